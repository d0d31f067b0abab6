//! Where a loaded tile's own vertices are.

use bevy::math::{DVec3, UVec2};

use super::{Outline, Relief, TileData, Vertex};
use crate::tree::{CELLS, Shape, TileId};

/// A tile's heights, with its outline welded to its neighbours'. Only the outline has positions;
/// those of the inner vertices are worked out from the heights, here as in the vertex shader.
pub(crate) struct Surface {
    pub id: TileId,
    pub shape: Shape,
    pub outline: Outline,
    pub relief: Relief,
    /// Its lowest and its highest vertex.
    pub heights_m: [f32; 2],
}

impl Surface {
    /// `origin` is the tile's own, or the one that it had before it was built again.
    pub fn new<'a>(
        tile: &TileData,
        shape: Shape,
        origin: DVec3,
        loaded: impl Fn(TileId) -> Option<&'a Self>,
    ) -> Self {
        let mut outline = tile.outline.around(origin);
        for neighbor in tile.id.surroundings().filter_map(loaded) {
            outline.weld(tile.id, neighbor.id, &neighbor.outline);
        }
        let ([low_m, high_m], step_m) = (tile.metrics.heights_m(), tile.relief.step_m);
        let heights_m = (outline.edges.as_flattened().iter())
            .fold([low_m - step_m, high_m + step_m], |[low_m, high_m], vertex| {
                [low_m.min(vertex.height_m), high_m.max(vertex.height_m)]
            });
        Self { id: tile.id, shape, outline, relief: tile.relief.clone(), heights_m }
    }

    pub fn height_m(&self, vertex: UVec2) -> f32 {
        self.outline.get(vertex).map_or_else(|| self.relief.vertex_m(vertex), |own| own.height_m)
    }

    /// A vertex's position in the body frame, and its height.
    pub fn vertex(&self, vertex: UVec2) -> (DVec3, f32) {
        if let Some(Vertex { offset, height_m }) = self.outline.get(vertex) {
            return (self.outline.origin + offset.as_dvec3(), height_m);
        }
        let ((sea_level, up), height_m) = (self.sea_level(vertex), self.relief.vertex_m(vertex));
        (sea_level + up * f64::from(height_m), height_m)
    }

    /// The point at sea level under a vertex, and the local up.
    pub fn sea_level(&self, vertex: UVec2) -> (DVec3, DVec3) {
        let share = vertex.as_dvec2() / f64::from(CELLS);
        self.shape.surface(self.id.face(), self.id.corner() + share * self.id.size())
    }
}
