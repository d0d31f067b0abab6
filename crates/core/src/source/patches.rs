//! A square lattice of points, cut into patches that vector code takes whole.

use bevy_math::{DVec3, UVec2, Vec3};

use crate::source::SampleGrid;

const SIDE: usize = 8;
pub(super) const POINTS: usize = SIDE * SIDE;
pub(super) type Lanes = [f32; POINTS];

pub(super) struct Patches {
    /// What the points are measured from, in the body frame.
    pub centre: DVec3,
    /// The x, y and z of each patch's points. Those past the lattice's edge repeat the last.
    pub points: Vec<[Lanes; 3]>,
    /// Patches in a row.
    pub across: usize,
    side: usize,
}

/// The box around some points.
#[derive(Clone, Copy)]
pub(super) struct Bounds {
    min: Vec3,
    max: Vec3,
}

impl Bounds {
    #[inline(always)]
    pub fn of(points: &[Lanes; 3]) -> Self {
        let (mut min, mut max) = (Vec3::ZERO, Vec3::ZERO);
        for (axis, values) in points.iter().enumerate() {
            let (mut lows, mut highs) = ([f32::MAX; SIDE], [f32::MIN; SIDE]);
            for row in values.as_chunks::<SIDE>().0 {
                for n in 0..SIDE {
                    lows[n] = lesser(lows[n], row[n]);
                    highs[n] = greater(highs[n], row[n]);
                }
            }
            min[axis] = lows.into_iter().fold(f32::MAX, lesser);
            max[axis] = highs.into_iter().fold(f32::MIN, greater);
        }
        Self { min, max }
    }

    pub fn around(all: impl Iterator<Item = Self>) -> Self {
        let nothing = Self { min: Vec3::MAX, max: Vec3::MIN };
        all.fold(nothing, |a, b| Self { min: a.min.min(b.min), max: a.max.max(b.max) })
    }

    /// Whether any of it is so near to a point.
    #[inline(always)]
    pub fn is_within(&self, point: Vec3, distance_m: f32) -> bool {
        (self.min - point).max(point - self.max).max(Vec3::ZERO).length_squared()
            < distance_m * distance_m
    }

    /// A centre and a radius, with room for rounding.
    pub fn sphere(self) -> (Vec3, f32) {
        (self.min.midpoint(self.max), 0.501 * self.min.distance(self.max) + 1e-3)
    }
}

impl Patches {
    pub fn new(grid: &SampleGrid) -> Self {
        let (offsets, side) = (grid.offsets(), grid.side());
        let mut patches =
            Self { centre: offsets.centre, points: Vec::new(), across: side.div_ceil(SIDE), side };
        patches.points = (0..patches.across * patches.across)
            .map(|patch| offsets.axes.each_ref().map(|axis| patches.gather(patch, axis)))
            .collect();
        patches
    }

    /// The patch and the lane of a point, in a lattice with so many a side.
    #[inline]
    pub fn locate(at: UVec2, side: usize) -> (usize, usize) {
        let (x, y) = (at.x as usize, at.y as usize);
        (y / SIDE * side.div_ceil(SIDE) + x / SIDE, y % SIDE * SIDE + x % SIDE)
    }

    /// The first index and the length of each of a patch's rows in the lattice.
    fn rows(&self, patch: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        let (left, top, side) = (patch % self.across * SIDE, patch / self.across * SIDE, self.side);
        (top..top + SIDE).map(move |y| (y.min(side - 1) * side + left, SIDE.min(side - left)))
    }

    /// A patch's share of values that are given row by row.
    pub fn gather(&self, patch: usize, values: &[f32]) -> Lanes {
        let mut lanes = [0.0; POINTS];
        for (row, (first, count)) in
            lanes.as_chunks_mut::<SIDE>().0.iter_mut().zip(self.rows(patch))
        {
            *row = match values[first..].first_chunk() {
                Some(whole) if count == SIDE => *whole,
                _ => std::array::from_fn(|n| values[first + n.min(count - 1)]),
            };
        }
        lanes
    }

    /// The reverse of [`gather`](Self::gather).
    pub fn scatter(&self, patch: usize, lanes: &Lanes, values: &mut [f32]) {
        for (row, (first, count)) in lanes.as_chunks::<SIDE>().0.iter().zip(self.rows(patch)) {
            match values[first..].first_chunk_mut() {
                Some(whole) if count == SIDE => *whole = *row,
                _ => values[first..first + count].copy_from_slice(&row[..count]),
            }
        }
    }
}

/// Unlike `f32::min`, it is one instruction.
#[inline(always)]
#[doc(hidden)]
pub fn lesser(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

#[inline(always)]
#[doc(hidden)]
pub fn greater(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// Like a sine, of an angle in turns.
#[inline(always)]
pub(super) fn wave(turns: f32) -> f32 {
    let part = turns - turns.floor() - 0.5;
    part * (8.0 - 16.0 * part.abs())
}
