use std::time::Duration;

use bevy::prelude::*;

use crate::tree::{DetailRule, TileId};

/// How much detail a terrain shows, and how that detail changes.
#[derive(Component, Clone, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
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
    /// How long children that arrive late take to morph in. The default is 0.3 s.
    pub morph_time: Duration,
    /// Whether tiles shape their edges to match their neighbours. Turn it off only to see the
    /// cracks that it closes.
    pub stitching: bool,
}

impl Default for TerrainDetail {
    fn default() -> Self {
        Self {
            rule: DetailRule::default(),
            hysteresis: 0.1,
            max_level: TileId::MAX_LEVEL,
            culling: true,
            morph_time: Duration::from_millis(300),
            stitching: true,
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

    /// Sets [`morph_time`](Self::morph_time).
    #[must_use]
    pub fn with_morph_time(self, morph_time: Duration) -> Self {
        Self { morph_time, ..self }
    }
}

/// Limits on the work and the memory that a terrain takes.
#[derive(Component, Clone, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[non_exhaustive]
pub struct TerrainBudget {
    /// The most builds handed to the compute pool at once. `None`, the default, is enough to keep
    /// each of its threads busy from one frame to the next.
    pub builds: Option<usize>,
    /// The most tile data sent to the renderer in a frame; one tile always is. The default is 8 MiB.
    pub upload_bytes: usize,
    /// Memory for built tiles that are out of use, in case they are needed again. The default is
    /// 128 MiB.
    pub spare_bytes: usize,
}

impl Default for TerrainBudget {
    fn default() -> Self {
        Self { builds: None, upload_bytes: 8 << 20, spare_bytes: 128 << 20 }
    }
}

/// What heights are multiplied by when a terrain is drawn. Changing it rebuilds nothing.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
pub struct Exaggeration(pub f32);

impl Default for Exaggeration {
    fn default() -> Self {
        Self(1.0)
    }
}

impl Exaggeration {
    /// The factor to use: from 0 to 1,000, and 1 in place of NaN.
    pub(super) fn usable(self) -> f64 {
        if self.0.is_nan() { 1.0 } else { self.0.clamp(0.0, 1_000.0).into() }
    }
}
