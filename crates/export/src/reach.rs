//! Which tiles an atlas has, how deep they are worth going, and which a change touches.

use bevy_fathom_core::{source::Sample, tree::Shape};
use bevy_fathom_formats::tiles::{Tiling, native::Region};

use super::{
    Address, Atlas, TileFormat,
    atlas::{Entry, Stack, world},
};

/// The built-in Earth's cells, in degrees.
const BASE_CELL: f64 = 1.0 / 12.0;

impl Atlas {
    /// Whether it has anything to make this format of.
    pub fn has(&self, format: TileFormat) -> bool {
        let fits = format.tiling().is_none() || matches!(self.shape, Shape::Planet(_));
        fits && !self.regions(format).is_empty()
    }

    /// The areas that a format has tiles of. Those for a globe cover all of it.
    pub(crate) fn regions(&self, format: TileFormat) -> Vec<Region> {
        let (heights, land, imagery) =
            (self.heights.regions(), self.land.regions(), self.imagery.regions());
        let cell_m = self.shape.map_unit_m() * if self.has_base() { BASE_CELL } else { 1.0 };
        let globe = Region { bounds: world(self.shape).edges(), spacing_m: cell_m };
        let mut regions: Vec<_> = match format {
            TileFormat::Terrarium if self.has_base() && self.heights.entries.is_empty() => {
                vec![globe]
            }
            TileFormat::Fathom | TileFormat::Terrarium => heights.collect(),
            TileFormat::FathomImagery | TileFormat::Imagery => imagery.collect(),
            TileFormat::FathomLand => land.collect(),
            TileFormat::Relief => {
                [globe].into_iter().chain(heights).chain(land).chain(imagery).collect()
            }
            TileFormat::Cesium => [globe].into_iter().chain(heights).collect(),
        };
        if let Some(world) = format.tiling().map(Tiling::world) {
            regions.retain(|region| self.shape.gap_m(world, region.rect()) == 0.0);
        }
        regions
    }

    /// The first zoom that has `fineness` samples to each of a region's own.
    pub(crate) fn zoom_of(&self, format: TileFormat, region: &Region, fineness: f64) -> u8 {
        format.zoom_for(self.shape, region.spacing_m / fineness, region.rect().center().y)
    }

    /// The deepest zoom that a viewer has any use for. Most draw straight lines between samples,
    /// and so need more of them than the data has.
    pub(crate) fn useful_zoom(&self, format: TileFormat, region: &Region) -> u8 {
        let fineness = match format {
            TileFormat::Fathom => 8.0,
            TileFormat::Terrarium | TileFormat::Relief | TileFormat::Cesium => 2.0,
            _ => 1.0,
        };
        self.zoom_of(format, region, fineness)
    }

    /// Whether a tile is one of a set's. Our own include the empty ones around their regions.
    pub(crate) fn lies_in(&self, address: Address, region: &Region) -> bool {
        match address.format().tiling() {
            Some(_) => self.shape.gap_m(address.bounds(self.shape), region.rect()) == 0.0,
            None => {
                region.reaches(&address.grid(self.shape), address.format() == TileFormat::Fathom)
            }
        }
    }

    /// Whether there is such a tile to serve.
    #[doc(hidden)]
    pub fn holds(&self, address: Address) -> bool {
        let format = address.format();
        let has_place = || self.regions(format).iter().any(|region| self.lies_in(address, region));
        self.has(format) && (format.tiling().is_none() || has_place())
    }

    /// Says whether a viewer would have any use for a tile's quarters.
    #[doc(hidden)]
    pub fn refiner(&self, format: TileFormat) -> impl Fn(Address) -> bool {
        let regions: Vec<_> = self
            .regions(format)
            .into_iter()
            .map(|region| (self.useful_zoom(format, &region), region))
            .collect();
        move |address| {
            regions
                .iter()
                .any(|(zoom, region)| address.key().zoom < *zoom && self.lies_in(address, region))
        }
    }

    /// Says whether a tile may differ from the one that `old` made.
    #[doc(hidden)]
    pub fn changes_from(&self, old: &Self) -> impl Fn(Address) -> bool + use<> {
        let look = |atlas: &Self| {
            (atlas.shape, atlas.has_base(), atlas.has_plain_base, atlas.palette.clone())
        };
        let (shape, is_all_new) = (self.shape, look(self) != look(old));
        let heights = self.heights.changes_from(&old.heights);
        let (land, imagery) =
            (self.land.changes_from(&old.land), self.imagery.changes_from(&old.imagery));
        move |address| {
            use TileFormat::*;

            let (format, grid) = (address.format(), address.grid(shape));
            let touch = |regions: &[Region], as_heights| {
                regions.iter().any(|region| region.reaches(&grid, as_heights))
            };
            is_all_new
                || matches!(format, Fathom | Terrarium | Cesium | Relief) && touch(&heights, true)
                || matches!(format, FathomLand | Relief) && touch(&land, false)
                || matches!(format, FathomImagery | Imagery | Relief) && touch(&imagery, false)
        }
    }
}

impl<T: Sample> Stack<T> {
    /// The regions of the layers that came or went, or of all if the rest changed their order.
    pub fn changes_from(&self, old: &Self) -> Vec<Region> {
        let same = |a: &Entry<T>, b: &Entry<T>| {
            std::sync::Arc::ptr_eq(&a.opened.source, &b.opened.source)
                && a.layer.opacity == b.layer.opacity
        };
        let [(kept, came), (stayed, went)]: [(Vec<_>, Vec<_>); 2] =
            [(self, old), (old, self)].map(|(own, other)| {
                own.entries.iter().partition(|a| other.entries.iter().any(|b| same(a, b)))
            });
        match kept.len() == stayed.len() && kept.iter().zip(&stayed).all(|(a, b)| same(a, b)) {
            true => came.iter().chain(&went).map(|entry| entry.region).collect(),
            false => self.regions().chain(old.regions()).collect(),
        }
    }
}
