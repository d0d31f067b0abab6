//! A region as a model.

mod gltf;
mod holes;
mod sheet;
mod vrml;

use std::path::Path;

use bevy_fathom_core::{
    geo::{MapRect, Place},
    tree::Shape,
};
use bevy_fathom_formats::tiles::native::{Region, union};
use bevy_math::{DVec2, UVec2};

use self::sheet::Sheet;
use super::{Atlas, ExportError, Result, atlas::world};

/// A rectangle of a terrain, to write as a textured model.
///
/// The model is in metres, in the [local frame](bevy_fathom_core::geo) at sea level under the rectangle's
/// centre: X east, Y up and Z south. It curves as its planet does.
#[derive(Clone, Debug)]
pub struct Cutout {
    area: Option<MapRect>,
    cells: Option<u32>,
    exaggeration: f64,
}

/// What a [`Cutout`] wrote.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CutoutSummary {
    /// The place that is the model's origin.
    pub origin: Place,
    /// The finest mesh's columns and rows of cells.
    pub cells: UVec2,
    /// The longer side of one of those.
    pub cell_m: f64,
    /// The spacing of the finest heights that the layers have there.
    pub data_spacing_m: f64,
}

/// The rectangle of all the heights, as fine as they are, but at most 1,024 cells a side for glTF
/// and 512 for VRML, before rounding.
impl Default for Cutout {
    fn default() -> Self {
        Self { area: None, cells: None, exaggeration: 1.0 }
    }
}

impl Cutout {
    /// The most cells along the longer side.
    pub const MAX_CELLS: u32 = 4_096;

    /// Another rectangle.
    #[must_use]
    pub fn with_bounds(self, area: MapRect) -> Self {
        Self { area: Some(area), ..self }
    }

    /// The cells along the longer side. VRML rounds it up to whole trees of tiles, which may nearly double it.
    #[must_use]
    pub fn with_cells(self, cells: u32) -> Self {
        Self { cells: Some(cells), ..self }
    }

    /// Multiplies the heights.
    #[must_use]
    pub fn with_exaggeration(self, exaggeration: f64) -> Self {
        Self { exaggeration, ..self }
    }

    /// Writes binary glTF 2.0: one mesh, with its texture inside.
    pub fn save_gltf(&self, atlas: &Atlas, path: impl AsRef<Path>) -> Result<CutoutSummary> {
        atlas.check_is_no_input(path.as_ref())?;
        let site = self.site(atlas)?;
        let sheet = Sheet::sample(&site, site.cells(self.cells.unwrap_or(site.data_cells(1_024))))?;
        gltf::write(&site, &sheet, path.as_ref())?;
        Ok(site.summary(sheet.cells))
    }

    /// Writes a VRML97 level-of-detail tree. Its tiles go into a folder beside the file, named as
    /// it is with `_tiles` in place of its ending.
    pub fn save_vrml(&self, atlas: &Atlas, path: impl AsRef<Path>) -> Result<CutoutSummary> {
        atlas.check_is_no_input(path.as_ref())?;
        let site = self.site(atlas)?;
        let tree = vrml::Tree::for_cells(site.cells(self.cells.unwrap_or(site.data_cells(512))));
        let sheet = Sheet::sample(&site, tree.cells())?;
        tree.write(&site, &sheet, path.as_ref())?;
        Ok(site.summary(sheet.cells))
    }

    fn site<'a>(&self, atlas: &'a Atlas) -> Result<Site<'a>> {
        let (shape, heights): (_, Vec<_>) = (atlas.shape, atlas.heights.regions().collect());
        let rect = self
            .area
            .or_else(|| union(shape, &heights))
            .or_else(|| atlas.bounds())
            .unwrap_or(world(shape));
        let is_on_planet = rect.south >= -90.0 && rect.north <= 90.0 && rect.size().x <= 360.0;
        let cause = if !(rect.size().is_finite() && rect.size().min_element() > 0.0) {
            "the area must be west, south, east and north, in that order".into()
        } else if matches!(shape, Shape::Planet(_)) && !is_on_planet {
            "the area must be in degrees, with longitude first".into()
        } else if !(2..=Self::MAX_CELLS).contains(&self.cells.unwrap_or(2)) {
            format!("the cells must be from 2 to {}", Self::MAX_CELLS)
        } else if !(0.0..=1e3).contains(&self.exaggeration) {
            "the exaggeration must be from 0 to 1,000".into()
        } else {
            let site = Site { atlas, rect, exaggeration: self.exaggeration };
            if atlas.bounds().is_none()
                || site.spacing_m(atlas.listings().map(|layer| layer.region)).is_finite()
            {
                return Ok(site);
            }
            "the inputs have no data in that area; longitude comes first".to_owned()
        };
        Err(ExportError::Refused(cause))
    }
}

/// A checked cutout of one atlas.
struct Site<'a> {
    atlas: &'a Atlas,
    rect: MapRect,
    exaggeration: f64,
}

impl Site<'_> {
    fn origin(&self) -> Place {
        Place { map: self.rect.center(), height_m: 0.0 }
    }

    fn size_m(&self) -> DVec2 {
        let narrowing = match self.atlas.shape {
            Shape::Planet(_) => self.rect.center().y.to_radians().cos(),
            _ => 1.0,
        };
        self.rect.size() * DVec2::new(narrowing, 1.0) * self.atlas.shape.map_unit_m()
    }

    /// Of the finest of those regions that it touches.
    fn spacing_m(&self, regions: impl Iterator<Item = Region>) -> f64 {
        let touched =
            regions.filter(|region| self.atlas.shape.gap_m(self.rect, region.rect()) == 0.0);
        touched.map(|region| region.spacing_m).fold(f64::INFINITY, f64::min)
    }

    fn data_spacing_m(&self) -> f64 {
        self.spacing_m(self.atlas.regions(super::TileFormat::Cesium).into_iter())
    }

    /// The cells along the longer side that the heights call for.
    fn data_cells(&self, most: u32) -> u32 {
        ((self.size_m().max_element() / self.data_spacing_m()).round() as u32).clamp(64, most)
    }

    /// Nearly square cells, with `longer` along the longer side.
    fn cells(&self, longer: u32) -> UVec2 {
        let shares = self.size_m() / self.size_m().max_element();
        (shares * f64::from(longer)).round().as_uvec2().max(UVec2::ONE)
    }

    fn summary(&self, cells: UVec2) -> CutoutSummary {
        let cell_m = (self.size_m() / cells.as_dvec2()).max_element();
        CutoutSummary {
            origin: self.origin(),
            cells,
            cell_m,
            data_spacing_m: self.data_spacing_m(),
        }
    }
}
