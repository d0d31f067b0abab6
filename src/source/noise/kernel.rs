//! Three-dimensional gradient noise, a vector of points at a time.
//!
//! Only exactly rounded operations are used, and never a fused multiply-add, so every instruction
//! set gives the same bits.

use bevy::math::DVec3;
use fearless_simd::prelude::*;

/// Large odd numbers that spread each axis's cell index over the hash.
const AXIS_FACTORS: [i32; 3] = [0x2545_F491, 0x4F6C_DD1D, 0x6C8E_9CF5];
const MIXER: i32 = 0x3D4D_51CB;
/// Gradients are hash bits read as integers. This brings the noise to about -1 to 1.
const SCALE: f32 = 1.6 / i32::MAX as f32;

/// One octave, placed for points near a centre.
///
/// A planet's coordinates are too large for `f32`. The centre's lattice cell is therefore found in
/// `f64` and kept as an integer, and only the small distance from that cell is a float.
#[derive(Clone, Copy)]
pub(super) struct Octave {
    frequency: f32,
    cell: [i32; 3],
    within_cell: [f32; 3],
    /// The cell's gradients, if all the points lie in it, as they do for most of the long octaves.
    gradients: Option<[[f32; 3]; 8]>,
}

impl Octave {
    /// For points within `reach_m` of `centre`.
    pub fn new(centre: DVec3, reach_m: f64, wavelength_m: f64, seed: u32) -> Self {
        let shift = DVec3::from_array([1, 2, 3].map(|axis| {
            let mixed = (u64::from(seed) << 2 | axis).wrapping_mul(0x9E37_79B9_7F4A_7C15);
            let mixed = (mixed ^ mixed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9);
            (mixed >> 32) as f64 / 4096.0
        }));
        let lattice = centre / wavelength_m + shift;
        let cell = lattice.floor().to_array().map(|cell| cell as i64 as i32);
        let within_cell = lattice - lattice.floor();
        let room = within_cell.min(1.0 - within_cell).min_element();
        Self {
            frequency: wavelength_m.recip() as f32,
            cell,
            within_cell: within_cell.as_vec3().to_array(),
            gradients: (reach_m / wavelength_m + 1e-4 < room)
                .then(|| std::array::from_fn(|corner| gradient(cell, corner))),
        }
    }

    /// The noise at `offsets` metres from the centre.
    #[inline(always)]
    pub fn at<S: Simd>(&self, offsets: [S::f32s; 3]) -> S::f32s {
        let x = Axis::<S>::new(self, 0, offsets[0]);
        let y = Axis::<S>::new(self, 1, offsets[1]);
        let z = Axis::<S>::new(self, 2, offsets[2]);
        // Each corner's gradient, dotted with the distance from that corner.
        let mut ramps = [x.blend; 8];
        if let Some(gradients) = &self.gradients {
            for (n, (ramp, [gx, gy, gz])) in ramps.iter_mut().zip(gradients).enumerate() {
                *ramp = x.distance[n & 1] * *gx
                    + y.distance[n >> 1 & 1] * *gy
                    + z.distance[n >> 2] * *gz;
            }
        } else {
            for (n, ramp) in ramps.iter_mut().enumerate() {
                let hash = (x.hash[n & 1] ^ (y.hash[n >> 1 & 1] ^ z.hash[n >> 2])) * MIXER;
                let hash = hash ^ (hash >> 16);
                *ramp = x.distance[n & 1] * (hash << 1).to_float::<S::f32s>()
                    + y.distance[n >> 1 & 1] * (hash << 11).to_float::<S::f32s>()
                    + z.distance[n >> 2] * (hash << 21).to_float::<S::f32s>();
            }
        }
        let [a, b, c, d, e, f, g, h] = ramps;
        let near = lerp::<S>(lerp::<S>(a, b, x.blend), lerp::<S>(c, d, x.blend), y.blend);
        let far = lerp::<S>(lerp::<S>(e, f, x.blend), lerp::<S>(g, h, x.blend), y.blend);
        lerp::<S>(near, far, z.blend) * SCALE
    }
}

/// The gradient at a corner of a cell: the hash in [`Octave::at`], for one point.
fn gradient(cell: [i32; 3], corner: usize) -> [f32; 3] {
    let plane = |axis: usize| {
        cell[axis].wrapping_add(corner as i32 >> axis & 1).wrapping_mul(AXIS_FACTORS[axis])
    };
    let hash = (plane(0) ^ plane(1) ^ plane(2)).wrapping_mul(MIXER);
    [1, 11, 21].map(|shift| ((hash ^ hash >> 16) << shift) as f32)
}

/// Where points lie between the two lattice planes around them on one axis.
struct Axis<S: Simd> {
    hash: [S::i32s; 2],
    distance: [S::f32s; 2],
    blend: S::f32s,
}

impl<S: Simd> Axis<S> {
    #[inline(always)]
    fn new(octave: &Octave, axis: usize, offset_m: S::f32s) -> Self {
        let lattice = offset_m * octave.frequency + octave.within_cell[axis];
        let floor = lattice.floor();
        let t = lattice - floor;
        let hash = (floor.to_int::<S::i32s>() + octave.cell[axis]) * AXIS_FACTORS[axis];
        Self {
            hash: [hash, hash + AXIS_FACTORS[axis]],
            distance: [t, t - 1.0],
            blend: t * t * t * (t * (t * 6.0 - 15.0) + 10.0),
        }
    }
}

#[inline(always)]
fn lerp<S: Simd>(from: S::f32s, to: S::f32s, t: S::f32s) -> S::f32s {
    from + (to - from) * t
}
