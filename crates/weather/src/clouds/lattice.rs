//! Noises on a lattice that repeats.

use bevy_fathom_core::source::Dice;
use bevy_math::{IVec3, Vec3, Vec3A};

/// A random point of the unit cube for each cell.
pub(super) struct Lattice {
    side: i32,
    points: Vec<Vec3A>,
}

impl Lattice {
    /// `side` is a power of two.
    pub fn new(seed: u32, side: i32) -> Self {
        let mut dice = Dice::new(seed, [side.into(), 0, 0]);
        let point = |_| Vec3A::new(dice.share(), dice.share(), dice.share());
        Self { side, points: (0..side.pow(3)).map(point).collect() }
    }

    fn point(&self, cell: IVec3) -> Vec3A {
        let cell = cell & (self.side - 1);
        self.points[((cell.z * self.side + cell.y) * self.side + cell.x) as usize]
    }

    /// Three channels of value noise from -1 to 1, at a point that is given in cells.
    pub fn values(&self, at: Vec3) -> Vec3A {
        2.0 * self.blend(at, |point, _| point) - 1.0
    }

    /// Perlin's gradient noise.
    pub fn perlin(&self, at: Vec3) -> f32 {
        self.blend(at, |point, off| (2.0 * point - 1.0) * off).element_sum()
    }

    #[inline]
    fn blend(&self, at: Vec3, corner: impl Fn(Vec3A, Vec3A) -> Vec3A) -> Vec3A {
        // Truncating a positive number is much quicker than `floor` without SSE4.
        let cell = (at + 4_096.0).as_ivec3() - 4_096;
        let off = Vec3A::from(at - cell.as_vec3());
        let share = off * off * (3.0 - 2.0 * off);
        let at = |step: IVec3| corner(self.point(cell + step), off - step.as_vec3a());
        let row = |y, z| at(IVec3::new(0, y, z)).lerp(at(IVec3::new(1, y, z)), share.x);
        let face = |z| row(0, z).lerp(row(1, z), share.y);
        face(0).lerp(face(1), share.z)
    }

    /// Worley's noise: the distances to the nearest point and to the next.
    pub fn worley(&self, at: Vec3) -> [f32; 2] {
        let mut nearest = [f32::MAX; 2];
        for n in 0..27 {
            let cell = at.as_ivec3() + IVec3::new(n % 3, n / 3 % 3, n / 9) - 1;
            let squared = (cell.as_vec3a() + self.point(cell)).distance_squared(at.into());
            nearest = [nearest[0].min(squared), nearest[1].min(nearest[0].max(squared))];
        }
        nearest.map(f32::sqrt)
    }
}
