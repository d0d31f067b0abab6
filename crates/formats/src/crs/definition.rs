//! What a coordinate system is, however it was written down.

use bevy_fathom_core::geo::Ellipsoid;

use super::{Conversion, Helmert, Method, normal, registry};

/// A geographic or a projected system.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Definition {
    /// Empty if it has none.
    pub name: String,
    pub datum: Datum,
    /// `None` for longitude and latitude.
    pub conversion: Option<Conversion>,
    /// In metres, or in degrees if there is no conversion.
    pub unit: f64,
    /// The initial of the way that each axis points, such as `ws`. Files store north and east the
    /// other way round, whatever their system says.
    pub axes: [u8; 2],
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Datum {
    pub identity: Identity,
    pub figure: Figure,
    /// The prime meridian, east of Greenwich.
    pub meridian_deg: f64,
    /// A shift that the definition spells out.
    pub to_wgs84: Option<Helmert>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Identity {
    /// Its EPSG code.
    Registered(u32),
    /// It has a name that the registry lacks.
    Unknown,
    /// Only its ellipsoid is given.
    Nameless,
}

/// An ellipsoid as definitions give it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Figure {
    pub major_m: f64,
    /// Zero for a sphere.
    pub inverse_flattening: f64,
}

/// What a system says of heights.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Vertical {
    /// Negative for depths.
    pub unit_m: Option<f64>,
    pub is_above_ellipsoid: bool,
}

impl Definition {
    /// With axes east and north, in metres or degrees.
    pub fn new(datum: Datum, conversion: Option<Conversion>) -> Self {
        let axes = conversion.as_ref().map_or(*b"en", |own| own.method.usual_axes());
        Self { name: String::new(), datum, conversion, unit: 1.0, axes }
    }

    pub(super) fn wgs84(name: impl Into<String>, conversion: Option<Conversion>) -> Self {
        Self { name: name.into(), ..Self::new(Datum::WGS84, conversion) }
    }

    fn is_plain(&self) -> bool {
        (self.unit - 1.0).abs() < 1e-9 && self.datum.meridian_deg == 0.0
    }

    pub(super) fn is_lon_lat(&self) -> bool {
        self.is_plain() && self.conversion.is_none()
    }

    pub(super) fn is_web_mercator(&self) -> bool {
        self.is_plain()
            && self.datum.figure.major_m == Figure::WGS84.major_m
            && (self.conversion.as_ref())
                .is_some_and(|own| own.method == Method::WebMercator && own.is_centred())
    }
}

impl Datum {
    pub const WGS84: Self =
        Self { identity: Identity::Registered(6326), ..Self::of(Figure::WGS84) };

    pub const fn of(figure: Figure) -> Self {
        Self { identity: Identity::Nameless, figure, meridian_deg: 0.0, to_wgs84: None }
    }

    /// Looks it up by the first of some names that the registry has for a datum of its figure. A
    /// name may be the datum's or its geographic system's.
    pub fn named<'a>(self, names: impl IntoIterator<Item = &'a str>) -> Self {
        let says_nothing = |name: &String| {
            name.is_empty()
                || ["unknown", "unnamed", "undefined", "notspecified", "unspecified", "sphere"]
                    .iter()
                    .any(|word| name.contains(word))
        };
        let names: Vec<_> = names.into_iter().map(normal).collect();
        let identity = match names.iter().find_map(|name| registry::datum_named(name, &self)) {
            Some(code) => Identity::Registered(code),
            None if names.iter().all(says_nothing) => Identity::Nameless,
            None => Identity::Unknown,
        };
        Self { identity, ..self }
    }
}

impl Figure {
    pub const WGS84: Self = Self { major_m: 6_378_137.0, inverse_flattening: 298.257_223_563 };

    pub fn sphere(radius_m: f64) -> Self {
        Self { major_m: radius_m, inverse_flattening: 0.0 }
    }

    /// From whichever of its measures are given.
    pub fn new(major_m: f64, inverse_flattening: Option<f64>, minor_m: Option<f64>) -> Self {
        let of_axes = minor_m.map(|minor_m| major_m / (major_m - minor_m));
        let stated = inverse_flattening.filter(|&stated| stated > 0.0).or(of_axes);
        Self { major_m, inverse_flattening: stated.filter(|own| own.is_finite()).unwrap_or(0.0) }
    }

    pub(super) fn is_sphere(self) -> bool {
        self.inverse_flattening == 0.0
    }

    pub(super) fn minor_m(self) -> f64 {
        self.major_m * if self.is_sphere() { 1.0 } else { 1.0 - self.inverse_flattening.recip() }
    }

    pub(super) fn eccentricity_squared(self) -> f64 {
        1.0 - (self.minor_m() / self.major_m).powi(2)
    }

    /// The sphere of the same area.
    pub(super) fn authalic(self) -> Self {
        let squared = self.eccentricity_squared();
        let share = squared * (1.0 / 6.0 + squared * (17.0 / 360.0 + squared * 67.0 / 3_024.0));
        Self::sphere(self.major_m * (1.0 - share))
    }

    pub(super) fn is_earth(self) -> bool {
        (self.major_m - Self::WGS84.major_m).abs() < 30e3
    }

    pub fn is_like(self, other: Self) -> bool {
        (self.major_m - other.major_m).abs().max((self.minor_m() - other.minor_m()).abs()) < 1.0
    }

    pub(super) fn ellipsoid(self) -> Ellipsoid {
        Ellipsoid::new(self.major_m, self.minor_m())
    }
}
