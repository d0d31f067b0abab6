use std::time::Duration;

use bevy::prelude::*;

use crate::tree::{Area, DetailRule, TileId};

/// How much detail a terrain shows, and how that detail changes.
#[derive(Component, Clone, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::terrain::settings"]
#[non_exhaustive]
pub struct TerrainDetail {
    /// Where tiles give way to their children.
    pub rule: DetailRule,
    /// How far past its boundary, as a share of the radius, a viewer must go before a tile's
    /// children are unloaded. The default is 0.1.
    pub hysteresis: f64,
    /// The deepest level to load.
    pub max_level: u8,
    /// Whether tiles outside the frustum or below the horizon stay coarse. On by default.
    pub culling: bool,
    /// Whether flat ground has fewer tiles, as far as imagery and shores allow, and fewer triangles
    /// in each. On by default.
    pub disparity: bool,
    /// How long children that arrive late take to morph in. The default is 0.3 s.
    pub morph_time: Duration,
    /// Whether tiles shape their edges to match their neighbours. Turn it off only to see the
    /// cracks that it closes.
    pub stitching: bool,
    /// Whether the tiles stay as they are for the viewers as they were, so that a camera can fly
    /// round and look at them.
    pub frozen: bool,
}

impl Default for TerrainDetail {
    fn default() -> Self {
        Self {
            rule: DetailRule::default(),
            hysteresis: 0.1,
            max_level: TileId::MAX_LEVEL,
            culling: true,
            disparity: true,
            morph_time: Duration::from_millis(300),
            stitching: true,
            frozen: false,
        }
    }
}

impl TerrainDetail {
    /// The defaults with another rule.
    pub fn new(rule: DetailRule) -> Self {
        Self { rule, ..default() }
    }

    /// Sets [`max_level`](Self::max_level).
    #[must_use]
    pub fn with_max_level(self, max_level: u8) -> Self {
        Self { max_level, ..self }
    }

    /// Sets [`culling`](Self::culling).
    #[must_use]
    pub fn with_culling(self, culling: bool) -> Self {
        Self { culling, ..self }
    }

    /// Sets [`disparity`](Self::disparity).
    #[must_use]
    pub fn with_disparity(self, disparity: bool) -> Self {
        Self { disparity, ..self }
    }

    /// Sets [`morph_time`](Self::morph_time).
    #[must_use]
    pub fn with_morph_time(self, morph_time: Duration) -> Self {
        Self { morph_time, ..self }
    }
}

/// Caps a terrain's detail outside an area. Add it to the terrain's entity.
///
/// Detail falls off by one level for each ring of tiles, so the edge has no crack.
#[derive(Component, Clone, Debug, PartialEq, Reflect)]
#[reflect(Component)]
#[type_path = "bevy_fathom::terrain::settings"]
#[non_exhaustive]
pub struct AreaOfInterest {
    /// Where detail is not capped.
    pub area: Area,
    /// Elsewhere, tiles are not split once their vertices are this near each other.
    pub outside_spacing_m: f64,
}

impl AreaOfInterest {
    /// Full detail in `area`, and vertices about `outside_spacing_m` apart beyond it.
    pub fn new(area: Area, outside_spacing_m: f64) -> Self {
        Self { area, outside_spacing_m }
    }
}

/// Limits on the work that a terrain makes. Memory is the [`TileCache`](crate::terrain::TileCache)'s.
#[derive(Component, Clone, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::terrain::settings"]
#[non_exhaustive]
pub struct TerrainBudget {
    /// The most builds under way at once. `None`, the default, is enough to keep
    /// each of the builder threads busy from one frame to the next, and at least 48 if a layer is a URL.
    /// A change of the ground may have as many more.
    pub max_builds: Option<usize>,
    /// The most tile data sent to the renderer in a frame; one tile always is. The default is 4 MiB.
    /// Bevy's `RenderAssetBytesPerFrame` does not count tiles.
    pub upload_bytes: usize,
    /// Holds each tile back until this long after its build began, to see how a slow link would
    /// look. The default is none.
    pub min_delay: Duration,
    /// While a viewer moves, detail is lowered, to a quarter at most, if the tiles that are missing
    /// would take the layers' slowest link longer than this. It returns as the link catches up. The
    /// default is 2 s, and `None` never lowers it.
    pub link_wait: Option<Duration>,
}

impl Default for TerrainBudget {
    fn default() -> Self {
        Self {
            max_builds: None,
            upload_bytes: 4 << 20,
            min_delay: Duration::ZERO,
            link_wait: Some(Duration::from_secs(2)),
        }
    }
}

impl TerrainBudget {
    /// Sets [`max_builds`](Self::max_builds).
    #[must_use]
    pub fn with_max_builds(self, builds: usize) -> Self {
        Self { max_builds: Some(builds), ..self }
    }

    /// Sets [`upload_bytes`](Self::upload_bytes).
    #[must_use]
    pub fn with_upload_bytes(self, upload_bytes: usize) -> Self {
        Self { upload_bytes, ..self }
    }

    /// Sets [`min_delay`](Self::min_delay).
    #[must_use]
    pub fn with_min_delay(self, min_delay: Duration) -> Self {
        Self { min_delay, ..self }
    }
}

/// What heights are multiplied by when a terrain is drawn. Changing it rebuilds nothing.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::terrain::settings"]
pub struct Exaggeration(pub f32);

impl Default for Exaggeration {
    fn default() -> Self {
        Self(1.0)
    }
}

impl Exaggeration {
    /// The factor to use: from 0 to 1,000, and 1 in place of NaN.
    pub(crate) fn usable(self) -> f64 {
        if self.0.is_nan() { 1.0 } else { self.0.clamp(0.0, 1_000.0).into() }
    }
}
