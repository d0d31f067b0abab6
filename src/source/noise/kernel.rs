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
}

impl Octave {
    pub fn new(centre: DVec3, wavelength_m: f64, seed: u32) -> Self {
        let shift = DVec3::from_array([1, 2, 3].map(|axis| {
            let mixed = (u64::from(seed) << 2 | axis).wrapping_mul(0x9E37_79B9_7F4A_7C15);
            let mixed = (mixed ^ mixed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9);
            (mixed >> 32) as f64 / 4096.0
        }));
        let lattice = centre / wavelength_m + shift;
        Self {
            frequency: wavelength_m.recip() as f32,
            cell: lattice.floor().to_array().map(|cell| cell as i64 as i32),
            within_cell: (lattice - lattice.floor()).as_vec3().to_array(),
        }
    }

    /// The noise at `offsets` metres from the centre.
    #[inline(always)]
    pub fn at<S: Simd>(&self, offsets: [S::f32s; 3]) -> S::f32s {
        let x = Axis::<S>::new(self, 0, offsets[0]);
        let y = Axis::<S>::new(self, 1, offsets[1]);
        let z = Axis::<S>::new(self, 2, offsets[2]);
        let near = lerp::<S>(edge(&x, &y, 0, &z, 0), edge(&x, &y, 1, &z, 0), y.blend);
        let far = lerp::<S>(edge(&x, &y, 0, &z, 1), edge(&x, &y, 1, &z, 1), y.blend);
        lerp::<S>(near, far, z.blend) * SCALE
    }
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

/// The noise along one of the cell's four edges that run in x.
#[inline(always)]
fn edge<S: Simd>(x: &Axis<S>, y: &Axis<S>, j: usize, z: &Axis<S>, k: usize) -> S::f32s {
    let hash = y.hash[j] ^ z.hash[k];
    let first = ramp::<S>(hash ^ x.hash[0], [x.distance[0], y.distance[j], z.distance[k]]);
    let second = ramp::<S>(hash ^ x.hash[1], [x.distance[1], y.distance[j], z.distance[k]]);
    lerp::<S>(first, second, x.blend)
}

/// A corner's gradient, dotted with the distance from that corner.
#[inline(always)]
fn ramp<S: Simd>(corner: S::i32s, [x, y, z]: [S::f32s; 3]) -> S::f32s {
    let hash = corner * MIXER;
    hash.to_float::<S::f32s>() * x
        + (hash << 7).to_float::<S::f32s>() * y
        + (hash << 14).to_float::<S::f32s>() * z
}

#[inline(always)]
fn lerp<S: Simd>(from: S::f32s, to: S::f32s, t: S::f32s) -> S::f32s {
    from + (to - from) * t
}
