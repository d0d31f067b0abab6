//! A cutout's vertices and texture, sampled patch by patch.

use bevy_fathom_core::{
    geo::{MapRect, Place},
    source::{Chart, SampleGrid, SourceError},
};
use bevy_math::{DVec2, UVec2, Vec3};
use futures_lite::future::block_on;

use super::{Site, holes::Vertex};
use crate::{ExportError, Result, encode::jpeg};

const PATCH: u32 = 128;

/// Vertices in the model's frame, row by row from the north-west.
pub(super) struct Sheet {
    pub cells: UVec2,
    pub positions: Vec<Vec3>,
}

impl Sheet {
    pub fn sample(site: &Site, cells: UVec2) -> Result<Self> {
        let (shape, ground) = (site.atlas.shape, site.atlas.ground());
        let frame = shape.local_frame(site.origin());
        let positions = site.patches(corner_and_step(site.rect, cells), cells + 1, |grid| {
            let placed = grid.map_coordinates().zip(ground.sample(grid)?).map(|(map, height_m)| {
                let place = Place { map, height_m: f64::from(height_m) * site.exaggeration };
                frame.to_local(shape.to_body(place)).as_vec3()
            });
            Ok(placed.collect())
        })?;
        Ok(Self { cells, positions })
    }

    pub fn at(&self, vertex: UVec2) -> Vec3 {
        self.positions[(vertex.y * (self.cells.x + 1) + vertex.x) as usize]
    }

    /// With the normal that it has in a mesh of some stride.
    pub fn vertex(&self, at: UVec2, stride: u32) -> Vertex {
        Vertex { at: at.as_vec2(), position: self.at(at), normal: self.normal(at, stride) }
    }

    /// From the vertices `stride` away. On a pole, where they have no east, from the next row.
    fn normal(&self, vertex: UVec2, stride: u32) -> Vec3 {
        let (min, max) =
            (vertex.saturating_sub(UVec2::splat(stride)), (vertex + stride).min(self.cells));
        let east = |y: u32| self.at(UVec2::new(max.x, y)) - self.at(UVec2::new(min.x, y));
        let north = self.at(vertex.with_y(min.y)) - self.at(vertex.with_y(max.y));
        (east(min.y) + east(vertex.y) + east(max.y))
            .as_dvec3()
            .cross(north.as_dvec3())
            .as_vec3()
            .normalize_or(Vec3::Y)
    }

    /// The corners of the box around it.
    pub fn bounds(&self) -> [Vec3; 2] {
        self.positions
            .iter()
            .fold([Vec3::MAX, Vec3::MIN], |[min, max], &at| [min.min(at), max.max(at)])
    }
}

fn corner_and_step(rect: MapRect, cells: UVec2) -> [DVec2; 2] {
    [DVec2::new(rect.west, rect.north), rect.size() * DVec2::new(1.0, -1.0) / cells.as_dvec2()]
}

impl Site<'_> {
    /// A JPEG of a rectangle, with no light on it.
    pub(super) fn texture(&self, rect: MapRect, size: UVec2) -> Result<Vec<u8>> {
        let [corner, step] = corner_and_step(rect, size);
        let pixels = self.patches([corner + step / 2.0, step], size, |grid| {
            block_on(self.atlas.paint(grid, false))
        })?;
        jpeg(&pixels, size.x).map_err(ExportError::refused)
    }

    fn patches<T: Copy + Default>(
        &self,
        [corner, step]: [DVec2; 2],
        size: UVec2,
        sample: impl Fn(&SampleGrid) -> Result<Vec<T>, SourceError>,
    ) -> Result<Vec<T>> {
        let mut all = vec![T::default(); size.element_product() as usize];
        let starts = |length: u32| (0..length).step_by(PATCH as usize);
        for first in starts(size.y).flat_map(|y| starts(size.x).map(move |x| UVec2::new(x, y))) {
            let kept = (size - first).min(UVec2::splat(PATCH));
            let lattice = [corner + step * first.as_dvec2(), step];
            let grid = SampleGrid::on(
                self.atlas.shape,
                Chart::Map,
                lattice,
                kept.max_element().max(2) - 1,
                0,
            );
            let patch = SourceError::guard(|| sample(&grid))?;
            for (y, row) in (first.y..first.y + kept.y).zip(patch.chunks(grid.side())) {
                all[(y * size.x + first.x) as usize..][..kept.x as usize]
                    .copy_from_slice(&row[..kept.x as usize]);
            }
        }
        Ok(all)
    }
}
