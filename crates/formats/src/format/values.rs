//! What a file's numbers mean: nodata, scale, offset and unit.

use bevy_fathom_core::source::{Input, SourceError};

use crate::{
    Result,
    crs::{FOOT_M, SURVEY_FOOT_M},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Number {
    Unsigned(u8),
    Signed(u8),
    Float(u8),
}

impl Number {
    pub fn bytes(self) -> usize {
        let (Self::Unsigned(bytes) | Self::Signed(bytes) | Self::Float(bytes)) = self;
        bytes.into()
    }

    /// The values that are black and white in a heightmap.
    fn extremes(self) -> [f64; 2] {
        let count = 256f64.powi(self.bytes() as i32);
        match self {
            Self::Unsigned(_) => [0.0, count - 1.0],
            Self::Signed(_) => [-count / 2.0, count / 2.0 - 1.0],
            Self::Float(_) => [0.0, 1.0],
        }
    }

    /// A mark for holes is written in decimal, so it is rounded as the cells were.
    fn round(self, mark: f64) -> f64 {
        match self {
            Self::Float(2) => half::f16::from_f64(mark).into(),
            Self::Float(4) => (mark as f32).into(),
            _ => mark,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Values {
    pub number: Number,
    /// The file's own marks, then the input's. NaN where there is no such mark.
    pub nodata: [f64; 3],
    /// Stored values outside this are holes too.
    pub valid: [f64; 2],
    pub scale: f64,
    pub offset: f64,
}

impl Values {
    pub fn plain(number: Number) -> Self {
        Self { number, nodata: [f64::NAN; 3], valid: [f64::MIN, f64::MAX], scale: 1.0, offset: 0.0 }
    }

    pub fn with_nodata(mut self, mark: Option<f64>) -> Self {
        self.nodata[0] = mark.unwrap_or(f64::NAN);
        self
    }

    /// The file's values as the input's options amend them.
    pub fn amended(mut self, input: &Input) -> Self {
        if let Some([lowest_m, highest_m]) = input.range_m {
            let [black, white] = self.number.extremes();
            self.scale = (highest_m - lowest_m) / (white - black);
            self.offset = lowest_m - black * self.scale;
        }
        self.nodata[2] = input.nodata.unwrap_or(f64::NAN);
        self.nodata = self.nodata.map(|mark| self.number.round(mark));
        self
    }

    #[inline]
    pub fn height(&self, value: f64) -> f32 {
        let ([a, b, c], [low, high]) = (self.nodata, self.valid);
        match (value == a) | (value == b) | (value == c) | (value < low) | (value > high) {
            true => f32::NAN,
            false => (value * self.scale + self.offset) as f32,
        }
    }

    /// One band of `bands` that are interleaved, in this machine's byte order.
    pub fn heights(&self, bytes: &[u8], band: usize, bands: usize) -> Vec<f32> {
        macro_rules! each {
            ($number:ty, $widen:expr) => {{
                let height = |bytes| self.height($widen(<$number>::from_ne_bytes(bytes)));
                match bands {
                    1 => bytes.as_chunks().0.iter().map(|&bytes| height(bytes)).collect(),
                    _ => bytes
                        .as_chunks()
                        .0
                        .chunks_exact(bands)
                        .map(|all| height(all[band]))
                        .collect(),
                }
            }};
        }
        match self.number {
            Number::Unsigned(1) => each!(u8, f64::from),
            Number::Unsigned(2) => each!(u16, f64::from),
            Number::Unsigned(4) => each!(u32, f64::from),
            Number::Unsigned(_) => each!(u64, |value| value as f64),
            Number::Signed(1) => each!(i8, f64::from),
            Number::Signed(2) => each!(i16, f64::from),
            Number::Signed(4) => each!(i32, f64::from),
            Number::Signed(_) => each!(i64, |value| value as f64),
            Number::Float(2) => each!(half::f16, f64::from),
            Number::Float(4) => each!(f32, f64::from),
            Number::Float(_) => each!(f64, std::convert::identity),
        }
    }
}

/// The length of a unit that a file names. `None` if the name says nothing, or the input says.
pub(super) fn unit_m(name: &str, input: &Input) -> Result<Option<f64>> {
    let lower = name.trim().to_lowercase();
    // Such as "elevation (m)", and "meters above sea level".
    let unit = lower
        .rsplit_once(['(', '['])
        .map_or(&lower[..], |(_, unit)| unit.trim_end_matches([')', ']']));
    let first_word = unit.split([' ', ',']).next().unwrap_or(unit);
    Ok(Some(match (unit, first_word) {
        _ if input.unit_m.is_some() || input.range_m.is_some() => return Ok(None),
        ("" | "unknown" | "unspecified" | "none" | "1" | "z" | "user_z_unit", _) => {
            return Ok(None);
        }
        (
            "us survey foot" | "us survey feet" | "us_survey_foot" | "us-ft" | "ftus" | "foot_us",
            _,
        ) => SURVEY_FOOT_M,
        ("international foot", _) | (_, "ft" | "foot" | "feet") => FOOT_M,
        (_, "m" | "meter" | "meters" | "metre" | "metres") => 1.0,
        (_, "fathom" | "fathoms") => 6.0 * FOOT_M,
        (_, "km" | "kilometer" | "kilometers" | "kilometre" | "kilometres") => 1_000.0,
        (_, "dm") => 0.1,
        (_, "cm" | "centimeter" | "centimeters" | "centimetre" | "centimetres") => 0.01,
        (_, "mm" | "millimeter" | "millimeters" | "millimetre" | "millimetres") => 0.001,
        _ => {
            return Err(SourceError::unsupported(format!(
                "unsupported unit of height {name:?}; say what it is with `unit` in a scene file, \
                 or `Input::with_unit_m`"
            )));
        }
    }))
}
