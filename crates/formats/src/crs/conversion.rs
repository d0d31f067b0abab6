//! A map projection's method and parameters, under the names that EPSG, GDAL, Esri and CF give them.

use super::{Figure, normal};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Conversion {
    pub method: Method,
    /// In degrees and metres. Indexed by [`Parameter`].
    values: [Option<f64>; 11],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Method {
    /// One that takes its parameters as they are, by its name in PROJ.
    Plain(&'static str),
    /// The same, on the sphere that has the ellipsoid's area.
    Authalic(&'static str),
    TransverseMercatorSouth,
    LambertConformal,
    LambertConformalWest,
    Mercator,
    WebMercator,
    PolarStereographic,
    /// Variant C, whose false origin is on the standard parallel.
    PolarStereographicC,
    /// Hotine's, with its false origin at the natural origin.
    ObliqueMercatorA,
    /// Hotine's, with its false origin at the centre.
    ObliqueMercatorB,
    Krovak,
    NewZealandMapGrid,
    ColombiaUrban,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Parameter {
    Longitude,
    /// Of the natural origin or the centre.
    Latitude,
    FalseOriginLatitude,
    FirstParallel,
    SecondParallel,
    Azimuth,
    /// From the rectified grid to the skew one.
    Skew,
    Easting,
    Northing,
    /// Of the projection's plane.
    Height,
    Scale,
}

/// Each method's names, as [`normal`] has them. Guam's and the modified equidistant and Krovak
/// projections are within a metre of the plain ones, where they are used.
const METHODS: &[(Method, &str)] = &[
    (
        Method::Plain("tmerc"),
        "tmerc etmerc transversemercator transversemercator3d transversemercatorcomplex gausskruger",
    ),
    (Method::TransverseMercatorSouth, "transversemercatorsouthorientated"),
    (
        Method::LambertConformal,
        "lcc lambertconformalconic lambertconformalconic1sp lambertconformalconic2sp \
         lambertconicconformal1sp lambertconicconformal2sp lambertconicconformal1spvariantb \
         lambertconicconformal2spmichigan",
    ),
    (Method::LambertConformalWest, "lambertconicconformalwestorientated"),
    (Method::Mercator, "merc mercator mercator1sp mercator2sp mercatorvarianta mercatorvariantb"),
    (
        Method::WebMercator,
        "webmerc popularvisualisationpseudomercator mercatorauxiliarysphere mercator1spspherical",
    ),
    (
        Method::PolarStereographic,
        "polarstereographic polarstereographicvarianta polarstereographicvariantb \
         stereographicnorthpole stereographicsouthpole",
    ),
    (Method::PolarStereographicC, "polarstereographicvariantc"),
    (
        Method::ObliqueMercatorA,
        "hotineobliquemercator hotineobliquemercatorvarianta \
         hotineobliquemercatorazimuthnaturalorigin rectifiedskeworthomorphicnaturalorigin",
    ),
    (
        Method::ObliqueMercatorB,
        "omerc obliquemercator hotineobliquemercatorvariantb hotineobliquemercatorazimuthcenter \
         rectifiedskeworthomorphiccenter labrd labordeobliquemercator",
    ),
    (Method::Plain("somerc"), "somerc swissobliquecylindrical"),
    (
        Method::Krovak,
        "krovak modkrovak krovaknorthorientated krovakmodified krovakmodifiednorthorientated",
    ),
    (Method::NewZealandMapGrid, "nzmg newzealandmapgrid"),
    (Method::ColombiaUrban, "colurban colombiaurban igacplanocartesiano"),
    (
        Method::Plain("aea"),
        "aea albers albersequalarea albersconicequalarea albersconicalequalarea",
    ),
    (
        Method::Plain("aeqd"),
        "aeqd azimuthalequidistant modifiedazimuthalequidistant guamprojection",
    ),
    (Method::Plain("cass"), "cass cassini cassinisoldner"),
    (Method::Plain("cea"), "cea behrmann cylindricalequalarea lambertcylindricalequalarea"),
    (Method::Authalic("cea"), "lambertcylindricalequalareaspherical"),
    (
        Method::Plain("eqc"),
        "eqc equirectangular platecarree equidistantcylindrical equidistantcylindricalspherical",
    ),
    (Method::Plain("eqdc"), "eqdc equidistantconic"),
    (Method::Plain("eqearth"), "eqearth equalearth"),
    (Method::Plain("gnom"), "gnom gnomonic"),
    (Method::Plain("laea"), "laea lambertazimuthalequalarea"),
    (Method::Authalic("laea"), "lambertazimuthalequalareaspherical"),
    (Method::Authalic("mill"), "mill millercylindrical"),
    (Method::Plain("moll"), "moll mollweide"),
    (Method::Plain("ortho"), "ortho orthographic"),
    (Method::Plain("poly"), "poly polyconic americanpolyconic"),
    (Method::Plain("robin"), "robin robinson"),
    (Method::Plain("sinu"), "sinu sinusoidal"),
    (Method::Plain("stere"), "stere stereographic"),
    (Method::Plain("sterea"), "sterea obliquestereographic doublestereographic"),
];

const PARAMETERS: &[(Parameter, &str)] = &[
    (
        Parameter::Longitude,
        "lon0 lonc centralmeridian longitudeoforigin longitudeofcenter longitudeofnaturalorigin \
         longitudeoffalseorigin longitudeofprojectioncentre longitudeofcentralmeridian \
         longitudeofprojectionorigin straightverticallongitudefrompole sphericallongitudeoforigin",
    ),
    (
        Parameter::Latitude,
        "lat0 latitudeoforigin latitudeofcenter latitudeofnaturalorigin latitudeofprojectioncentre \
         latitudeofprojectionorigin sphericallatitudeoforigin centralparallel",
    ),
    (Parameter::FalseOriginLatitude, "latitudeoffalseorigin"),
    (
        Parameter::FirstParallel,
        "lat1 latts standardparallel1 latitudeof1ststandardparallel latitudeofstandardparallel",
    ),
    (Parameter::SecondParallel, "lat2 standardparallel2 latitudeof2ndstandardparallel"),
    (
        Parameter::Azimuth,
        "alpha azi azimuth azimuthofinitialline azimuthatprojectioncentre azimuthofcentralline",
    ),
    (Parameter::Skew, "gamma rectifiedgridangle anglefromrectifiedtoskewgrid xyplanerotation"),
    (Parameter::Easting, "x0 falseeasting eastingatfalseorigin eastingatprojectioncentre"),
    (Parameter::Northing, "y0 falsenorthing northingatfalseorigin northingatprojectioncentre"),
    (Parameter::Height, "h0 height projectionplaneoriginheight"),
    (
        Parameter::Scale,
        "k k0 scalefactor scalefactoratnaturalorigin scalefactoroninitialline \
         scalefactoratprojectioncentre scalefactoronpseudostandardparallel ellipsoidscalingfactor \
         scalefactoratcentralmeridian scalefactoratprojectionorigin",
    ),
];

fn by_name<T: Copy>(table: &[(T, &str)], name: &str) -> Option<T> {
    let name = normal(name);
    table.iter().find(|(_, names)| names.split(' ').any(|own| own == name)).map(|(found, _)| *found)
}

impl Method {
    pub fn named(name: &str) -> Result<Self, String> {
        by_name(METHODS, name)
            .ok_or_else(|| format!("its projection, {name:.60}, is not supported"))
    }

    pub(super) fn usual_axes(self) -> [u8; 2] {
        match self {
            Self::TransverseMercatorSouth => *b"ws",
            Self::LambertConformalWest => *b"wn",
            _ => *b"en",
        }
    }

    /// Whether its first axis comes round again.
    pub(super) fn is_cylindrical(self) -> bool {
        matches!(self, Self::Mercator | Self::WebMercator)
            || matches!(self, Self::Plain(name) | Self::Authalic(name) if ["eqc", "cea", "mill"].contains(&name))
    }
}

impl Parameter {
    pub fn named(name: &str) -> Option<Self> {
        by_name(PARAMETERS, name)
    }

    pub fn is_length(self) -> bool {
        matches!(self, Self::Easting | Self::Northing | Self::Height)
    }

    pub fn is_angle(self) -> bool {
        !self.is_length() && self != Self::Scale
    }
}

impl Conversion {
    /// Whether it has each value of another, whose angles are in some unit. Writers differ on which
    /// latitude is which.
    pub fn has_all(&self, other: &Self, unit_deg: f64) -> bool {
        let is_close =
            |own: &Option<f64>, value: f64| own.is_some_and(|own| (own - value).abs() < 1e-6);
        let (angles, others) = other.values.split_at(Parameter::Easting as usize);
        let mut others = others.iter().zip(&self.values[angles.len()..]);
        angles
            .iter()
            .flatten()
            .all(|angle| self.values.iter().any(|own| is_close(own, angle * unit_deg)))
            && others.all(|(stated, own)| stated.is_none_or(|stated| is_close(own, stated)))
    }

    pub fn new(method: Method) -> Self {
        Self { method, values: [None; 11] }
    }

    pub fn utm(zone: f64, is_south: bool) -> Self {
        let mut utm = Self::new(Method::Plain("tmerc"));
        utm.set(Parameter::Longitude, 6.0 * zone - 183.0);
        utm.set(Parameter::Scale, 0.9996);
        utm.set(Parameter::Easting, 5e5);
        utm.set(Parameter::Northing, if is_south { 1e7 } else { 0.0 });
        utm
    }

    pub fn set(&mut self, parameter: Parameter, value: f64) {
        self.values[parameter as usize] = Some(value);
    }

    pub(super) fn get(&self, parameter: Parameter) -> Option<f64> {
        self.values[parameter as usize]
    }

    pub(super) fn or_zero(&self, parameter: Parameter) -> f64 {
        self.get(parameter).unwrap_or(0.0)
    }

    /// Whether it neither moves its origin nor scales.
    pub(super) fn is_centred(&self) -> bool {
        let [rest @ .., scale] = self.values;
        rest.iter().flatten().all(|&value| value == 0.0) && scale.is_none_or(|scale| scale == 1.0)
    }

    /// As a PROJ string about the meridian 0, with no false origin.
    pub(super) fn to_proj(&self, figure: Figure) -> String {
        use Parameter::*;

        let natural = self.or_zero(Latitude);
        let origin = self.get(FalseOriginLatitude).unwrap_or(natural);
        let (first, scale) = (self.get(FirstParallel), self.get(Scale).unwrap_or(1.0).abs());
        let parallels = || {
            let first = first.or(self.get(Latitude)).unwrap_or(origin);
            format!("+lat_1={first} +lat_2={}", self.get(SecondParallel).unwrap_or(first))
        };
        let azimuth = self.or_zero(Azimuth);
        let skew = self.get(Skew).unwrap_or(azimuth);
        let is_swiss = (azimuth - 90.0).abs() + (skew - 90.0).abs() < 1e-4;
        let oblique = format!("omerc +lat_0={origin} +lonc=0 +alpha={azimuth} +gamma={skew}");
        let method = match self.method {
            Method::Plain(name @ ("aea" | "eqdc")) => {
                format!("{name} +lat_0={origin} {}", parallels())
            }
            Method::Plain("stere") if origin.abs() == 90.0 => polar(origin, first),
            Method::Plain(name) | Method::Authalic(name) => match first {
                Some(first) => format!("{name} +lat_0={origin} +lat_ts={first}"),
                None => format!("{name} +lat_0={origin}"),
            },
            Method::TransverseMercatorSouth => format!("tmerc +lat_0={origin}"),
            Method::LambertConformal | Method::LambertConformalWest => {
                format!("lcc +lat_0={origin} {}", parallels())
            }
            // Old versions of GDAL put the parallel of true scale where the origin's would be.
            Method::Mercator => match first.unwrap_or(natural) {
                0.0 => "merc".to_owned(),
                parallel => format!("merc +lat_ts={parallel}"),
            },
            Method::WebMercator => "merc".to_owned(),
            Method::PolarStereographic | Method::PolarStereographicC => {
                let parallel = first.unwrap_or(natural);
                polar(if natural.abs() == 90.0 { natural } else { parallel }, Some(parallel))
            }
            Method::ObliqueMercatorA => oblique + " +no_uoff",
            Method::ObliqueMercatorB if is_swiss => format!("somerc +lat_0={origin}"),
            Method::ObliqueMercatorB => oblique,
            Method::Krovak => format!("krovak +lat_0={}", self.get(Latitude).unwrap_or(49.5)),
            Method::NewZealandMapGrid | Method::ColombiaUrban => String::new(),
        };
        let figure = match self.method {
            Method::WebMercator => Figure::sphere(figure.major_m),
            Method::Authalic(_) => figure.authalic(),
            _ => figure,
        };
        let (major_m, minor_m) = (figure.major_m, figure.minor_m());
        format!("+proj={method} +lon_0=0 +k_0={scale} +a={major_m} +b={minor_m}")
    }
}

/// About the pole on the side of `lat_deg`.
fn polar(lat_deg: f64, parallel_deg: Option<f64>) -> String {
    let pole = 90f64.copysign(lat_deg);
    format!("stere +lat_0={pole} +lat_ts={}", parallel_deg.unwrap_or(pole))
}
