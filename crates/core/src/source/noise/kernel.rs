//! Three-dimensional gradient noise, a vector of points at a time.
//!
//! Only exactly rounded operations are used, and never a fused multiply-add, so every instruction
//! set gives the same bits.

use bevy_math::DVec3;
use fearless_simd::{f32x16, prelude::*};

/// Wider than most processors' vectors on purpose. One sample is a long chain of dependent steps,
/// and two vectors side by side fill each other's waits.
pub(super) type Floats<S> = f32x16<S>;
/// The factors of x, y and z, and a constant.
type Plane = [f32; 4];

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
    /// The cell's [`edges`], if all the points lie in it, as they do for most of the long octaves.
    edges: Option<[[Plane; 2]; 4]>,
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
            edges: (reach_m / wavelength_m + 1e-4 < room).then(|| edges(cell)),
        }
    }

    /// The noise at `offsets` metres from the centre.
    #[inline(always)]
    pub fn at<S: Simd>(&self, offsets: [Floats<S>; 3]) -> Floats<S> {
        let x = offsets[0] * self.frequency + self.within_cell[0];
        let y = offsets[1] * self.frequency + self.within_cell[1];
        let z = offsets[2] * self.frequency + self.within_cell[2];
        match &self.edges {
            Some(edges) => in_one_cell(edges, x, y, z),
            None => {
                // Hashing takes more registers, so it goes at the processor's own width.
                let mut values = x;
                for start in (0..Floats::<S>::LEN).step_by(S::f32s::LEN) {
                    let lanes = start..start + S::f32s::LEN;
                    let value = self.in_any_cells::<S>(
                        S::f32s::from_slice(x.simd, &x.as_slice()[lanes.clone()]),
                        S::f32s::from_slice(x.simd, &y.as_slice()[lanes.clone()]),
                        S::f32s::from_slice(x.simd, &z.as_slice()[lanes.clone()]),
                    );
                    value.store_slice(&mut values.as_mut_slice()[lanes]);
                }
                values
            }
        }
    }

    #[inline(always)]
    fn in_any_cells<S: Simd>(&self, x: S::f32s, y: S::f32s, z: S::f32s) -> S::f32s {
        let (x, y, z) = (Axis::<S>::new(self, 0, x), Axis::new(self, 1, y), Axis::new(self, 2, z));
        let near = lerp(edge(&x, &y, 0, &z, 0), edge(&x, &y, 1, &z, 0), y.blend);
        let far = lerp(edge(&x, &y, 0, &z, 1), edge(&x, &y, 1, &z, 1), y.blend);
        lerp(near, far, z.blend) * SCALE
    }
}

/// The same noise with no hashing, and with each edge's two ramps already subtracted.
#[inline(always)]
fn in_one_cell<S: Simd>(
    edges: &[[Plane; 2]; 4],
    x: Floats<S>,
    y: Floats<S>,
    z: Floats<S>,
) -> Floats<S> {
    let across = fade(x);
    let mut values = [x; 4];
    for (value, [first, change]) in values.iter_mut().zip(edges) {
        let start = (x * first[0] + y * first[1]) + (z * first[2] + first[3]);
        *value = start + ((x * change[0] + y * change[1]) + (z * change[2] + change[3])) * across;
    }
    let down = fade(y);
    lerp(lerp(values[0], values[1], down), lerp(values[2], values[3], down), fade(z))
}

/// For each of a cell's four edges along x, the ramp of its first corner and the change to that of
/// its second.
fn edges(cell: [i32; 3]) -> [[Plane; 2]; 4] {
    let ramp = |corner: usize| {
        let [x, y, z] = gradient(cell, corner).map(|part| part * SCALE);
        let at = |axis: usize| (corner >> axis & 1) as f32;
        [x, y, z, -(x * at(0) + y * at(1) + z * at(2))]
    };
    [0, 2, 4, 6]
        .map(|first| [ramp(first), std::array::from_fn(|n| ramp(first + 1)[n] - ramp(first)[n])])
}

/// The gradient at a corner of a cell: the hash in [`ramp`], for one point.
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
    fn new(octave: &Octave, axis: usize, lattice: S::f32s) -> Self {
        let floor = lattice.floor();
        let t = lattice - floor;
        let hash = (floor.to_int::<S::i32s>() + octave.cell[axis]) * AXIS_FACTORS[axis];
        Self { hash: [hash, hash + AXIS_FACTORS[axis]], distance: [t, t - 1.0], blend: fade(t) }
    }
}

/// The noise along one of the cell's four edges that run in x.
#[inline(always)]
fn edge<S: Simd>(x: &Axis<S>, y: &Axis<S>, j: usize, z: &Axis<S>, k: usize) -> S::f32s {
    let hash = y.hash[j] ^ z.hash[k];
    let first = ramp::<S>(hash ^ x.hash[0], [x.distance[0], y.distance[j], z.distance[k]]);
    let second = ramp::<S>(hash ^ x.hash[1], [x.distance[1], y.distance[j], z.distance[k]]);
    lerp(first, second, x.blend)
}

/// A corner's gradient, dotted with the distance from that corner.
#[inline(always)]
fn ramp<S: Simd>(corner: S::i32s, [x, y, z]: [S::f32s; 3]) -> S::f32s {
    let hash = corner * MIXER;
    let hash = hash ^ (hash >> 16);
    x * (hash << 1).to_float::<S::f32s>()
        + y * (hash << 11).to_float::<S::f32s>()
        + z * (hash << 21).to_float::<S::f32s>()
}

#[inline(always)]
fn fade<S: Simd, F: SimdFloat<S, Element = f32>>(t: F) -> F {
    (t * t * t) * (t * (t * 6.0 - 15.0) + 10.0)
}

#[inline(always)]
fn lerp<S: Simd, F: SimdFloat<S, Element = f32>>(from: F, to: F, t: F) -> F {
    from + (to - from) * t
}
