//! The coordinate system that a GeoKey directory describes.

use bevy_fathom_core::source::SourceError;

use super::keys::Keys;
use crate::{
    Result,
    crs::{Conversion, Crs, Datum, Definition, Figure, Helmert, Method, Parameter, registry},
    format::grid::GIVE_CRS,
};

const MODEL_TYPE: u16 = 1024;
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

/// Writers differ in which key they use for a parameter, so each has a list.
const PARAMETERS: [(Parameter, &[u16]); 9] = [
    (Parameter::Longitude, &[3095, 3084, 3080, 3088]),
    (Parameter::Latitude, &[3085, 3081, 3089]),
    (Parameter::FirstParallel, &[3078]),
    (Parameter::SecondParallel, &[3079]),
    (Parameter::Azimuth, &[3094]),
    (Parameter::Skew, &[3096]),
    (Parameter::Easting, &[3086, 3082, 3090]),
    (Parameter::Northing, &[3087, 3083, 3091]),
    (Parameter::Scale, &[3092, 3093]),
];

const METHODS: &str = "1=tmerc 3=Hotine_Oblique_Mercator 4=labrd 7=merc 8=lcc 9=lcc 10=laea 11=aea \
    12=aeqd 13=eqdc 14=stere 15=Polar_Stereographic 16=sterea 17=eqc 18=cass 19=gnom 20=mill \
    21=ortho 22=poly 23=robin 24=sinu 26=nzmg 27=Transverse_Mercator_South_Orientated 28=cea \
    9815=omerc";

fn refusal(cause: impl std::fmt::Display) -> SourceError {
    SourceError::unplaced(format!(
        "its coordinate system cannot be used: {cause}; {GIVE_CRS}, or reproject it with `gdalwarp -t_srs EPSG:4326 INPUT out.tif`"
    ))
}

impl Keys {
    pub fn crs(&self) -> Result<Option<Crs>> {
        const PROJECTED: u32 = 1;
        const GEOGRAPHIC: u32 = 2;

        let unit_m = match self.code(LINEAR_UNITS) {
            Some(code) => Some(
                registry::unit(code).ok_or_else(|| refusal("its unit of length is not known"))?,
            ),
            None => self.number(&[LINEAR_UNIT_SIZE]),
        };
        let model = self.code(MODEL_TYPE);
        if let Some(code) = self.code(PROJECTED_CRS).filter(|_| model != Some(GEOGRAPHIC)) {
            return Ok(Some(Crs::epsg(code).in_unit(unit_m)));
        }
        // What the keys cannot say, Esri's software puts in a citation.
        if let Some((_, rest)) = self.text.split_once("ESRI PE String = ") {
            return Ok(rest.split('|').next().map(Crs::parse));
        }
        let is_projected =
            model == Some(PROJECTED) || self.code(METHOD).or(self.code(PROJECTION)).is_some();
        if let (Some(code), false, None) =
            (self.code(GEODETIC_CRS), is_projected, self.numbers(TO_WGS84))
        {
            return Ok(Some(Crs::epsg(code)));
        }
        let angle_deg = self.code(ANGULAR_UNITS).and_then(registry::unit).unwrap_or(1.0);
        let Some(datum) = self.datum(angle_deg) else { return Ok(None) };
        Ok(Some(Crs::from(if is_projected {
            let unit = unit_m.unwrap_or(1.0);
            Definition {
                unit,
                ..Definition::new(datum, Some(self.conversion(unit, angle_deg).map_err(refusal)?))
            }
        } else {
            Definition { unit: angle_deg, ..Definition::new(datum, None) }
        })))
    }

    fn datum(&self, angle_deg: f64) -> Option<Datum> {
        let of_system = self.code(GEODETIC_CRS).and_then(|code| registry::horizontal(code).ok());
        let registered =
            of_system.map(|own| own.datum).or_else(|| registry::datum(self.code(DATUM)?));
        let stated = || {
            let figure = match self.number(&[SEMI_MAJOR_AXIS]) {
                Some(major_m) => Figure::new(
                    major_m,
                    self.number(&[INVERSE_FLATTENING]),
                    self.number(&[SEMI_MINOR_AXIS]),
                ),
                None => registry::figure(self.code(ELLIPSOID)?)?,
            };
            let meridian_deg = (self.code(PRIME_MERIDIAN).and_then(registry::meridian_deg))
                .or_else(|| Some(self.number(&[PRIME_MERIDIAN_LONGITUDE])? * angle_deg));
            let cited = ["Datum = ", "GCS Name = "]
                .into_iter()
                .filter_map(|key| self.text.split_once(key)?.1.split('|').next());
            Some(
                Datum { meridian_deg: meridian_deg.unwrap_or(0.0), ..Datum::of(figure) }
                    .named(cited),
            )
        };
        Some(Datum {
            to_wgs84: self.numbers(TO_WGS84).and_then(Helmert::of),
            ..registered.or_else(stated)?
        })
    }

    fn conversion(&self, unit_m: f64, angle_deg: f64) -> Result<Conversion, String> {
        if let Some(registered) = self.code(PROJECTION).and_then(registry::conversion) {
            return registered;
        }
        if (angle_deg - 1.0).abs() > 1e-9 {
            return Err(
                "its angles are not degrees, and writers differ on whether its parameters are"
                    .into(),
            );
        }
        let code = self.code(METHOD).ok_or("it has no projection that is known")?;
        let name = METHODS.split(' ').find_map(|pair| pair.strip_prefix(&format!("{code}=")));
        let mut conversion =
            Conversion::new(Method::named(name.unwrap_or(&format!("GeoTIFF's method {code}")))?);
        for (parameter, keys) in PARAMETERS {
            if let Some(value) = self.number(keys) {
                conversion
                    .set(parameter, if parameter.is_length() { value * unit_m } else { value });
            }
        }
        Ok(conversion)
    }
}
