//! The GeoKey directory, and the coordinate system that it describes.

use bevy_fathom_core::source::{Input, SourceError};
use tiff_reader::Ifd;

use super::{doubles, text};
use crate::{
    Result,
    crs::{Crs, FOOT_M, SURVEY_FOOT_M, vertical_unit_m},
    format::grid::GIVE_CRS,
};

const DIRECTORY_TAG: u16 = 34735;
const DOUBLES_TAG: u16 = 34736;
const TEXT_TAG: u16 = 34737;

const MODEL_TYPE: u16 = 1024;
const RASTER_TYPE: u16 = 1025;
const GEODETIC_CRS: u16 = 2048;
const DATUM: u16 = 2050;
const PRIME_MERIDIAN: u16 = 2051;
const ANGULAR_UNITS: u16 = 2054;
const ELLIPSOID: u16 = 2056;
const SEMI_MAJOR_AXIS: u16 = 2057;
const SEMI_MINOR_AXIS: u16 = 2058;
const INVERSE_FLATTENING: u16 = 2059;
const PRIME_MERIDIAN_LONGITUDE: u16 = 2061;
const TO_WGS84: u16 = 2062;
const PROJECTED_CRS: u16 = 3072;
const PROJECTION: u16 = 3074;
const METHOD: u16 = 3075;
const LINEAR_UNITS: u16 = 3076;
const LINEAR_UNIT_SIZE: u16 = 3077;
const VERTICAL_CRS: u16 = 4096;
const VERTICAL_UNITS: u16 = 4099;

// Writers differ in which key they use for a parameter, so each is a list.
const FIRST_PARALLEL: &[u16] = &[3078];
const SECOND_PARALLEL: &[u16] = &[3079];
const ORIGIN_LONGITUDE: &[u16] = &[3095, 3084, 3080, 3088];
const ORIGIN_LATITUDE: &[u16] = &[3085, 3081, 3089];
const FALSE_EASTING: &[u16] = &[3086, 3082, 3090];
const FALSE_NORTHING: &[u16] = &[3087, 3083, 3091];
const SCALE: &[u16] = &[3092, 3093];

const USER_DEFINED: u16 = 32767;

/// A header, then each key's id, the tag that holds its value, a count, and the value or its index.
pub(super) struct Keys {
    directory: Vec<u16>,
    doubles: Vec<f64>,
    text: String,
}

fn refuse<T>(what: impl std::fmt::Display) -> Result<T> {
    Err(SourceError::unplaced(format!(
        "its coordinate system has {what}; {GIVE_CRS}, or reproject it with `gdalwarp -t_srs EPSG:4326 INPUT out.tif`"
    )))
}

fn unit_of(code: u16) -> Option<f64> {
    [
        (9001, 1.0),
        (9002, FOOT_M),
        (9003, SURVEY_FOOT_M),
        (9014, 6.0 * FOOT_M),
        (9036, 1_000.0),
        (1033, 0.01),
        (1025, 0.001),
    ]
    .into_iter()
    .find_map(|(known, unit_m)| (known == code).then_some(unit_m))
}

impl Keys {
    pub fn read(ifd: &Ifd) -> Self {
        let directory = ifd.tag(DIRECTORY_TAG).and_then(|tag| tag.value.as_u16_slice());
        Self {
            directory: directory.unwrap_or_default().to_vec(),
            doubles: doubles(ifd, DOUBLES_TAG),
            text: text(ifd, TEXT_TAG).unwrap_or_default().to_owned(),
        }
    }

    fn entry(&self, key: u16, tag: u16) -> Option<&[u16]> {
        self.directory.chunks_exact(4).skip(1).find(|entry| entry[..2] == [key, tag])
    }

    /// A code from the registry.
    fn code(&self, key: u16) -> Option<u16> {
        self.entry(key, 0).map(|entry| entry[3]).filter(|code| ![0, USER_DEFINED].contains(code))
    }

    fn numbers(&self, key: u16) -> Option<&[f64]> {
        let entry = self.entry(key, DOUBLES_TAG)?;
        self.doubles.get(usize::from(entry[3])..)?.get(..entry[2].into())
    }

    fn number(&self, keys: &[u16]) -> Option<f64> {
        keys.iter().find_map(|&key| self.numbers(key)?.first().copied())
    }

    pub fn is_pixel_point(&self) -> bool {
        self.code(RASTER_TYPE) == Some(2)
    }

    pub fn has_vertical_system(&self) -> bool {
        self.entry(VERTICAL_CRS, 0).is_some()
    }

    /// By a three-dimensional system, or by one of the codes that GeoTIFF 1.0 gave to ellipsoids.
    pub fn is_above_ellipsoid(&self) -> bool {
        let is_3d = |code| matches!(code, 4937 | 4979 | 6319);
        self.code(VERTICAL_CRS).is_some_and(|code| is_3d(code) || (5001..=5033).contains(&code))
            || self.code(GEODETIC_CRS).is_some_and(is_3d)
    }

    pub fn depths(&self) -> Option<bool> {
        self.code(VERTICAL_CRS).map(|code| vertical_unit_m(code.into()) < 0.0)
    }

    pub fn vertical_unit_m(&self, input: &Input) -> Result<Option<f64>> {
        match self.code(VERTICAL_UNITS).filter(|_| input.unit_m.is_none()) {
            None => Ok(self.code(VERTICAL_CRS).map(|code| vertical_unit_m(code.into()).abs())),
            Some(code) => unit_of(code).map(Some).ok_or_else(|| {
                SourceError::unsupported(format!(
                    "unsupported unit of height EPSG:{code}; say what it is with `unit`"
                ))
            }),
        }
    }

    pub fn crs(&self) -> Result<Option<Crs>> {
        const PROJECTED: u16 = 1;
        const GEOGRAPHIC: u16 = 2;

        let unit_m =
            self.code(LINEAR_UNITS).and_then(unit_of).or_else(|| self.number(&[LINEAR_UNIT_SIZE]));
        let model = self.code(MODEL_TYPE);
        if let Some(code) = self.code(PROJECTED_CRS).filter(|_| model != Some(GEOGRAPHIC)) {
            return Ok(Some(Crs::epsg(code.into()).in_unit(unit_m)));
        }
        // What the keys cannot say, Esri's software puts in a citation.
        if let Some((_, rest)) = self.text.split_once("ESRI PE String = ") {
            return Ok(rest.split('|').next().map(Crs::parse));
        }
        if self.code(ANGULAR_UNITS).is_some_and(|unit| ![9102, 9122].contains(&unit)) {
            return refuse("angles that are not degrees");
        }
        if self.code(PRIME_MERIDIAN).is_some_and(|code| code != 8901)
            || self.number(&[PRIME_MERIDIAN_LONGITUDE]).is_some_and(|lon| lon != 0.0)
        {
            return refuse("a prime meridian other than Greenwich");
        }
        // The registry numbers most datums 2,000 above their geographic systems.
        let of_datum =
            self.code(DATUM).filter(|code| (6100..7000).contains(code)).map(|code| code - 2000);
        let base = self.code(GEODETIC_CRS).or(of_datum).map(u32::from);
        let is_projected =
            model == Some(PROJECTED) || self.code(METHOD).or(self.code(PROJECTION)).is_some();
        let Some(figure) = base.map(|_| "+datum=WGS84".to_owned()).or_else(|| self.figure()) else {
            return Ok(None);
        };
        if !is_projected {
            return Ok(Some(
                base.map_or_else(|| Crs::parse(&format!("+proj=longlat {figure}")), Crs::epsg),
            ));
        }
        if self.code(LINEAR_UNITS).is_some() && unit_m.is_none() {
            return refuse("a unit of length that is not known");
        }
        let unit_m = unit_m.unwrap_or(1.0);
        Ok(Some(
            Crs::parse(&format!("{} {figure} +to_meter={unit_m}", self.projection(unit_m)?))
                .on_datum(base),
        ))
    }

    /// The ellipsoid and any shift, as PROJ writes them.
    fn figure(&self) -> Option<String> {
        let mut figure = match (self.number(&[SEMI_MAJOR_AXIS]), self.code(ELLIPSOID)) {
            (Some(a), _) => match (
                self.number(&[INVERSE_FLATTENING]).filter(|&rf| rf > 0.0),
                self.number(&[SEMI_MINOR_AXIS]),
            ) {
                (Some(rf), _) => format!("+a={a} +rf={rf}"),
                (None, Some(b)) if b != a => format!("+a={a} +b={b}"),
                _ => format!("+R={a}"),
            },
            (None, Some(7019 | 7030)) => "+ellps=WGS84".to_owned(),
            _ => return None,
        };
        if let Some(shift) = self.numbers(TO_WGS84) {
            figure += &format!(
                " +towgs84={}",
                shift.iter().map(f64::to_string).collect::<Vec<_>>().join(",")
            );
        }
        Some(figure)
    }

    /// The method and its parameters, as PROJ writes them.
    fn projection(&self, unit_m: f64) -> Result<String> {
        let [lon, lat, first, second, east, north] = [
            ORIGIN_LONGITUDE,
            ORIGIN_LATITUDE,
            FIRST_PARALLEL,
            SECOND_PARALLEL,
            FALSE_EASTING,
            FALSE_NORTHING,
        ]
        .map(|keys| self.number(keys).unwrap_or(0.0));
        let scale = self.number(SCALE).unwrap_or(1.0);
        let method = match (self.code(METHOD), self.code(PROJECTION)) {
            (_, Some(code @ 16001..=16060)) => {
                return Ok(format!("+proj=utm +zone={}", code - 16000));
            }
            (_, Some(code @ 16101..=16160)) => {
                return Ok(format!("+proj=utm +zone={} +south", code - 16100));
            }
            (Some(1), _) => format!("tmerc +lat_0={lat} +k={scale}"),
            (Some(7), _) if first != 0.0 => format!("merc +lat_ts={first}"),
            (Some(7), _) => format!("merc +k={scale}"),
            (Some(8), _) => format!("lcc +lat_0={lat} +lat_1={first} +lat_2={second}"),
            (Some(9), _) => format!("lcc +lat_0={lat} +lat_1={lat} +k_0={scale}"),
            (Some(10), _) => format!("laea +lat_0={lat}"),
            (Some(11), _) => format!("aea +lat_0={lat} +lat_1={first} +lat_2={second}"),
            (Some(12), _) => format!("aeqd +lat_0={lat}"),
            (Some(14 | 15), _) if lat.abs() == 90.0 => format!("stere +lat_0={lat} +k={scale}"),
            // GDAL puts the latitude of true scale where the origin's would be.
            (Some(15), _) => format!("stere +lat_0={} +lat_ts={lat}", 90f64.copysign(lat)),
            (Some(16), _) => format!("sterea +lat_0={lat} +k={scale}"),
            (Some(17), _) => format!("eqc +lat_0={lat} +lat_ts={first}"),
            (Some(18), _) => format!("cass +lat_0={lat}"),
            (Some(22), _) => format!("poly +lat_0={lat}"),
            (Some(code), _) => {
                return refuse(format!(
                    "a projection that is not supported (GeoTIFF method {code})"
                ));
            }
            (None, _) => return refuse("no projection that is known"),
        };
        Ok(format!("+proj={method} +lon_0={lon} +x_0={} +y_0={}", east * unit_m, north * unit_m))
    }
}
