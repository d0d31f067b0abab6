//! A loaded tile as it is drawn: its own surface, and its parent's to morph from.

use std::sync::Arc;

use bevy::math::{BVec2, DVec2, DVec3, FloatExt, UVec2, Vec2};

use super::Surface;
use crate::tree::{CELLS, Morph, Stride, TileId};

#[derive(Clone)]
pub(crate) struct Patch {
    pub own: Arc<Surface>,
    pub stride: Stride,
    /// A root, which never morphs, has its own again.
    pub parent: Arc<Surface>,
    pub parent_stride: Stride,
}

impl Patch {
    pub fn new(own: Arc<Surface>, stride: Stride, parent: Option<&Self>) -> Self {
        match parent {
            Some(parent) => Self {
                own,
                stride: stride.within(parent.stride),
                parent: Arc::clone(&parent.own),
                parent_stride: parent.stride,
            },
            None => Self { parent: Arc::clone(&own), own, stride, parent_stride: stride },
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
    /// through. `slid` in the vertex shader is the same.
    ///
    /// A tie goes to the even one, which reads the same from either end of an edge: some cube faces
    /// meet with their rows reversed.
    fn slid(&self, vertex: UVec2) -> UVec2 {
        let at = (self.id().quadrant() * CELLS + vertex).as_vec2() / 2.0;
        let on_outline = at.cmpeq(Vec2::ZERO) | at.cmpeq(Vec2::splat(CELLS as f32));
        let cells = if on_outline == BVec2::FALSE { self.parent_stride.cells() } else { 1 } as f32;
        // The parent's fans reach from its outline to its first inner vertices.
        let margin = if cells > 1.0 { cells } else { 0.0 };
        let nearest = (at / cells).map(f32::round_ties_even) * cells;
        nearest.clamp(Vec2::splat(margin), Vec2::splat(CELLS as f32 - margin)).as_uvec2()
    }

    /// How many cells a vertex may slide along either axis.
    pub fn max_slide(&self) -> u32 {
        2 * self.parent_stride.cells()
    }

    /// The lowest and the highest vertex in any state of morphing.
    pub fn heights_m(&self) -> [f32; 2] {
        let (first, cells) = (self.id().quadrant() * CELLS / 2, self.parent_stride.cells());
        let along = |cells: u32| (0..=CELLS / 2).step_by(cells as usize);
        let inner = along(cells).flat_map(|y| along(cells).map(move |x| UVec2::new(x, y)));
        let outer = self.id().quadrant() * CELLS / 2;
        let outline = along(1).flat_map(|n| [outer.with_x(n), outer.with_y(n)]);
        let heights_m = inner.chain(outline).map(|at| self.parent.height_m(first + at));
        heights_m
            .fold(self.own.heights_m, |[low, high], height| [low.min(height), high.max(height)])
    }

    /// The height of the fully morphed mesh at a point of the tile's face.
    pub fn height_at(&self, uv: DVec2) -> f32 {
        let share = (uv - self.id().corner()) / self.id().size();
        let at = share.clamp(DVec2::ZERO, DVec2::ONE) * f64::from(CELLS);
        let cells = self.stride.cells();
        let block = at.as_uvec2().min(UVec2::splat(CELLS - 1)) / cells * cells;
        let (mut deepest, mut found) = (f64::MIN, ([block; 3], DVec3::X));
        self.stride.triangles([block, block + cells], &mut |corners| {
            let [a, b, c] = corners.map(|corner| corner.as_dvec2() - at);
            let areas = DVec3::new(b.perp_dot(c), c.perp_dot(a), a.perp_dot(b));
            let weights = areas / areas.element_sum();
            if weights.min_element() > deepest {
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

    /// A vertex's position in the body frame, and its height.
    pub fn morphed(&self, vertex: UVec2, morph: Morph) -> (DVec3, f64) {
        let point = |(position, height_m): (DVec3, f32)| position.extend(height_m.into());
        let mut point_now = point(self.own.vertex(vertex));
        let weight = self.weight(vertex, morph);
        if weight < 1.0 {
            let coarse = point(self.parent.vertex(self.slid(vertex)));
            point_now = coarse + (point_now - coarse) * f64::from(weight);
        }
        (point_now.truncate(), point_now.w)
    }

    /// Where the vertex shader puts a vertex, relative to `anchor`, in the same `f32` steps.
    #[cfg(test)]
    pub fn drawn(&self, vertex: UVec2, morph: Morph, anchor: DVec3) -> bevy::math::Vec4 {
        let weight = self.weight(vertex, morph);
        let [coarse, fine] =
            [(&self.parent, self.slid(vertex)), (&self.own, vertex)].map(|(surface, vertex)| {
                let (origin, (position, height_m)) =
                    (surface.outline.origin, surface.vertex(vertex));
                let offset = (position - origin).as_vec3();
                let whole = origin - anchor + offset.floor().as_dvec3();
                (whole.as_vec3() + offset.fract_gl()).extend(height_m)
            });
        if weight == 1.0 { fine } else { coarse + (fine - coarse) * weight }
    }
}
