//! The vertices on a tile's edges, which it shares with its neighbours.

use std::sync::Arc;

use bevy_math::{DVec2, DVec3, UVec2, Vec3};

use super::{Heights, SIDE, heights::row};
use crate::tree::{CELLS, TEXELS, TileId};

/// One vertex of an [`Outline`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Vertex {
    /// From the tile's origin, along the body frame's axes.
    pub offset: Vec3,
    pub height_m: f32,
}

/// The positions of the vertices on a tile's edges, kept so that neighbours match exactly.
///
/// They are rounded to a power-of-two grid, coarse enough that `f32` holds each offset
/// exactly. Two tiles that share a vertex then split the very same number between their origin
/// and their offset, and a GPU that adds the two gets the same bits for both.
#[derive(Clone)]
pub struct Outline {
    /// Whole metres, in the body frame.
    pub origin: DVec3,
    /// The first row, the last row, the first column and the last column. Welding seldom moves a
    /// vertex, so a loaded tile usually shares these with the built one.
    pub edges: Arc<[[Vertex; SIDE as usize]; 4]>,
}

impl Outline {
    pub const BYTES: usize = 4 * SIDE as usize * size_of::<Vertex>();

    pub(super) fn new(id: TileId, heights: &Heights) -> Self {
        let shape = heights.grid.shape();
        // Offsets are exact to four edges from the origin, and to at least a kilometre.
        let quantum_m = (shape.tile_edge_m(id.level()).log2().ceil() - 22.0).max(-14.0).exp2();
        let snap = |position: DVec3, to_m: f64| (position / to_m).round() * to_m;

        let warped: [DVec2; SIDE as usize] = std::array::from_fn(|n| {
            (id.corner() + id.size() * n as f64 / f64::from(CELLS)).map(|along| shape.warp(along))
        });
        let point = |vertex: UVec2| {
            let at = DVec2::new(warped[vertex.x as usize].x, warped[vertex.y as usize].y);
            let (sea_level, up) = shape.warped_surface(id.face(), at);
            let texel = (vertex * (TEXELS / CELLS)).as_usizevec2();
            let height_m = row(&heights.samples_m, texel.y, [0, 0])[texel.x];
            (sea_level + up * f64::from(height_m), height_m)
        };
        let origin = snap(point(UVec2::splat(CELLS / 2)).0, quantum_m.max(1.0));
        let edges = std::array::from_fn(|edge| {
            std::array::from_fn(|along| {
                let (position, height_m) = point(lattice_vertex(edge, along as u32));
                Vertex { offset: (snap(position, quantum_m) - origin).as_vec3(), height_m }
            })
        });
        Self { origin, edges: Arc::new(edges) }
    }

    /// A vertex of the lattice, if it is on the outline.
    pub fn get(&self, vertex: UVec2) -> Option<Vertex> {
        let (edge, along) = match vertex.to_array() {
            [x, y @ (0 | CELLS)] => (y / CELLS, x),
            [x @ (0 | CELLS), y] => (2 + x / CELLS, y),
            _ => return None,
        };
        Some(self.edges[edge as usize][along as usize])
    }

    /// The same vertices from another origin.
    pub(super) fn around(&self, origin: DVec3) -> Self {
        if origin == self.origin {
            return self.clone();
        }
        let edges = self.edges.map(|edge| edge.map(|vertex| self.seen_from(origin, vertex)));
        Self { origin, edges: Arc::new(edges) }
    }

    /// Takes over the vertices that it shares with a neighbour. Edges therefore match whatever the
    /// sources do, even if they round differently from tile to tile.
    pub(super) fn weld(&mut self, id: TileId, neighbor_id: TileId, neighbor: &Self) {
        for edge in 0..self.edges.len() {
            let twin = |along| {
                let point = id.lattice_point(lattice_vertex(edge, along), CELLS);
                neighbor.get(neighbor_id.lattice_vertex(point, CELLS)?)
            };
            // A neighbour has all of an edge, or no more than one of its ends.
            let every = if twin(1).is_some() { 1 } else { CELLS as usize };
            for along in (0..SIDE).step_by(every) {
                let twin = twin(along).map(|twin| neighbor.seen_from(self.origin, twin));
                if let Some(twin) = twin.filter(|&twin| twin != self.edges[edge][along as usize]) {
                    Arc::make_mut(&mut self.edges)[edge][along as usize] = twin;
                }
            }
        }
    }

    fn seen_from(&self, origin: DVec3, vertex: Vertex) -> Vertex {
        Vertex { offset: (self.origin - origin + vertex.offset.as_dvec3()).as_vec3(), ..vertex }
    }
}

fn lattice_vertex(edge: usize, along: u32) -> UVec2 {
    let across = edge as u32 % 2 * CELLS;
    if edge < 2 { UVec2::new(along, across) } else { UVec2::new(across, along) }
}
