//! A tile's vertices as drawn: welded to its neighbours, with its parent's shape to morph from.

use bevy::math::{DVec2, DVec3, FloatExt, UVec2, Vec2};

use super::{SIDE, TileData, Vertex, vertices};
use crate::tree::{CELLS, Morph, TileId};

pub(crate) struct Patch {
    pub id: TileId,
    pub origin: DVec3,
    pub fine: Vec<Vertex>,
    /// The parent's vertex that each vertex starts from.
    pub coarse: Vec<Vertex>,
}

impl Patch {
    /// Takes each edge vertex from a loaded neighbour that already has it. Edges therefore match
    /// whatever the sources do, even if they round differently from tile to tile.
    pub fn new<'a>(tile: &TileData, loaded: impl Fn(TileId) -> Option<&'a Self>) -> Self {
        Self::around(tile.surface.origin, tile, loaded)
    }

    /// The same from another origin, which a tile that is built again keeps.
    pub fn around<'a>(
        origin: DVec3,
        tile: &TileData,
        loaded: impl Fn(TileId) -> Option<&'a Self>,
    ) -> Self {
        let (id, shift) = (tile.id, (tile.surface.origin - origin).as_vec3());
        let moved = |&vertex: &Vertex| Vertex { offset: vertex.offset + shift, ..vertex };
        let mut fine: Vec<_> = tile.surface.vertices.iter().map(moved).collect();
        for neighbor in id.surroundings().filter_map(&loaded) {
            for vertex in (0..SIDE).flat_map(|n| [[n, 0], [n, CELLS], [0, n], [CELLS, n]]) {
                let point = id.lattice_point(vertex.into(), CELLS);
                if let Some(twin) = neighbor.id.lattice_vertex(point, CELLS) {
                    fine[index(vertex.into())] = neighbor.seen_from(origin, twin);
                }
            }
        }
        let coarse = match id.parent().and_then(&loaded) {
            Some(parent) => vertices()
                .map(|vertex| (id.quadrant() * CELLS + Self::slid(vertex)) / 2)
                .map(|vertex| parent.seen_from(origin, vertex))
                .collect(),
            None => fine.clone(),
        };
        Self { id, origin, fine, coarse }
    }

    /// The even vertex that a vertex slides onto as the tile morphs back. The triangles between
    /// then vanish, so an edge against a coarser tile has no T-junctions to leak through.
    ///
    /// Odd vertices go to the nearest multiple of four, which reads the same from either end of an
    /// edge: some cube faces meet with their rows reversed.
    pub fn slid(vertex: UVec2) -> UVec2 {
        vertex.map(|n| if n % 2 == 1 { (n + 1) & !3 } else { n })
    }

    /// The lowest and the highest vertex in any state of morphing.
    pub fn heights_m(&self) -> [f32; 2] {
        let all = self.fine.iter().chain(&self.coarse).map(|vertex| vertex.height_m);
        all.fold([f32::MAX, f32::MIN], |[low, high], height| [low.min(height), high.max(height)])
    }

    /// The height of the fully morphed mesh at a point of the tile's face.
    pub fn height_at(&self, uv: DVec2) -> f32 {
        mesh_height(self.id, uv, |index| self.fine[index].height_m)
    }

    fn seen_from(&self, origin: DVec3, vertex: UVec2) -> Vertex {
        let vertex = self.fine[index(vertex)];
        Vertex { offset: (self.origin - origin + vertex.offset.as_dvec3()).as_vec3(), ..vertex }
    }

    /// How far a vertex has morphed, as `morph_weight` in the shaders has it.
    fn weight(&self, vertex: UVec2, morph: Morph) -> f32 {
        let uv = vertex.as_vec2() / CELLS as f32;
        let outward = Vec2::select(self.id.quadrant().cmpeq(UVec2::ONE), uv, 1.0 - uv);
        let near = (outward * 2.0 - 1.0).max(Vec2::ZERO);
        let [own, x, y, diagonal] = morph.0.map(|morph| f32::from(morph) / f32::from(Morph::FULL));
        let corner = own.min(x).min(y).min(diagonal);
        own.lerp(own.min(x), near.x).lerp(own.min(y).lerp(corner, near.x), near.y)
    }

    /// A vertex's position in the body frame, and its height.
    pub fn morphed(&self, vertex: UVec2, morph: Morph) -> (DVec3, f64) {
        let [coarse, fine] = [&self.coarse, &self.fine].map(|all| {
            let Vertex { offset, height_m } = all[index(vertex)];
            (self.origin + offset.as_dvec3()).extend(height_m.into())
        });
        let point = coarse + (fine - coarse) * f64::from(self.weight(vertex, morph));
        (point.truncate(), point.w)
    }

    /// Where the vertex shader puts a vertex, relative to `anchor`, in the same `f32` steps.
    #[cfg(test)]
    pub fn drawn(&self, vertex: UVec2, morph: Morph, anchor: DVec3) -> bevy::math::Vec4 {
        let weight = self.weight(vertex, morph);
        let origin = (self.origin - anchor).as_vec3();
        let [coarse, fine] = [&self.coarse, &self.fine]
            .map(|all| (origin + all[index(vertex)].offset).extend(all[index(vertex)].height_m));
        if weight == 1.0 { fine } else { coarse + (fine - coarse) * weight }
    }
}

/// The height of a tile's triangles at a point of its face, given each vertex's by its index.
pub(crate) fn mesh_height(id: TileId, uv: DVec2, height_m: impl Fn(usize) -> f32) -> f32 {
    let cells = ((uv - id.corner()) / id.size()).clamp(DVec2::ZERO, DVec2::ONE) * f64::from(CELLS);
    let cell = cells.as_uvec2().min(UVec2::splat(CELLS - 1));
    let within = (cells - cell.as_dvec2()).as_vec2();
    let side = if within.x >= within.y { UVec2::X } else { UVec2::Y };
    let [first, middle, last] = [cell, cell + side, cell + 1].map(|at| height_m(index(at)));
    first + (middle - first) * within.max_element() + (last - middle) * within.min_element()
}

fn index(vertex: UVec2) -> usize {
    (vertex.y * SIDE + vertex.x) as usize
}
