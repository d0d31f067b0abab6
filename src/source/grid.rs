use std::sync::OnceLock;

use bevy::math::{DVec2, DVec3, Vec3};

use crate::{
    geo::{MapRect, Place},
    tree::{Face, Shape, TileId},
};

/// The points that a [`Source`](super::Source) is asked about: a square lattice over one tile, or
/// a single place.
///
/// Rows and columns follow the tile's face, not the compass. Ask for
/// [`map_coordinates`](Self::map_coordinates) or [`positions`](Self::positions).
#[derive(Clone, Debug)]
pub struct SampleGrid {
    shape: Shape,
    face: Face,
    /// The face coordinates of the tile's corner.
    corner: DVec2,
    /// The distance between samples, in face coordinates.
    step: f64,
    intervals: u32,
    border: u32,
    bounds: MapRect,
    offsets: OnceLock<Offsets>,
    /// Whether nothing but a source's own data is wanted, so that no apron need be made.
    pub(crate) data_alone: bool,
}

/// Sea-level positions as `f32` offsets from a centre, an array for each axis, ready for vector
/// code.
#[derive(Clone, Debug)]
pub(crate) struct Offsets {
    pub centre: DVec3,
    pub axes: [Vec<f32>; 3],
}

impl Offsets {
    #[inline]
    pub fn get(&self, index: usize) -> Vec3 {
        Vec3::new(self.axes[0][index], self.axes[1][index], self.axes[2][index])
    }
}

impl SampleGrid {
    /// A lattice from edge to edge of a tile, with `intervals + 1` samples a side. `intervals` is
    /// kept between 1 and 4,096.
    pub fn tile(shape: Shape, tile: TileId, intervals: u32) -> Self {
        Self::bordered(shape, tile, intervals.clamp(1, 4096), 0)
    }

    /// One sample under a place, with all the detail that the sources have.
    pub fn point(shape: Shape, place: Place) -> Self {
        let (face, corner) = shape.locate(place.map);
        let DVec2 { x, y } = place.map;
        let bounds = MapRect::new(x, y, x, y);
        let offsets = OnceLock::new();
        let (step, intervals, border) = (0.0, 0, 0);
        Self { shape, face, corner, step, intervals, border, bounds, offsets, data_alone: false }
    }

    /// A tile's lattice with `border` more samples beyond each edge.
    pub(crate) fn bordered(shape: Shape, tile: TileId, intervals: u32, border: u32) -> Self {
        let (face, corner) = (tile.face(), tile.corner());
        let step = tile.size() / f64::from(intervals);
        let margin = step * f64::from(border);
        let bounds = shape.map_bounds(face, corner - margin, corner + tile.size() + margin);
        let offsets = OnceLock::new();
        Self { shape, face, corner, step, intervals, border, bounds, offsets, data_alone: false }
    }

    /// The terrain's shape, which says whether map coordinates are degrees or metres.
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// Samples in a row, and rows in the grid.
    pub fn side(&self) -> usize {
        (self.intervals + 1 + 2 * self.border) as usize
    }

    /// Samples in all.
    pub fn count(&self) -> usize {
        self.side() * self.side()
    }

    /// The nominal distance between samples: the same for all tiles of a level, and zero for a
    /// single point.
    pub fn spacing_m(&self) -> f64 {
        self.step * self.shape.tile_edge_m(0)
    }

    /// A map rectangle around the samples.
    pub fn bounds(&self) -> MapRect {
        self.bounds
    }

    /// Each sample's [map coordinates](Place::map).
    pub fn map_coordinates(&self) -> impl Iterator<Item = DVec2> {
        self.warped().map(|warped| self.shape.warped_map(self.face, warped))
    }

    /// Each sample's position at sea level, in the body frame.
    pub fn positions(&self) -> impl Iterator<Item = DVec3> {
        self.surface().map(|(position, _)| position)
    }

    /// Those positions, each with its local up.
    pub(crate) fn surface(&self) -> impl Iterator<Item = (DVec3, DVec3)> {
        self.warped().map(|warped| self.shape.warped_surface(self.face, warped))
    }

    /// The centre and the radius of a sphere around the [`positions`](Self::positions).
    pub(crate) fn sphere(&self) -> (DVec3, f64) {
        let middle = self.corner + self.step * f64::from(self.intervals) / 2.0;
        (self.shape.surface(self.face, middle).0, 0.75 * self.spacing_m() * self.side() as f64)
    }

    pub(crate) fn offsets(&self) -> &Offsets {
        self.offsets.get_or_init(|| {
            let (centre, _) = self.sphere();
            let mut axes = [(); 3].map(|()| vec![0.0; self.count()]);
            let columns = self.warped_axis(0, self.indices());
            let [xs, ys, zs] = axes.each_mut().map(|axis| axis.chunks_exact_mut(self.side()));
            for (((xs, ys), zs), row) in xs.zip(ys).zip(zs).zip(self.warped_axis(1, self.indices()))
            {
                for (((x, y), z), &column) in xs.iter_mut().zip(ys).zip(zs).zip(&columns) {
                    let position = self.shape.warped_surface(self.face, DVec2::new(column, row)).0;
                    [*x, *y, *z] = (position - centre).as_vec3().to_array();
                }
            }
            Offsets { centre, axes }
        })
    }

    /// The corners of the tile at `level` that holds this grid, and each sample's place between
    /// them, by column and by row. `None` if the grid is larger than such a tile.
    pub(crate) fn within_level(&self, level: u8) -> Option<([Self; 4], [Vec<f32>; 2])> {
        let size = self.step * f64::from(self.intervals);
        let tile = TileId::containing(self.face, self.corner + size / 2.0, level);
        let shares = |axis: usize| {
            let from_corner = self.corner[axis] - tile.corner()[axis];
            self.indices()
                .map(|n| ((from_corner + f64::from(n) * self.step) / tile.size()) as f32)
                .collect()
        };
        let corner = |at: DVec2| {
            let map = self.shape.map_at(self.face, tile.corner() + at * tile.size());
            Self::point(self.shape, Place { map, height_m: 0.0 })
        };
        let corners = [DVec2::ZERO, DVec2::X, DVec2::Y, DVec2::ONE];
        (size <= tile.size()).then(|| (corners.map(corner), [shares(0), shares(1)]))
    }

    /// The columns or rows, counted from the tile's corner.
    pub(crate) fn indices(&self) -> std::ops::RangeInclusive<i32> {
        -(self.border as i32)..=(self.intervals + self.border) as i32
    }

    /// The map coordinates of every `stride`th sample from the tile's corner, for the multiples in
    /// `nodes`, row by row.
    pub(crate) fn map_lattice(
        &self,
        stride: i32,
        nodes: std::ops::RangeInclusive<i32>,
    ) -> impl Iterator<Item = DVec2> {
        let [columns, rows] =
            [0, 1].map(|axis| self.warped_axis(axis, nodes.clone().map(|node| node * stride)));
        crossings(columns, rows).map(|warped| self.shape.warped_map(self.face, warped))
    }

    fn warped(&self) -> impl Iterator<Item = DVec2> {
        crossings(self.warped_axis(0, self.indices()), self.warped_axis(1, self.indices()))
    }

    fn warped_axis(&self, axis: usize, indices: impl Iterator<Item = i32>) -> Vec<f64> {
        indices.map(|n| self.shape.warp(self.corner[axis] + f64::from(n) * self.step)).collect()
    }
}

fn crossings(columns: Vec<f64>, rows: Vec<f64>) -> impl Iterator<Item = DVec2> {
    (0..columns.len() * rows.len())
        .map(move |n| DVec2::new(columns[n % columns.len()], rows[n / columns.len()]))
}
