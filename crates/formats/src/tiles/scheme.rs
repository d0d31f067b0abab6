//! How a folder's tiles are numbered, from what `gdal2tiles` and the like leave beside them.
//!
//! Its versions write different files, and its defaults have changed. Nearly every such file gives
//! the bounds, though, and only one way of numbering puts the tiles there.

use std::path::Path;

use bevy_fathom_core::{
    files::read_text,
    geo::{MERCATOR_DEGREE_M, MapRect, mercator_lat},
    source::SourceError,
};
use bevy_math::DVec2;

use super::{Key, Tiling};
use crate::{Result, io::MAX_PART_BYTES};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Scheme {
    pub tiling: Tiling,
    /// Whether rows are counted from the south.
    pub tms: bool,
    pub root: Root,
}

/// What zoom 0 is. Under one tile of 360° by 360°, zoom 1 is the usual 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Root {
    Usual,
    /// That of `gdal2tiles`, which reaches north from the south pole.
    FromSouthPole,
    /// That of GoogleCRS84Quad.
    AboutEquator,
}

impl Scheme {
    /// A tile by its numbers in a path. `None` if there is no such tile.
    pub fn key(self, named: Key) -> Option<Key> {
        let zoom = named.zoom.checked_sub((self.root != Root::Usual).into())?;
        let rows_beyond_pole = match (self.root, self.tms) {
            (Root::FromSouthPole, false) => 1 << zoom.min(31),
            (Root::AboutEquator, _) => 1 << zoom.checked_sub(1)?.min(31),
            _ => 0,
        };
        let y = named.y.checked_sub(rows_beyond_pole)?;
        let key = Some(Key { zoom, y, ..named }).filter(|&key| self.tiling.holds(key))?;
        Some(if self.tms { key.flipped() } else { key })
    }
}

/// What is said of a set. Each is `None` if nothing says.
#[derive(Clone, Copy, Default)]
pub(super) struct Said {
    pub tiling: Option<Tiling>,
    pub tms: Option<bool>,
    pub bounds: Option<MapRect>,
}

/// The first so many numbers after a mark.
fn numbers<const N: usize>(text: &str, mark: &str) -> Option<[f64; N]> {
    let words = text.split_once(mark)?.1.split(|c: char| !c.is_ascii_digit() && !"-.e".contains(c));
    words.filter_map(|word| word.parse().ok()).take(N).collect::<Vec<_>>().try_into().ok()
}

impl Said {
    /// It blocks.
    pub fn beside(root: &Path) -> Result<Self> {
        let [resource, leaflet, openlayers, mapml, stac] = [
            "tilemapresource.xml",
            "leaflet.html",
            "openlayers.html",
            "mapml.mapml",
            "stacta.json",
        ]
        .map(|name| read_text(&root.join(name), MAX_PART_BYTES).unwrap_or_default());
        let any = |marks: &[(&String, &str)]| marks.iter().any(|(text, mark)| text.contains(mark));
        if any(&[
            (&resource, "profile=\"raster\""),
            (&resource, "profile=\"local\""),
            (&openlayers, "ol.proj.Projection"),
            (&mapml, "units=\"CBMTILE"),
            (&mapml, "units=\"APSTILE"),
        ]) {
            return Err(SourceError::unsupported(
                "its tiles are not in Web Mercator or longitude and latitude; cut them with `gdal2tiles -p mercator`",
            ));
        }
        let is_geodetic = any(&[
            (&resource, "geodetic\""),
            (&openlayers, "projection: 'EPSG:4326'"),
            (&mapml, "units=\"WGS84"),
            (&stac, "CRS84Quad"),
        ]);
        let is_from_south = any(&[
            (&resource, "<TileMap"),
            (&leaflet, "tms: 1"),
            (&leaflet, "tms: true"),
            (&openlayers, "{-y}"),
            (&openlayers, "- 1 - tileCoord"),
        ]);
        let is_from_north = any(&[
            (&leaflet, "tms: 0"),
            (&leaflet, "tms: false"),
            (&mapml, "tref"),
            (&stac, "TileRow"),
        ]);
        let in_degrees = |[west, south, east, north]: [f64; 4]| match is_geodetic {
            true => [west, south, east, north],
            false => [
                west,
                mercator_lat(south / MERCATOR_DEGREE_M) * MERCATOR_DEGREE_M,
                east,
                mercator_lat(north / MERCATOR_DEGREE_M) * MERCATOR_DEGREE_M,
            ]
            .map(|edge| edge / MERCATOR_DEGREE_M),
        };
        let edges = (numbers(&leaflet, "fitBounds(")
            .map(|[south, east, north, west]| [west, south, east, north]))
        .or_else(|| numbers(&stac, "\"bbox\""))
        .or_else(|| numbers(&openlayers, "extent: [").map(in_degrees));
        Ok(Self {
            tiling: is_geodetic.then_some(Tiling::Geodetic),
            tms: (is_from_south || is_from_north).then_some(is_from_south),
            // Old versions swap the axes in tilemapresource.xml, so its bounds come last.
            bounds: (edges.or_else(|| numbers(&resource, "<BoundingBox").filter(|_| is_geodetic)))
                .and_then(|[west, south, east, north]| {
                    MapRect::holding([DVec2::new(west, south), DVec2::new(east, north)].into_iter())
                }),
        })
    }

    /// The scheme that agrees with `self`, which is certain, and as far as it can with `hints`. `tile`
    /// is one that exists, as its path numbers it.
    pub fn scheme(self, hints: Self, tile: Key) -> Result<Scheme> {
        let geodetic = [Root::Usual, Root::FromSouthPole, Root::AboutEquator]
            .map(|root| (Tiling::Geodetic, root));
        let all = [(Tiling::Mercator, Root::Usual)]
            .into_iter()
            .chain(geodetic)
            .flat_map(|(tiling, root)| [false, true].map(|tms| Scheme { tiling, tms, root }))
            .filter(|own| !(own.tms && own.root == Root::AboutEquator));
        let misfits = |said: Self, own: Scheme| {
            u8::from(said.tiling.is_some_and(|it| it != own.tiling))
                + u8::from(said.tms.is_some_and(|it| it != own.tms))
        };
        let lies_outside = |own: Scheme| {
            let (rect, stated) = (
                own.key(tile).map(|key| own.tiling.bounds(key, key))?,
                self.bounds.or(hints.bounds)?,
            );
            let apart = (rect.center() - stated.center())
                .map(|apart| bevy_fathom_core::geo::unwrap_lon(apart, 0.0).abs());
            Some(apart.cmpgt((rect.size() + stated.size().abs()) / 2.0 + 1e-6).any())
        };
        let possible = all.filter(|&own| misfits(self, own) == 0 && own.key(tile).is_some());
        // Bounds that no scheme fits are wrong themselves, and then decide nothing.
        possible
            .min_by_key(|&own| (lies_outside(own) == Some(true), misfits(hints, own)))
            .ok_or_else(|| {
                SourceError::unsupported(format!(
                    "it has a tile {tile}, which its tiling does not; is its `crs` right?"
                ))
            })
    }
}
