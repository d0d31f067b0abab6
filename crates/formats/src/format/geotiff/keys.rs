//! The GeoKey directory, and what it says of heights.

use bevy_fathom_core::source::{Input, SourceError};
use tiff_reader::Ifd;

use super::{doubles, text};
use crate::{
    Result,
    crs::{Vertical, registry},
};

const DIRECTORY_TAG: u16 = 34735;
const DOUBLES_TAG: u16 = 34736;
const TEXT_TAG: u16 = 34737;

const RASTER_TYPE: u16 = 1025;
const VERTICAL_CRS: u16 = 4096;
const VERTICAL_UNITS: u16 = 4099;

const USER_DEFINED: u16 = 32767;

/// A header, then each key's id, the tag that holds its value, a count, and the value or its index.
pub(in crate::format) struct Keys {
    pub directory: Vec<u16>,
    pub doubles: Vec<f64>,
    /// The citations, end to end.
    pub text: String,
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
    pub fn code(&self, key: u16) -> Option<u32> {
        self.entry(key, 0)
            .map(|entry| entry[3])
            .filter(|code| ![0, USER_DEFINED].contains(code))
            .map(u32::from)
    }

    pub fn numbers(&self, key: u16) -> Option<&[f64]> {
        let entry = self.entry(key, DOUBLES_TAG)?;
        self.doubles.get(usize::from(entry[3])..)?.get(..entry[2].into())
    }

    pub fn number(&self, keys: &[u16]) -> Option<f64> {
        keys.iter().find_map(|&key| self.numbers(key)?.first().copied())
    }

    pub fn is_pixel_point(&self) -> bool {
        self.code(RASTER_TYPE) == Some(2)
    }

    pub fn has_vertical_system(&self) -> bool {
        self.entry(VERTICAL_CRS, 0).is_some()
    }

    pub fn vertical(&self) -> Vertical {
        match self.code(VERTICAL_CRS) {
            // GeoTIFF 1.0 gave these codes to ellipsoids.
            Some(5001..=5033) => Vertical { unit_m: None, is_above_ellipsoid: true },
            code => code.map(registry::vertical).unwrap_or_default(),
        }
    }

    pub fn vertical_unit_m(&self, input: &Input) -> Result<Option<f64>> {
        match self.code(VERTICAL_UNITS).filter(|_| input.unit_m.is_none()) {
            None => Ok(self.vertical().unit_m.map(f64::abs)),
            Some(code) => registry::unit(code).map(Some).ok_or_else(|| {
                SourceError::unsupported(format!(
                    "unsupported unit of height EPSG:{code}; say what it is with `--unit`"
                ))
            }),
        }
    }
}
