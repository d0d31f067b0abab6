//! A loaded tile as it is drawn: its own surface, and its parent's to morph from.

use std::sync::Arc;

use bevy_math::{DVec2, DVec3, FloatExt, UVec2, Vec2};

use super::Surface;
use crate::tree::{CELLS, Morph, Strides, TileId};

/// The geometry of a resident tile: its own surface and mesh, and its parent's, which it morphs from.
#[derive(Clone)]
pub struct Patch {
    pub own: Arc<Surface>,
    pub strides: Strides,
    /// A root, which never morphs, has its own again.
    pub parent: Arc<Surface>,
    pub parent_strides: Strides,
}

impl Patch {
    pub fn new(own: Arc<Surface>, strides: Strides, parent: Option<&Self>) -> Self {
        match parent {
            Some(parent) => Self {
                own,
                strides: Strides { mesh: strides.mesh.within(parent.strides.mesh), ..strides },
                parent: Arc::clone(&parent.own),
                parent_strides: parent.strides,
            },
            None => Self { parent: Arc::clone(&own), own, strides, parent_strides: strides },
        }
    }

    pub fn id(&self) -> TileId {
        self.own.id
    }

    /// Whole metres, in the body frame.
    pub fn origin(&self) -> DVec3 {
        self.own.outline.origin
    }

    /// The vertex of the parent's mesh that a vertex slides onto as the tile morphs back. The
    /// triangles between then vanish, so an edge against a coarser tile has no T-junctions to leak
    /// through. `morph_target` in the vertex shader is the same.
    fn morph_target(&self, vertex: UVec2) -> UVec2 {
        let nearest = self.parent_strides.nearest(self.id().quadrant() * CELLS + vertex);
        self.parent_strides.stitched(nearest)
    }

    /// The blocks of the mesh whose triangles may be drawn over some cells, once their vertices
    /// have been stitched and, with `may_slide`, morphed.
    pub fn blocks_over(&self, [min, max]: [UVec2; 2], may_slide: bool) -> [UVec2; 2] {
        let (cells, parent) = (self.strides.mesh.cells(), self.parent_strides);
        // One of the parent's cells is two of the tile's. A vertex slides by half of a stride.
        let slide = if may_slide { parent.mesh.cells() } else { 0 };
        let slack: [u32; 4] = std::array::from_fn(|edge| {
            self.strides.slack()[edge] + if may_slide { 2 * parent.slack()[edge] } else { 0 }
        });
        // Stitching moves vertices along an edge, and so only those that are on it or slide onto it.
        let strip = 2 * slide + cells;
        let along = |low: u32, high: u32, [first, last]: [u32; 2]| {
            (first * u32::from(low <= strip)).max(last * u32::from(high + strip >= CELLS))
        };
        let reach = slide
            + UVec2::new(
                along(min.y, max.y, [slack[0], slack[1]]),
                along(min.x, max.x, [slack[2], slack[3]]),
            );
        [min.saturating_sub(reach) / cells, (max + reach + cells - 1) / cells]
            .map(|corner| (corner * cells).min(UVec2::splat(CELLS)))
    }

    /// Bounds on the heights of its vertices, in any state of morphing.
    pub fn heights_m(&self) -> [f32; 2] {
        let [[low_m, high_m], [parent_low_m, parent_high_m]] =
            [self.own.heights_m(), self.parent.quarter_m(self.id().quadrant())];
        [low_m.min(parent_low_m), high_m.max(parent_high_m)]
    }

    /// The height of the fully morphed mesh at a point of the tile's face.
    pub fn height_at(&self, uv: DVec2) -> f32 {
        let share = (uv - self.id().corner()) / self.id().size();
        let at = share.clamp(DVec2::ZERO, DVec2::ONE) * f64::from(CELLS);
        let cell = at.as_uvec2().min(UVec2::splat(CELLS - 1));
        let (mut deepest, mut found) = (f64::MIN, ([cell; 3], DVec3::X));
        self.strides.mesh.triangles(self.blocks_over([cell, cell + 1], false), &mut |corners| {
            let corners = corners.map(|corner| self.strides.stitched(corner));
            let [a, b, c] = corners.map(|corner| corner.as_dvec2() - at);
            let areas = DVec3::new(b.perp_dot(c), c.perp_dot(a), a.perp_dot(b));
            let weights = areas / areas.element_sum();
            if weights.is_finite() && weights.min_element() > deepest {
                (deepest, found) = (weights.min_element(), (corners, weights));
            }
        });
        found.1.dot(found.0.map(|corner| self.own.height_m(corner).into()).into()) as f32
    }

    /// How far a vertex has morphed, as `morph_weight` in the shaders has it.
    fn weight(&self, vertex: UVec2, morph: Morph) -> f32 {
        let uv = vertex.as_vec2() / CELLS as f32;
        let outward = Vec2::select(self.id().quadrant().cmpeq(UVec2::ONE), uv, 1.0 - uv);
        let near = (outward * 2.0 - 1.0).max(Vec2::ZERO);
        let [own, x, y, diagonal] = morph.0.map(|morph| f32::from(morph) / f32::from(Morph::FULL));
        let corner = own.min(x).min(y).min(diagonal);
        own.lerp(own.min(x), near.x).lerp(own.min(y).lerp(corner, near.x), near.y)
    }

    /// Where a vertex of the mesh is drawn in the body frame, and its height.
    pub fn morphed(&self, vertex: UVec2, morph: Morph) -> (DVec3, f64) {
        let point = |(position, height_m): (DVec3, f32)| position.extend(height_m.into());
        let vertex = self.strides.stitched(vertex);
        let mut point_now = point(self.own.vertex(vertex));
        let weight = self.weight(vertex, morph);
        if weight < 1.0 {
            let coarse = point(self.parent.vertex(self.morph_target(vertex)));
            point_now = coarse + (point_now - coarse) * f64::from(weight);
        }
        (point_now.truncate(), point_now.w)
    }

    /// Where the vertex shader puts a vertex, relative to `anchor`, in the same `f32` steps.
    #[cfg(test)]
    pub fn drawn(&self, vertex: UVec2, morph: Morph, anchor: DVec3) -> bevy_math::Vec4 {
        let vertex = self.strides.stitched(vertex);
        let weight = self.weight(vertex, morph);
        let [coarse, fine] = [(&self.parent, self.morph_target(vertex)), (&self.own, vertex)].map(
            |(surface, vertex)| {
                let (origin, (position, height_m)) =
                    (surface.outline.origin, surface.vertex(vertex));
                let offset = (position - origin).as_vec3();
                let whole = origin - anchor + offset.floor().as_dvec3();
                (whole.as_vec3() + offset.fract_gl()).extend(height_m)
            },
        );
        if weight == 1.0 { fine } else { coarse + (fine - coarse) * weight }
    }
}
