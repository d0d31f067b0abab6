use std::sync::{Arc, OnceLock};

use bevy_math::{DVec2, DVec3, UVec2, Vec3};
use fearless_simd::{Level, dispatch};

use super::Topography;
use crate::{
    geo::{MapRect, Place, mercator_lat, unwrap_lon, up_at},
    tree::{Face, Shape, TileId},
};

/// The points that a [`Source`](super::Source) is asked about: a square lattice over one tile or
/// a part of the map, or a single place.
///
/// Rows and columns need not follow the compass. Ask for
/// [`map_coordinates`](Self::map_coordinates) or [`positions`](Self::positions).
#[derive(Clone, Debug)]
pub struct SampleGrid {
    shape: Shape,
    chart: Chart,
    /// The first sample within the border, and the step to the next column and row, on the chart.
    corner: DVec2,
    step: DVec2,
    spacing_m: f64,
    intervals: u32,
    border: u32,
    bounds: MapRect,
    offsets: OnceLock<Offsets>,
    pub(crate) topography: Option<Arc<Topography>>,
    /// If given, the lowest `Erosion` to paint the grid puts its rivers here.
    pub(crate) streams: Option<Arc<OnceLock<Vec<super::topography::Stream>>>>,
    /// Whether nothing but a source's own data is wanted, so that no apron need be made.
    #[doc(hidden)]
    pub data_alone: bool,
    /// Whether it is for a terrain's own tile, so that an error too small to see does no harm.
    #[doc(hidden)]
    pub is_drawn: bool,
    /// Heights between which the layers below lie, if that is known. It bounds the width of an apron.
    #[doc(hidden)]
    pub below_m: Option<[f32; 2]>,
}

/// The coordinates in which a grid is regular.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Chart {
    /// From 0 to 1 across a face.
    Face(Face),
    /// The terrain's map.
    Map,
    /// Longitude, and Mercator's northing in the same unit.
    Mercator,
}

/// Equal for grids of one shape that have the same points.
pub(super) type GridKey = (Chart, [u64; 5], [u32; 2]);

/// Sea-level positions as `f32` offsets from a centre, an array for each axis, ready for vector
/// code.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Offsets {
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
        Self {
            shape,
            chart: Chart::Face(face),
            corner,
            step: DVec2::ZERO,
            spacing_m: 0.0,
            intervals: 0,
            border: 0,
            bounds: MapRect::new(x, y, x, y),
            offsets: OnceLock::new(),
            topography: None,
            streams: None,
            data_alone: false,
            is_drawn: false,
            below_m: None,
        }
    }

    /// A tile's lattice with `border` more samples beyond each edge.
    #[doc(hidden)]
    pub fn bordered(shape: Shape, tile: TileId, intervals: u32, border: u32) -> Self {
        let step = DVec2::splat(tile.size() / f64::from(intervals));
        Self::on(shape, Chart::Face(tile.face()), [tile.corner(), step], intervals, border)
    }

    /// A lattice from a corner in steps, which on a map go east and south.
    #[doc(hidden)]
    pub fn on(
        shape: Shape,
        chart: Chart,
        [corner, step]: [DVec2; 2],
        intervals: u32,
        border: u32,
    ) -> Self {
        let first = corner - step * f64::from(border);
        let last = corner + step * f64::from(intervals + border);
        let (bounds, spacing_m) = match chart {
            Chart::Face(face) => {
                (shape.map_bounds(face, first, last), step.x * shape.tile_edge_m(0))
            }
            Chart::Map | Chart::Mercator => {
                let [north, south] = [first.y, last.y].map(|y| chart.warp(shape, 1, y));
                let bounds = MapRect::new(first.x, south, last.x, north);
                let lat_rad =
                    if chart == Chart::Map { 0.0 } else { bounds.center().y.to_radians() };
                // A raster with this very step must not be passed over for a rounding error.
                (bounds, -step.y * shape.map_unit_m() * lat_rad.cos() * (1.0 + 1e-9))
            }
        };
        Self {
            shape,
            chart,
            corner,
            step,
            spacing_m,
            intervals,
            border,
            bounds,
            offsets: OnceLock::new(),
            topography: None,
            streams: None,
            data_alone: false,
            is_drawn: false,
            below_m: None,
        }
    }

    /// A square of its samples, from so many columns and rows on, with the same border.
    #[doc(hidden)]
    pub fn part(&self, first: UVec2, intervals: u32) -> Self {
        let corner = self.corner + self.step * first.as_dvec2();
        let part = Self::on(self.shape, self.chart, [corner, self.step], intervals, self.border);
        let Self { spacing_m, data_alone, is_drawn, below_m, .. } = *self;
        Self { spacing_m, data_alone, is_drawn, below_m, ..part }
    }

    /// The same lattice, moved by so many columns and rows.
    pub(crate) fn shifted(&self, by: DVec2) -> Self {
        let lattice = [self.corner + self.step * by, self.step];
        Self {
            data_alone: self.data_alone,
            ..Self::on(self.shape, self.chart, lattice, self.intervals, self.border)
        }
    }

    pub(super) fn key(&self) -> GridKey {
        let numbers = [self.corner.x, self.corner.y, self.step.x, self.step.y, self.spacing_m];
        (self.chart, numbers.map(f64::to_bits), [self.intervals, self.border])
    }

    /// If it is regular on a face: that face, and where on it the columns and the rows are.
    #[doc(hidden)]
    pub fn on_face(&self) -> Option<(Face, [Vec<f64>; 2])> {
        let Chart::Face(face) = self.chart else { return None };
        let along = |axis: usize, n| self.corner[axis] + f64::from(n) * self.step[axis];
        Some((face, [0, 1].map(|axis| self.indices().map(|n| along(axis, n)).collect())))
    }

    /// The steps from edge to edge, without the border.
    #[doc(hidden)]
    pub fn intervals(&self) -> u32 {
        self.intervals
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
        self.spacing_m
    }

    /// A map rectangle around the samples.
    pub fn bounds(&self) -> MapRect {
        self.bounds
    }

    /// The shape of the ground at each sample. Only a terrain's layers of cover are given it.
    pub fn topography(&self) -> Option<&Topography> {
        self.topography.as_deref()
    }

    #[doc(hidden)]
    pub fn with_topography(&self, topography: Topography) -> Self {
        Self { topography: Some(Arc::new(topography)), ..self.clone() }
    }

    /// Each sample's [map coordinates](Place::map).
    pub fn map_coordinates(&self) -> impl Iterator<Item = DVec2> {
        self.warped().map(|warped| self.map_at(warped))
    }

    /// Each sample's position at sea level, in the body frame.
    pub fn positions(&self) -> impl Iterator<Item = DVec3> {
        self.surface().map(|(position, _)| position)
    }

    /// Those positions, each with its local up.
    #[doc(hidden)]
    pub fn surface(&self) -> impl Iterator<Item = (DVec3, DVec3)> {
        self.warped().map(|warped| self.surface_at(warped))
    }

    /// The centre and the radius of a sphere around the [`positions`](Self::positions).
    #[doc(hidden)]
    pub fn sphere(&self) -> (DVec3, f64) {
        let middle = self.corner + self.step * f64::from(self.intervals) / 2.0;
        let warped = [0, 1].map(|axis| self.chart.warp(self.shape, axis, middle[axis]));
        let longest_m = match self.chart {
            Chart::Face(_) => self.spacing_m,
            _ => self.step.abs().max_element() * self.shape.map_unit_m(),
        };
        (self.surface_at(warped.into()).0, 0.75 * longest_m * self.side() as f64)
    }

    #[doc(hidden)]
    pub fn offsets(&self) -> &Offsets {
        self.offsets.get_or_init(|| {
            let (centre, _) = self.sphere();
            let mut axes = [(); 3].map(|()| vec![0.0; self.count()]);
            let columns = self.warped_axis(0, self.indices());
            let [xs, ys, zs] = axes.each_mut().map(|axis| axis.chunks_exact_mut(self.side()));
            for (((xs, ys), zs), row) in xs.zip(ys).zip(zs).zip(self.warped_axis(1, self.indices()))
            {
                let places = xs.iter_mut().zip(ys).zip(zs).zip(&columns);
                if let (Chart::Face(face), Shape::Planet(ellipsoid)) = (self.chart, self.shape) {
                    // With no branch in it, the loop becomes vector code.
                    let axes = face.axes();
                    let (right, start) =
                        (axes.right.as_dvec3(), axes.out.as_dvec3() + axes.down.as_dvec3() * row);
                    dispatch!(Level::new(), _ => for (((x, y), z), &column) in places {
                        let position = ellipsoid.surface_facing(start + right * column);
                        [*x, *y, *z] = (position - centre).as_vec3().to_array();
                    });
                    continue;
                }
                for (((x, y), z), &column) in places {
                    let position = self.surface_at(DVec2::new(column, row)).0;
                    [*x, *y, *z] = (position - centre).as_vec3().to_array();
                }
            }
            Offsets { centre, axes }
        })
    }

    /// The corners of the tile at `level` that holds this grid, and each sample's place between
    /// them, by column and by row. `None` if the grid is larger than such a tile, or on a map.
    pub(crate) fn within_level(&self, level: u8) -> Option<([Self; 4], [Vec<f32>; 2])> {
        let Chart::Face(face) = self.chart else { return None };
        let size = self.step.x * f64::from(self.intervals);
        let tile = TileId::containing(face, self.corner + size / 2.0, level);
        let shares = |axis| self.shares_of(tile, axis).map(|share| share as f32).collect();
        let corner = |at: DVec2| {
            let map = self.shape.map_at(face, tile.corner() + at * tile.size());
            Self::point(self.shape, Place { map, height_m: 0.0 })
        };
        let corners = [DVec2::ZERO, DVec2::X, DVec2::Y, DVec2::ONE];
        (size <= tile.size()).then(|| (corners.map(corner), [shares(0), shares(1)]))
    }

    /// The tile that the grid spans from edge to edge, if it was made for one.
    #[doc(hidden)]
    pub fn own_tile(&self) -> Option<TileId> {
        let (Chart::Face(face), 1..) = (self.chart, self.intervals) else { return None };
        let size = self.step.x * f64::from(self.intervals);
        Some(TileId::containing(face, self.corner + size / 2.0, (-size.log2()).round() as u8))
    }

    /// That tile, but only if the grid's corners are exactly its own.
    pub(super) fn whole_tile(&self) -> Option<TileId> {
        let size = self.step * f64::from(self.intervals);
        self.own_tile()
            .filter(|tile| (tile.corner(), DVec2::splat(tile.size())) == (self.corner, size))
    }

    /// How far across a tile of the grid's own face each column or row is.
    #[doc(hidden)]
    pub fn shares_of(&self, tile: TileId, axis: usize) -> impl Iterator<Item = f64> + use<> {
        let (from_corner, step) = (self.corner[axis] - tile.corner()[axis], self.step[axis]);
        self.indices().map(move |n| (from_corner + f64::from(n) * step) / tile.size())
    }

    /// The columns or rows, counted from the tile's corner.
    #[doc(hidden)]
    pub fn indices(&self) -> std::ops::RangeInclusive<i32> {
        -(self.border as i32)..=(self.intervals + self.border) as i32
    }

    /// The map coordinates of every `stride`th sample from the tile's corner, for the multiples in
    /// `nodes`, row by row.
    #[doc(hidden)]
    pub fn map_lattice(
        &self,
        stride: i32,
        nodes: std::ops::RangeInclusive<i32>,
    ) -> impl Iterator<Item = DVec2> {
        let [columns, rows] =
            [0, 1].map(|axis| self.warped_axis(axis, nodes.clone().map(|node| node * stride)));
        crossings(columns, rows).map(|warped| self.map_at(warped))
    }

    #[inline]
    fn map_at(&self, warped: DVec2) -> DVec2 {
        match (self.chart, self.shape) {
            (Chart::Face(face), shape) => shape.warped_map(face, warped),
            (_, Shape::Planet(_)) => warped.with_x(unwrap_lon(warped.x, 0.0)),
            (_, Shape::Flat { .. }) => warped,
        }
    }

    #[inline]
    fn surface_at(&self, warped: DVec2) -> (DVec3, DVec3) {
        match (self.chart, self.shape) {
            (Chart::Face(face), shape) => shape.warped_surface(face, warped),
            (_, Shape::Planet(ellipsoid)) => {
                let up = up_at(warped);
                (ellipsoid.surface_facing(up), up)
            }
            (_, flat) => (flat.to_body(Place { map: warped, height_m: 0.0 }), DVec3::Y),
        }
    }

    fn warped(&self) -> impl Iterator<Item = DVec2> {
        crossings(self.warped_axis(0, self.indices()), self.warped_axis(1, self.indices()))
    }

    fn warped_axis(&self, axis: usize, indices: impl Iterator<Item = i32>) -> Vec<f64> {
        let along = indices.map(|n| self.corner[axis] + f64::from(n) * self.step[axis]);
        along.map(|along| self.chart.warp(self.shape, axis, along)).collect()
    }
}

impl Chart {
    /// The part of the way to the map that one axis goes by itself: [`Shape::warp`] on a face, and
    /// elsewhere all of it.
    fn warp(self, shape: Shape, axis: usize, along: f64) -> f64 {
        match (self, shape, axis) {
            (Self::Face(_), ..) => shape.warp(along),
            (Self::Mercator, _, 1) => mercator_lat(along),
            (Self::Map, Shape::Planet(_), 1) => along.clamp(-90.0, 90.0),
            _ => along,
        }
    }
}

fn crossings(columns: Vec<f64>, rows: Vec<f64>) -> impl Iterator<Item = DVec2> {
    (0..columns.len() * rows.len())
        .map(move |n| DVec2::new(columns[n % columns.len()], rows[n / columns.len()]))
}
