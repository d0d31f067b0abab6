use bevy::reflect::Reflect;

use super::{Bounds, Shape, TileId, Viewer};

/// Mesh cells along a tile's edge.
pub(crate) const CELLS: u32 = 32;

/// How a tile's *detail boundary* is placed: the distance inside which its children replace it.
#[derive(Clone, Copy, Debug, PartialEq, Reflect)]
#[non_exhaustive]
pub enum DetailRule {
    /// Where the tile's error would cover this many pixels. At least 0.5; the default is 2.
    ScreenError {
        /// The largest error to put up with.
        max_px: f64,
    },
    /// At a fixed multiple of the tile's edge, whatever the screen and the relief. At most 16.
    Distance {
        /// The multiple.
        edges: f64,
    },
}

impl Default for DetailRule {
    fn default() -> Self {
        Self::ScreenError { max_px: 2.0 }
    }
}

/// What building a tile tells about it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Metrics {
    /// The lowest and the highest ground.
    pub heights_m: [f32; 2],
    /// How far the mesh strays from the data, or zero if the data holds nothing finer.
    pub relief_error_m: f32,
    /// The size of detail that the textures lose, or zero if the data holds nothing finer.
    pub texture_error_m: f32,
}

/// A built tile as selection sees it, at one exaggeration.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extent {
    pub bounds: Bounds,
    /// The highest that the tile's descendants are likely to be drawn.
    pub top_m: f64,
    pub edge_m: f64,
    /// Zero where children would add nothing.
    pub error_m: f64,
}

impl Extent {
    pub fn new(shape: Shape, tile: TileId, metrics: Metrics, exaggeration: f64) -> Self {
        /// Less than a millimetre is not worth four more tiles.
        const NEGLIGIBLE_M: f64 = 1e-3;

        let edge_m = shape.tile_edge_m(tile.level());
        let cell_m = edge_m / f64::from(CELLS);
        let [low_m, high_m] = metrics.heights_m.map(|height| f64::from(height) * exaggeration);
        let relief_m = f64::from(metrics.relief_error_m) * exaggeration;
        let sag_m = cell_m * cell_m * shape.curvature_per_m() / 4.0;
        // A cliff has the same error at every level. The cap stops splitting once cells are a
        // few pixels wide, which also bounds the number of tiles for any data.
        let mesh_error_m =
            relief_m.min(cell_m / 2.0) + if sag_m > NEGLIGIBLE_M { sag_m } else { 0.0 };
        let deepest = tile.level() == TileId::MAX_LEVEL;
        Self {
            bounds: Bounds::new(shape, tile, [low_m, high_m]),
            top_m: high_m + relief_m,
            edge_m,
            error_m: if deepest { 0.0 } else { mesh_error_m.max(metrics.texture_error_m.into()) },
        }
    }
}

impl DetailRule {
    /// The distance from the tile's bounds to its detail boundary, for one viewer.
    #[inline]
    pub(crate) fn radius_m(self, extent: &Extent, viewer: &Viewer) -> f64 {
        match self {
            Self::ScreenError { max_px } => extent.error_m * viewer.focal_px / max_px.max(0.5),
            Self::Distance { edges } if extent.error_m > 0.0 => edges.min(16.0) * extent.edge_m,
            Self::Distance { .. } => 0.0,
        }
    }
}
