//! Cuts a sculpt's holes out of a model's triangles.

use bevy_fathom_core::{geo::LocalFrame, source::Disc};
use bevy_fathom_sculpt::Openings;
use bevy_math::{DVec3, UVec2, Vec2, Vec3};

use super::{Sheet, Site};

/// Holes are looked for once in each block of so many cells a side.
const BLOCK: u32 = 32;

/// A vertex of a model. `at` is its column and row on the sheet.
#[derive(Clone, Copy)]
pub(super) struct Vertex {
    pub at: Vec2,
    pub position: Vec3,
    pub normal: Vec3,
}

#[derive(Default)]
pub(super) struct Mesh {
    pub vertices: Vec<Vertex>,
    pub triangles: Vec<[u32; 3]>,
}

pub(super) struct Cutter {
    frame: LocalFrame,
    /// Row by row. Empty if the atlas has no holes.
    blocks: Vec<Openings>,
    across: u32,
}

impl Cutter {
    pub fn new(site: &Site, sheet: &Sheet) -> Self {
        let (shape, counts) = (site.atlas.shape, sheet.cells / BLOCK + 1);
        let frame = shape.local_frame(site.origin());
        let near = |n: u32| {
            let first = UVec2::new(n % counts.x, n / counts.x) * BLOCK;
            // A coarse triangle may reach into the next block.
            let corners = [UVec2::ZERO, UVec2::X, UVec2::Y, UVec2::ONE].map(|by| {
                let corner = (first + by * 2 * BLOCK).saturating_sub(UVec2::splat(BLOCK / 2));
                let place = shape.to_place(frame.to_body(sheet.at(corner.min(sheet.cells)).into()));
                Disc::new(shape, place.map, 0.0)
            });
            let area = Disc::around(corners.into_iter());
            Openings(site.atlas.holes.iter().filter(|it| it.disc.meets(area)).copied().collect())
        };
        let count = if site.atlas.holes.is_empty() { 0 } else { counts.element_product() };
        Self { blocks: (0..count).map(near).collect(), frame, across: counts.x }
    }

    /// What is left of a triangle on a rim gets vertices of its own.
    pub fn cut(&self, Mesh { mut vertices, triangles }: Mesh) -> Mesh {
        let mut kept = Vec::with_capacity(triangles.len());
        for triangle in triangles {
            let corners = triangle.map(|index| vertices[index as usize]);
            let block = (corners.iter().map(|it| it.at).sum::<Vec2>() / 3.0).as_uvec2() / BLOCK;
            let near = self.blocks.get((block.y * self.across + block.x) as usize);
            let body = || corners.map(|corner| self.frame.to_body(corner.position.into()));
            match near.filter(|near| !near.0.is_empty() && near.may_cut(body())) {
                None => kept.push(triangle),
                Some(near) => near.cut(body(), &mut |piece| {
                    kept.push([0, 1, 2].map(|n| vertices.len() as u32 + n));
                    vertices
                        .extend(piece.map(|point| between(corners, self.frame.to_local(point))));
                }),
            }
        }
        Mesh { vertices, triangles: kept }
    }
}

/// The vertex at a point of a triangle.
fn between(corners @ [a, b, c]: [Vertex; 3], point: DVec3) -> Vertex {
    let [p, q, r] = corners.map(|corner| corner.position.as_dvec3() - point);
    let areas = DVec3::new(q.cross(r).length(), r.cross(p).length(), p.cross(q).length());
    let [u, v, w] = (areas / areas.element_sum().max(1e-30)).as_vec3().to_array();
    Vertex {
        at: a.at * u + b.at * v + c.at * w,
        position: point.as_vec3(),
        normal: (a.normal * u + b.normal * v + c.normal * w).normalize_or(Vec3::Y),
    }
}
