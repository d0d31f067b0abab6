//! Distances, bearings and areas at sea level, by Karney's methods.

use bevy_fathom_core::{geo::Ellipsoid, tree::Shape};
use bevy_math::DVec2;
use geographiclib_rs::{DirectGeodesic, Geodesic, InverseGeodesic, PolygonArea, Winding};

/// The shortest way from one point of a terrain's map to another.
#[derive(Clone, Copy, Debug)]
pub struct Course {
    /// Its length at sea level.
    pub range_m: f64,
    /// The way in which it starts, from 0 to 360 and clockwise from true north.
    pub bearing_deg: f64,
    ends: [DVec2; 2],
    planet: Option<Geodesic>,
}

fn planet(shape: Shape) -> Option<Geodesic> {
    let Shape::Planet(Ellipsoid { equatorial_radius_m, polar_radius_m }) = shape else {
        return None;
    };
    Some(Geodesic::new(equatorial_radius_m, 1.0 - polar_radius_m / equatorial_radius_m))
}

impl Course {
    /// Points are longitude and latitude, or on a flat world metres east and north.
    pub fn between(shape: Shape, from: DVec2, to: DVec2) -> Self {
        let (planet, apart) = (planet(shape), to - from);
        let (range_m, bearing_deg, _, _): (f64, f64, f64, f64) = match planet {
            Some(planet) => planet.inverse(from.y, from.x, to.y, to.x),
            None => (apart.length(), apart.x.atan2(apart.y).to_degrees(), 0.0, 0.0),
        };
        Self { range_m, bearing_deg: bearing_deg.rem_euclid(360.0), ends: [from, to], planet }
    }

    /// The point at a share of the way. Both ends are exact.
    pub fn at(&self, share: f64) -> DVec2 {
        let [from, to] = self.ends;
        match (share, self.planet) {
            (0.0, _) => from,
            (1.0, _) => to,
            (_, None) => from.lerp(to, share),
            (_, Some(planet)) => {
                let (lat, lon) =
                    planet.direct(from.y, from.x, self.bearing_deg, share * self.range_m);
                DVec2::new(lon, lat)
            }
        }
    }
}

/// The area at sea level within an outline that does not cross itself, whichever way round it runs.
pub fn area_m2(shape: Shape, outline: &[DVec2]) -> f64 {
    let Some(planet) = planet(shape) else {
        let doubled = |pair: &[DVec2]| (pair[0] - outline[0]).perp_dot(pair[1] - outline[0]);
        return outline.windows(2).map(doubled).sum::<f64>().abs() / 2.0;
    };
    let mut polygon = PolygonArea::new(&planet, Winding::CounterClockwise);
    outline.iter().for_each(|corner| polygon.add_point(corner.y, corner.x));
    polygon.compute(true).1.abs()
}
