//! Which tiles a bake has, and which shard has each.

use bevy_fathom_core::{
    source::{Coverage, Source},
    tree::{Area, Shape},
};
use bevy_fathom_formats::tiles::{Key, native::Region};
use pmtiles::{TileCoord, TileId};
use serde_json::Value;

use super::Bake;
use crate::{Address, Atlas, ExportError, Result, TileFormat};

/// A count goes on with a sample of a zoom's tiles when there are more than this.
const MAX_COUNTED: usize = 8_192;

/// The tiles that a bake is to write.
pub(super) struct Plan {
    format: TileFormat,
    /// The archive's own numbers, in order. There is at least one.
    pub ids: Vec<u64>,
    pub metadata: Value,
}

struct Planner<'a> {
    bake: &'a Bake,
    atlas: &'a Atlas,
    /// Each with the zoom at which it stops.
    regions: Vec<(u8, Region)>,
}

impl Plan {
    pub fn new(bake: &Bake, atlas: &Atlas) -> Result<Self> {
        let format = bake.format;
        if format == TileFormat::Cesium {
            return Err(ExportError::refused(
                "PMTiles cannot hold Cesium's tiling; serve it instead",
            ));
        }
        if !atlas.has(format) {
            return Err(ExportError::refused(match (format.tiling(), atlas.shape) {
                (Some(_), Shape::Flat { .. }) => {
                    format!("{} tiles need a planet, and this is a flat world", format.name())
                }
                _ => format!("the inputs have nothing to make {} tiles of", format.name()),
            }));
        }
        let mut regions = atlas.regions(format);
        if format == TileFormat::Relief && regions.len() > 1 {
            // The globe that a server adds.
            regions.remove(0);
        }
        let zoom = |region: &Region| {
            bake.max_zoom
                .map_or_else(|| atlas.zoom_of(format, region, 1.0), |zoom| format.zoom_at(zoom))
        };
        let planner = Planner {
            bake,
            atlas,
            regions: regions.iter().map(|region| (zoom(region), *region)).collect(),
        };
        if planner.count() > Bake::MAX_TILES {
            return Err(ExportError::refused(format!(
                "that is more than the limit of {} tiles; give a smaller area or a lower zoom",
                Bake::MAX_TILES
            )));
        }

        let (mut ids, mut tiles, mut highest) = (Vec::new(), planner.roots(), 0);
        while let Some(first) = tiles.first() {
            highest = first.key().zoom;
            let coords = tiles
                .iter()
                .map(|tile| tile.key())
                .flat_map(|Key { zoom, x, y }| TileCoord::new(zoom, x, y));
            ids.extend(coords.map(|coord| TileId::from(coord).value()));
            tiles = planner.below(&tiles);
        }
        let clipped: Vec<_> = regions.iter().flat_map(|region| planner.clip(region)).collect();
        if ids.is_empty() || clipped.is_empty() {
            return Err(ExportError::refused(
                "the inputs have no data in that area; longitude comes first",
            ));
        }
        ids.sort_unstable();
        // Our own tiles stand in for those outside the area too.
        let regions = if format.tiling().is_some() { clipped } else { regions };
        Ok(Self { format, ids, metadata: atlas.metadata(format, &regions, highest) })
    }

    pub fn address(&self, atlas: &Atlas, id: u64) -> Option<Address> {
        let coord = TileCoord::from(TileId::new(id).ok()?);
        Address::new(self.format, atlas.shape, coord.z(), coord.x(), coord.y())
    }

    /// Short runs of neighbours in turn, so that each shard reads few blocks and has as much to do.
    pub fn share(&self, index: u32, count: u32) -> Vec<u64> {
        let run = (self.ids.len() / count as usize / 16).clamp(1, 256);
        self.ids
            .chunks(run)
            .skip(index as usize)
            .step_by(count as usize)
            .flatten()
            .copied()
            .collect()
    }
}

impl Planner<'_> {
    fn roots(&self) -> Vec<Address> {
        self.bake
            .format
            .roots(self.atlas.shape)
            .into_iter()
            .filter(|&root| self.is_kept(root))
            .collect()
    }

    fn below(&self, tiles: &[Address]) -> Vec<Address> {
        let split = tiles.iter().filter(|&&tile| self.is_split(tile));
        split.flat_map(|tile| tile.quarters()).filter(|&tile| self.is_kept(tile)).collect()
    }

    /// About how many tiles there are, found quickly however many that is.
    fn count(&self) -> usize {
        let (mut tiles, mut weight, mut count) = (self.roots(), 1usize, 0usize);
        while !tiles.is_empty() && count <= Bake::MAX_TILES {
            count += weight * tiles.len();
            if tiles.len() > MAX_COUNTED {
                // An odd stride favours no quarter.
                (tiles, weight) = (tiles.into_iter().step_by(5).collect(), weight * 5);
            }
            tiles = self.below(&tiles);
        }
        count
    }

    fn is_in_area(&self, tile: Address) -> bool {
        let shape = self.atlas.shape;
        self.bake.area.as_ref().is_none_or(|area| area.touches_rect(shape, tile.bounds(shape)))
    }

    /// What the layers have under a tile, and how far apart its own samples are.
    fn coverage(&self, tile: Address, with_apron: bool) -> (Coverage, f64) {
        let (atlas, mut grid) = (self.atlas, tile.grid(self.atlas.shape));
        grid.data_alone = !with_apron;
        let coverage = match tile.format() {
            TileFormat::Fathom => atlas.heights.layers.coverage(&grid),
            TileFormat::Terrarium if !atlas.heights.entries.is_empty() => {
                atlas.heights.layers.coverage(&grid)
            }
            TileFormat::FathomImagery | TileFormat::Imagery => atlas.imagery.layers.coverage(&grid),
            TileFormat::FathomLand => atlas.land.layers.coverage(&grid),
            _ => Coverage::Full { spacing_m: f64::INFINITY },
        };
        (coverage, grid.spacing_m())
    }

    /// Our own come in whole families, since a missing tile means that its parent stands in.
    fn is_kept(&self, tile: Address) -> bool {
        let has = |(zoom, region): &(u8, Region)| {
            tile.key().zoom <= *zoom && self.atlas.lies_in(tile, region)
        };
        tile.format().tiling().is_none()
            || self.is_in_area(tile)
                && self.regions.iter().any(has)
                && self.coverage(tile, false).0 != Coverage::None
    }

    fn is_split(&self, tile: Address) -> bool {
        let has_more = |(zoom, region): &(u8, Region)| {
            tile.key().zoom < *zoom && self.atlas.lies_in(tile, region)
        };
        let is_coarse = || {
            let (coverage, spacing_m) = self.coverage(tile, true);
            coverage.spacing_m() < spacing_m
                || self.bake.max_zoom.is_some() && self.coverage(tile, false).0 != Coverage::None
        };
        self.regions.iter().any(has_more)
            && (tile.format().tiling().is_some() || self.is_in_area(tile) && is_coarse())
    }

    /// The parts of a region that are in the area, or all of it if that is no rectangle.
    fn clip(&self, region: &Region) -> Vec<Region> {
        let (shape, own) = (self.atlas.shape, region.rect());
        let rect = match &self.bake.area {
            Some(Area::Rect(rect)) => rect,
            Some(area) if !area.touches_rect(shape, own) => return Vec::new(),
            _ => return vec![*region],
        };
        let turns: &[f64] =
            if let Shape::Planet(_) = shape { &[-360.0, 0.0, 360.0] } else { &[0.0] };
        let part = |turn: &f64| {
            let (west, east) = (own.west.max(rect.west + turn), own.east.min(rect.east + turn));
            let (south, north) = (own.south.max(rect.south), own.north.min(rect.north));
            (west < east && south < north)
                .then_some(Region { bounds: [west, south, east, north], ..*region })
        };
        turns.iter().filter_map(part).collect()
    }
}
