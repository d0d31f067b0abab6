//! `Box`, `Cone`, `Cylinder` and `Sphere`, with the standard's texture coordinates, which Bevy's own
//! primitives do not have.

use std::f32::consts::{PI, TAU};

use bevy_fathom_formats::vrml::Node;
use bevy_math::{Vec2, Vec3};

use super::faces::Faces;

const SEGMENTS: u32 = 32;

pub(super) fn faces(node: &Node) -> Faces {
    let (mut faces, half) = (Faces::default(), node.number("height", 2.0) / 2.0);
    let radius = node.number(if node.kind == "Cone" { "bottomRadius" } else { "radius" }, 1.0);
    match node.kind.as_str() {
        "Box" => faces.add_box(node.vec3("size", Vec3::splat(2.0)) / 2.0),
        "Sphere" => {
            let ring = |n: u32| {
                let (t, last) = (n as f32 / (SEGMENTS / 2) as f32, n == SEGMENTS / 2);
                let outward = Vec2::new(if last { 0.0 } else { (PI * t).sin() }, -(PI * t).cos());
                (outward * radius, outward, Some(t))
            };
            faces.add_lathe(&(0..=SEGMENTS / 2).map(ring).collect::<Vec<_>>());
        }
        kind => {
            let (low, high) = (
                Vec2::new(radius, -half),
                Vec2::new(if kind == "Cone" { 0.0 } else { radius }, half),
            );
            let outward = -(high - low).perp().normalize_or_zero();
            let parts = [
                ("side", [(low, outward, Some(0.0)), (high, outward, Some(1.0))]),
                ("bottom", [(low.with_x(0.0), Vec2::NEG_Y, None), (low, Vec2::NEG_Y, None)]),
                ("top", [(high, Vec2::Y, None), (high.with_x(0.0), Vec2::Y, None)]),
            ];
            parts
                .iter()
                .filter(|(name, _)| node.flag(name, true))
                .for_each(|(_, profile)| faces.add_lathe(profile));
        }
    }
    faces
}

impl Faces {
    fn add_vertex(&mut self, point: Vec3, normal: Vec3, uv: Vec2) {
        // Adding zero makes the two zeros one, so that seams can be joined.
        self.points.push(point + 0.0);
        self.normals.push(normal);
        self.uvs.push(uv);
    }

    fn add_box(&mut self, half: Vec3) {
        for out in Vec3::AXES.into_iter().flat_map(|axis| [axis, -axis]) {
            let (up, first) = (
                if out.y == 0.0 { Vec3::Y } else { Vec3::NEG_Z * out.y },
                self.points.len() as u32,
            );
            for uv in [Vec2::ZERO, Vec2::X, Vec2::ONE, Vec2::Y] {
                let across = 2.0 * uv - 1.0;
                self.add_vertex((out + up.cross(out) * across.x + up * across.y) * half, out, uv);
            }
            self.polygons.push((0, (first..first + 4).collect()));
        }
    }

    /// Turns a profile about Y, from the back. Each ring has its radius and height, its normal, and
    /// its `t` unless it is of a cap.
    fn add_lathe(&mut self, profile: &[(Vec2, Vec2, Option<f32>)]) {
        let first = self.points.len() as u32;
        for (&(at, normal, t), n) in
            profile.iter().flat_map(|ring| (0..=SEGMENTS).map(move |n| (ring, n)))
        {
            let (sin, cos) = (TAU * (n % SEGMENTS) as f32 / SEGMENTS as f32).sin_cos();
            let turned = |own: Vec2| Vec3::new(-sin * own.x, own.y, -cos * own.x);
            let on_cap =
                0.5 + Vec2::new(-sin, cos * normal.y) * if at.x == 0.0 { 0.0 } else { 0.5 };
            self.add_vertex(
                turned(at),
                turned(normal),
                t.map_or(on_cap, |t| Vec2::new(n as f32 / SEGMENTS as f32, t)),
            );
        }
        for (ring, pair) in (0..).zip(profile.windows(2)) {
            for low in (0..SEGMENTS).map(|n| first + ring * (SEGMENTS + 1) + n) {
                let high = low + SEGMENTS + 1;
                let corners = [
                    (low, true),
                    (low + 1, pair[0].0.x != 0.0),
                    (high + 1, pair[1].0.x != 0.0),
                    (high, true),
                ];
                self.polygons.push((
                    0,
                    corners
                        .into_iter()
                        .filter(|(_, is_own)| *is_own)
                        .map(|(vertex, _)| vertex)
                        .collect(),
                ));
            }
        }
    }
}
