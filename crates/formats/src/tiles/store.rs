//! Where a set's tiles are kept.

use bevy_fathom_core::{geo::Ellipsoid, source::SourceErrorKind};
use bevy_math::UVec2;
use bytes::Bytes;

use super::{Key, Tiling, archive::Archive, mbtiles::MbTiles};
use crate::{
    Location, Result,
    io::{MAX_PART_BYTES, gunzip, work},
};

pub(super) enum Store {
    /// A path or a URL with placeholders. `tms` counts `{y}` from the south.
    Template {
        location: Location,
        tms: bool,
    },
    Archive(Box<Archive>),
    MbTiles(MbTiles),
    Single(Key, Bytes),
}

pub(super) fn is_template(text: &str) -> bool {
    ["{x}", "{TileCol}", "{quadkey}", "{bbox-epsg-3857}"].iter().any(|mark| text.contains(mark))
}

fn fill(template: &str, key: Key, tms: bool) -> String {
    let Key { zoom, x, y } = key;
    let corner = UVec2::new(x, y).as_dvec2();
    let edges = |tiling: Tiling| tiling.plane_between(corner, corner + 1.0, zoom).edges();
    let list = |edges: [f64; 4]| edges.map(|edge| edge.to_string()).join(",");
    let mut parts = template.split('{');
    let mut text = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let (name, rest) = part.split_once('}').unwrap_or(("", part));
        text += &match name {
            "z" | "zoom" | "TileMatrix" => zoom.to_string(),
            "z+1" => (zoom + 1).to_string(),
            "y+half" => (y + (1 << zoom) / 2).to_string(),
            "y+rows" => (y + (1 << zoom)).to_string(),
            "x" | "TileCol" => x.to_string(),
            "y" | "TileRow" if !tms => y.to_string(),
            "y" | "TileRow" | "-y" | "reverseY" => key.flipped().y.to_string(),
            "quadkey" => (0..zoom)
                .rev()
                .map(|bit| ((x >> bit & 1) + 2 * (y >> bit & 1)).to_string())
                .collect(),
            "bbox-epsg-3857" => list(
                edges(Tiling::Mercator)
                    .map(|edge| edge.to_radians() * Ellipsoid::WGS84.equatorial_radius_m),
            ),
            "bbox-lon-lat" => list(edges(Tiling::Geodetic)),
            "bbox-lat-lon" => list([1, 0, 3, 2].map(|n| edges(Tiling::Geodetic)[n])),
            "r" | "ratio" => String::new(),
            _ => {
                text.extend(["{", part]);
                continue;
            }
        };
        text += rest;
    }
    text
}

impl Store {
    pub fn is_remote(&self) -> bool {
        matches!(self, Self::Template { location, .. } if location.is_remote())
    }

    fn location(&self, key: Key) -> Option<Location> {
        let Self::Template { location, tms } = self else { return None };
        Some(location.with_text(fill(&location.text(), key, *tms)))
    }

    /// A tile that it lists, if it lists them.
    pub async fn first_key(&self) -> Result<Option<Key>> {
        if let Self::Archive(archive) = self { archive.first_key().await } else { Ok(None) }
    }

    /// Whether the cache on disk has an answer for a tile, however old.
    pub async fn is_cached(&self, key: Key) -> bool {
        match self.location(key) {
            Some(Location::Url(address)) => address.is_cached().await,
            _ => false,
        }
    }

    /// Says that a tile has been read, so that a refusal of another may mean that there is none.
    pub fn prove(&mut self, key: Key) {
        if let (Some(witness), Self::Template { location, .. }) = (self.location(key), self) {
            *location = location.clone().vouched_for_by(&witness);
        }
    }

    /// Gets a tile and decodes it off the caller's thread. `None` if the set lacks it.
    pub async fn decode<T: Send + 'static>(
        &self,
        key: Key,
        decode: impl FnOnce(&[u8]) -> Result<T> + Send + 'static,
    ) -> Result<Option<T>> {
        let location = self.location(key);
        let decoded = async {
            let bytes = match (self, &location) {
                (_, Some(location)) => location.read(MAX_PART_BYTES).await?,
                (Self::Archive(archive), _) => archive.get(key).await?,
                (Self::MbTiles(database), _) => database.get(key).await?,
                (Self::Single(only, bytes), _) if *only == key => Some(bytes.clone()),
                _ => None,
            };
            let Some(bytes) = bytes.filter(|bytes| !bytes.is_empty()) else { return Ok(None) };
            work(move || decode(&gunzip(bytes, MAX_PART_BYTES)?).map(Some)).await
        };
        let outcome = decoded.await;
        if let (Some(location), Err(error)) = (location, &outcome)
            && error.kind() == SourceErrorKind::Damaged
        {
            location.forget().await;
        }
        outcome.map_err(|error| error.within(format!("tile {key}")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn placeholders_are_filled_and_other_braces_are_left() {
        let key = Key { zoom: 3, x: 3, y: 5 };
        assert_eq!(
            fill("{a}/{z}/{x}/{y}{r}.png?{-y}&{quadkey}{", key, false),
            "{a}/3/3/5.png?2&213{"
        );
        assert_eq!(fill("{y} {bbox-lat-lon}", key, true), "2 -45,-112.5,-22.5,-90");
    }
}
