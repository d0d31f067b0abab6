//! Where a raster's cells lie in its own plane.

use bevy_fathom_core::{
    geo::{MapRect, unwrap_lon},
    source::SourceError,
};
use bevy_math::{DVec2, UVec2};

use crate::Result;

/// For a raster that is held in memory whole, at a little over five bytes a cell.
const MAX_HELD_CELLS: u64 = 1 << 29;
/// For one that is read in parts.
const LONGEST_SIDE: u32 = 1 << 22;

/// Refuses a raster that is empty or too large to read even in parts.
pub(crate) fn check_size(size: UVec2) -> Result<u64> {
    match size.as_u64vec2().element_product() {
        0 => Err(SourceError::damaged("the raster has no cells")),
        cells if size.max_element() <= LONGEST_SIDE => Ok(cells),
        _ => Err(SourceError::too_large(format!(
            "{} x {} cells is over the limit of {LONGEST_SIDE} a side",
            size.x, size.y
        ))),
    }
}

/// Refuses a raster that is too large to hold, before anything is allocated for it.
pub(crate) fn check_held_size(size: UVec2) -> Result<usize> {
    match check_size(size)? {
        cells @ ..=MAX_HELD_CELLS => Ok(cells as usize),
        _ => Err(SourceError::too_large(format!(
            "{} x {} cells is over the limit of {MAX_HELD_CELLS} for a format that must be read \
             whole; convert it with `gdal_translate -of COG INPUT out.tif`",
            size.x, size.y
        ))),
    }
}

/// What a plane's coordinates are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Axes {
    /// Degrees.
    LonLat,
    /// Degrees of longitude, and Mercator's northing at the same scale.
    Mercator,
    /// Any that do not come round again.
    Plane,
}

/// Rows run from north to south and columns from west to east.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    pub size: UVec2,
    /// The outer edges of the outer cells.
    pub bounds: MapRect,
    pub axes: Axes,
}

impl Layout {
    pub fn new(size: UVec2, bounds: MapRect, axes: Axes) -> Result<Self> {
        check_size(size)?;
        let layout = Self { size, bounds, axes };
        let MapRect { west, south, east, north } = bounds;
        let reach = DVec2::new(east.max(-west), north.max(-south));
        if !(layout.cell().is_finite()
            && layout.cell().min_element() > 1e-12
            && reach.max_element() < 1e10)
        {
            return Err(SourceError::damaged(format!(
                "the bounds {west}, {south} to {east}, {north} enclose no area"
            )));
        }
        // Cells may be centred on a pole, and a column may stand at both 180 W and 180 E.
        let slack = layout.cell().min(DVec2::splat(90.0)) * 1.01;
        let on_planet = reach.y <= if axes == Axes::LonLat { 90.0 + slack.y } else { 720.0 }
            && east - west <= 360.0 + 2.0 * slack.x
            && reach.x <= 720.0;
        if layout.turns() && !on_planet {
            return Err(SourceError::unplaced(format!(
                "the bounds {west}, {south} to {east}, {north} are not degrees of longitude and \
                 latitude; is the coordinate system right?"
            )));
        }
        Ok(layout)
    }

    /// Whether the first axis is longitude.
    pub fn turns(&self) -> bool {
        self.axes != Axes::Plane
    }

    /// The width and height of a cell, in the plane's units.
    pub fn cell(&self) -> DVec2 {
        self.bounds.size() / self.size.as_dvec2()
    }

    /// The shorter side of a cell at the raster's centre, in units of the second axis.
    pub fn spacing(&self) -> f64 {
        // Columns crowd toward a pole without holding more detail.
        let narrowing = match self.axes {
            Axes::LonLat => self.bounds.center().y.to_radians().cos().max(0.25),
            _ => 1.0,
        };
        (self.cell().x * narrowing).min(self.cell().y)
    }

    /// Whether the last column adjoins the first.
    pub fn wraps(&self) -> bool {
        self.turns() && self.bounds.size().x > 360.0 - self.cell().x / 2.0
    }

    /// Whether the raster closes over the north pole, and over the south.
    pub fn caps(&self) -> [bool; 2] {
        [self.bounds.north, -self.bounds.south].map(|edge| {
            self.axes == Axes::LonLat && self.wraps() && edge > 90.0 - self.cell().y / 2.0
        })
    }

    /// The same raster without columns that come round a second time.
    pub fn once_around(self) -> Self {
        if !self.wraps() {
            return self;
        }
        let columns = ((360.0 / self.cell().x).round() as u32).clamp(1, self.size.x);
        let bounds = MapRect { east: self.bounds.west + 360.0, ..self.bounds };
        Self { size: self.size.with_x(columns), bounds, ..self }
    }

    /// The plane's coordinates as columns and rows, in which whole numbers are the centres of cells.
    #[inline]
    pub fn to_cells(self, point: DVec2) -> DVec2 {
        DVec2::new(point.x - self.bounds.west, self.bounds.north - point.y) / self.cell() - 0.5
    }

    /// The inverse of [`to_cells`](Self::to_cells).
    pub fn to_plane(self, cells: DVec2) -> DVec2 {
        let from_corner = (cells + 0.5) * self.cell();
        DVec2::new(self.bounds.west + from_corner.x, self.bounds.north - from_corner.y)
    }

    /// The same place, in the turn of longitude that is nearest to the raster.
    pub fn bring_near(&self, point: DVec2) -> DVec2 {
        if self.turns() { point.with_x(unwrap_lon(point.x, self.bounds.center().x)) } else { point }
    }

    /// The layout with half as many cells each way. An axis that is down to one cell grows about
    /// its centre instead, so that cells keep doubling.
    pub fn halved(&self) -> Self {
        let size = (self.size + 1) / 2;
        let mut half = self.bounds.size() / 2.0;
        if self.size.x == 1 && !self.wraps() {
            half.x = if self.turns() { (half.x * 2.0).min(180.0) } else { half.x * 2.0 };
        }
        if self.size.y == 1 {
            half.y *= 2.0;
        }
        let (min, max) = (self.bounds.center() - half, self.bounds.center() + half);
        Self { size, bounds: MapRect::new(min.x, min.y, max.x, max.y), ..*self }
    }

    /// Ever coarser layouts, up to one cell that is as large as any terrain.
    pub fn coarser(self) -> impl Iterator<Item = Self> {
        let top = if self.turns() { 360.0 } else { 1e9 };
        let next = move |layout: &Self| {
            let wide_enough = layout.wraps() || layout.bounds.size().x >= top;
            (layout.size != UVec2::ONE || !wide_enough || layout.bounds.size().y < top)
                .then(|| layout.halved())
        };
        std::iter::successors(next(&self), next)
    }
}
