//! Where a raster's cells lie on the map.

use bevy::math::{DVec2, UVec2};

use crate::{
    geo::{MapRect, unwrap_lon},
    source::{SourceError, SourceErrorKind},
    tree::Shape,
};

/// A raster is held in memory whole, at a little over five bytes a cell.
const MAX_CELLS: u64 = 1 << 29;

/// Refuses a raster that is empty or too large, before anything is allocated for it.
pub(in crate::source) fn check_size(size: UVec2) -> Result<usize, SourceError> {
    match size.as_u64vec2().element_product() {
        0 => Err(SourceError::damaged("the raster has no cells")),
        cells @ ..=MAX_CELLS => Ok(cells as usize),
        _ => Err(SourceError::new(
            SourceErrorKind::TooLarge,
            format!(
                "{} x {} cells is over the limit of {MAX_CELLS}; crop or shrink it, for instance \
                 with gdal_translate",
                size.x, size.y
            ),
        )),
    }
}

/// Rows run from north to south and columns from west to east.
#[derive(Clone, Copy, Debug)]
pub(super) struct Layout {
    pub size: UVec2,
    /// The outer edges of the outer cells.
    pub bounds: MapRect,
    /// Whether map coordinates are degrees.
    pub geographic: bool,
}

impl Layout {
    pub fn new(
        size: UVec2,
        bounds: MapRect,
        geographic: bool,
        cells: usize,
    ) -> Result<Self, SourceError> {
        if check_size(size)? != cells {
            let UVec2 { x, y } = size;
            return Err(SourceError::damaged(format!(
                "{cells} values do not fill {x} x {y} cells"
            )));
        }
        let layout = Self { size, bounds, geographic };
        let MapRect { west, south, east, north } = bounds;
        if !(layout.cell().is_finite() && layout.cell().min_element() > 1e-12) {
            return Err(SourceError::damaged(format!(
                "the bounds {west}, {south} to {east}, {north} enclose no area"
            )));
        }
        // Cells may be centred on a pole, and a column may stand at both 180 W and 180 E.
        let slack = layout.cell().min(DVec2::splat(90.0)) * 1.01;
        let on_planet = north.max(-south) <= 90.0 + slack.y
            && east - west <= 360.0 + 2.0 * slack.x
            && east.max(-west) <= 720.0;
        if geographic && !on_planet {
            return Err(SourceError::damaged(format!(
                "the bounds {west}, {south} to {east}, {north} are not degrees of longitude and \
                 latitude"
            )));
        }
        Ok(layout)
    }

    /// The width and height of a cell, in map units.
    pub fn cell(&self) -> DVec2 {
        self.bounds.size() / self.size.as_dvec2()
    }

    /// The shorter side of a cell at the raster's centre.
    pub fn spacing_m(&self, shape: Shape) -> f64 {
        // Columns crowd toward a pole without holding more detail.
        let narrowing =
            if self.geographic { self.bounds.center().y.to_radians().cos().max(0.25) } else { 1.0 };
        (self.cell().x * narrowing).min(self.cell().y) * shape.map_unit_m()
    }

    /// Whether the last column adjoins the first.
    pub fn wraps(&self) -> bool {
        self.geographic && self.bounds.size().x > 360.0 - self.cell().x / 2.0
    }

    /// Whether the raster closes over the north pole, and over the south.
    pub fn caps(&self) -> [bool; 2] {
        [self.bounds.north, -self.bounds.south]
            .map(|edge| self.wraps() && edge > 90.0 - self.cell().y / 2.0)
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

    /// Map coordinates as columns and rows, in which whole numbers are the centres of cells.
    #[inline]
    pub fn to_cells(self, map: DVec2) -> DVec2 {
        DVec2::new(map.x - self.bounds.west, self.bounds.north - map.y) / self.cell() - 0.5
    }

    /// The inverse of [`to_cells`](Self::to_cells).
    pub fn to_map(self, cells: DVec2) -> DVec2 {
        let from_corner = (cells + 0.5) * self.cell();
        DVec2::new(self.bounds.west + from_corner.x, self.bounds.north - from_corner.y)
    }

    /// `rect`, moved by whole turns to be as near the raster as it can.
    pub fn bring_near(&self, rect: MapRect) -> MapRect {
        let middle = rect.center().x;
        let turns =
            if self.geographic { unwrap_lon(middle, self.bounds.center().x) - middle } else { 0.0 };
        MapRect { west: rect.west + turns, east: rect.east + turns, ..rect }
    }

    /// No more than the distance between `rect` and the raster; zero if they overlap.
    pub fn distance_m(&self, shape: Shape, rect: MapRect) -> f64 {
        let rect = self.bring_near(rect);
        let apart = (rect.center() - self.bounds.center()).abs();
        let mut gap = (apart - (rect.size() + self.bounds.size()) / 2.0).max(DVec2::ZERO);
        if self.geographic {
            gap.x *= rect.north.max(-rect.south).to_radians().cos().max(0.0);
        }
        gap.length() * shape.map_unit_m()
    }

    /// The layout with half as many cells each way. An axis that is down to one cell grows about
    /// its centre instead, so that cells keep doubling.
    pub fn halved(&self) -> Self {
        let size = (self.size + 1) / 2;
        let mut half = self.bounds.size() / 2.0;
        if self.size.x == 1 && !self.wraps() {
            half.x = if self.geographic { (half.x * 2.0).min(180.0) } else { half.x * 2.0 };
        }
        if self.size.y == 1 {
            half.y *= 2.0;
        }
        let (min, max) = (self.bounds.center() - half, self.bounds.center() + half);
        Self { size, bounds: MapRect::new(min.x, min.y, max.x, max.y), ..*self }
    }

    /// Refuses a terrain whose map coordinates are in another unit.
    pub fn check_shape(&self, shape: Shape) -> Result<(), SourceError> {
        match (self.geographic, matches!(shape, Shape::Planet(_))) {
            (true, false) => Err(SourceError::unsupported(
                "the raster is in longitude and latitude, so it needs a planet, not a flat world",
            )),
            (false, true) => Err(SourceError::unsupported(
                "the raster is in metres, so it needs a flat world, not a planet",
            )),
            _ => Ok(()),
        }
    }
}
