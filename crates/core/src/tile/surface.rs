//! Where a loaded tile's own vertices are.

use std::sync::Arc;

use bevy_math::{DVec3, UVec2};

use super::{Outline, Relief, TileData, Vertex};
use crate::tree::{CELLS, Shape, TileId};

const QUADRANTS: [UVec2; 4] = [UVec2::ZERO, UVec2::X, UVec2::Y, UVec2::ONE];

/// A tile's heights, with its outline welded to its neighbours'. Only the outline has positions;
/// those of the inner vertices are worked out from the heights, here as in the vertex shader.
pub struct Surface {
    pub id: TileId,
    pub shape: Shape,
    pub outline: Outline,
    pub relief: Relief,
    /// Bounds on the heights of the vertices in each of the `QUADRANTS`.
    pub quarters_m: [[f32; 2]; 4],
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
        let step_m = tile.relief.step_m;
        let quarters_m = QUADRANTS.map(|quadrant| {
            let [low_m, high_m] = tile.metrics.of_quarter(quadrant).heights_m();
            [low_m - step_m, high_m + step_m]
        });
        Self { id: tile.id, shape, outline, relief: tile.relief.clone(), quarters_m }.with_bounds()
    }

    /// The same with a neighbour's vertices where the two meet. `None` if it has them already.
    pub fn welded_to(&self, neighbor: &Self) -> Option<Self> {
        let mut outline = self.outline.clone();
        outline.weld(self.id, neighbor.id, &neighbor.outline);
        let has_moved = !Arc::ptr_eq(&outline.edges, &self.outline.edges);
        has_moved.then(|| Self { outline, relief: self.relief.clone(), ..*self }.with_bounds())
    }

    /// Widens the bounds to hold the outline, which may have come from other tiles' samples.
    fn with_bounds(mut self) -> Self {
        let half = |edge: u32, half: u32| {
            &self.outline.edges[edge as usize][(half * CELLS / 2) as usize..][..=CELLS as usize / 2]
        };
        for (bounds_m, UVec2 { x, y }) in self.quarters_m.iter_mut().zip(QUADRANTS) {
            let vertices = half(y, x).iter().chain(half(2 + x, y));
            *bounds_m = vertices.map(|vertex| [vertex.height_m; 2]).fold(*bounds_m, union);
        }
        self
    }

    /// Bounds on the heights of its vertices.
    pub fn heights_m(&self) -> [f32; 2] {
        self.quarters_m.into_iter().fold(self.quarters_m[0], union)
    }

    /// The same for one quarter.
    pub fn quarter_m(&self, quadrant: UVec2) -> [f32; 2] {
        self.quarters_m[(2 * quadrant.y + quadrant.x) as usize]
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

fn union([low, high]: [f32; 2], other: [f32; 2]) -> [f32; 2] {
    [low.min(other[0]), high.max(other[1])]
}
