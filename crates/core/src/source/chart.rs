//! What a chart must know of the ground besides its height.

use super::wait;
use bevy_color::{LinearRgba, Srgba};
use bevy_math::DVec2;

use super::{Coverage, Fetched, Fetching, Result, SampleGrid, Source, SourceStack, paint_up};

/// The roughness at which its channel is full. `chart.wgsl` has the same.
const MAX_ROUGHNESS: f32 = 0.25;

/// A picture whose channels, in linear light, tell a chart where its heights come from.
///
/// Red is 1 where a survey has data of its own. There, green is the sky view and blue the root of the roughness, if
/// they are wanted. Elsewhere green is 1 on the base, and 0 on an apron that joins a survey to it.
#[doc(hidden)]
#[derive(Clone, Default)]
pub struct ChartMask {
    pub base: SourceStack<f32>,
    /// With none, the base counts as one.
    pub surveys: SourceStack<f32>,
    pub has_sky_view: bool,
    pub has_roughness: bool,
}

impl ChartMask {
    pub fn is(&self, other: &Self) -> bool {
        self.base.is(&other.base)
            && self.surveys.is(&other.surveys)
            && (self.has_sky_view, self.has_roughness) == (other.has_sky_view, other.has_roughness)
    }

    fn charted(&self) -> &SourceStack<f32> {
        if self.surveys.is_empty() { &self.base } else { &self.surveys }
    }

    /// NaN where no survey has data.
    async fn data_m(&self, grid: &SampleGrid) -> Result<Vec<f32>> {
        let (mut all_m, mut grid) = (vec![f32::NAN; grid.count()], grid.clone());
        grid.data_alone = true;
        for layer in self.charted().fetch_showing(&grid).await? {
            let mut own_m = vec![f32::NAN; grid.count()];
            layer.paint(&mut own_m)?;
            all_m
                .iter_mut()
                .zip(own_m)
                .filter(|(all_m, _)| all_m.is_nan())
                .for_each(|(all_m, own_m)| *all_m = own_m);
        }
        Ok(all_m)
    }

    /// The rises from each sample to those so many samples away, in eight directions.
    async fn slopes(
        &self,
        grid: &SampleGrid,
        own_m: &[f32],
        samples: f64,
    ) -> Result<Vec<Vec<f32>>> {
        let (mut all, per_m) = (Vec::new(), (samples * grid.spacing_m()).recip() as f32);
        for turn in 0..8 {
            let way = DVec2::from_angle(f64::from(turn) * std::f64::consts::FRAC_PI_4);
            let there_m = self.data_m(&grid.shifted(way * samples)).await?;
            all.push(
                there_m
                    .iter()
                    .zip(own_m)
                    .map(|(there_m, own_m)| (there_m - own_m) * per_m)
                    .collect(),
            );
        }
        Ok(all)
    }

    /// Zakšek's sky-view factor out to 16 cells, and the mean bend of the ground across one cell.
    async fn shape(&self, grid: &SampleGrid, own_m: &[f32]) -> Result<[Vec<f32>; 2]> {
        let cell =
            (self.charted().coverage(grid).spacing_m() / grid.spacing_m()).clamp(1.0, 4_096.0);
        let (mut sky_view, mut roughness) = (vec![1.0; own_m.len()], vec![0.0; own_m.len()]);
        if !self.has_sky_view && !self.has_roughness {
            return Ok([sky_view, roughness]);
        }
        let mut horizons = self.slopes(grid, own_m, cell).await?;
        for (ahead, behind) in horizons[..4].iter().zip(&horizons[4..]) {
            for ((sum, a), b) in roughness.iter_mut().zip(ahead).zip(behind) {
                *sum += (a + b).abs().max(0.0) / 8.0;
            }
        }
        for cells in [4.0, 16.0].into_iter().filter(|_| self.has_sky_view) {
            let further = self.slopes(grid, own_m, cells * cell).await?;
            horizons
                .iter_mut()
                .flatten()
                .zip(further.concat())
                .for_each(|(most, own)| *most = most.max(own));
        }
        for horizon in &horizons {
            for (open, slope) in sky_view.iter_mut().zip(horizon) {
                *open -= slope.max(0.0) / slope.max(0.0).hypot(1.0) / 8.0;
            }
        }
        Ok([sky_view, roughness])
    }
}

impl Source for ChartMask {
    type Sample = Srgba;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        Coverage::Full { spacing_m: self.charted().coverage(grid).spacing_m() }
    }

    fn paint(&self, grid: &SampleGrid, colors: &mut [Srgba]) -> Result<()> {
        wait(self.fetch(grid))?.paint(colors)
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, Srgba> {
        Box::pin(async move {
            // Where the data is can be told from the tiles that are drawn. Its shape needs exact heights.
            let mut grid = grid.clone();
            let is_plain = !self.has_sky_view && !self.has_roughness;
            grid.is_drawn = is_plain;
            let grid = &grid;
            let own_m = self.data_m(grid).await?;
            let gaps = own_m.iter().filter(|height_m| height_m.is_nan()).count();
            let [sky_view, roughness] = match gaps < own_m.len() {
                true => self.shape(grid, &own_m).await?,
                false => Default::default(),
            };
            let (mut base_m, mut drawn_m) = Default::default();
            if gaps > 0 {
                base_m = self.base.sample_async(grid).await?.0;
                drawn_m = Vec::clone(&base_m);
                paint_up(&self.surveys.fetch_showing(grid).await?, &mut drawn_m, |_| {})?;
            }
            // Tiles need be no finer for a mask that is the same all over.
            let is_even = gaps == own_m.len() || gaps == 0 && is_plain;
            let coverage = if is_even {
                Coverage::Full { spacing_m: f64::INFINITY }
            } else {
                self.coverage(grid)
            };
            Ok(Fetched::new(coverage, move |colors: &mut [Srgba]| {
                for (n, color) in colors.iter_mut().enumerate() {
                    *color = match own_m[n].is_nan() {
                        true => {
                            Srgba::rgb(0.0, f32::from((drawn_m[n] - base_m[n]).abs() < 0.01), 0.0)
                        }
                        false if is_plain => Srgba::rgb(1.0, 1.0, 0.0),
                        false => LinearRgba::rgb(
                            1.0,
                            sky_view[n],
                            (roughness[n] / MAX_ROUGHNESS).min(1.0).sqrt(),
                        )
                        .into(),
                    };
                }
                Ok(())
            }))
        })
    }
}
