//! A source tile's address, and the two ways in which tile sets divide the world.

use std::fmt;

use bevy_fathom_core::{
    geo::{MapRect, mercator_lat, mercator_y},
    source::SourceError,
};
use bevy_math::{DVec2, UVec2};

use crate::{Result, raster::Axes};

/// Rows are counted from the north.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    pub zoom: u8,
    pub x: u32,
    pub y: u32,
}

impl Key {
    /// A tile is then 10 m wide.
    pub const HIGHEST_ZOOM: u8 = 22;

    /// From a path that ends in `z/x/y.png` or `z_x_y.terrain`. The file's name comes first.
    pub fn from_names(names: &[String]) -> Option<Self> {
        let stem = names.first()?.split(['.', '@']).next()?;
        let parts: Vec<&str> = match stem.contains('_') && names[0].contains(".terrain") {
            true => stem.split('_').collect(),
            false => vec![names.get(2)?, names.get(1)?, stem],
        };
        let key = Self {
            zoom: parts.first()?.parse().ok()?,
            x: parts.get(1)?.parse().ok()?,
            y: parts.get(2)?.parse().ok()?,
        };
        Some(key).filter(|&key| Tiling::Geodetic.holds(key))
    }

    /// With its row counted from the other end, as TMS does.
    pub fn flipped(self) -> Self {
        Self { y: (1 << self.zoom) - 1 - self.y, ..self }
    }

    pub fn quarters(self) -> [Self; 4] {
        [0, 1, 2, 3].map(|n| Self {
            zoom: self.zoom + 1,
            x: 2 * self.x + n % 2,
            y: 2 * self.y + n / 2,
        })
    }

    pub fn ancestor(self, zoom: u8) -> Self {
        Self { zoom, x: self.x >> (self.zoom - zoom), y: self.y >> (self.zoom - zoom) }
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}/{}", self.zoom, self.x, self.y)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tiling {
    /// One tile at zoom 0, which ends at about 85° north and south.
    Mercator,
    /// Two, of longitude and latitude.
    Geodetic,
}

impl Tiling {
    pub(super) fn axes(self) -> Axes {
        if self == Self::Mercator { Axes::Mercator } else { Axes::LonLat }
    }

    /// The world in the plane of [`axes`](Self::axes).
    pub fn plane(self) -> MapRect {
        if self == Self::Mercator {
            MapRect::new(-180.0, -180.0, 180.0, 180.0)
        } else {
            MapRect::PLANET
        }
    }

    pub fn counts(self, zoom: u8) -> UVec2 {
        UVec2::new(1 << (zoom + u8::from(self == Self::Geodetic)), 1 << zoom)
    }

    pub fn holds(self, key: Key) -> bool {
        key.zoom <= Key::HIGHEST_ZOOM && UVec2::new(key.x, key.y).cmplt(self.counts(key.zoom)).all()
    }

    /// A place in tiles from the world's north-west corner.
    pub fn to_tiles(self, map: DVec2, zoom: u8) -> DVec2 {
        let north = if self == Self::Mercator { mercator_y(map.y) } else { map.y };
        DVec2::new(map.x + 180.0, self.plane().north - north) / self.plane().size()
            * self.counts(zoom).as_dvec2()
    }

    pub fn key_at(self, map: DVec2, zoom: u8) -> Key {
        let map = map.with_x(bevy_fathom_core::geo::unwrap_lon(map.x, 0.0));
        let UVec2 { x, y } = self.to_tiles(map, zoom).as_uvec2().min(self.counts(zoom) - 1);
        Key { zoom, x, y }
    }

    /// The rectangle of the plane between two corners, given in tiles.
    pub fn plane_between(self, north_west: DVec2, south_east: DVec2, zoom: u8) -> MapRect {
        let side = self.plane().size().y / f64::from(1u32 << zoom);
        let top = self.plane().north;
        MapRect::new(
            north_west.x * side - 180.0,
            top - south_east.y * side,
            south_east.x * side - 180.0,
            top - north_west.y * side,
        )
    }

    /// The degrees that a block of tiles covers, from its north-western to its south-eastern.
    pub fn bounds(self, first: Key, last: Key) -> MapRect {
        let corner = |key: Key| UVec2::new(key.x, key.y).as_dvec2();
        let mut bounds = self.plane_between(corner(first), corner(last) + 1.0, first.zoom);
        if self == Self::Mercator {
            [bounds.south, bounds.north] = [bounds.south, bounds.north].map(mercator_lat);
        }
        bounds
    }

    pub fn world(self) -> MapRect {
        let first = Key { zoom: 0, x: 0, y: 0 };
        self.bounds(first, Key { x: self.counts(0).x - 1, ..first })
    }

    /// Stated bounds, within the world and with the west edge the smaller number.
    pub fn clip(self, stated: MapRect) -> Result<MapRect> {
        let world = self.world();
        let width = stated.size().x + if stated.east < stated.west { 360.0 } else { 0.0 };
        let (west, width) = if width > 359.99 {
            (-180.0, 360.0)
        } else {
            ((stated.west + 180.0).rem_euclid(360.0) - 180.0, width)
        };
        let bounds = MapRect::new(
            west,
            stated.south.max(world.south),
            west + width,
            stated.north.min(world.north),
        );
        match stated.edges().iter().all(|edge| edge.abs() <= 540.0)
            && bounds.size().min_element() > 0.0
        {
            true => Ok(bounds),
            false => Err(SourceError::unplaced(format!(
                "its bounds, {:?}, are not west, south, east and north in degrees",
                stated.edges()
            ))),
        }
    }
}
