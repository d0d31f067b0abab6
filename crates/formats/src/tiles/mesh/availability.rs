//! Which tiles a quantized-mesh set says that it has.

use serde_json::Value;

use crate::tiles::Key;

/// For each zoom, rectangles of tiles with rows counted from the south: first column, first row,
/// last column, last row.
pub(super) struct Ranges(Vec<Vec<[u64; 4]>>);

impl Ranges {
    /// Reads the `available` of a `layer.json`, or of a tile's metadata.
    pub fn of(json: &Value) -> Option<Self> {
        let rectangle = |range: &Value| {
            ["startX", "startY", "endX", "endY"].map(|name| range[name].as_u64().unwrap_or(0))
        };
        let zoom =
            |ranges: &Value| ranges.as_array().into_iter().flatten().map(rectangle).collect();
        Some(Self(json["available"].as_array()?.iter().map(zoom).collect()))
    }

    fn lists(&self, index: u8, key: Key) -> bool {
        let (x, y) = (key.x.into(), key.flipped().y.into());
        let holds = |&[west, south, east, north]: &[u64; 4]| {
            (west..=east).contains(&x) && (south..=north).contains(&y)
        };
        self.0.get(usize::from(index)).is_some_and(|ranges| ranges.iter().any(holds))
    }

    /// For the ranges in a tile's metadata, which start at the zoom below its own.
    pub fn lists_below(&self, holder: Key, key: Key) -> bool {
        self.lists(key.zoom - holder.zoom - 1, key)
    }

    pub fn bytes(&self) -> usize {
        self.0.iter().map(|ranges| size_of_val(&ranges[..])).sum()
    }
}

#[derive(Default)]
pub(in crate::tiles) struct Availability {
    listed: Option<Ranges>,
    /// Tiles at each multiple of this zoom list those below them.
    interval: Option<u8>,
}

impl Availability {
    pub fn of_layer(json: &Value) -> Self {
        let interval = json["metadataAvailability"]
            .as_u64()
            .and_then(|zooms| zooms.try_into().ok())
            .filter(|&zooms| zooms > 0);
        Self {
            listed: Ranges::of(json).filter(|ranges| interval.is_none() && !ranges.0.is_empty()),
            interval,
        }
    }

    pub(super) fn highest_zoom(&self) -> Option<u8> {
        (self.listed.as_ref()?.0.len() - 1).try_into().ok()
    }

    /// The tile whose metadata says whether this one exists.
    pub(super) fn holder_of(&self, key: Key) -> Option<Key> {
        let interval = self.interval?;
        Some(key.ancestor(key.zoom.checked_sub(1)? / interval * interval))
    }

    pub(super) fn lists(&self, key: Key) -> bool {
        self.listed.as_ref().is_none_or(|listed| listed.lists(key.zoom, key))
    }
}
