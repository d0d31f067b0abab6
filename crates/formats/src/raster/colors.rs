use std::{fmt, sync::Arc};

use bevy_color::{ColorToComponents, Srgba};
use bevy_fathom_core::source::wait;
use bevy_fathom_core::{
    geo::MapRect,
    source::{Coverage, Fetched, Fetching, SampleGrid, Source, SourceError, over},
};
use bevy_math::{U8Vec4, UVec2, Vec2, Vec4};

use super::{
    Axes, Layout, Pixel, Pyramid, bicubic::resample_four, lattice::Footprint, level::copy,
};

/// A picture to drape on a terrain. Cloning it is cheap.
#[derive(Clone)]
pub struct ColorRaster(pub(crate) Arc<Pyramid<Pixel>>);

impl ColorRaster {
    /// A picture for a planet. `bounds` are its outer edges in degrees; rows run from north to
    /// south; pixels are sRGB with straight alpha.
    pub fn planet(size: UVec2, bounds: MapRect, pixels: Vec<[u8; 4]>) -> Result<Self, SourceError> {
        Ok(Self(Arc::new(Pyramid::from_memory(size, bounds, Axes::LonLat, pixels)?)))
    }

    /// A picture for a flat world: as [`planet`](Self::planet), with `bounds` in metres.
    pub fn flat(size: UVec2, bounds: MapRect, pixels: Vec<[u8; 4]>) -> Result<Self, SourceError> {
        Ok(Self(Arc::new(Pyramid::from_memory(size, bounds, Axes::Plane, pixels)?)))
    }

    /// Whether each sample is within the picture's own edges, which a coarse level may overhang.
    fn inside(&self, level: &Layout, footprint: &Footprint) -> Vec<bool> {
        let layout = self.0.placement.layout;
        let MapRect { west, south, east, north } = layout.bounds;
        let [mut min, mut max] = [(west, north), (east, south)].map(|corner| {
            (level.to_cells(corner.into()) - footprint.span.min.as_dvec2()).as_vec2()
        });
        let [north_cap, south_cap] = layout.caps();
        if layout.wraps() {
            (min.x, max.x) = (f32::MIN, f32::MAX);
        }
        min.y = if north_cap { f32::MIN } else { min.y };
        max.y = if south_cap { f32::MAX } else { max.y };
        let places = footprint.columns.iter().zip(&footprint.rows).map(|(&x, &y)| Vec2::new(x, y));
        let mut inside: Vec<bool> =
            places.map(|at| at.cmpge(min).all() && at.cmple(max).all()).collect();
        footprint.beyond.iter().for_each(|&n| inside[n] = false);
        inside
    }
}

/// Interpolates premultiplied colours, so that a clear pixel lends none to its neighbours.
fn paint(window: &[Pixel], footprint: &Footprint, inside: &[bool], colors: &mut [Srgba]) {
    let premultiplied = |&pixel: &Pixel| {
        let channels = U8Vec4::from(pixel).as_vec4();
        (channels.with_w(255.0) * channels.w / (255.0 * 255.0)).to_array()
    };
    let cells: Vec<_> = window.iter().map(premultiplied).collect();
    let samples = resample_four(fearless_simd::Level::new(), &cells, footprint);
    let is_opaque = is_opaque(window);
    for ((color, sample), _) in colors.iter_mut().zip(samples).zip(inside).filter(|(_, is)| **is) {
        let (sample, alpha) = (Vec4::from(sample), sample[3]);
        if is_opaque {
            *color = Srgba::from_vec4(sample.clamp(Vec4::ZERO, Vec4::ONE).with_w(1.0));
        } else if alpha > 1e-3 {
            let straight = (sample / alpha).with_w(alpha).clamp(Vec4::ZERO, Vec4::ONE);
            *color = over(Srgba::from_vec4(straight), *color);
        }
    }
}

fn is_opaque(window: &[Pixel]) -> bool {
    window.iter().fold(u8::MAX, |alpha, pixel| alpha & pixel[3]) == u8::MAX
}

impl Source for ColorRaster {
    type Sample = Srgba;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        if self.0.placement.check_shape(grid.shape()).is_err() {
            Coverage::Partial { spacing_m: f64::INFINITY }
        } else if self.0.placement.distance_m(grid.shape(), grid.bounds()) > grid.spacing_m() {
            Coverage::None
        } else {
            Coverage::Partial { spacing_m: self.0.spacing_m(grid) }
        }
    }

    fn paint(&self, grid: &SampleGrid, colors: &mut [Srgba]) -> Result<(), SourceError> {
        wait(self.fetch(grid))?.paint(colors)
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, Srgba> {
        Box::pin(async move {
            self.0.placement.check_shape(grid.shape())?;
            let Some(choice) = self.0.choose(grid).await? else {
                return Ok(Fetched::nothing(self.coverage(grid)));
            };
            let window = copy(choice.levels, choice.footprint.span, None).await?;
            let inside = self.inside(&choice.levels[0].layout, &choice.footprint);
            let spacing_m = choice.spacing * self.0.unit_m(grid);
            let coverage = match is_opaque(&window) && !inside.contains(&false) {
                true => Coverage::Full { spacing_m },
                false => Coverage::Partial { spacing_m },
            };
            let footprint = choice.footprint;
            Ok(Fetched::new(coverage, move |colors| {
                paint(&window, &footprint, &inside, colors);
                Ok(())
            }))
        })
    }
}

impl fmt::Debug for ColorRaster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ColorRaster").field(&self.0.placement.layout).finish()
    }
}
