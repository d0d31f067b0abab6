//! Projections of one country each, which the library lacks. Both are as in IOGP's Guidance Note
//! 7-2 and Land Information New Zealand's Technical Report 4.2.

use bevy_math::{DMat2, DVec2};

use super::Figure;

/// Latitudes are in radians, and longitudes in radians from the origin's.
#[derive(Clone, Copy)]
pub(super) enum Local {
    NewZealandMapGrid { figure: Figure, origin_lat: f64 },
    ColombiaUrban { figure: Figure, origin_lat: f64, height_m: f64 },
}

/// The isometric latitude as a power series of the latitude, in units of 100,000 arc-seconds.
const ISOMETRIC: [f64; 10] = [
    0.639_917_507_3,
    -0.135_879_761_3,
    0.063_294_409,
    -0.025_268_53,
    0.011_787_9,
    -0.005_516_1,
    0.002_690_6,
    -0.001_333,
    0.000_67,
    -0.000_34,
];
/// North and east as a complex power series of the isometric latitude and the longitude.
const CONFORMAL: [[f64; 2]; 6] = [
    [0.755_785_322_8, 0.0],
    [0.249_204_646, 0.003_371_507],
    [-0.001_541_739, 0.041_058_56],
    [-0.101_629_07, 0.017_276_09],
    [-0.266_234_89, -0.362_492_18],
    [-0.687_098_3, -1.165_196_7],
];

impl Local {
    pub fn forward(self, angles: DVec2) -> DVec2 {
        match self {
            Self::NewZealandMapGrid { figure, origin_lat } => {
                let north = (angles.y - origin_lat).to_degrees() * 0.036;
                let isometric = ISOMETRIC.iter().rfold(0.0, |sum, term| (sum + term) * north);
                let complex = DVec2::new(isometric, angles.x);
                // `rotate` multiplies two complex numbers.
                let sum = (CONFORMAL.iter().copied().map(DVec2::from))
                    .rfold(DVec2::ZERO, |sum, term| (sum + term).rotate(complex));
                DVec2::new(sum.y, sum.x) * figure.major_m
            }
            Self::ColombiaUrban { figure, origin_lat, height_m } => {
                let squared = figure.eccentricity_squared();
                let radii_m = |lat: f64| {
                    let factor = 1.0 - squared * lat.sin().powi(2);
                    let normal_m = figure.major_m / factor.sqrt();
                    (normal_m, normal_m * (1.0 - squared) / factor)
                };
                let (normal_m, meridian_m) = radii_m(origin_lat);
                let east_m = radii_m(angles.y).0 * angles.y.cos() * angles.x;
                let bend = origin_lat.tan() / (2.0 * meridian_m * normal_m) * east_m * east_m;
                let raised = 1.0 + height_m / radii_m((angles.y + origin_lat) / 2.0).1;
                DVec2::new(
                    east_m * (1.0 + height_m / normal_m),
                    raised * meridian_m * (angles.y - origin_lat + bend),
                )
            }
        }
    }

    /// By Newton's method. `None` for a point so far off that it does not converge.
    pub fn inverse(self, point: DVec2) -> Option<DVec2> {
        const STEP: f64 = 1e-7;

        let (Self::NewZealandMapGrid { origin_lat, .. } | Self::ColombiaUrban { origin_lat, .. }) =
            self;
        let mut angles = DVec2::new(0.0, origin_lat);
        for _ in 0..20 {
            let at = self.forward(angles);
            if at.distance(point) < 1e-6 {
                return Some(angles);
            }
            let [east, north] = DVec2::AXES.map(|way| self.forward(angles + way * STEP) - at);
            angles += DMat2::from_cols(east, north).try_inverse()? * (point - at) * STEP;
        }
        None
    }
}
