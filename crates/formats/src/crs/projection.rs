//! Between a system's coordinates and a terrain's longitude and latitude.

use bevy_fathom_core::geo::unwrap_lon;
use bevy_math::{DAffine2, DVec2};

use super::{
    Conversion, Definition, Figure, Helmert, Method, Parameter, library::Formulas, local::Local,
    shift::Shift,
};

/// A coordinate goes through its axes, its projection, its meridian and its datum shift.
pub struct Projection {
    /// From the system's axes and unit to east and north of the natural origin, in metres or
    /// degrees.
    to_plane: DAffine2,
    plane: Plane,
    /// The longitude of the natural origin, east of Greenwich.
    origin_deg: f64,
    figure: Figure,
    shift: Option<Shift>,
    /// The length of a degree along its first axis, if that axis comes round again.
    pub(super) degree: Option<f64>,
}

enum Plane {
    Degrees,
    Library(Box<Formulas>),
    Local(Local),
}

impl Plane {
    fn new(conversion: &Conversion, figure: Figure) -> Result<Self, String> {
        let origin_lat = conversion.or_zero(Parameter::Latitude).to_radians();
        let height_m = conversion.or_zero(Parameter::Height);
        Ok(match conversion.method {
            Method::NewZealandMapGrid => {
                Self::Local(Local::NewZealandMapGrid { figure, origin_lat })
            }
            Method::ColombiaUrban => {
                Self::Local(Local::ColombiaUrban { figure, origin_lat, height_m })
            }
            _ => Self::Library(Box::new(Formulas::new(&conversion.to_proj(figure))?)),
        })
    }

    fn forward(&self, degrees: DVec2) -> Option<DVec2> {
        match self {
            Self::Degrees => Some(degrees),
            Self::Library(formulas) => formulas.forward(degrees.map(f64::to_radians)),
            Self::Local(local) => Some(local.forward(degrees.map(f64::to_radians))),
        }
    }

    fn inverse(&self, point: DVec2) -> Option<DVec2> {
        match self {
            Self::Degrees => Some(point),
            Self::Library(formulas) => Some(formulas.inverse(point)?.map(f64::to_degrees)),
            Self::Local(local) => Some(local.inverse(point)?.map(f64::to_degrees)),
        }
    }
}

impl Projection {
    pub(super) fn new(definition: &Definition) -> Result<Self, String> {
        let Definition { datum, conversion, unit, axes, .. } = definition;
        let Figure { major_m, inverse_flattening } = datum.figure;
        if !((1.0..=1e9).contains(&major_m)
            && (datum.figure.is_sphere() || inverse_flattening > 2.0))
        {
            return Err(format!("no body has a radius of {major_m} m and such a flattening"));
        }
        if !(1e-9..=1e9).contains(unit) {
            return Err(format!("its unit cannot be {unit} long"));
        }
        let mut own = Self {
            to_plane: DAffine2::from_scale(DVec2::splat(*unit)),
            plane: Plane::Degrees,
            origin_deg: datum.meridian_deg,
            figure: datum.figure,
            shift: None,
            degree: Some(unit.recip()),
        };
        // Spherical Mercator is worked out without the library.
        let Some(conversion) = conversion.as_ref().filter(|_| !definition.is_web_mercator()) else {
            return Ok(own);
        };
        own.plane = Plane::new(conversion, datum.figure)?;
        own.origin_deg += conversion.or_zero(Parameter::Longitude);
        own.to_plane = own.axes(conversion, *axes)? * own.to_plane;
        own.degree = (own.plane.forward(DVec2::X).map(|east| east.x / unit))
            .filter(|degree| degree.is_normal() && conversion.method.is_cylindrical());
        Ok(own)
    }

    /// From metres along the system's axes to metres east and north of the natural origin.
    fn axes(&self, conversion: &Conversion, axes: [u8; 2]) -> Result<DAffine2, String> {
        let way = |initial| match initial {
            b'e' => DVec2::X,
            b'w' => DVec2::NEG_X,
            b'n' => DVec2::Y,
            _ => DVec2::NEG_Y,
        };
        let [first, second] = if axes == *b"ne" { DVec2::AXES } else { axes.map(way) };
        let mut false_origin =
            DVec2::from([Parameter::Easting, Parameter::Northing].map(|p| conversion.or_zero(p)));
        // These give their false origin as a westing or a southing.
        false_origin *= match conversion.method {
            Method::TransverseMercatorSouth | Method::Krovak => DVec2::NEG_ONE,
            Method::LambertConformalWest => DVec2::new(-1.0, 1.0),
            _ => DVec2::ONE,
        };
        if conversion.method == Method::PolarStereographicC {
            let on_parallel = DVec2::new(0.0, conversion.or_zero(Parameter::FirstParallel));
            false_origin -= self.plane.forward(on_parallel).ok_or("its parallel is nowhere")?;
        }
        // Esri turns a system about with a negative scale.
        let sign = conversion.get(Parameter::Scale).map_or(1.0, f64::signum);
        Ok(DAffine2::from_cols(first * sign, second * sign, -false_origin * sign))
    }

    pub(super) fn set_shift(&mut self, helmert: Option<Helmert>) {
        self.shift = helmert.map(|helmert| Shift::new(helmert, self.figure));
    }

    /// `None` if its coordinates are angles.
    pub(super) fn unit_m(&self) -> Option<f64> {
        (!matches!(self.plane, Plane::Degrees)).then(|| self.to_plane.x_axis.length())
    }

    pub fn to_map(&self, point: DVec2) -> Option<DVec2> {
        let own = self.plane.inverse(self.to_plane.transform_point2(point))?;
        let map = own.with_x(unwrap_lon(own.x + self.origin_deg, 0.0));
        Some(self.shift.as_ref().map_or(map, |shift| shift.to_wgs84(map)))
            .filter(|map| map.is_finite() && own.y.abs() <= 90.0 + 1e-9)
    }

    pub fn to_system(&self, map: DVec2) -> Option<DVec2> {
        let own = self.shift.as_ref().map_or(map, |shift| shift.to_datum(map));
        let point = self.plane.forward(own.with_x(unwrap_lon(own.x - self.origin_deg, 0.0)))?;
        Some(self.to_plane.inverse().transform_point2(point)).filter(|point| point.is_finite())
    }
}
