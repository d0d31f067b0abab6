//! A set of picture tiles as one raster, with a level for each zoom.

use std::sync::{
    Arc,
    atomic::{AtomicU32, Ordering},
};

use bevy_fathom_core::source::wait;
use bevy_fathom_core::source::{
    Coverage, DataKind, Fetching, Input, SampleGrid, Source, SourceError, TileEncoding,
};
use bevy_math::{DVec2, URect, UVec2};

use super::{Key, TileSet, encoding::Tile};
use crate::{
    ColorRaster, DataAccess, Dataset, HeightRaster, Result,
    dataset::Content,
    raster::{
        BlockLayout, Cell, Cells, Layout, Level, Placement, Pyramid, Reading, crop,
        pyramid::complete,
    },
};

/// Views that are coarser than the lowest zoom are made from its tiles, if it has no more.
const MAX_TOP_TILES: f64 = 64.0;
/// The usual sizes, for a set whose first tile is still to be seen.
const SIDES: [u32; 2] = [256, 512];

type Convert<T> = fn(Tile, Option<TileEncoding>) -> Result<Vec<T>>;

struct Shared {
    set: TileSet,
    /// The side of the set's tiles, or zero until one has been seen.
    side: AtomicU32,
}

pub(super) async fn open(mut set: TileSet, input: &Input, access: &DataAccess) -> Result<Dataset> {
    let example = example(&set).await?.map(|(key, tile)| {
        set.store.prove(key);
        tile
    });
    let likely = match &example {
        Some(tile) => tile.likely_encoding(),
        None if access.0.settings.offline && set.store.is_remote() => {
            set.notes.push("it is not in the cache, and requests are turned off".into());
            encoding_by_name(&input.name())
        }
        None => {
            set.notes.push("no tile was found at its lowest zoom; check its address, or give its `--zooms` and `--bounds`".into());
            encoding_by_name(&input.name())
        }
    };
    let encoding = set
        .encoding
        .or(likely)
        .or_else(|| encoding_by_name(&input.name()).filter(|_| input.kind.is_some()));
    let is_heights = match (input.kind, encoding) {
        (Some(DataKind::Imagery), _) | (None, None) => false,
        (_, None) if example.is_some() => {
            return Err(SourceError::unsupported(
                "its tiles look like a picture; if they hold heights, give their `--encoding`",
            ));
        }
        _ => true,
    };
    let tiles = match encoding {
        _ if !is_heights => "picture",
        Some(TileEncoding::Terrarium) => "Terrarium",
        Some(TileEncoding::TerrainRgb) => "Terrain-RGB",
        _ => "height",
    };
    if is_heights && set.encoding.is_none() && example.is_some() {
        set.notes.push(format!("its pixels are read as {tiles} heights; give its `--encoding`, or list it as imagery, if that is wrong"));
    }
    if is_heights && example.as_ref().is_some_and(|tile| tile.is_lossy) {
        set.notes.push("its tiles are compressed with loss, which spoils heights".into());
    }
    // All its tiles are read alike, if one has shown how.
    set.encoding = encoding.filter(|_| example.is_some()).or(set.encoding);
    let description = set.describe(tiles);
    let side = example.map(|tile| tile.side).filter(|&side| side >= 16);
    let shared = Arc::new(Shared { set, side: AtomicU32::new(side.unwrap_or(0)) });
    let sides = side.map_or(SIDES, |side| [side; 2]);
    let content = if is_heights {
        let raster = |side| {
            HeightRaster::of(pyramid(&shared, side, |tile, stated| tile.heights_m(stated), access))
        };
        Content::Heights(Arc::new(BySide { rasters: sides.map(raster), shared }))
    } else {
        let raster =
            |side| ColorRaster(Arc::new(pyramid(&shared, side, |tile, _| Ok(tile.pixels), access)));
        Content::Imagery(Arc::new(BySide { rasters: sides.map(raster), shared }))
    };
    Ok(Dataset::new(content, description))
}

/// A tile from the middle of the set: the finest if looking is cheap, and else the coarsest.
async fn example(set: &TileSet) -> Result<Option<(Key, Tile)>> {
    let lowest = set.lowest_zoom.unwrap_or(0);
    let highest = set
        .highest_zoom
        .filter(|_| !set.store.is_remote())
        .unwrap_or(lowest)
        .min(Key::HIGHEST_ZOOM);
    let middle =
        (lowest..=highest).rev().map(|zoom| set.tiling.key_at(set.extent().center(), zoom));
    for key in set.example.into_iter().chain(middle) {
        if let Some(tile) = set.store.decode(key, Tile::decode).await? {
            return Ok(Some((key, tile)));
        }
    }
    let Some(key) = set.store.first_key().await? else { return Ok(None) };
    Ok(set.store.decode(key, Tile::decode).await?.map(|tile| (key, tile)))
}

fn encoding_by_name(name: &str) -> Option<TileEncoding> {
    let name = name.to_ascii_lowercase().replace(['-', '_'], "");
    let names = [
        ("terrarium", TileEncoding::Terrarium),
        ("terrainrgb", TileEncoding::TerrainRgb),
        ("terraindem", TileEncoding::TerrainRgb),
    ];
    names.into_iter().find_map(|(word, encoding)| name.contains(word).then_some(encoding))
}

fn pyramid<T: Cell>(
    shared: &Arc<Shared>,
    side: u32,
    convert: Convert<T>,
    access: &DataAccess,
) -> Pyramid<T> {
    /// In pixels: bounds that were worked out from tiles' edges are not exactly on them.
    const SLACK: f64 = 1e-3;

    let TileSet { tiling, lowest_zoom, highest_zoom, .. } = shared.set;
    let extent = shared.set.extent();
    let corners = |zoom| {
        [(extent.west, extent.north), (extent.east, extent.south)]
            .map(|corner| tiling.to_tiles(corner.into(), zoom))
    };
    let level = |zoom: u8, has_parent| {
        let [min, max] = corners(zoom).map(|corner| corner * f64::from(side));
        let min = (min + SLACK).floor().max(DVec2::ZERO);
        let max = (max - SLACK).ceil().max(min + 1.0);
        let bounds = tiling.plane_between(min / f64::from(side), max / f64::from(side), zoom);
        let layout = Layout { size: (max - min).as_uvec2(), bounds, axes: tiling.axes() };
        let cells =
            Zoom { shared: Arc::clone(shared), zoom, side, origin: min.as_uvec2(), convert };
        let mut level = Level::streamed(layout, Arc::new(cells), &access.0.blocks);
        level.has_parent = has_parent;
        Arc::new(level)
    };
    // Columns are counted in 32 bits, and may go round twice.
    let countable = (30 - (side * tiling.counts(0).x).next_power_of_two().ilog2()) as u8;
    let highest = highest_zoom.unwrap_or(Key::HIGHEST_ZOOM).min(countable);
    let lowest = lowest_zoom.unwrap_or(0).min(highest);
    let levels = (lowest..=highest).rev().map(|zoom| level(zoom, zoom > lowest));
    let [min, max] = corners(lowest);
    let levels: Vec<_> = match (max - min).ceil().element_product() <= MAX_TOP_TILES {
        true => complete(levels, access),
        false => levels.collect(),
    };
    Pyramid::of_levels(Placement::plain(levels[0].layout), levels)
}

/// One zoom's pixels, from the corner of the set's bounds.
struct Zoom<T> {
    shared: Arc<Shared>,
    zoom: u8,
    side: u32,
    origin: UVec2,
    convert: Convert<T>,
}

impl<T: Cell> Cells<T> for Zoom<T> {
    fn block_layout(&self) -> BlockLayout {
        BlockLayout {
            shift: self.origin % self.side,
            ..BlockLayout::tiles(UVec2::splat(self.side))
        }
    }

    /// `rect` is within one tile.
    fn read(&self, rect: URect) -> Reading<'_, T> {
        let Self { zoom, side, convert, .. } = *self;
        let (set, shared, corner) =
            (&self.shared.set, Arc::clone(&self.shared), rect.min + self.origin);
        let UVec2 { x, y } = corner / side % set.tiling.counts(zoom);
        let part = URect { min: corner % side, max: corner % side + rect.size() };
        Box::pin(set.store.decode(Key { zoom, x, y }, move |bytes| {
            let tile = Tile::decode(bytes)?;
            if SIDES.contains(&tile.side) {
                _ = shared.side.compare_exchange(
                    0,
                    tile.side,
                    Ordering::Relaxed,
                    Ordering::Relaxed,
                );
            }
            Ok(crop(&convert(tile.resized(side), shared.set.encoding)?, side, part))
        }))
    }
}

/// The set as a raster of small tiles and as one of large, until a tile shows which it is.
struct BySide<S> {
    rasters: [S; 2],
    shared: Arc<Shared>,
}

impl<S: Source> BySide<S> {
    fn index(&self) -> usize {
        usize::from(self.shared.side.load(Ordering::Relaxed) > SIDES[0])
    }
}

impl<S: Source> Source for BySide<S> {
    type Sample = S::Sample;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        self.rasters[self.index()].coverage(grid)
    }

    fn paint(&self, grid: &SampleGrid, samples: &mut [S::Sample]) -> Result<()> {
        wait(self.fetch(grid))?.paint(samples)
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, S::Sample> {
        Box::pin(async move {
            loop {
                let index = self.index();
                let fetched = self.rasters[index].fetch(grid).await?;
                if index == self.index() {
                    return Ok(fetched);
                }
            }
        })
    }
}
