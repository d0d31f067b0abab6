//! A mesh tile's triangles, sorted so that the one under a point is quick to find.

use bevy_fathom_core::source::SourceError;
use bevy_math::{DVec2, DVec3, UVec2, Vec2, Vec3};

use super::{availability::Ranges, decode::Mesh};
use crate::Result;

/// Each sample looks through all those of its square.
const MAX_IN_A_SQUARE: usize = 1 << 15;

pub(super) struct Surface {
    vertices: Vec<Vec3>,
    /// Squares a side.
    side: u32,
    /// The triangles that may reach into each square, one square after another.
    triangles: Vec<[u32; 3]>,
    /// Where each square's triangles end.
    ends: Vec<u32>,
    pub available: Option<Ranges>,
}

fn square_at(at: Vec2, side: u32) -> UVec2 {
    (at * side as f32).as_uvec2().min(UVec2::splat(side - 1))
}

impl Surface {
    pub fn new(Mesh { vertices, triangles, available, .. }: Mesh) -> Result<Self> {
        let reach = |triangle: &[u32; 3], side| {
            let [a, b, c] = triangle.map(|index| vertices[index as usize].truncate());
            (square_at(a.min(b).min(c), side), square_at(a.max(b).max(c), side))
        };
        // Long slivers reach into many squares, so fewer squares are used where there are many.
        let entries = |side| {
            triangles
                .iter()
                .map(|triangle| reach(triangle, side))
                .map(|(min, max)| (max - min + 1).element_product() as usize)
                .sum::<usize>()
        };
        let mut side = (triangles.len().isqrt() as u32).clamp(1, 512);
        while side > 1 && entries(side) > 8 * triangles.len() {
            side /= 2;
        }
        let mut listed: Vec<(u32, [u32; 3])> = Vec::new();
        for triangle in &triangles {
            let (min, max) = reach(triangle, side);
            listed.extend(
                (min.y..=max.y)
                    .flat_map(|y| (min.x..=max.x).map(move |x| (y * side + x, *triangle))),
            );
        }
        listed.sort_unstable();
        if listed.chunk_by(|a, b| a.0 == b.0).any(|square| square.len() > MAX_IN_A_SQUARE) {
            return Err(SourceError::too_large(format!(
                "more than the limit of {MAX_IN_A_SQUARE} triangles are heaped in one place"
            )));
        }
        let ends = (0..side * side)
            .map(|square| listed.partition_point(|(own, _)| *own <= square) as u32)
            .collect();
        let triangles = listed.into_iter().map(|(_, triangle)| triangle).collect();
        Ok(Self { vertices, side, triangles, ends, available })
    }

    pub fn bytes(&self) -> usize {
        let own = size_of_val(&self.vertices[..])
            + size_of_val(&self.triangles[..])
            + size_of_val(&self.ends[..]);
        own + self.available.as_ref().map_or(0, Ranges::bytes)
    }

    /// `at` is the share of the way east and north. `None` where the mesh has a hole.
    pub fn height_m(&self, at: DVec2) -> Option<f32> {
        /// How far outside a triangle still counts, as a share of it.
        const SLACK: f64 = 1e-4;

        let square = square_at(at.as_vec2(), self.side);
        let square = (square.y * self.side + square.x) as usize;
        let start = square.checked_sub(1).map_or(0, |before| self.ends[before]);
        let near = self.triangles[start as usize..self.ends[square] as usize].iter().filter_map(
            |triangle| {
                let corners = triangle.map(|index| self.vertices[index as usize].as_dvec3());
                let [a, b, c] = corners.map(|corner| corner.truncate() - at);
                let areas = DVec3::new(b.perp_dot(c), c.perp_dot(a), a.perp_dot(b));
                let shares = areas / areas.element_sum();
                (shares.is_finite() && shares.min_element() >= -SLACK).then(|| {
                    (shares.min_element(), shares.dot(corners.map(|corner| corner.z).into()) as f32)
                })
            },
        );
        // A sliver may lie wholly within its neighbour's slack.
        near.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, height_m)| height_m)
    }
}
