//! What a GeoTIFF's numbers mean: nodata, scale, offset and unit, as GDAL records them.

use tiff::{decoder::DecodingResult, tags::Tag};

use super::{FOOT_M, Fault, Georeference, SURVEY_FOOT_M, Tiff};

const GDAL_METADATA: Tag = Tag::Unknown(42112);

pub(super) struct Values {
    nodata: Option<f64>,
    scale_m: f64,
    offset_m: f64,
}

impl Values {
    /// `notes` is the text of the `.aux.xml` beside the file, which overrides the file.
    pub fn read(tiff: &mut Tiff, place: &Georeference, notes: &str) -> Result<Self, Fault> {
        let mut text = |tag| tiff.find_tag(tag)?.map(|value| value.into_string()).transpose();
        let (nodata, metadata) = (text(Tag::GdalNodata)?, text(GDAL_METADATA)?.unwrap_or_default());
        let number = |name: &str, text: Option<&str>| {
            let parse = |text: &str| {
                (text.trim().replace(',', ".").parse::<f64>())
                    .map_err(|_| Fault::damaged(format!("the {name} {text:?} is not a number")))
            };
            text.filter(|text| !text.trim().is_empty()).map(parse).transpose()
        };
        let stated =
            |role, element| self::element(notes, element).or_else(|| item(&metadata, role));
        let unit = stated("unittype", "UnitType").map(unit_m).transpose()?.flatten();
        let unit_m =
            unit.map_or(place.vertical_unit_m, |unit_m| unit_m.copysign(place.vertical_unit_m));
        let [scale, offset] = place.vertical_scaling.unwrap_or([1.0, 0.0]);
        Ok(Self {
            nodata: number("nodata value", element(notes, "NoDataValue").or(nodata.as_deref()))?,
            scale_m: number("scale", stated("scale", "Scale"))?.unwrap_or(scale) * unit_m,
            offset_m: number("offset", stated("offset", "Offset"))?.unwrap_or(offset) * unit_m,
        })
    }

    /// The height of cells that a sparse file leaves out.
    pub fn absent_m(&self) -> f32 {
        if self.nodata.is_some() { f32::NAN } else { self.offset_m as f32 }
    }

    pub fn to_metres(&self, chunk: DecodingResult) -> Vec<f32> {
        // The mark is written in decimal, so round it as the cells were.
        let nodata = self.nodata.unwrap_or(f64::NAN);
        match chunk {
            DecodingResult::U8(cells) => self.convert(cells, nodata, f64::from),
            DecodingResult::U16(cells) => self.convert(cells, nodata, f64::from),
            DecodingResult::U32(cells) => self.convert(cells, nodata, f64::from),
            DecodingResult::U64(cells) => self.convert(cells, nodata, |cell| cell as f64),
            DecodingResult::I8(cells) => self.convert(cells, nodata, f64::from),
            DecodingResult::I16(cells) => self.convert(cells, nodata, f64::from),
            DecodingResult::I32(cells) => self.convert(cells, nodata, f64::from),
            DecodingResult::I64(cells) => self.convert(cells, nodata, |cell| cell as f64),
            DecodingResult::F16(cells) => {
                self.convert(cells, half::f16::from_f64(nodata).into(), f64::from)
            }
            DecodingResult::F32(cells) => self.convert(cells, f64::from(nodata as f32), f64::from),
            DecodingResult::F64(cells) => self.convert(cells, nodata, f64::from),
        }
    }

    fn convert<T>(&self, cells: Vec<T>, nodata: f64, widen: impl Fn(T) -> f64) -> Vec<f32> {
        let to_metres = |value| match value == nodata {
            true => f32::NAN,
            false => (value * self.scale_m + self.offset_m) as f32,
        };
        cells.into_iter().map(widen).map(to_metres).collect()
    }
}

/// The text of `<Item name="…" sample="0" role="ROLE">text</Item>`.
fn item<'a>(metadata: &'a str, role: &str) -> Option<&'a str> {
    let (_, rest) = metadata.split_once(&format!("role=\"{role}\""))?;
    Some(rest.split_once('>')?.1.split_once('<')?.0)
}

/// The text of the first band's `<NAME …>text</NAME>`.
fn element<'a>(notes: &'a str, name: &str) -> Option<&'a str> {
    let (_, band) = notes.split_once("<PAMRasterBand")?;
    Some(band.split_once(&format!("</{name}>"))?.0.rsplit_once('>')?.1)
}

/// `None` if the name says nothing.
fn unit_m(name: &str) -> Result<Option<f64>, Fault> {
    Ok(Some(match name.trim().to_lowercase().as_str() {
        "" | "unknown" | "unspecified" => return Ok(None),
        "m" | "elevation (m)" => 1.0,
        metres if metres.starts_with("meter") || metres.starts_with("metre") => 1.0,
        "ft" | "foot" | "feet" | "international foot" => FOOT_M,
        "us survey foot" | "us-ft" | "ftus" | "foot_us" => SURVEY_FOOT_M,
        "fathom" | "fathoms" => 6.0 * FOOT_M,
        "km" => 1_000.0,
        "dm" => 0.1,
        "cm" => 0.01,
        "mm" => 0.001,
        _ => {
            return Err(Fault::unsupported(format!(
                "unsupported unit of height {name:?}; if it means metres, say so with \
                 `gdal_edit.py -units m INPUT`"
            )));
        }
    }))
}
