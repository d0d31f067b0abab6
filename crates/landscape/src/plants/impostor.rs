//! Pictures of a model from around and above, to draw on one square from afar.
//!
//! They are rasterized here, so they need no GPU. The atlas has a column for each elevation, from level to
//! straight down. Its upper half has a row of colours for each azimuth, and its lower half their normals.

use std::{
    f32::consts::{FRAC_PI_2, TAU},
    sync::Arc,
};

use bevy_math::{Mat3, UVec2, Vec2, Vec3, Vec3Swizzles, Vec4};

use super::{Model, Part, Picture, Vertex, outward};

pub const ELEVATIONS: u32 = 4;
pub const AZIMUTHS: u32 = 2;

/// One square, with its corners as UVs. `plant.wgsl` frames it as [`View::new`] does.
pub(super) fn bake(model: &Model) -> Part {
    let side = if model.size_m() > 5.0 { 192 } else { 96 };
    let mut atlas = Picture::filled(UVec2::new(ELEVATIONS, 2 * AZIMUTHS) * side, Vec4::ZERO);
    for cell in (0..AZIMUTHS).flat_map(|y| (0..ELEVATIONS).map(move |x| UVec2::new(x, y))) {
        let mut view = View::new(model, cell, side);
        for part in &model.levels[0].parts {
            for &triangle in part.indices.as_chunks::<3>().0 {
                view.draw(
                    triangle.map(|index| part.vertices[index as usize]),
                    &part.picture,
                    &mut atlas,
                );
            }
        }
    }
    let mut part = Part::new(&Arc::new(atlas));
    part.sheet([2, 2], |uv| Vertex { position: Vec3::ZERO, normal: Vec3::Y, uv, color: Vec4::ONE });
    part
}

/// An orthographic camera that draws one cell of the atlas.
struct View {
    /// To right, up and toward the camera.
    turn: Mat3,
    middle: Vec3,
    half_size_m: Vec2,
    corner: UVec2,
    side: u32,
    depths: Vec<f32>,
}

impl View {
    fn new(model: &Model, cell: UVec2, side: u32) -> Self {
        let (sine, cosine) = (FRAC_PI_2 * cell.x as f32 / (ELEVATIONS - 1) as f32).sin_cos();
        let (level, [low_m, high_m]) =
            (outward(0.6 * TAU * cell.y as f32 / AZIMUTHS as f32), model.heights_m);
        let (toward, right) = (level * cosine + Vec3::Y * sine, Vec3::Y.cross(level));
        Self {
            turn: Mat3::from_cols(right, toward.cross(right), toward).transpose(),
            middle: Vec3::Y * low_m.midpoint(high_m),
            half_size_m: 1.04
                * Vec2::new(
                    model.radius_m,
                    0.5 * (high_m - low_m) * cosine + model.radius_m * sine,
                ),
            corner: cell * side,
            side,
            depths: vec![f32::MIN; (side * side) as usize],
        }
    }

    fn draw(&mut self, corners: [Vertex; 3], picture: &Picture, atlas: &mut Picture) {
        let [a, b, c] = corners.map(|vertex| {
            let seen = self.turn * (vertex.position - self.middle);
            ((seen.xy() / self.half_size_m * Vec2::new(0.5, -0.5) + 0.5) * self.side as f32)
                .extend(seen.z)
        });
        let per_area = (b - a).xy().perp_dot((c - a).xy()).recip();
        let first = a.min(b).min(c).xy().as_uvec2();
        let last = a.max(b).max(c).xy().as_uvec2().min(UVec2::splat(self.side - 1));
        for at in (first.y..=last.y).flat_map(|y| (first.x..=last.x).map(move |x| UVec2::new(x, y)))
        {
            let [p, q, r] = [a, b, c].map(|corner| corner.xy() - at.as_vec2() - 0.5);
            let weights = Vec3::new(q.perp_dot(r), r.perp_dot(p), p.perp_dot(q)) * per_area;
            let (depth, nearest) = (
                weights.dot(Vec3::new(a.z, b.z, c.z)),
                &mut self.depths[(at.y * self.side + at.x) as usize],
            );
            if !(weights.cmpge(Vec3::ZERO).all() && depth > *nearest) {
                continue;
            }
            let ([u, v, w], [a, b, c]) = (weights.to_array(), &corners);
            let texel = picture.at(a.uv * u + b.uv * v + c.uv * w);
            if texel.w < 0.5 * a.color.w {
                continue;
            }
            *nearest = depth;
            let normal =
                (self.turn * (a.normal * u + b.normal * v + c.normal * w)).normalize_or(Vec3::Z);
            let index = ((self.corner.y + at.y) * atlas.size.x + self.corner.x + at.x) as usize;
            let half = atlas.texels.len() / 2;
            atlas.texels[index] = (texel * (a.color * u + b.color * v + c.color * w)).with_w(1.0);
            atlas.texels[index + half] = (0.5 * normal + 0.5).extend(1.0);
        }
    }
}
