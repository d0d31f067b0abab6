use bevy_math::DVec3;
use bevy_reflect::Reflect;

use super::{LodInfo, Viewer};

/// How a tile's *detail boundary* is placed: the distance inside which its children replace it.
#[derive(Clone, Copy, Debug, PartialEq, Reflect)]
#[type_path = "bevy_fathom::tree::rule"]
#[non_exhaustive]
pub enum DetailRule {
    /// Where the tile's error would cover this many logical pixels. At least 0.5; the default is 2.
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

impl DetailRule {
    /// The distance from the tile's bounds to its detail boundary, for one viewer.
    #[inline]
    pub(crate) fn radius_m(self, lod: &LodInfo, viewer: &Viewer) -> f64 {
        viewer.reach
            * match self {
                Self::ScreenError { max_px } => {
                    // An orthographic view looks at every tile from the same direction.
                    let from = viewer.fixed_distance_m.map_or(viewer.position, |distance_m| {
                        lod.bounds.frame.origin() + viewer.rotation * DVec3::Z * distance_m
                    });
                    lod.error_from_m(from) * viewer.focal_px / max_px.max(0.5)
                }
                Self::Distance { edges } => edges.min(16.0) * lod.edge_m * lod.share,
            }
    }
}
