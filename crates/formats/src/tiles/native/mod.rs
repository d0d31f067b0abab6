//! Our own tiles: the very samples that a terrain's tiles are built from, so that they need no
//! resampling.

mod body;
mod family;
mod manifest;
mod paint;
mod quantized;
mod service;
mod wire;

use std::{collections::BTreeMap, marker::PhantomData, sync::Arc};

use bevy_color::Srgba;
use bevy_fathom_core::source::wait;
use bevy_fathom_core::{
    geo::MapRect,
    source::{Coverage, Fetched, Fetching, SampleGrid, Source, SourceError},
    tree::{Face, Shape, TEXELS, TileId},
};
use bevy_math::DVec2;
use futures_util::future::try_join_all;

use self::paint::Paint;
pub(crate) use self::service::Service;
pub use self::{
    body::Body,
    family::Family,
    manifest::{Manifest, Region, union},
    wire::WireTile,
};
use super::{Key, Store, TileSet};
use crate::{DataAccess, Dataset, Description, Result, dataset::Content, io::CacheClient};

/// The faces are tiles of zoom 2, in rows of three, so that any store of `z/x/y` can hold a set.
const FACES: [Face; 7] =
    [Face::PosX, Face::PosY, Face::NegX, Face::NegY, Face::PosZ, Face::NegZ, Face::Plane];
pub const ROOT_ZOOM: u8 = 2;

pub fn key_of(tile: TileId) -> Key {
    let (face, level) = (tile.face() as u32, tile.level());
    Key {
        zoom: level + ROOT_ZOOM,
        x: (face % 3) << level | tile.xy().x,
        y: (face / 3) << level | tile.xy().y,
    }
}

pub fn tile_of(key: Key) -> Option<TileId> {
    let level = key.zoom.checked_sub(ROOT_ZOOM).filter(|&level| level <= TileId::MAX_LEVEL)?;
    let (root, within) = (key.ancestor(ROOT_ZOOM), (1 << level) - 1);
    let face = FACES.as_slice().chunks(3).nth(root.y as usize)?.get(root.x as usize)?;
    TileId::new(*face, level, key.x & within, key.y & within)
}

fn too_new(version: u64, newest: u64) -> SourceError {
    SourceError::unsupported(format!(
        "its format is version {version}, and this reads up to {newest}; update bevy_fathom"
    ))
}

pub(super) fn open(mut set: TileSet, manifest: Manifest, access: &DataAccess) -> Dataset {
    let shape = manifest.shape();
    let (ellipsoid, crs) = match shape {
        Shape::Planet(ellipsoid) => (Some(ellipsoid), "longitude and latitude"),
        _ => (None, "flat"),
    };
    let bounds = union(shape, &manifest.regions).unwrap_or(MapRect::new(0.0, 0.0, 0.0, 0.0));
    let mut description = Description {
        ellipsoid,
        attribution: set.attribution,
        notes: set.notes,
        ..Description::new(format!("fathom tiles ({})", set.format), crs, bounds)
    };
    let note = "the server has imagery too, at /fathom-imagery.json";
    description.notes.extend(manifest.has_imagery.then(|| note.into()));
    if access.0.settings.exact_heights && !manifest.colors {
        set.service.families = None;
    }
    let families = set.service.families.clone().map(|store| (store, access.0.blocks.client()));
    let tiles =
        Tiles { store: Arc::new(set.store), manifest, cache: access.0.blocks.client(), families };
    let content = match tiles.manifest.colors {
        true => Content::Imagery(Arc::new(Native::<Srgba>(tiles, PhantomData))),
        false => Content::Heights(Arc::new(Native::<f32>(tiles, PhantomData))),
    };
    Dataset { service: Some(Arc::new(set.service)), ..Dataset::new(content, description) }
}

struct Tiles {
    store: Arc<Store>,
    manifest: Manifest,
    cache: CacheClient,
    families: Option<(Arc<Store>, CacheClient)>,
}

/// A tile, or the nearest ancestor that the set has.
struct Found {
    id: TileId,
    tile: Arc<Option<WireTile>>,
    coverage: Coverage,
}

impl Tiles {
    async fn single(&self, key: Key) -> Result<Arc<Option<WireTile>>> {
        let store = Arc::clone(&self.store);
        let load = move || async move {
            let tile = store.decode(key, move |bytes| WireTile::decode(bytes, key)).await?;
            let bytes = match tile.as_ref().map(|tile| &tile.body) {
                Some(Body::Heights { heights_m, is_data }) => {
                    size_of_val(&heights_m[..]) + is_data.len()
                }
                Some(Body::Colors { pixels, .. }) => size_of_val(&pixels[..]),
                _ => 0,
            };
            Ok((tile, bytes))
        };
        self.cache.get(address(key), load).await
    }

    /// Fetches a tile with its siblings. Where the server or the cache on disk has no such family,
    /// it may still have the single tile.
    async fn with_siblings(&self, key: Key) -> Result<Arc<Option<WireTile>>> {
        if let Some((store, cache)) = &self.families {
            let (store, parent) = (Arc::clone(store), key.ancestor(key.zoom - 1));
            let load = move || async move {
                let family =
                    store.decode(parent, move |bytes| Family::decode(bytes, parent)).await?;
                let bytes = family.as_ref().map_or(0, Family::bytes);
                Ok((family, bytes))
            };
            match cache.get(address(parent), load).await.as_deref() {
                Ok(Some(family)) => return family.tile(key).map(Arc::new),
                Ok(None) => {}
                Err(_) if self.store.is_cached(key).await => {}
                Err(error) => return Err(error.clone()),
            }
        }
        self.single(key).await
    }

    /// Fetches a tile without loss. Where that cannot be had, its family may be in the cache on disk.
    async fn exact(&self, key: Key) -> Result<Arc<Option<WireTile>>> {
        let single = self.single(key).await;
        if !single.as_ref().is_ok_and(|tile| tile.is_some())
            && let Some((store, _)) = &self.families
            && store.is_cached(key.ancestor(key.zoom - 1)).await
        {
            return self.with_siblings(key).await;
        }
        single
    }

    async fn find(&self, wanted: TileId, with_siblings: bool) -> Result<Found> {
        let too_deep = wanted.level().saturating_sub(self.manifest.max_level);
        for id in std::iter::successors(wanted.ancestor(too_deep), |id| id.parent()) {
            let tile = match with_siblings {
                true => self.with_siblings(key_of(id)).await?,
                false => self.exact(key_of(id)).await?,
            };
            if let Some(WireTile { mut coverage, .. }) = *tile {
                if let Coverage::Full { spacing_m } | Coverage::Partial { spacing_m } =
                    &mut coverage
                    && id != wanted
                {
                    *spacing_m = spacing_m.max(self.texel_m(id.level()));
                }
                return Ok(Found { id, tile, coverage });
            }
        }
        Ok(Found { id: wanted, tile: Arc::new(None), coverage: Coverage::None })
    }

    fn texel_m(&self, level: u8) -> f64 {
        self.manifest.shape().tile_edge_m(level) / f64::from(TEXELS)
    }

    /// Whether a terrain's tiles have the same addresses as these.
    fn suit(&self, shape: Shape) -> Result<bool> {
        match (self.manifest.shape(), shape) {
            (Shape::Planet(_), Shape::Planet(_)) => Ok(true),
            (Shape::Flat { size_m: own_m }, Shape::Flat { size_m }) => {
                Ok((own_m / size_m - 1.0).abs() < 1e-12)
            }
            (Shape::Planet(_), _) => {
                Err(SourceError::unsupported("its tiles are of a planet, not a flat world"))
            }
            _ => Err(SourceError::unsupported("its tiles are of a flat world, not a planet")),
        }
    }
}

fn address(key: Key) -> [u64; 2] {
    [key.zoom.into(), u64::from(key.x) << 32 | u64::from(key.y)]
}

impl Found {
    fn paint<T: Paint>(&self, share: DVec2, sample: &mut T) {
        if let Some(tile) = &*self.tile {
            let taps = share.to_array().map(|share| T::taps(&tile.body, share));
            *sample = T::at(&tile.body, taps.each_ref(), *sample);
        }
    }
}

struct Native<T>(Tiles, PhantomData<T>);

impl<T: Paint> Native<T> {
    async fn fetch_tile(&self, grid: &SampleGrid, id: TileId) -> Result<Fetched<'static, T>> {
        // A family's colours are exact, and its heights are not.
        let found = self.0.find(id, grid.is_drawn || self.0.manifest.colors).await?;
        let [columns, rows] = [0, 1].map(|axis| grid.shares_of(found.id, axis).collect::<Vec<_>>());
        Ok(Fetched::new(found.coverage, move |samples: &mut [T]| {
            let Some(WireTile { body, .. }) = &*found.tile else { return Ok(()) };
            let columns: Vec<_> = columns.iter().map(|&share| T::taps(body, share)).collect();
            for (samples, &down) in samples.chunks_exact_mut(columns.len()).zip(&rows) {
                let row = T::taps(body, down);
                for (sample, column) in samples.iter_mut().zip(&columns) {
                    *sample = T::at(body, [column, &row], *sample);
                }
            }
            Ok(())
        }))
    }

    /// For a single place, or a grid of another tiling.
    async fn fetch_scattered(&self, grid: &SampleGrid) -> Result<Fetched<'static, T>> {
        let (shape, finest_m) = (self.0.manifest.shape(), self.coverage(grid).spacing_m());
        let spacing_m = grid.spacing_m().max(finest_m / 8.0);
        let level =
            shape.level_for(spacing_m * f64::from(TEXELS / bevy_fathom_core::tree::NOMINAL_CELLS));
        let mut by_tile = BTreeMap::<TileId, Vec<(usize, DVec2)>>::new();
        for (n, map) in grid.map_coordinates().enumerate() {
            let (face, uv) = shape.locate(map);
            if (uv - 0.5).abs().max_element() <= 0.5 + 1e-9 {
                let id = TileId::containing(face, uv, level.min(self.0.manifest.max_level));
                by_tile.entry(id).or_default().push((n, uv));
            }
        }
        let found = try_join_all(by_tile.keys().map(|&id| self.0.find(id, false))).await?;
        let spacing_m =
            found.iter().map(|found| found.coverage.spacing_m()).fold(f64::INFINITY, f64::min);
        Ok(Fetched::new(Coverage::Partial { spacing_m }, move |samples: &mut [T]| {
            for (found, places) in found.iter().zip(by_tile.values()) {
                for &(n, uv) in places {
                    found.paint((uv - found.id.corner()) / found.id.size(), &mut samples[n]);
                }
            }
            Ok(())
        }))
    }
}

impl<T: Paint> Source for Native<T> {
    type Sample = T;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        if self.0.suit(grid.shape()).is_err() {
            // Let `fetch` say what is wrong.
            return Coverage::Partial { spacing_m: f64::INFINITY };
        }
        let Manifest { regions, colors, max_level, .. } = &self.0.manifest;
        let near = regions.iter().filter(|region| region.reaches(grid, !colors));
        match near.map(|region| region.spacing_m).reduce(f64::min) {
            Some(finest_m) => {
                Coverage::Partial { spacing_m: finest_m.max(self.0.texel_m(*max_level)) }
            }
            None => Coverage::None,
        }
    }

    fn paint(&self, grid: &SampleGrid, samples: &mut [T]) -> Result<()> {
        wait(self.fetch(grid))?.paint(samples)
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, T> {
        Box::pin(async move {
            match (self.0.suit(grid.shape())?, grid.own_tile()) {
                (true, Some(id)) if grid.side() <= body::SIDE => self.fetch_tile(grid, id).await,
                _ => self.fetch_scattered(grid).await,
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_tile_has_a_key_of_its_own() {
        for (face, level) in
            FACES.into_iter().flat_map(|face| [0, 1, 28].map(|level| (face, level)))
        {
            let tile = TileId::new(face, level, (1 << level) - 1, (1 << level) / 3).unwrap();
            assert_eq!(tile_of(key_of(tile)), Some(tile));
        }
        for (zoom, x, y) in [(1, 0, 0), (2, 3, 0), (2, 1, 2), (2, 0, 3), (3, 9, 0), (31, 0, 0)] {
            assert_eq!(tile_of(Key { zoom, x, y }), None);
        }
    }
}
