//! The surface as the vertex shader draws it: morphed, stitched and exaggerated.

use bevy_math::{DMat3, DVec2, DVec3, UVec2, Vec3Swizzles};

use super::ResidentTiles;
use crate::{
    geo::Place,
    tile::Patch,
    tree::{Bounds, CELLS, Morph, Shape, TileId},
};

/// Answers rays and heights against the very triangles that are on screen.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub struct DrawnSurface<'a> {
    pub resident: &'a ResidentTiles,
    pub shape: Shape,
    pub exaggeration: f64,
}

/// Where a line meets a triangle, in the body frame.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct SurfaceHit {
    pub tile: TileId,
    /// Along the line; for [`DrawnSurface::under`], the height above sea level.
    pub distance_m: f64,
    pub position: DVec3,
    pub normal: DVec3,
    /// The least of its barycentric coordinates, which is negative outside the triangle.
    inside: f64,
}

/// A line, as the Z axis of a frame of its own.
struct Line {
    origin: DVec3,
    axes: DMat3,
}

impl Line {
    fn new(origin: DVec3, direction: DVec3) -> Self {
        let (x, y) = direction.any_orthonormal_pair();
        Self { origin, axes: DMat3::from_cols(x, y, direction) }
    }

    /// A position of the body frame, in the line's.
    fn see(&self, position: DVec3) -> DVec3 {
        self.axes.transpose() * (position - self.origin)
    }
}

impl DrawnSurface<'_> {
    /// The ground at a point of the map. `None` beyond a flat world's rim.
    pub fn under(&self, map: DVec2) -> Option<SurfaceHit> {
        let (face, uv) = self.shape.locate(map);
        if !(uv - 0.5).abs().cmple(DVec2::splat(0.5 + 1e-9)).all() {
            return None;
        }
        let tile = self.resident.tile_at(face, uv);
        let (morph, patch) = self.resident.morph(tile).zip(self.resident.patch(tile))?;
        let cell = ((uv - tile.corner()) / tile.size() * f64::from(CELLS)).as_uvec2();
        let cell = cell.min(UVec2::splat(CELLS - 1));
        // A cell more, since a vertex lies a little off its place in the lattice.
        let block =
            patch.blocks_over([cell.saturating_sub(UVec2::ONE), cell + 2], !morph.is_full());
        let frame = self.shape.local_frame(Place { map, height_m: 0.0 });
        // Edges are chords, so on a planet the vertical may pass just outside the tile's own.
        let (line, mut best) = (Line::new(frame.origin(), frame.up()), None::<SurfaceHit>);
        self.contacts(patch, morph, block, &line, &mut |contact| {
            best = best.filter(|best| best.inside >= contact.inside).or(Some(contact));
        });
        best
    }

    /// The first ground along a unit vector, from either side.
    pub fn cast(&self, origin: DVec3, direction: DVec3, max_m: f64) -> Option<SurfaceHit> {
        self.cast_where(origin, direction, max_m, &|_| true)
    }

    /// The first that `is_solid`.
    pub fn cast_where(
        &self,
        origin: DVec3,
        direction: DVec3,
        max_m: f64,
        is_solid: &dyn Fn(&SurfaceHit) -> bool,
    ) -> Option<SurfaceHit> {
        let entry = |tile: TileId| {
            let heights_m =
                self.resident.subtree_heights_m(tile)?.map(|h| f64::from(h) * self.exaggeration);
            Some((Bounds::new(self.shape, tile, heights_m).entry_m(origin, direction)?, tile))
        };
        let mut open: Vec<_> = self.shape.roots().filter_map(entry).collect();
        let (line, mut first) = (Line::new(origin, direction), None::<SurfaceHit>);
        loop {
            open.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
            let limit_m = first.map_or(max_m, |first| first.distance_m);
            let Some((_, tile)) = open.pop().filter(|&(entry_m, _)| entry_m <= limit_m) else {
                return first;
            };
            let Some((morph, patch)) = self.resident.morph(tile).zip(self.resident.patch(tile))
            else {
                open.extend(tile.quarters().filter_map(entry));
                continue;
            };
            for cells in self.cells_near(patch, &line) {
                let block = patch.blocks_over(cells, !morph.is_full());
                self.contacts(patch, morph, block, &line, &mut |contact| {
                    let limit_m = first.map_or(max_m, |first| first.distance_m);
                    if contact.inside >= -1e-9
                        && (0.0..=limit_m).contains(&contact.distance_m)
                        && is_solid(&contact)
                    {
                        first = Some(contact);
                    }
                });
            }
        }
    }

    /// The squares of a tile's cells that a line may pass through.
    fn cells_near(&self, patch: &Patch, line: &Line) -> impl Iterator<Item = [UVec2; 2]> + use<> {
        const MOST: usize = 8;

        let size = patch.strides.mesh.cells().max(CELLS / MOST as u32);
        let count = CELLS / size;
        let heights_m = patch.heights_m().map(|height_m| f64::from(height_m) * self.exaggeration);
        let mut posts = [[[DVec2::ZERO; 2]; MOST + 1]; MOST + 1];
        for at in (0..=count).flat_map(|y| (0..=count).map(move |x| UVec2::new(x, y))) {
            let (sea_level, up) = patch.own.sea_level(at * size);
            posts[at.y as usize][at.x as usize] =
                heights_m.map(|height_m| line.see(sea_level + up * height_m).xy());
        }
        let cell_m = self.shape.tile_edge_m(patch.id().level()) / f64::from(CELLS);
        // No triangle has a longer side, and so none sags further under the planet's curve.
        let coarsest =
            patch.parent_strides.edges.into_iter().fold(patch.parent_strides.mesh, Ord::max);
        let longest_m = cell_m * f64::from(size.max(2 * coarsest.cells()));
        let margin_m = 1e-3 + cell_m * 0.01 + longest_m.powi(2) * self.shape.curvature_per_m();
        let blocks = (0..count).flat_map(move |y| (0..count).map(move |x| UVec2::new(x, y)));
        blocks.filter_map(move |block| {
            let (x, y) = (block.x as usize, block.y as usize);
            let corners = [posts[y][x], posts[y][x + 1], posts[y + 1][x], posts[y + 1][x + 1]];
            let (min, max) = (corners.as_flattened().iter())
                .fold((DVec2::MAX, DVec2::MIN), |(min, max), &at| (min.min(at), max.max(at)));
            (min.max(-max).max_element() <= margin_m).then_some([block * size, (block + 1) * size])
        })
    }

    /// Gives `each` the points where a line meets the planes of the triangles in a block of cells.
    fn contacts(
        &self,
        patch: &Patch,
        morph: Morph,
        block: [UVec2; 2],
        line: &Line,
        each: &mut impl FnMut(SurfaceHit),
    ) {
        // Triangles come row by row, so a vertex is soon wanted again.
        let mut recent = [(UVec2::MAX, DVec3::ZERO); 64];
        patch.strides.mesh.triangles(block, &mut |corners| {
            let [a, b, c] = corners.map(|vertex| {
                let at = vertex / patch.strides.mesh.cells();
                let slot = &mut recent[(at.x % 32 + at.y % 2 * 32) as usize];
                if slot.0 != vertex {
                    *slot = (vertex, line.see(self.vertex(patch, vertex, morph)));
                }
                slot.1
            });
            let areas = DVec3::from([(b, c), (c, a), (a, b)].map(|(p, q)| p.xy().perp_dot(q.xy())));
            let weights = areas / areas.element_sum();
            let normal = (b - a).cross(c - a).try_normalize().filter(|_| weights.is_finite());
            let Some(normal) = normal else { return };
            let distance_m = weights.dot(DVec3::new(a.z, b.z, c.z));
            each(SurfaceHit {
                tile: patch.id(),
                distance_m,
                position: line.origin + line.axes.z_axis * distance_m,
                normal: line.axes * normal,
                inside: weights.min_element(),
            });
        });
    }

    fn vertex(&self, patch: &Patch, vertex: UVec2, morph: Morph) -> DVec3 {
        let (position, height_m) = patch.morphed(vertex, morph);
        match self.exaggeration - 1.0 {
            0.0 => position,
            more => position + self.shape.up_at(position) * height_m * more,
        }
    }
}
