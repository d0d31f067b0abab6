//! What a file's numbers mean: nodata, scale, offset and unit.

use bevy_fathom_core::source::{DataKind, Input, SourceError};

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
        // For imagery, the range is that of the values which are drawn.
        if let Some([lowest_m, highest_m]) =
            input.range_m.filter(|_| input.kind != Some(DataKind::Imagery))
        {
            let [black, white] = self.number.extremes();
            self.scale = (highest_m - lowest_m) / (white - black);
            self.offset = lowest_m - black * self.scale;
        }
        self.nodata[2] = input.nodata.unwrap_or(f64::NAN);
        self.nodata = self.nodata.map(|mark| self.number.round(mark));
        self
    }

    /// As a grid's `scaling`.
    pub fn scaling(&self) -> Option<[f64; 2]> {
        Some([self.scale, self.offset])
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
    // Such as "elevation (m)", "meters (NAVD88)" and "metres below sea level".
    let mut parts = lower.rsplit(['(', '[']).map(|part| part.trim_end_matches([')', ']', ' ']));
    let says_nothing =
        |part| ["", "unknown", "unspecified", "none", "1", "z", "user_z_unit"].contains(&part);
    match parts.clone().find_map(length_m) {
        _ if input.unit_m.is_some()
            || input.range_m.is_some()
            || input.kind == Some(DataKind::Imagery) =>
        {
            Ok(None)
        }
        None if !parts.next().is_some_and(says_nothing) => Err(SourceError::unsupported(format!(
            "unsupported unit of height {name:?}; say what it is with `--unit`, or list it as imagery"
        ))),
        found => Ok(found),
    }
}

fn length_m(unit: &str) -> Option<f64> {
    let survey =
        ["us survey f", "us_survey_f", "us-ft", "ftus", "foot_us", "usft", "u.s. survey f"];
    Some(match unit.trim_start_matches("international ").split([' ', ',', '_']).next()? {
        _ if survey.iter().any(|name| unit.starts_with(name)) => SURVEY_FOOT_M,
        "ft" | "foot" | "feet" => FOOT_M,
        "m" | "meter" | "meters" | "metre" | "metres" => 1.0,
        "fathom" | "fathoms" => 6.0 * FOOT_M,
        "km" | "kilometer" | "kilometers" | "kilometre" | "kilometres" => 1_000.0,
        "dm" | "decimeter" | "decimeters" | "decimetre" | "decimetres" => 0.1,
        "cm" | "centimeter" | "centimeters" | "centimetre" | "centimetres" => 0.01,
        "mm" | "millimeter" | "millimeters" | "millimetre" | "millimetres" => 0.001,
        _ => return None,
    })
}
