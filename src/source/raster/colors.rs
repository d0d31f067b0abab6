use std::{fmt, sync::Arc};

use bevy::{
    color::Srgba,
    math::{UVec2, Vec2},
};

use super::{bicubic::resample, lattice::Footprint, layout::Layout, pyramid::Pyramid};
use crate::{
    geo::MapRect,
    source::{Coverage, SampleGrid, Source, SourceError, color::over},
};

/// A picture held in memory, to drape on a terrain. Cloning it is cheap.
#[derive(Clone)]
pub struct ColorRaster {
    layout: Layout,
    pyramid: Arc<Pyramid<[u8; 4]>>,
    opaque: bool,
}

impl ColorRaster {
    /// A picture for a planet. `bounds` are its outer edges in degrees; rows run from north to
    /// south; pixels are sRGB with straight alpha.
    pub fn geographic(
        size: UVec2,
        bounds: MapRect,
        pixels: Vec<[u8; 4]>,
    ) -> Result<Self, SourceError> {
        Ok(Self::new(Layout::new(size, bounds, true, pixels.len())?, pixels))
    }

    /// A picture for a flat world: as [`geographic`](Self::geographic), with `bounds` in metres.
    pub fn flat(size: UVec2, bounds: MapRect, pixels: Vec<[u8; 4]>) -> Result<Self, SourceError> {
        Ok(Self::new(Layout::new(size, bounds, false, pixels.len())?, pixels))
    }

    fn new(layout: Layout, pixels: Vec<[u8; 4]>) -> Self {
        let opaque = pixels.iter().all(|pixel| pixel[3] == u8::MAX);
        Self { layout, pyramid: Arc::new(Pyramid::new(layout, pixels)), opaque }
    }

    /// Columns and rows.
    pub fn size(&self) -> UVec2 {
        self.layout.size
    }

    /// The picture's outer edges.
    pub fn bounds(&self) -> MapRect {
        self.layout.bounds
    }
}

impl Source for ColorRaster {
    type Sample = Srgba;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        let spacing_m = self.layout.spacing_m(grid.shape());
        if self.layout.check_shape(grid.shape()).is_err() {
            Coverage::Partial { spacing_m: f64::INFINITY }
        } else if self.layout.distance_m(grid.shape(), grid.bounds()) > grid.spacing_m() {
            Coverage::None
        } else if self.opaque && self.layout.caps() == [true; 2] {
            Coverage::Full { spacing_m }
        } else {
            Coverage::Partial { spacing_m }
        }
    }

    fn paint(&self, grid: &SampleGrid, colors: &mut [Srgba]) -> Result<(), SourceError> {
        self.layout.check_shape(grid.shape())?;
        if !grid.bounds().center().is_finite() {
            return Ok(());
        }
        let level = &self.pyramid.levels_for(grid)[0];
        let footprint = Footprint::new(grid, &level.layout);
        let window = level.copy(footprint.span, None);
        let channel = |index: usize| {
            let cells: Vec<f32> =
                window.iter().map(|pixel| f32::from(pixel[index]) / 255.0).collect();
            let mut samples = vec![0.0; grid.count()];
            resample(fearless_simd::Level::new(), &cells, &footprint, &mut samples);
            samples
        };
        let [red, green, blue] = [0, 1, 2].map(channel);
        let alpha = (!self.opaque).then(|| channel(3));

        // The picture's own edges, which a coarse level may overhang, in the footprint's terms.
        let MapRect { west, south, east, north } = self.layout.bounds;
        let [mut min, mut max] = [(west, north), (east, south)].map(|corner| {
            (level.layout.to_cells(corner.into()) - footprint.span.min.as_dvec2()).as_vec2()
        });
        let [north_cap, south_cap] = self.layout.caps();
        if self.layout.wraps() {
            (min.x, max.x) = (f32::MIN, f32::MAX);
        }
        min.y = if north_cap { f32::MIN } else { min.y };
        max.y = if south_cap { f32::MAX } else { max.y };

        for (n, color) in colors.iter_mut().enumerate() {
            let at = Vec2::new(footprint.columns[n], footprint.rows[n]);
            let inside = at.cmpge(min).all() && at.cmple(max).all();
            let alpha = if inside { alpha.as_ref().map_or(1.0, |alpha| alpha[n]) } else { 0.0 };
            let [red, green, blue, alpha] =
                [red[n], green[n], blue[n], alpha].map(|c| c.clamp(0.0, 1.0));
            *color = over(Srgba::new(red, green, blue, alpha), *color);
        }
        Ok(())
    }
}

impl fmt::Debug for ColorRaster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ColorRaster").field(&self.layout).finish()
    }
}
