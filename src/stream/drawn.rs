//! The surface as the vertex shader draws it: morphed, stitched and exaggerated.

use bevy::math::{DVec2, DVec3, UVec2, Vec3Swizzles};

use super::Stage;
use crate::{
    geo::Place,
    tile::{Patch, SIDE},
    tree::{Bounds, CELLS, Morph, Shape, TileId},
};

#[derive(Clone, Copy)]
pub(crate) struct Drawn<'a> {
    pub stage: &'a Stage,
    pub shape: Shape,
    pub exaggeration: f64,
}

/// Where a line meets a triangle, in the body frame.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Contact {
    pub tile: TileId,
    /// Along the line; for [`Drawn::under`], the height above sea level.
    pub distance_m: f64,
    pub position: DVec3,
    pub normal: DVec3,
    /// The least of its barycentric coordinates, which is negative outside the triangle.
    inside: f64,
}

impl Drawn<'_> {
    /// The ground at a point of the map. `None` beyond a flat world's rim.
    pub fn under(&self, map: DVec2) -> Option<Contact> {
        let (face, uv) = self.shape.locate(map);
        if !(uv - 0.5).abs().cmple(DVec2::splat(0.5 + 1e-9)).all() {
            return None;
        }
        let tile = self.stage.tile_at(face, uv);
        let cell = ((uv - tile.corner()) / tile.size() * f64::from(CELLS)).as_uvec2();
        // Morphing slides a vertex by one cell at most.
        let cells = [cell.saturating_sub(UVec2::ONE), (cell + 2).min(UVec2::splat(CELLS))];
        let frame = self.shape.local_frame(Place { map, height_m: 0.0 });
        // Edges are chords, so on a planet the vertical may pass just outside the tile's own.
        self.contacts::<16>(tile, cells, frame.origin(), frame.up(), f64::MIN)?
            .max_by(|a, b| a.inside.total_cmp(&b.inside))
    }

    /// The first ground along a unit vector, from either side.
    pub fn cast(&self, origin: DVec3, direction: DVec3, max_m: f64) -> Option<Contact> {
        let entry = |tile: TileId| {
            let heights_m = self.stage.reach_m(tile)?.map(|h| f64::from(h) * self.exaggeration);
            Some((Bounds::new(self.shape, tile, heights_m).entry_m(origin, direction)?, tile))
        };
        let mut open: Vec<_> = self.shape.roots().filter_map(entry).collect();
        let mut first: Option<Contact> = None;
        loop {
            open.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
            let limit_m = first.map_or(max_m, |first| first.distance_m);
            let Some((_, tile)) = open.pop().filter(|&(entry_m, _)| entry_m <= limit_m) else {
                return first;
            };
            let all = [UVec2::ZERO, UVec2::splat(CELLS)];
            match self.contacts::<{ (SIDE * SIDE) as usize }>(tile, all, origin, direction, -1e-9) {
                Some(contacts) => {
                    first = contacts
                        .filter(|contact| (0.0..=limit_m).contains(&contact.distance_m))
                        .min_by(|a, b| a.distance_m.total_cmp(&b.distance_m))
                        .or(first);
                }
                None => open.extend(tile.quarters().filter_map(entry)),
            }
        }
    }

    /// Where a line meets the triangles in a block of cells, of up to `N` vertices. `None` if the tile is not on screen.
    fn contacts<const N: usize>(
        &self,
        tile: TileId,
        [min, max]: [UVec2; 2],
        origin: DVec3,
        direction: DVec3,
        least_inside: f64,
    ) -> Option<impl Iterator<Item = Contact> + use<N>> {
        let (morph, patch) = self.stage.morph(tile).zip(self.stage.patch(tile))?;
        // Seen along the line, which is then the Z axis.
        let (x, y) = direction.any_orthonormal_pair();
        let mut points = [DVec3::ZERO; N];
        let vertices = (min.y..=max.y)
            .flat_map(|row| (min.x..=max.x).map(move |column| UVec2::new(column, row)));
        for (point, vertex) in points.iter_mut().zip(vertices) {
            let at = self.vertex(patch, vertex, morph) - origin;
            *point = DVec3::new(at.dot(x), at.dot(y), at.dot(direction));
        }
        let (columns, rows) = ((max.x - min.x) as usize, (max.y - min.y) as usize);
        let triangles = (0..columns * rows).flat_map(move |cell| {
            let first = cell + cell / columns;
            let below = first + columns + 1;
            [[first, below + 1, first + 1], [first, below, below + 1]]
        });
        Some(triangles.filter_map(move |corners| {
            let [a, b, c] = corners.map(|corner| points[corner]);
            let areas = DVec3::from([(b, c), (c, a), (a, b)].map(|(p, q)| p.xy().perp_dot(q.xy())));
            let weights = areas / areas.element_sum();
            if !weights.is_finite() || weights.min_element() < least_inside {
                return None;
            }
            let normal = (b - a).cross(c - a).try_normalize()?;
            let distance_m = weights.dot(DVec3::new(a.z, b.z, c.z));
            Some(Contact {
                tile,
                distance_m,
                position: origin + direction * distance_m,
                normal: x * normal.x + y * normal.y + direction * normal.z,
                inside: weights.min_element(),
            })
        }))
    }

    fn vertex(&self, patch: &Patch, vertex: UVec2, morph: Morph) -> DVec3 {
        let (position, height_m) = patch.morphed(vertex, morph);
        match self.exaggeration - 1.0 {
            0.0 => position,
            more => position + self.shape.up_at(position) * height_m * more,
        }
    }
}
