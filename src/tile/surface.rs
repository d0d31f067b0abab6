//! A tile's own vertices.

use bevy::math::{DVec2, DVec3, UVec2, Vec3, Vec4};

use super::{Heights, TEXELS};
use crate::tree::{CELLS, TileId};

/// Vertices along a tile's edge.
pub(crate) const SIDE: u32 = CELLS + 1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Vertex {
    /// From the tile's origin, along the body frame's axes.
    pub offset: Vec3,
    pub height_m: f32,
}

/// Positions are rounded to a power-of-two grid, coarse enough that `f32` holds each offset
/// exactly. Two tiles that share a vertex then split the very same number between their origin
/// and their offset, and a GPU that adds the two gets the same bits for both.
#[derive(Clone)]
pub(crate) struct Surface {
    /// Whole metres, in the body frame.
    pub origin: DVec3,
    pub vertices: Vec<Vertex>,
    pub normals: Vec<Vec3>,
}

impl Surface {
    pub(super) fn new(id: TileId, heights: &Heights, slopes: &[Vec4]) -> Self {
        let shape = heights.grid.shape();
        // Offsets are exact to four edges from the origin, and to at least a kilometre.
        let quantum_m = (shape.tile_edge_m(id.level()).log2().ceil() - 22.0).max(-14.0).exp2();
        let snap = |position: DVec3, to_m: f64| (position / to_m).round() * to_m;

        let warped: Vec<DVec2> = (0..SIDE)
            .map(|n| id.corner() + id.size() * f64::from(n) / f64::from(CELLS))
            .map(|uv| uv.map(|along| shape.warp(along)))
            .collect();
        let point = |vertex: UVec2| {
            let at = DVec2::new(warped[vertex.x as usize].x, warped[vertex.y as usize].y);
            let (sea_level, up) = shape.warped_surface(id.face(), at);
            let texel = vertex * (TEXELS / CELLS);
            let slope = slopes[(texel.y * (TEXELS + 1) + texel.x) as usize];
            (sea_level + up * f64::from(slope.w), slope.w, up.as_vec3() - slope.truncate())
        };
        let origin = snap(point(UVec2::splat(CELLS / 2)).0, quantum_m.max(1.0));
        let (vertices, normals) = vertices()
            .map(point)
            .map(|(position, height_m, normal)| {
                let offset = (snap(position, quantum_m) - origin).as_vec3();
                (Vertex { offset, height_m }, normal.normalize())
            })
            .unzip();
        Self { origin, vertices, normals }
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.vertices[..]) + size_of_val(&self.normals[..])
    }
}

/// The column and row of each vertex, in the order stored.
pub(crate) fn vertices() -> impl Iterator<Item = UVec2> {
    (0..SIDE * SIDE).map(|n| UVec2::new(n % SIDE, n / SIDE))
}

/// Vertex indices, anticlockwise from above. Every cell is cut along the same diagonal, so a tile
/// that has morphed back has exactly its parent's triangles.
pub(crate) fn triangles() -> impl Iterator<Item = [u16; 3]> {
    (0..CELLS * CELLS).flat_map(|cell| {
        let first = (cell / CELLS * SIDE + cell % CELLS) as u16;
        let below = first + SIDE as u16;
        [[first, below + 1, first + 1], [first, below, below + 1]]
    })
}
