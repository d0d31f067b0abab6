use bevy_math::DVec2;
use bevy_reflect::Reflect;

/// A point on, above or below a terrain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Reflect)]
#[type_path = "bevy_fathom::geo::place"]
pub struct Place {
    /// Map coordinates, east then north: longitude and latitude in degrees on a planet, metres
    /// from the centre on a flat world.
    pub map: DVec2,
    /// Metres above sea level.
    pub height_m: f64,
}

impl Place {
    /// A place on a planet.
    pub const fn geodetic(lon_deg: f64, lat_deg: f64, height_m: f64) -> Self {
        Self { map: DVec2::new(lon_deg, lat_deg), height_m }
    }

    /// A place on a flat world, measured from its centre.
    pub const fn flat(east_m: f64, north_m: f64, height_m: f64) -> Self {
        Self { map: DVec2::new(east_m, north_m), height_m }
    }

    /// Degrees east, for a place on a planet.
    pub const fn lon_deg(self) -> f64 {
        self.map.x
    }

    /// Degrees north, for a place on a planet.
    pub const fn lat_deg(self) -> f64 {
        self.map.y
    }

    /// The place straight above or below this one at `height_m`.
    #[must_use]
    pub const fn at_height(self, height_m: f64) -> Self {
        Self { map: self.map, height_m }
    }

    /// Whether no coordinate is infinite or NaN.
    pub fn is_finite(self) -> bool {
        self.map.is_finite() && self.height_m.is_finite()
    }
}

/// A rectangle in [map coordinates](Place::map).
///
/// `west` is always the smaller number: a box across the antimeridian runs from 170° to 190°.
#[derive(Clone, Copy, Debug, PartialEq, Reflect)]
#[type_path = "bevy_fathom::geo::place"]
pub struct MapRect {
    /// The western edge.
    pub west: f64,
    /// The southern edge.
    pub south: f64,
    /// The eastern edge.
    pub east: f64,
    /// The northern edge.
    pub north: f64,
}

impl MapRect {
    /// The whole of a planet.
    pub const PLANET: Self = Self::new(-180.0, -90.0, 180.0, 90.0);

    /// A rectangle from its edges, in the order that GDAL and GeoJSON use.
    pub const fn new(west: f64, south: f64, east: f64, north: f64) -> Self {
        Self { west, south, east, north }
    }

    /// Around some points, as they are. `None` if there are none.
    #[doc(hidden)]
    pub fn holding(points: impl Iterator<Item = DVec2>) -> Option<Self> {
        let (min, max) =
            points.map(|point| (point, point)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
        Some(Self::new(min.x, min.y, max.x, max.y))
    }

    /// The same, but across the antimeridian if that is half as wide.
    #[doc(hidden)]
    pub fn around(points: impl Iterator<Item = DVec2> + Clone) -> Option<Self> {
        let plain = Self::holding(points.clone())?;
        let across = Self::holding(points.map(|point| point.with_x(point.x.rem_euclid(360.0))))?;
        let is_degrees = plain.edges().iter().all(|edge| edge.abs() <= 540.0);
        Some(if is_degrees && 2.0 * across.size().x < plain.size().x { across } else { plain })
    }

    /// West, south, east and north.
    pub const fn edges(self) -> [f64; 4] {
        [self.west, self.south, self.east, self.north]
    }

    /// The point midway between the edges.
    pub fn center(self) -> DVec2 {
        DVec2::new(self.west + self.east, self.south + self.north) / 2.0
    }

    /// The width and the height.
    pub fn size(self) -> DVec2 {
        DVec2::new(self.east - self.west, self.north - self.south)
    }
}

/// The longitude equal to `lon_deg` that lies within half a turn of `near_deg`.
#[doc(hidden)]
pub fn unwrap_lon(lon_deg: f64, near_deg: f64) -> f64 {
    lon_deg - 360.0 * ((lon_deg - near_deg) / 360.0).round()
}
