//! Impact craters of every size.
//!
//! Each level of the quad-tree holds the craters of one doubling of size, the same number to a tile. The
//! count of those over a diameter then falls as its square, as on the Moon's old ground.

use bevy_math::{FloatOrd, Vec3};
use fearless_simd::{Level, dispatch};

use super::{
    Coverage, Result, SampleGrid, Source,
    noise::{Dice, bumps},
    patches::{Bounds, Lanes, POINTS, Patches, greater, lesser, wave},
    smoothstep,
    sparse::Sparse,
};
use crate::tree::TileId;

/// A tile's edge over the least radius of its craters.
const EDGE_RADII: f64 = 10.0;
/// The mean count in a tile, at a density of 1.
const TILE_COUNT: f32 = 2.0;
/// In radii.
const EJECTA_REACH: f32 = 2.4;
/// A crater with a radius of so many samples is smooth enough to be interpolated.
const LARGE_SAMPLES: f64 = 100.0;

/// Craters with rims and ejecta, and the rolling ground between them, added to the layers below. Alone
/// it makes a moon.
///
/// Small craters are bowls. Large ones are shallower, with flat floors and central peaks. Most are worn.
///
/// ```
/// use bevy_fathom::prelude::*;
///
/// let moon = Terrain::planet(Ellipsoid::sphere(1_737_400.0)).with_heights(Craters::new(3));
/// // Only those that are too small for a real grid's cells.
/// let detail = Craters::new(3).with_diameters_m(1.0, 8_000.0);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Craters {
    seed: u32,
    diameters_m: [f64; 2],
    density: f32,
}

impl Craters {
    /// From a metre wide to about a third of the planet's radius, or a fifth of a flat world's side.
    pub fn new(seed: u32) -> Self {
        Self { seed, diameters_m: [1.0, f64::INFINITY], density: 1.0 }
    }

    /// Sets about how wide the smallest and the largest are.
    #[must_use]
    pub fn with_diameters_m(self, smallest_m: f64, largest_m: f64) -> Self {
        Self { diameters_m: [smallest_m, largest_m], ..self }
    }

    /// Multiplies their number, by up to 4. The default of 1 is like the Moon's highlands.
    #[must_use]
    pub fn with_density(self, density: f32) -> Self {
        Self { density: density.clamp(0.0, 4.0), ..self }
    }

    /// Those of one level that reach a sphere, measured from the patches' centre, the oldest first.
    fn near(
        &self,
        grid: &SampleGrid,
        level: u8,
        patches: &Patches,
        (centre, radius_m): (Vec3, f32),
    ) -> Vec<Crater> {
        let shape = grid.shape();
        let least_m = (shape.tile_edge_m(level) / EDGE_RADII) as f32;
        let reach_m = f64::from(radius_m + 2.0 * least_m * EJECTA_REACH);
        let mut craters = Vec::new();
        for tile in shape.tiles_near(level, patches.centre + centre.as_dvec3(), reach_m) {
            let mut dice = Dice::for_tile(self.seed, tile);
            for _ in 0..(2.0 * TILE_COUNT * self.density * dice.share() + dice.share()) as u32 {
                let uv = tile.corner()
                    + bevy_math::Vec2::new(dice.share(), dice.share()).as_dvec2() * tile.size();
                let at = (shape.surface(tile.face(), uv).0 - patches.centre).as_vec3();
                let crater = Crater::new(at, least_m, grid.spacing_m() as f32, &mut dice);
                craters.extend(crater.reaches((centre, radius_m)).then_some(crater));
            }
        }
        craters.sort_by_key(|crater| FloatOrd(crater.freshness));
        craters
    }

    /// Adds the craters of some levels to a grid's heights.
    fn dig(&self, grid: &SampleGrid, levels: &[u8], heights_m: &mut [f32]) {
        let patches = Patches::new(grid);
        let bounds: Vec<_> = patches.points.iter().map(Bounds::of).collect();
        let sphere = Bounds::around(bounds.iter().copied()).sphere();
        let all: Vec<_> =
            levels.iter().map(|&level| self.near(grid, level, &patches, sphere)).collect();
        let mut in_row = vec![Vec::<Crater>::new(); levels.len()];
        dispatch!(Level::new(), _ => for (patch, points) in patches.points.iter().enumerate() {
            if patch % patches.across == 0 {
                let row = Bounds::around(bounds[patch..][..patches.across].iter().copied());
                for (own, all) in in_row.iter_mut().zip(&all) {
                    own.clear();
                    own.extend(all.iter().filter(|it| row.is_within(it.at, EJECTA_REACH * it.radius_m)));
                }
            }
            let mut own_m = patches.gather(patch, heights_m);
            for craters in &in_row {
                let mut level_m = [0.0; POINTS];
                for crater in craters {
                    if bounds[patch].is_within(crater.at, EJECTA_REACH * crater.radius_m) {
                        crater.dig(points, &mut level_m);
                    }
                }
                for n in 0..POINTS {
                    own_m[n] += level_m[n];
                }
            }
            patches.scatter(patch, &own_m, heights_m);
        });
    }
}

impl Source for Craters {
    type Sample = f32;

    fn coverage(&self, _: &SampleGrid) -> Coverage {
        Coverage::Partial { spacing_m: self.diameters_m[0] / 4.0 }
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<()> {
        let ([smallest_m, largest_m], spacing_m) = (self.diameters_m, grid.spacing_m());
        let widest_m = |level: u8| 4.0 * grid.shape().tile_edge_m(level) / EDGE_RADII;
        // Slopes of a few degrees at every size, up to that at which the ground cannot hold more relief.
        let longest_m = widest_m(3).min(largest_m);
        let rolling_m = (0.012 * longest_m.min(1e5)) as f32;
        let bumps = bumps(grid, self.seed, [longest_m, smallest_m / 2.0], 0.54);
        for (height_m, bump) in heights_m.iter_mut().zip(bumps.unwrap_or_default()) {
            *height_m += rolling_m * bump;
        }

        let shown_m = smallest_m.max(3.0 * spacing_m)..1.5 * largest_m;
        let levels: Vec<_> =
            (1..=TileId::MAX_LEVEL).filter(|&level| shown_m.contains(&widest_m(level))).collect();
        let mut rest = &levels[..];
        let large =
            levels.partition_point(|&level| widest_m(level) / 4.0 > LARGE_SAMPLES * spacing_m);
        if let Some(sparse) = Sparse::of(grid).filter(|_| large > 0) {
            let mut nodes_m = vec![0.0; sparse.grid.count()];
            self.dig(&sparse.grid, &levels[..large], &mut nodes_m);
            sparse.add(&nodes_m, heights_m);
            rest = &levels[large..];
        }
        self.dig(grid, rest, heights_m);
        Ok(())
    }
}

#[derive(Clone, Copy)]
struct Crater {
    at: Vec3,
    radius_m: f32,
    /// From 0 for one that is worn away to 1.
    freshness: f32,
    /// From its rim to its floor.
    depth_m: f32,
    /// From 0 for a bowl to 1 for one with a flat floor and a peak.
    complexity: f32,
    /// Directions that make its outline uneven.
    lobes: [Vec3; 3],
}

impl Crater {
    /// Where bowls give way to flat floors on the Moon.
    const COMPLEX_M: f32 = 15_000.0;

    fn new(at: Vec3, least_m: f32, spacing_m: f32, dice: &mut Dice) -> Self {
        let radius_m = least_m / (1.0 - 0.75 * dice.share()).sqrt();
        let (age, over) = (dice.share(), (2.0 * radius_m / Self::COMPLEX_M).max(1.0));
        // Small craters wear away sooner.
        let freshness = if over > 1.0 {
            0.3 + 0.7 * age * age
        } else {
            0.14 + 0.86 * (age * age) * (age * age)
        };
        // A fifth of its diameter, and past the change about as the diameter's fourth root.
        let depth_m = 0.4 * radius_m * freshness * over.sqrt().sqrt() / over;
        let shown = smoothstep(radius_m / spacing_m.max(1e-9) / 1.5 - 0.5);
        let lobes = [(); 3].map(|()| Vec3::from([(); 3].map(|()| 2.0 * dice.share() - 1.0)));
        Self {
            at,
            radius_m,
            freshness,
            depth_m: depth_m * shown,
            complexity: smoothstep((over - 1.0) / 2.0),
            lobes,
        }
    }

    #[inline(always)]
    fn reaches(&self, (centre, radius_m): (Vec3, f32)) -> bool {
        self.at.distance_squared(centre) < (radius_m + EJECTA_REACH * self.radius_m).powi(2)
    }

    /// Adds it to older craters of its size, which it wipes out within its rim.
    #[inline(always)]
    fn dig(&self, [xs, ys, zs]: &[Lanes; 3], heights_m: &mut Lanes) {
        let (per_radius, wear) = (
            self.radius_m.recip(),
            0.04 + 0.4 * (1.0 - self.freshness) * (1.0 - 0.8 * self.complexity),
        );
        let (rim, floor) = (0.2 + 0.08 * self.complexity, 0.55 * self.complexity);
        let (per_wall, per_wear) = ((1.0 - floor).recip(), 0.25 / wear);
        for n in 0..POINTS {
            let apart = (Vec3::new(xs[n], ys[n], zs[n]) - self.at) * per_radius;
            let round = apart.length_squared().sqrt();
            let way = apart * (round + 0.05).recip();
            let [a, b, c] =
                [way.dot(self.lobes[0]), way.dot(self.lobes[1]), way.dot(self.lobes[2])];
            let out = round * (1.0 + 0.06 * a * b + 0.018 * wave(0.9 * a) * wave(1.3 * b));

            let wall = greater(out - floor, 0.0) * per_wall;
            let peak = 0.4 * self.complexity * smoothstep(1.0 - out * (4.5 + 1.5 * wave(2.0 * c)));
            let inside = rim - 1.0 + wall * wall + peak;
            // Ejecta thin as the cube of the distance, and lie in rays.
            let far = greater(out, 0.8);
            let rays = 1.0
                + 0.35
                    * self.freshness
                    * lesser(greater(out - 1.0, 0.0), 1.0)
                    * wave(4.0 * a)
                    * wave(3.0 * c);
            let outside =
                rim * rays / (far * far * far) * smoothstep((EJECTA_REACH - round) * (1.0 / 1.2));
            // The lesser of the two, with the crest rounded.
            let blend = greater(wear - (inside - outside).abs(), 0.0);
            let own = lesser(inside, outside) - blend * blend * per_wear;
            heights_m[n] = heights_m[n] * smoothstep(out * (1.0 / 0.6) - 1.0) + self.depth_m * own;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tree::{Face, Shape};

    #[test]
    fn the_count_over_a_size_falls_as_its_square_and_each_has_a_rim_and_ejecta() {
        let shape = Shape::Flat { size_m: 1e4 };
        let grid = SampleGrid::tile(shape, TileId::root(Face::Plane), 4_096);
        let patches = Patches::new(&SampleGrid::tile(shape, TileId::root(Face::Plane), 1));
        let near = |level| Craters::new(1).near(&grid, level, &patches, (Vec3::ZERO, 1e4));
        let craters: Vec<_> = (1..8).flat_map(near).collect();
        let over = |radius_m| craters.iter().filter(|own| own.radius_m > radius_m).count() as f32;
        for radius_m in [10.0, 14.0, 25.0] {
            let exponent = (over(radius_m) / over(3.0 * radius_m)).log(3.0);
            assert!((exponent - 2.0).abs() < 0.15, "{exponent} from {radius_m} m");
        }

        let crater = craters.iter().max_by_key(|own| FloatOrd(own.freshness)).unwrap();
        let out = std::array::from_fn(|n| crater.at.x + crater.radius_m * n as f32 / 20.0);
        let mut heights_m = [0.0; POINTS];
        crater.dig(&[out, [crater.at.y; POINTS], [crater.at.z; POINTS]], &mut heights_m);
        let [floor, rim, ejecta, beyond] = [0, 21, 30, 50].map(|n| heights_m[n] / crater.radius_m);
        assert!(
            floor < -0.25 && rim > 0.04 && (0.005..rim).contains(&ejecta) && beyond == 0.0,
            "{heights_m:?}"
        );
    }
}
