//! A canvas as a source of heights, and as one of cover.

use bevy_color::{Alpha, ColorToComponents, Srgba};
use bevy_fathom_core::source::{
    Cover, Coverage, Disc, MaterialId, PlantId, SampleGrid, Source, SourceError, SourceStack, over,
};
use bevy_math::Vec4;

use crate::{
    Canvas,
    course::{grade, surface},
    raster::{Channel, Footprint, Raster, steps},
};

impl Canvas {
    /// It has no layers if it changes no heights.
    pub fn heights(&self) -> SourceStack<f32> {
        let mut layers = SourceStack::new();
        if self.raster.channels().any(Channel::is_height) {
            layers = layers.with(Brushwork(self.raster.clone()));
        }
        if self.courses.is_empty() { layers } else { layers.with(Earthworks(self.clone())) }
    }

    /// It has no layers if it paints nothing.
    pub fn cover(&self) -> SourceStack<Cover> {
        let mut layers = SourceStack::new();
        if !self.raster.channels().all(Channel::is_height) {
            layers = layers.with(Paintwork(self.raster.clone()));
        }
        if self.courses.is_empty() { layers } else { layers.with(Surfaces(self.clone())) }
    }
}

/// What brushes have done to the heights, and to the cover.
pub(crate) struct Brushwork(pub Raster);
struct Paintwork(Raster);

/// What splines have done to the heights, and to the cover.
struct Earthworks(Canvas);
struct Surfaces(Canvas);

fn partial(spacings_m: impl Iterator<Item = f64>) -> Coverage {
    let finest_m = spacings_m.reduce(f64::min);
    finest_m.map_or(Coverage::None, |spacing_m| Coverage::Partial { spacing_m })
}

fn raster_coverage(raster: &Raster, grid: &SampleGrid, of_heights: bool) -> Coverage {
    let footprint = Footprint::of(grid);
    let channels = raster.channels().filter(|channel| channel.is_height() == of_heights);
    let levels = channels.filter_map(|channel| raster.finest(channel, &footprint));
    partial(levels.map(|level| grid.shape().tile_edge_m(0) / steps(level)))
}

impl Source for Brushwork {
    type Sample = f32;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        raster_coverage(&self.0, grid, true)
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<(), SourceError> {
        let footprint = Footprint::of(grid);
        let sample = |channel| self.0.sample(channel, &footprint).unwrap_or_default();
        (heights_m.iter_mut().zip(sample(Channel::LEVELLED)))
            .for_each(|(height_m, levelled)| *height_m *= 1.0 - levelled);
        (heights_m.iter_mut().zip(sample(Channel::OFFSET)))
            .for_each(|(height_m, offset_m)| *height_m += offset_m);
        Ok(())
    }
}

impl Source for Paintwork {
    type Sample = Cover;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        raster_coverage(&self.0, grid, false)
    }

    fn paint(&self, grid: &SampleGrid, cover: &mut [Cover]) -> Result<(), SourceError> {
        let footprint = Footprint::of(grid);
        let sample = |channel| self.0.sample(channel, &footprint);
        let at = |values: &Option<Vec<f32>>, n: usize| values.as_ref().map_or(0.0, |all| all[n]);
        let materials: Vec<_> =
            MaterialId::all().filter_map(|id| Some((id, sample(Channel::material(id))?))).collect();
        let plants = PlantId::all().map(|id| (id, Channel::plant(id).map(sample)));
        let plants: Vec<_> = plants.filter(|(_, [taken, _])| taken.is_some()).collect();
        let tints = Channel::TINT.map(sample);
        for (n, cover) in cover.iter_mut().enumerate() {
            let laid = (materials.iter())
                .fold(Cover::NONE, |laid, (id, shares)| laid.with_material(*id, shares[n]));
            if laid != Cover::NONE {
                *cover = laid.over(*cover);
            }
            for (id, [taken, added]) in &plants {
                let kept = cover.plant(*id) * (1.0 - at(taken, n));
                *cover = cover.with_plant(*id, kept + at(added, n));
            }
            let tint = Vec4::from(tints.each_ref().map(|values| at(values, n)));
            if tint.w > 0.002 {
                let straight = Srgba::from_vec4((tint / tint.w).clamp(Vec4::ZERO, Vec4::ONE));
                *cover =
                    cover.with_color(over(straight.with_alpha(tint.w.min(1.0)), cover.color()));
            }
        }
        Ok(())
    }
}

impl Source for Earthworks {
    type Sample = f32;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        partial(self.0.courses_in(Disc::of(grid)).map(|course| course.spacings_m()[0]))
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<(), SourceError> {
        grade(self.0.courses_in(Disc::of(grid)), grid, heights_m);
        Ok(())
    }
}

impl Source for Surfaces {
    type Sample = Cover;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        partial(self.0.courses_in(Disc::of(grid)).map(|course| course.spacings_m()[1]))
    }

    fn paint(&self, grid: &SampleGrid, cover: &mut [Cover]) -> Result<(), SourceError> {
        surface(self.0.courses_in(Disc::of(grid)), grid, cover);
        Ok(())
    }
}
