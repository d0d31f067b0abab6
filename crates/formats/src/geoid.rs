//! Heights above the ellipsoid, brought to sea level.

use std::sync::Arc;

use bevy_fathom_core::source::wait;
use bevy_fathom_core::source::{Coverage, Fetched, Fetching, SampleGrid, Source};

use super::Result;

pub(crate) struct AboveEllipsoid {
    pub heights: Arc<dyn Source<Sample = f32>>,
    /// The height of sea level above the ellipsoid.
    pub geoid: Arc<dyn Source<Sample = f32>>,
}

impl Source for AboveEllipsoid {
    type Sample = f32;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        self.heights.coverage(grid)
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<()> {
        wait(self.fetch(grid))?.paint(heights_m)
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, f32> {
        Box::pin(async move {
            let mut geoid_m = vec![if grid.data_alone { f32::NAN } else { 0.0 }; grid.count()];
            if self.geoid.coverage(grid) != Coverage::None {
                self.geoid.fetch(grid).await?.paint(&mut geoid_m)?;
            }
            let heights = self.heights.fetch(grid).await?;
            Ok(Fetched::new(heights.coverage(), move |heights_m: &mut [f32]| {
                // The layers below go up to meet this one, so that its apron ends on them.
                let mut raised_m: Vec<f32> =
                    heights_m.iter().zip(&geoid_m).map(|(h, g)| h + g).collect();
                heights.paint(&mut raised_m)?;
                for ((height_m, raised_m), geoid_m) in
                    heights_m.iter_mut().zip(raised_m).zip(&geoid_m)
                {
                    if raised_m != *height_m + geoid_m {
                        *height_m = raised_m - geoid_m;
                    }
                }
                Ok(())
            }))
        })
    }
}
