//! Where a GeoTIFF lies, from its tags and keys (OGC GeoTIFF 1.1).

use bevy::math::{BVec2, DVec2, UVec2};
use tiff::tags::Tag;

use super::{FOOT_M, Fault, SURVEY_FOOT_M, Tiff};
use crate::geo::{Ellipsoid, MapRect};

const MODEL_TYPE: u16 = 1024;
const RASTER_TYPE: u16 = 1025;
const GEODETIC_CRS: u16 = 2048;
const PRIME_MERIDIAN: u16 = 2051;
const ANGULAR_UNITS: u16 = 2054;
const ELLIPSOID: u16 = 2056;
const SEMI_MAJOR_AXIS: u16 = 2057;
const SEMI_MINOR_AXIS: u16 = 2058;
const INVERSE_FLATTENING: u16 = 2059;
const PRIME_MERIDIAN_LONGITUDE: u16 = 2061;
const TO_WGS84: u16 = 2062;
const PROJECTED_CRS: u16 = 3072;
const VERTICAL_CRS: u16 = 4096;
const VERTICAL_UNITS: u16 = 4099;

const USER_DEFINED: u16 = 32767;
const REPROJECT: &str = "reproject it with `gdalwarp -t_srs EPSG:4326 INPUT out.tif`";

/// EPSG codes of geographic systems within a few metres of WGS84: its own realisations, NAD83,
/// ETRS89, GDA, NZGD2000, JGD, SIRGAS, CGCS2000 and ITRF.
const NEAR_WGS84: &[u16] = &[
    4326, 4979, 9053, 9054, 9055, 9056, 9057, 9755, 4269, 4152, 4759, 6318, 6319, 6322, 6325, 4617,
    4258, 4937, 4171, 4283, 7844, 4167, 4612, 6668, 4674, 4490, 8997, 8998, 8999, 9000, 9990,
];

pub(super) struct Georeference {
    pub bounds: MapRect,
    pub ellipsoid: Ellipsoid,
    /// The unit of height according to the keys. Negative for depths.
    pub vertical_unit_m: f64,
    /// A scale and an offset for heights, which GDAL puts with the others if there is a vertical
    /// system.
    pub vertical_scaling: Option<[f64; 2]>,
    /// Whether columns run from the east, and rows from the south.
    reversed: BVec2,
}

impl Georeference {
    pub fn read(tiff: &mut Tiff, size: UVec2) -> Result<Self, Fault> {
        const PIXEL_IS_POINT: u16 = 2;

        let keys = Keys::read(tiff)?;
        let (mut corner, step) = transform(tiff)?;
        let ellipsoid = keys.geographic_system()?;
        if keys.code(RASTER_TYPE) == Some(PIXEL_IS_POINT) {
            corner -= step / 2.0;
        }
        let opposite = corner + step * size.as_dvec2();
        let (min, max) = (corner.min(opposite), corner.max(opposite));
        Ok(Self {
            bounds: MapRect::new(min.x, min.y, max.x, max.y),
            ellipsoid,
            vertical_unit_m: keys.vertical_unit_m()?,
            vertical_scaling: vertical_scaling(tiff)?.filter(|_| keys.code(VERTICAL_CRS).is_some()),
            reversed: BVec2::new(step.x < 0.0, step.y > 0.0),
        })
    }

    pub fn put_north_west_first(&self, size: UVec2, cells: &mut [f32]) {
        // Reversing everything turns both axes round.
        if self.reversed.y {
            cells.reverse();
        }
        if self.reversed.x != self.reversed.y {
            cells.chunks_exact_mut(size.x as usize).for_each(<[f32]>::reverse);
        }
    }
}

fn doubles(tiff: &mut Tiff, tag: Tag) -> Result<Vec<f64>, Fault> {
    Ok(match tiff.find_tag(tag)? {
        Some(tiff::decoder::ifd::Value::Double(only)) => vec![only],
        Some(list) => list.into_f64_vec()?,
        None => Vec::new(),
    })
}

/// The map coordinates of raster position (0, 0), and the step to the next column and row.
fn transform(tiff: &mut Tiff) -> Result<(DVec2, DVec2), Fault> {
    let scale = doubles(tiff, Tag::ModelPixelScaleTag)?;
    let tie = doubles(tiff, Tag::ModelTiepointTag)?;
    let matrix = doubles(tiff, Tag::ModelTransformationTag)?;
    match (&scale[..], &tie[..], &matrix[..]) {
        (&[width, height, ..], &[column, row, _, x, y, ..], _) => {
            // As GDAL does: writers that give a negative scale mean north up all the same.
            let step = DVec2::new(width, -height.abs());
            Ok((DVec2::new(x, y) - step * DVec2::new(column, row), step))
        }
        (_, _, &[width, 0.0, _, x, 0.0, height, _, y, ..]) => {
            Ok((DVec2::new(x, y), DVec2::new(width, height)))
        }
        (_, [], []) => Err(Fault::unsupported(
            "the TIFF has no georeferencing; give it some with \
             `gdal_translate -a_srs EPSG:4326 -a_ullr WEST NORTH EAST SOUTH INPUT out.tif`",
        )),
        _ => Err(Fault::unsupported(format!(
            "unsupported grid: it is rotated, or placed by control points; {REPROJECT}"
        ))),
    }
}

fn vertical_scaling(tiff: &mut Tiff) -> Result<Option<[f64; 2]>, Fault> {
    let scale = doubles(tiff, Tag::ModelPixelScaleTag)?;
    Ok(match (&scale[..], &doubles(tiff, Tag::ModelTiepointTag)?[..]) {
        (&[_, _, scale], &[_, _, value, _, _, height, ..]) if scale != 0.0 => {
            Some([scale, height - value * scale])
        }
        _ => None,
    })
}

/// The key directory: a header, then each key's id, the tag that holds its value, a count, and
/// the value or its index.
struct Keys {
    directory: Vec<u16>,
    doubles: Vec<f64>,
}

impl Keys {
    fn read(tiff: &mut Tiff) -> Result<Self, Fault> {
        Ok(Self {
            directory: tiff.find_tag_unsigned_vec(Tag::GeoKeyDirectoryTag)?.unwrap_or_default(),
            doubles: doubles(tiff, Tag::GeoDoubleParamsTag)?,
        })
    }

    fn entry(&self, key: u16, tag: u16) -> Option<u16> {
        let mut entries = self.directory.chunks_exact(4).skip(1);
        entries.find(|entry| entry[..2] == [key, tag]).map(|entry| entry[3])
    }

    fn code(&self, key: u16) -> Option<u16> {
        self.entry(key, 0)
    }

    fn number(&self, key: u16) -> Option<f64> {
        let index = self.entry(key, Tag::GeoDoubleParamsTag.to_u16())?;
        self.doubles.get(usize::from(index)).copied()
    }

    /// The body that longitude and latitude refer to, if they can be used as they are.
    fn geographic_system(&self) -> Result<Ellipsoid, Fault> {
        const GEOGRAPHIC: u16 = 2;
        const DEGREES: [u16; 2] = [9102, 9122];
        const GREENWICH: u16 = 8901;
        const GRS80_AND_WGS84: [u16; 2] = [7019, 7030];

        let refuse =
            |what: String| Err(Fault::unsupported(format!("unsupported {what}; {REPROJECT}")));
        let no_system = || {
            Err(Fault::unsupported(
                "the TIFF names no coordinate system; if it is in degrees, say so with \
                 `gdal_translate -a_srs EPSG:4326 INPUT out.tif`",
            ))
        };
        match (self.code(MODEL_TYPE), self.code(PROJECTED_CRS)) {
            (Some(GEOGRAPHIC), _) => {}
            (None, None) if self.code(GEODETIC_CRS).is_some() => {}
            (None, None) => return no_system(),
            (_, None | Some(USER_DEFINED)) => return refuse("projected coordinate system".into()),
            (_, Some(code)) => return refuse(format!("projected coordinate system EPSG:{code}")),
        }
        if self.code(ANGULAR_UNITS).is_some_and(|unit| !DEGREES.contains(&unit)) {
            return refuse("angular unit".into());
        }
        let other_meridian = |code| code != GREENWICH && code != USER_DEFINED;
        if self.code(PRIME_MERIDIAN).is_some_and(other_meridian)
            || self.number(PRIME_MERIDIAN_LONGITUDE).is_some_and(|lon| lon != 0.0)
        {
            return refuse("prime meridian".into());
        }
        match self.code(GEODETIC_CRS) {
            Some(code) if NEAR_WGS84.contains(&code) => return Ok(Ellipsoid::WGS84),
            None | Some(USER_DEFINED) => {}
            Some(code) => return refuse(format!("datum EPSG:{code}, which is not WGS84")),
        }
        let shift = self.entry(TO_WGS84, Tag::GeoDoubleParamsTag.to_u16());
        let shift_m =
            shift.into_iter().flat_map(|first| self.doubles.iter().skip(first.into()).take(3));
        if shift_m.map(|metres| metres * metres).sum::<f64>().sqrt() > 5.0 {
            return refuse("datum, which is shifted from WGS84".into());
        }
        if self.code(ELLIPSOID).is_some_and(|code| GRS80_AND_WGS84.contains(&code)) {
            return Ok(Ellipsoid::WGS84);
        }
        let Some(a) = self.number(SEMI_MAJOR_AXIS) else { return no_system() };
        let flattening =
            self.number(INVERSE_FLATTENING).filter(|&f| f > 0.0).map_or(0.0, f64::recip);
        let b = self.number(SEMI_MINOR_AXIS).unwrap_or(a * (1.0 - flattening));
        let from_earth_m = (a - Ellipsoid::WGS84.equatorial_radius_m).abs();
        if from_earth_m > 30e3 {
            Ok(Ellipsoid::new(a, b))
        } else if from_earth_m < 1.0 || a == b {
            // Global models often name a sphere for what are ordinary longitudes and latitudes.
            Ok(Ellipsoid::WGS84)
        } else {
            refuse(format!("datum on an ellipsoid of radius {a} m, which is not WGS84"))
        }
    }

    fn vertical_unit_m(&self) -> Result<f64, Fault> {
        // EPSG's vertical systems that are not heights in metres.
        let system_m: f64 = match self.code(VERTICAL_CRS).unwrap_or(0) {
            5336
            | 5612
            | 5706
            | 5715
            | 5734
            | 5739
            | 5789
            | 5831
            | 5861..=5867
            | 5873
            | 6357
            | 7976
            | 8358
            | 9287
            | 9288
            | 9672 => -1.0,
            5614 | 8051 => -FOOT_M,
            6358 | 6359 | 8053 => -SURVEY_FOOT_M,
            5754 | 6130..=6132 | 8050 | 8228 => FOOT_M,
            5702 | 6360 | 8052 => SURVEY_FOOT_M,
            _ => 1.0,
        };
        let unit_m = match self.code(VERTICAL_UNITS) {
            None => system_m,
            Some(9001) => 1.0,
            Some(9002) => FOOT_M,
            Some(9003) => SURVEY_FOOT_M,
            Some(code) => {
                return Err(Fault::unsupported(format!("unsupported vertical unit EPSG:{code}")));
            }
        };
        Ok(unit_m.copysign(system_m))
    }
}
