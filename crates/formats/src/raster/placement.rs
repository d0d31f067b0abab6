//! How a raster's plane lies on a terrain.

use std::sync::Arc;

use bevy_fathom_core::{
    geo::{MERCATOR_DEGREE_M, MapRect, mercator_lat, mercator_y, unwrap_lon},
    source::SourceError,
    tree::Shape,
};
use bevy_math::{DAffine2, DMat2, DVec2, UVec2};

use super::{Axes, Layout};
use crate::{Result, crs::System};

/// How far around its data a projection is trusted. Further off, many fold back or have no value.
const TRUSTED_DEG: f64 = 6.0;

#[derive(Clone)]
pub(crate) struct Placement {
    /// The finest level, with any repeated column.
    pub layout: Layout,
    /// A rectangle of the terrain's map that holds the raster.
    pub extent: MapRect,
    flat: bool,
    /// `None` if the layout's axes say all.
    warp: Option<Arc<Warp>>,
}

/// A projection, a datum shift or a rotation.
struct Warp {
    system: System,
    /// The system's coordinates at the raster's centre.
    centre: DVec2,
    plane_from_system: DAffine2,
    /// A unit of the plane at the raster's centre, in map units.
    unit: f64,
}

/// Whether a transform's columns and rows lie along the system's axes.
pub(crate) fn is_axis_aligned(transform: DAffine2) -> bool {
    let DMat2 { x_axis: across, y_axis: down } = transform.matrix2;
    across.y.abs() <= 1e-9 * across.x.abs() && down.x.abs() <= 1e-9 * down.y.abs()
}

impl Warp {
    fn to_plane(&self, map: DVec2) -> Option<DVec2> {
        Some(self.plane_from_system.transform_point2(self.system.to_system(map, self.centre)?))
    }

    fn to_map(&self, plane: DVec2) -> Option<DVec2> {
        self.system.to_map(self.plane_from_system.inverse().transform_point2(plane))
    }

    /// A map rectangle around a layout, from points all over it.
    fn extent(&self, layout: &Layout, centre: DVec2) -> MapRect {
        const STEPS: u32 = 32;

        let flat = self.system.is_flat();
        let corner = DVec2::new(layout.bounds.west, layout.bounds.south);
        let shares = (0..(STEPS + 1).pow(2))
            .map(|n| UVec2::new(n % (STEPS + 1), n / (STEPS + 1)).as_dvec2() / f64::from(STEPS));
        let (mut min, mut max) = (centre, centre);
        for share in shares {
            // Only a map of the whole world has points that are nowhere.
            let Some(map) = self.to_map(corner + share * layout.bounds.size()) else {
                return MapRect::PLANET;
            };
            let map = if flat { map } else { map.with_x(unwrap_lon(map.x, centre.x)) };
            (min, max) = (min.min(map), max.max(map));
        }
        for lat_deg in [90.0, -90.0].into_iter().filter(|_| !flat) {
            let pole = DVec2::new(centre.x, lat_deg);
            let in_raster = |point: DVec2| {
                (point - layout.bounds.center()).abs().cmple(layout.bounds.size() / 2.0).all()
            };
            if self.to_plane(pole).is_some_and(in_raster) {
                (min, max) = (min.min(pole).with_x(-180.0), max.max(pole).with_x(180.0));
            }
        }
        MapRect::new(min.x, min.y, max.x, max.y)
    }
}

impl Placement {
    /// For a layout on a planet, or a [`Axes::Plane`] on a flat world.
    pub fn plain(layout: Layout) -> Self {
        let mut extent = layout.bounds;
        if layout.axes == Axes::Mercator {
            [extent.south, extent.north] = [extent.south, extent.north].map(mercator_lat);
        }
        Self { layout, extent, flat: !layout.turns(), warp: None }
    }

    /// `transform` takes columns and rows, from the outer corner of the first cell, to the
    /// system's coordinates.
    pub fn new(size: UVec2, transform: DAffine2, system: System) -> Result<Self> {
        let DMat2 { x_axis: across, y_axis: down } = transform.matrix2;
        let upright = is_axis_aligned(transform) && across.x > 0.0 && down.y < 0.0;
        let (bounds, plane_from_system) = if upright {
            let corners =
                [DVec2::ZERO, size.as_dvec2()].map(|corner| transform.transform_point2(corner));
            let (min, max) = (corners[0].min(corners[1]), corners[0].max(corners[1]));
            (MapRect::new(min.x, min.y, max.x, max.y), DAffine2::IDENTITY)
        } else {
            let cell = DVec2::new(across.length(), -down.length());
            let far = cell * size.as_dvec2();
            (MapRect::new(0.0, far.y, far.x, 0.0), DAffine2::from_scale(cell) * transform.inverse())
        };
        let plain = |bounds, axes| Layout::new(size, bounds, axes).map(Self::plain);
        match system {
            System::Flat if upright => plain(bounds, Axes::Plane),
            System::LonLat if upright => plain(bounds, Axes::LonLat),
            System::WebMercator if upright => {
                let [west, south, east, north] =
                    bounds.edges().map(|edge| edge / MERCATOR_DEGREE_M);
                plain(MapRect::new(west, south, east, north), Axes::Mercator)
            }
            system => {
                let centre = transform.transform_point2(size.as_dvec2() / 2.0);
                let warp = Warp { system, centre, plane_from_system, unit: 1.0 };
                Self::warped(Layout::new(size, bounds, Axes::Plane)?, warp)
            }
        }
    }

    /// Whether its plane is its system's own.
    pub fn is_upright(&self) -> bool {
        let is_unturned = |warp: &Arc<Warp>| warp.plane_from_system == DAffine2::IDENTITY;
        self.layout.axes != Axes::Mercator && self.warp.as_ref().is_none_or(is_unturned)
    }

    fn warped(layout: Layout, warp: Warp) -> Result<Self> {
        let flat = warp.system.is_flat();
        let step = layout.bounds.size().y / 100.0;
        let points =
            [0.0, step].map(|north| warp.to_map(layout.bounds.center() + DVec2::Y * north));
        let on_map = |map: &DVec2| map.is_finite() && (flat || map.y.abs() <= 90.0);
        let [Some(centre), Some(beside)] = points.map(|point| point.filter(on_map)) else {
            return Err(SourceError::unplaced(format!(
                "its centre, at {}, is nowhere in its coordinate system; is the system right?",
                warp.centre
            )));
        };
        let apart = match flat {
            true => centre.distance(beside),
            false => bevy_fathom_core::geo::up_at(centre)
                .distance(bevy_fathom_core::geo::up_at(beside))
                .to_degrees(),
        };
        let extent = warp.extent(&layout, centre);
        Ok(Self { layout, extent, flat, warp: Some(Arc::new(Warp { unit: apart / step, ..warp })) })
    }

    /// Whether the terrain's map reaches the plane through anything but a change of scale.
    pub fn is_warped(&self) -> bool {
        self.warp.is_some()
    }

    /// Whether the plane has a place for every point of `rect`.
    pub fn is_trusted_over(&self, rect: MapRect) -> bool {
        let apart = self.apart(rect.center()) + rect.size() / 2.0 - self.extent.size() / 2.0;
        let all_round = self.extent.size().x + 2.0 * TRUSTED_DEG >= 360.0;
        self.flat
            || !self.is_warped()
            || (all_round || apart.x <= TRUSTED_DEG) && apart.y <= TRUSTED_DEG
    }

    /// A point of the terrain's map in the raster's plane. Longitudes are in no particular turn.
    #[inline]
    pub fn to_plane(&self, map: DVec2) -> Option<DVec2> {
        match (&self.warp, self.layout.axes) {
            (Some(warp), _) if self.is_trusted_over(MapRect::new(map.x, map.y, map.x, map.y)) => {
                warp.to_plane(map)
            }
            (Some(_), _) => None,
            (None, Axes::Mercator) => Some(map.with_y(mercator_y(map.y))),
            (None, _) => Some(map),
        }
    }

    /// The length of a unit of the plane, around a point of the map.
    pub fn unit_m(&self, shape: Shape, map: DVec2) -> f64 {
        shape.map_unit_m()
            * match (&self.warp, self.layout.axes) {
                (Some(warp), _) => warp.unit,
                (None, Axes::Mercator) => {
                    map.y.clamp(self.extent.south, self.extent.north).to_radians().cos()
                }
                (None, _) => 1.0,
            }
    }

    /// No more than the distance between `rect` and the raster; zero if they overlap.
    pub fn distance_m(&self, shape: Shape, rect: MapRect) -> f64 {
        shape.gap_m(rect, self.extent)
    }

    fn apart(&self, map: DVec2) -> DVec2 {
        let offset = map - self.extent.center();
        if self.flat { offset.abs() } else { offset.with_x(unwrap_lon(offset.x, 0.0)).abs() }
    }

    /// Refuses a terrain of the other kind.
    pub fn check_shape(&self, shape: Shape) -> Result<()> {
        match (self.flat, matches!(shape, Shape::Planet(_))) {
            (false, false) => Err(SourceError::unsupported(
                "it is georeferenced, so it needs a planet; for a flat world, give it the crs \
                 \"flat\" and bounds in metres",
            )),
            (true, true) => Err(SourceError::unsupported(
                "it is placed in metres, so it needs a flat world, not a planet",
            )),
            _ => Ok(()),
        }
    }
}
