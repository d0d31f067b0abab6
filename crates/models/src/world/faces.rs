//! Polygons to a model, with VRML's rules for normals, colours and texture coordinates.

use bevy_color::{ColorToComponents, LinearRgba, Srgba};
use bevy_fathom_formats::vrml::Node;
use bevy_math::{Affine2, Vec2, Vec3};

use crate::{Builder, Model, Result, Wedge};

/// No more of the polygons around a vertex are looked at for its normal.
const MAX_SMOOTHED: usize = 256;

#[derive(Default)]
pub(super) struct Faces {
    pub points: Vec<Vec3>,
    /// Each with where it starts in `coordIndex`.
    pub polygons: Vec<(usize, Vec<u32>)>,
    pub normals: Vec<Vec3>,
    pub uvs: Vec<Vec2>,
    pub colors: Vec<Vec3>,
    pub note: Option<String>,
}

/// VRML's colours are as a screen shows them.
pub(super) fn linear(color: Vec3) -> [f32; 4] {
    LinearRgba::from(Srgba::from_vec3(color.clamp(Vec3::ZERO, Vec3::ONE))).to_f32_array()
}

/// Which of a node's colours or normals a corner has, given its polygon, its place in `coordIndex`
/// and its vertex.
pub(super) fn pick(node: &Node, what: &str, [polygon, place, vertex]: [usize; 3]) -> usize {
    let (indices, is_per_vertex) = match what {
        "color" => (node.numbers("colorIndex"), node.flag("colorPerVertex", true)),
        "normal" => (node.numbers("normalIndex"), node.flag("normalPerVertex", true)),
        _ => (node.numbers("texCoordIndex"), true),
    };
    let (listed, implied) = if is_per_vertex { (place, vertex) } else { (polygon, polygon) };
    indices.get(listed).map_or(implied, |&index| index as usize)
}

impl Faces {
    pub fn indexed(node: &Node, points: Vec<Vec3>) -> Self {
        let mut start = 0;
        let polygons = node.numbers("coordIndex").split(|&index| index < 0.0).map(|indices| {
            start += indices.len() + 1;
            (start - indices.len() - 1, indices.iter().map(|&index| index as u32).collect())
        });
        Self { polygons: polygons.collect(), points, ..Default::default() }
    }

    /// It has texture coordinates only if given their transform.
    pub fn build(self, node: &Node, uv_transform: Option<Affine2>) -> Result<Model> {
        let mut builder = Builder::default();
        builder.add_positions(self.points.iter().copied());
        self.note
            .iter()
            .for_each(|note| builder.note(format!("a {} is skipped: {note}", node.kind)));
        let is_whole =
            |vertices: &[u32]| vertices.iter().all(|&vertex| (vertex as usize) < self.points.len());
        let is_ccw = node.flag("ccw", true);
        // Twice each polygon's area, along its normal.
        let cross = |(_, vertices): &(usize, Vec<u32>)| {
            let at = |n: usize| self.points[vertices[n] as usize];
            let fan = (2..if is_whole(vertices) { vertices.len() } else { 0 })
                .map(|n| (at(n - 1) - at(0)).cross(at(n) - at(0)));
            fan.sum::<Vec3>() * if is_ccw { 1.0 } else { -1.0 }
        };
        let flats: Vec<Vec3> =
            self.polygons.iter().map(|polygon| cross(polygon).normalize_or_zero()).collect();
        let crease = node.number("creaseAngle", 0.0).clamp(0.0, std::f32::consts::PI);
        let mut around =
            vec![
                Vec::new();
                if crease > 0.0 && self.normals.is_empty() { self.points.len() } else { 0 }
            ];
        for ((_, vertices), flat) in self.polygons.iter().zip(&flats) {
            vertices.iter().for_each(|&vertex| {
                around.get_mut(vertex as usize).into_iter().for_each(|flats| flats.push(*flat))
            });
        }
        let (default_uv, least) = (default_mapping(&self.points), crease.cos() - 1e-6);

        for (polygon, (start, vertices)) in
            self.polygons.iter().enumerate().filter(|(_, (_, vertices))| vertices.len() >= 3)
        {
            if !is_whole(vertices) {
                builder.note("faces whose coordIndex is past their points are skipped".into());
                continue;
            }
            let corner = |(n, &vertex): (usize, &u32)| {
                let (place, flat) = ([polygon, start + n, vertex as usize], flats[polygon]);
                let smooth = || {
                    let near = around.get(vertex as usize).into_iter().flatten().take(MAX_SMOOTHED);
                    near.filter(|other| other.dot(flat) >= least).sum::<Vec3>().normalize_or(flat)
                };
                let normal =
                    self.normals.get(pick(node, "normal", place)).copied().unwrap_or_else(smooth);
                let color =
                    self.colors.get(pick(node, "color", place)).copied().map_or([1.0; 4], linear);
                let uv = uv_transform.map_or(Vec2::ZERO, |transform| {
                    let own = self.uvs.get(pick(node, "texCoord", place)).copied();
                    let uv = transform.transform_point2(
                        own.unwrap_or_else(|| default_uv(self.points[vertex as usize])),
                    );
                    uv.with_y(1.0 - uv.y)
                });
                (vertex, Wedge::new(normal, uv, color))
            };
            let mut corners: Vec<_> = vertices.iter().enumerate().map(corner).collect();
            if !is_ccw {
                corners.reverse();
            }
            builder.add_polygon(&corners, 0)?;
        }
        builder.drop_unused(0);
        builder.finish()
    }
}

/// S runs along the longest side of the box, and T at the same scale along the next.
fn default_mapping(points: &[Vec3]) -> impl Fn(Vec3) -> Vec2 + use<> {
    let (min, max) =
        points.iter().fold((Vec3::MAX, Vec3::MIN), |(min, max), &at| (min.min(at), max.max(at)));
    let (size, mut axes) = (max - min, [0, 1, 2]);
    axes.sort_by(|&a, &b| size[b].total_cmp(&size[a]));
    move |at| {
        Vec2::new((at - min)[axes[0]], (at - min)[axes[1]]) / size[axes[0]].max(f32::MIN_POSITIVE)
    }
}
