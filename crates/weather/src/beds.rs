//! Layers for the ground under lakes and rivers, and for land below sea level.

use std::sync::Arc;

use bevy_color::Srgba;
use bevy_fathom_core::source::wait;
use bevy_fathom_core::source::{
    Cover, Coverage, Disc, Fetched, Fetching, MaterialId, SampleGrid, Source, SourceError,
    SourceStack, over,
};
use bevy_fathom_core::tree::Shape;
use bevy_math::{DVec3, FloatExt};

use crate::{
    bodies::{Body, DRY_M, Level},
    ease,
};

/// The steepest that a bed shelves.
const SHELF: f32 = 0.25;
const WET_GRAVEL: Srgba = Srgba::rgb(0.3, 0.28, 0.21);

impl Body {
    /// The width of the bank that joins its shore to the ground beyond.
    fn bank_m(&self) -> f32 {
        let half_width_m = self.speed_m_s.map_or(0.05 * self.radius_m, |_| self.vertices[0].w);
        (2.0 * half_width_m).clamp(3.0, 40.0)
    }

    fn touches(&self, grid: &SampleGrid) -> bool {
        let ((centre, radius_m), shape) = (grid.sphere(), grid.shape());
        let middle = shape.to_body(shape.to_place(self.frame.origin()).at_height(0.0));
        middle.distance(centre) <= radius_m + f64::from(1.01 * self.radius_m + self.bank_m())
    }

    /// For each sample of a grid.
    fn levels(&self, grid: &SampleGrid, margin_m: f32) -> impl Iterator<Item = Option<Level>> {
        let height_m = grid.shape().to_place(self.frame.origin()).height_m;
        let level =
            move |(point, up): (DVec3, DVec3)| self.level_near(point + up * height_m, margin_m);
        grid.surface().map(level)
    }
}

/// Heights: digs a bed of some depth for each body, and joins its shore to the ground.
#[derive(Clone, PartialEq)]
pub struct Beds(Arc<[(Body, f32)]>);

impl Beds {
    /// `None` if there are none.
    pub fn new(beds: impl Iterator<Item = (Body, f32)>) -> Option<Self> {
        let beds: Arc<[_]> =
            beds.filter(|(_, depth_m)| depth_m.is_normal() && *depth_m > 0.0).collect();
        (!beds.is_empty()).then_some(Self(beds))
    }
}

impl Source for Beds {
    type Sample = f32;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        let near = self.0.iter().filter(|(body, _)| body.touches(grid));
        let finest_m = near.map(|(body, _)| f64::from(body.bank_m()) / 12.0).reduce(f64::min);
        finest_m.map_or(Coverage::None, |spacing_m| Coverage::Partial { spacing_m })
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<(), SourceError> {
        // A sample goes by the body that it is furthest inside, or one's bank would dam the next.
        let mut shaped = vec![(f32::MIN, 0.0); heights_m.len()];
        for (body, depth_m) in self.0.iter().filter(|(body, _)| body.touches(grid)) {
            let bank_m = body.bank_m();
            let shelf_m = body.speed_m_s.map_or(depth_m / SHELF, |_| body.vertices[0].w);
            let samples = body.levels(grid, bank_m).zip(&*heights_m).zip(&mut shaped);
            for ((level, &ground_m), shaped) in samples {
                let Some(Level { height_m, inside_m, .. }) =
                    level.filter(|it| it.inside_m > shaped.0)
                else {
                    continue;
                };
                let bed_m = match inside_m > 0.0 {
                    true => {
                        height_m - depth_m * (1.0 - (1.0 - (inside_m / shelf_m).min(1.0)).powi(2))
                    }
                    false => (height_m - (SHELF * inside_m).max(-0.6))
                        .lerp(ground_m, ease(0.1 * bank_m, bank_m, -inside_m)),
                };
                *shaped = (inside_m, bed_m - ground_m);
            }
        }
        heights_m.iter_mut().zip(shaped).for_each(|(height_m, (_, by_m))| *height_m += by_m);
        Ok(())
    }
}

/// Cover: gravel and mud under the water of some bodies.
#[derive(Clone, PartialEq)]
pub struct Shores(Arc<[Body]>);

impl Shores {
    /// `None` if none of them has water above sea level, where cover would take the ground for land.
    pub fn new(bodies: impl Iterator<Item = Body>) -> Option<Self> {
        let bodies: Arc<[_]> = bodies.filter(|body| !body.is_sunken()).collect();
        (!bodies.is_empty()).then_some(Self(bodies))
    }
}

impl Source for Shores {
    type Sample = Cover;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        match self.0.iter().any(|body| body.touches(grid)) {
            true => Coverage::Partial { spacing_m: 1.5 },
            false => Coverage::None,
        }
    }

    fn paint(&self, grid: &SampleGrid, cover: &mut [Cover]) -> Result<(), SourceError> {
        let Some(ground) = grid.topography() else { return Ok(()) };
        for body in self.0.iter().filter(|body| body.touches(grid)) {
            let levels = body.levels(grid, 0.15 * body.bank_m());
            for ((level, ground_m), cover) in levels.zip(&ground.heights_m).zip(&mut *cover) {
                let Some(depth_m) = level.map(|level| level.height_m - ground_m) else { continue };
                let (share, silted) = (ease(-0.45, -0.1, depth_m), ease(0.5, 4.0, depth_m));
                let bed = (Cover::NONE.with_material(MaterialId::MUD, share * silted))
                    .with_material(MaterialId::SCREE, 0.6 * share * (1.0 - silted))
                    .with_material(MaterialId::SOIL, 0.4 * share * (1.0 - silted))
                    .with_color(Srgba { alpha: share * (1.0 - silted), ..WET_GRAVEL });
                *cover = if share > 0.0 { bed.over(*cover) } else { *cover };
            }
        }
        Ok(())
    }
}

/// Cover that goes by heights, which are counted from each sunken body's own level within it.
pub struct AboveWater<S> {
    pub cover: S,
    pub sunken: Vec<Body>,
}

impl<S: Source<Sample = Cover>> Source for AboveWater<S> {
    type Sample = Cover;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        self.cover.coverage(grid)
    }

    fn paint(&self, grid: &SampleGrid, cover: &mut [Cover]) -> Result<(), SourceError> {
        /// Above any beach.
        const INLAND_M: f32 = 14.0;

        let near: Vec<_> = self.sunken.iter().filter(|body| body.touches(grid)).collect();
        let Some(given) = grid.topography().filter(|_| !near.is_empty()) else {
            return self.cover.paint(grid, cover);
        };
        let mut ground = given.clone();
        for body in near.into_iter().rev() {
            let samples = body.levels(grid, 0.0).zip(&given.heights_m).zip(&mut ground.heights_m);
            for ((level, &given_m), height_m) in samples {
                *height_m = match level.map(|level| level.height_m) {
                    None => *height_m,
                    Some(DRY_M) => given_m.max(INLAND_M),
                    Some(level_m) => given_m - level_m,
                };
            }
        }
        self.cover.paint(&grid.with_topography(ground), cover)
    }
}

/// Imagery: the colour of some bodies' water from above, for maps and models that have no surface for it.
pub struct WaterColors {
    pub bodies: Vec<Body>,
    pub ground: SourceStack<f32>,
}

impl WaterColors {
    /// A disc around each body, with the spacing that draws its shore well.
    pub fn extent(&self, shape: Shape) -> impl Iterator<Item = (Disc, f64)> {
        self.bodies.iter().map(move |body| {
            let (middle, radius_m) =
                (shape.to_place(body.frame.origin()), f64::from(body.radius_m));
            (Disc::new(shape, middle.map, radius_m), radius_m / 200.0)
        })
    }
}

impl Source for WaterColors {
    type Sample = Srgba;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        let near = self.extent(grid.shape()).filter(|(disc, _)| disc.meets(Disc::of(grid)));
        let finest_m = near.map(|(_, spacing_m)| spacing_m).reduce(f64::min);
        finest_m.map_or(Coverage::None, |spacing_m| Coverage::Partial { spacing_m })
    }

    fn paint(&self, grid: &SampleGrid, colors: &mut [Srgba]) -> Result<(), SourceError> {
        wait(self.fetch(grid))?.paint(colors)
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, Srgba> {
        const WATER: Srgba = Srgba::rgb(0.1, 0.27, 0.36);

        Box::pin(async move {
            let (heights_m, _) = self.ground.sample_async(grid).await?;
            Ok(Fetched::new(self.coverage(grid), move |colors: &mut [Srgba]| {
                for body in self.bodies.iter().filter(|body| body.touches(grid)) {
                    for ((level, ground_m), color) in
                        body.levels(grid, 0.0).zip(&heights_m).zip(&mut *colors)
                    {
                        let depth_m = level.map_or(0.0, |level| level.height_m - ground_m);
                        if depth_m > 0.0 {
                            *color = over(
                                Srgba { alpha: 0.5 + 0.5 * ease(0.0, 4.0, depth_m), ..WATER },
                                *color,
                            );
                        }
                    }
                }
                Ok(())
            }))
        })
    }
}
