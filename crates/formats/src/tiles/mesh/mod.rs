//! Cesium's quantized-mesh 1.0. Samples are taken from its triangles themselves.

mod availability;
mod decode;
mod surface;

use std::{collections::BTreeMap, sync::Arc};

pub(super) use availability::Availability;
use bevy_fathom_core::source::wait;
use bevy_fathom_core::{
    geo::{Ellipsoid, Place},
    source::{Coverage, Fetched, Fetching, SampleGrid, Source, SourceError},
};
use bevy_math::{DVec2, DVec3, UVec2};
use bytes::Bytes;
use futures_util::future::{BoxFuture, try_join_all};

use self::{decode::Mesh, surface::Surface};
use super::{Key, TileSet, Tiling};
use crate::{
    DataAccess, Dataset, Description, Result,
    dataset::Content,
    io::{CacheClient, work},
    raster::{ControlGrid, Layout, Placement},
};

/// A tile is taken to hold as much as a grid of this many cells a side.
const CELLS: f64 = 128.0;
/// For one grid. More are spanned only at a pole, or far above a set's lowest zoom.
const MAX_TILES: usize = 64;

struct MeshSet {
    set: Arc<TileSet>,
    availability: Availability,
    /// The whole world, with a tile of zoom 0 for a cell.
    placement: Placement,
    zooms: [u8; 2],
    tiles: CacheClient,
}

type Tile = Arc<Option<Surface>>;

pub(super) async fn open(
    mut set: TileSet,
    availability: Availability,
    access: &DataAccess,
) -> Result<Dataset> {
    set.highest_zoom = set.highest_zoom.or(availability.highest_zoom());
    let zooms =
        [set.lowest_zoom.unwrap_or(0), set.highest_zoom.unwrap_or(u8::MAX).min(Key::HIGHEST_ZOOM)];
    let mut placement = Placement::plain(Layout {
        size: set.tiling.counts(0),
        bounds: set.tiling.plane(),
        axes: set.tiling.axes(),
    });
    placement.extent = set.extent();
    let description =
        Description { is_above_ellipsoid: !set.is_above_sea, ..set.describe("quantized-mesh") };
    let example = set.example;
    let source = MeshSet {
        set: Arc::new(set),
        availability,
        placement,
        zooms,
        tiles: access.0.blocks.client(),
    };
    if let Some(key) = example {
        source.tile(key).await?;
    }
    Ok(Dataset::new(Content::Heights(Arc::new(source)), description))
}

/// One tile alone. `named` is the address in its path, with the row counted from the south.
pub(super) async fn single(bytes: Bytes, named: Option<Key>) -> Result<TileSet> {
    let whole = bytes.clone();
    let key = match named {
        Some(key) => key.flipped(),
        None => work(move || address_in_header(&Mesh::decode(&whole)?)).await?,
    };
    let mut set = TileSet::single(bytes, Tiling::Geodetic, key);
    if named.is_none() {
        set.notes = vec![format!(
            "it is taken to be tile {}, which fits the bounding sphere in its header",
            key.flipped()
        )];
    }
    Ok(TileSet { mesh: Some(Availability::default()), ..set })
}

/// The tile around the mesh's centre whose size best fits its bounding sphere.
fn address_in_header(mesh: &Mesh) -> Result<Key> {
    let (centre, radius_m) = (DVec3::from(mesh.sphere_centre), mesh.sphere_radius_m);
    let misfit = |key: Key| {
        let bounds = Tiling::Geodetic.bounds(key, key);
        let reach_m = mesh.vertices.iter().map(|vertex| {
            let map = DVec2::new(bounds.west, bounds.south)
                + vertex.truncate().as_dvec2() * bounds.size();
            Ellipsoid::WGS84.to_body(Place { map, height_m: vertex.z.into() }).distance(centre)
        });
        (reach_m.fold(0.0, f64::max) / radius_m).ln().abs()
    };
    let middle = Ellipsoid::WGS84.to_place(mesh.centre.into()).map;
    let fits = (0..=Key::HIGHEST_ZOOM)
        .map(|zoom| Tiling::Geodetic.key_at(middle, zoom))
        .map(|key| (misfit(key), key));
    let best = fits.filter(|(misfit, _)| *misfit < 0.2).min_by(|a, b| a.0.total_cmp(&b.0));
    best.map(|(_, key)| key).ok_or_else(|| {
        SourceError::unplaced(
            "it does not say which tile it is; name it Z_X_Y.terrain, or open its layer.json",
        )
    })
}

impl MeshSet {
    async fn tile(&self, key: Key) -> Result<Tile> {
        let set = Arc::clone(&self.set);
        let load = || async move {
            let surface = set.store.decode(key, |bytes| Surface::new(Mesh::decode(bytes)?)).await?;
            let bytes = surface.as_ref().map_or(0, Surface::bytes);
            Ok((surface, bytes))
        };
        self.tiles.get([key.zoom.into(), u64::from(key.x) << 32 | u64::from(key.y)], load).await
    }

    /// Whether a tile is worth asking for. Where nothing says, it is.
    fn may_have(&self, key: Key) -> BoxFuture<'_, Result<bool>> {
        Box::pin(async move {
            let Some(holder) =
                self.availability.holder_of(key).filter(|holder| holder.zoom >= self.zooms[0])
            else {
                return Ok(self.availability.lists(key));
            };
            if !self.may_have(holder).await? {
                return Ok(false);
            }
            let holding = self.tile(holder).await?;
            let below = holding.as_ref().as_ref().and_then(|surface| surface.available.as_ref());
            Ok(below.is_none_or(|below| below.lists_below(holder, key)))
        })
    }

    /// The tile, or else its nearest ancestor that exists.
    async fn find(&self, key: Key) -> Result<Option<(Key, Tile)>> {
        for key in (self.zooms[0]..=key.zoom).rev().map(|zoom| key.ancestor(zoom)) {
            if self.may_have(key).await? {
                let tile = self.tile(key).await?;
                if tile.is_some() {
                    return Ok(Some((key, tile)));
                }
            }
        }
        Ok(None)
    }

    fn spacing_m(&self, grid: &SampleGrid, zoom: u8) -> f64 {
        let unit_m = self.placement.unit_m(grid.shape(), grid.bounds().center());
        self.placement.layout.cell().y / f64::from(1u32 << zoom) / CELLS * unit_m
    }

    /// Each sample's place, in tiles of a zoom; `None` outside the set's bounds.
    fn places(&self, lattice: &ControlGrid, zoom: u8) -> Vec<Option<DVec2>> {
        let (tiling, extent) = (self.set.tiling, self.placement.extent);
        let counts = tiling.counts(zoom);
        let footprint = lattice.footprint(&Layout { size: counts, ..self.placement.layout });
        let [min, max] = [(extent.west, extent.north), (extent.east, extent.south)]
            .map(|corner| tiling.to_tiles(corner.into(), zoom));
        let (corner, counts) = (footprint.span.min.as_dvec2() + 0.5, counts.as_dvec2());
        let place = |(&column, &row): (&f32, &f32)| {
            let at = corner + DVec2::new(column.into(), row.into());
            // Rounding must not put a sample on the set's very edge outside it.
            let at = at.with_x(min.x + (at.x - min.x + 1e-6).rem_euclid(counts.x) - 1e-6);
            (at.cmpge(min - 1e-6) & at.cmple(max + 1e-6)).all().then(|| {
                let at = at.min(max - 1e-9).max(min + 1e-9);
                at.with_x(at.x.rem_euclid(counts.x)).min(counts - 1e-9)
            })
        };
        footprint.columns.iter().zip(&footprint.rows).map(place).collect()
    }
}

fn key_at(place: DVec2, zoom: u8) -> Key {
    let UVec2 { x, y } = place.as_uvec2();
    Key { zoom, x, y }
}

impl Source for MeshSet {
    type Sample = f32;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        if self.placement.check_shape(grid.shape()).is_ok()
            && self.placement.distance_m(grid.shape(), grid.bounds()) > 1.0
        {
            return Coverage::None;
        }
        Coverage::Partial { spacing_m: self.spacing_m(grid, self.zooms[1]) }
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<()> {
        wait(self.fetch(grid))?.paint(heights_m)
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, f32> {
        Box::pin(async move {
            self.placement.check_shape(grid.shape())?;
            let [lowest, highest] = self.zooms;
            let Some(lattice) = ControlGrid::new(grid, &self.placement) else {
                return Ok(Fetched::nothing(Coverage::None));
            };
            let spanned = |zoom: u8| {
                (lattice.size() / self.placement.layout.cell() * f64::from(1u32 << zoom) + 1.0)
                    .element_product()
            };
            let wanted = (lowest..highest)
                .find(|&zoom| self.spacing_m(grid, zoom) <= 1.5 * grid.spacing_m())
                .unwrap_or(highest);
            let zoom = (lowest..=wanted)
                .rev()
                .find(|&zoom| spanned(zoom) <= MAX_TILES as f64 / 2.0)
                .unwrap_or(lowest);
            let places = self.places(&lattice, zoom);
            let mut keys: Vec<Key> =
                places.iter().flatten().map(|&place| key_at(place, zoom)).collect();
            keys.dedup();
            keys.sort_unstable();
            keys.dedup();
            if keys.len() > MAX_TILES {
                return Ok(Fetched::nothing(self.coverage(grid)));
            }
            let found = try_join_all(keys.iter().map(|&key| self.find(key))).await?;
            // Finer tiles can exist only under one of the zoom that was asked for.
            let finest = found
                .iter()
                .flatten()
                .map(|(key, _)| key.zoom)
                .max()
                .filter(|&finest| finest < zoom);
            let spacing_m = self.spacing_m(grid, finest.unwrap_or(highest));
            let tiles: BTreeMap<_, _> = keys
                .into_iter()
                .zip(found)
                .filter_map(|(key, found)| Some((key, found?)))
                .collect();
            let height_m = |place: &Option<DVec2>| {
                let (key, tile) = tiles.get(&key_at((*place)?, zoom))?;
                let within = (*place)? / f64::from(1u32 << (zoom - key.zoom))
                    - UVec2::new(key.x, key.y).as_dvec2();
                tile.as_ref().as_ref()?.height_m(within.with_y(1.0 - within.y))
            };
            let own_m: Vec<Option<f32>> = places.iter().map(height_m).collect();
            let coverage = if own_m.contains(&None) {
                Coverage::Partial { spacing_m }
            } else {
                Coverage::Full { spacing_m }
            };
            Ok(Fetched::new(coverage, move |heights_m: &mut [f32]| {
                heights_m
                    .iter_mut()
                    .zip(&own_m)
                    .for_each(|(height_m, own_m)| *height_m = own_m.unwrap_or(*height_m));
                Ok(())
            }))
        })
    }
}
