//! Triangles with one picture, and the cards and tubes that plants are made of.

use std::{f32::consts::TAU, sync::Arc};

use bevy_math::{Vec2, Vec3, Vec4};

use super::{
    Picture,
    paint::{BARK, FOLIAGE_WIDTH},
};

#[derive(Clone, Copy, Debug)]
pub struct Vertex {
    pub position: Vec3,
    pub normal: Vec3,
    pub uv: Vec2,
    /// Multiplies the picture. Its `w` is 1 for a leaf, which flutters and lets light through.
    pub color: Vec4,
}

/// Triangles with one picture. They are seen from both sides, with the same normal.
pub struct Part {
    pub vertices: Vec<Vertex>,
    pub indices: Vec<u32>,
    pub picture: Arc<Picture>,
}

impl Part {
    pub fn new(picture: &Arc<Picture>) -> Self {
        Self { vertices: Vec::new(), indices: Vec::new(), picture: Arc::clone(picture) }
    }

    /// A sheet of so many columns and rows of vertices. Each is given its shares of the way across and along.
    pub(super) fn sheet(
        &mut self,
        [columns, rows]: [u32; 2],
        mut vertex: impl FnMut(Vec2) -> Vertex,
    ) {
        let first = self.vertices.len() as u32;
        for (x, y) in (0..rows).flat_map(|y| (0..columns).map(move |x| (x, y))) {
            self.vertices.push(vertex(Vec2::new(
                x as f32 / (columns - 1) as f32,
                y as f32 / (rows - 1) as f32,
            )));
            if x > 0 && y > 0 {
                let last = first + y * columns + x;
                let above = last - columns;
                self.indices.extend([above - 1, above, last, above - 1, last, last - 1]);
            }
        }
    }

    /// Foliage, whose picture grows from the first row to the last. `position` is given the side, from
    /// -1 to 1, and the share of the length. `light` gives the normal and the shade at a position.
    pub(super) fn card(
        &mut self,
        size: [u32; 2],
        position: impl Fn(f32, f32) -> Vec3,
        light: impl Fn(Vec3) -> (Vec3, Vec3),
    ) {
        self.sheet(size, |share| {
            let position = position(2.0 * share.x - 1.0, share.y);
            let (normal, shade) = light(position);
            let uv = Vec2::new(share.x * FOLIAGE_WIDTH, 0.998 - 0.996 * share.y);
            Vertex { position, normal: normal.normalize_or(Vec3::Y), uv, color: shade.extend(1.0) }
        });
    }

    /// Wood with so many sides and lengths. `path` gives its centre and its radius at a share of the way.
    pub(super) fn tube(&mut self, [sides, lengths]: [u32; 2], path: impl Fn(f32) -> (Vec3, f32)) {
        let (start, end) = (path(0.0), path(1.0));
        let repeats = start.0.distance(end.0) / (9.0 * (start.1 + end.1));
        let aside = (end.0 - start.0).normalize_or(Vec3::Y).any_orthonormal_vector();
        self.sheet([sides + 1, lengths + 1], |share| {
            // Rings crowd toward the foot, which flares.
            let along = share.y * share.y.sqrt().max(share.y);
            let (centre, radius) = path(along);
            let way = (path(along + 0.01).0 - centre).normalize_or(Vec3::Y);
            let (across, (sine, cosine)) =
                (way.cross(aside).normalize_or(Vec3::X), (TAU * share.x).sin_cos());
            let normal = across * cosine + way.cross(across) * sine;
            // There and back, so that the bark has no seam.
            let u = BARK[0] + (BARK[1] - BARK[0]) * (2.0 * share.x - 1.0).abs();
            let uv = Vec2::new(u, along * repeats);
            Vertex { position: centre + normal * radius, normal, uv, color: Vec3::ONE.extend(0.0) }
        });
    }
}
