//! Where a TIFF's cells lie in its coordinate system, from its model tags.

use bevy_fathom_core::source::{Input, SourceError};
use bevy_math::{DAffine2, DVec2};
use tiff_reader::Ifd;

use super::{doubles, keys::Keys};
use crate::{Result, format::grid::stepping};

const PIXEL_SCALE: u16 = 33550;
const TIE_POINTS: u16 = 33922;
const TRANSFORMATION: u16 = 34264;

pub(super) fn transform(ifd: &Ifd, keys: &Keys, input: &Input) -> Result<Option<DAffine2>> {
    let [scale, ties, matrix] =
        [PIXEL_SCALE, TIE_POINTS, TRANSFORMATION].map(|tag| doubles(ifd, tag));
    let transform = match (&scale[..], &ties[..], &matrix[..]) {
        (&[width, height, ..], &[column, row, _, x, y, ..], _) => {
            // As GDAL does: writers that give a negative scale mean north up all the same.
            let step = DVec2::new(width, -height.abs());
            stepping(DVec2::new(x, y) - step * DVec2::new(column, row), step)
        }
        (_, _, &[across_x, down_x, _, x, across_y, down_y, _, y, ..]) => {
            DAffine2::from_cols_array(&[across_x, across_y, down_x, down_y, x, y])
        }
        _ if ties.is_empty() || input.bounds.is_some() => return Ok(None),
        _ => {
            return Err(SourceError::unplaced(
                "it is placed by control points; make it a grid with `gdalwarp INPUT out.tif`",
            ));
        }
    };
    let to_corner = if keys.is_pixel_point() { -0.5 } else { 0.0 };
    Ok(Some(transform * DAffine2::from_translation(DVec2::splat(to_corner))))
}

/// A scale and an offset for heights, which GDAL puts with the others if there is a vertical
/// system.
pub(super) fn vertical_scaling(ifd: &Ifd) -> Option<[f64; 2]> {
    match (&doubles(ifd, PIXEL_SCALE)[..], &doubles(ifd, TIE_POINTS)[..]) {
        (&[_, _, scale], &[_, _, value, _, _, height, ..]) if scale != 0.0 => {
            Some([scale, height - value * scale])
        }
        _ => None,
    }
}
