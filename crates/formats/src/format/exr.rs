//! OpenEXR heightmaps. Their values are metres, unless a range gives the heights of 0 and 1.

use std::io::Cursor;

use bevy_fathom_core::source::SourceError;
use bevy_math::UVec2;
use exr::{
    error::Error,
    meta::MetaData,
    prelude::{ReadChannels, ReadLayers},
};

use super::{
    File,
    grid::Grid,
    raw::GIVE_RANGE,
    values::{Number, Values},
};
use crate::{
    Result,
    io::{MAX_FILE_BYTES, work},
    raster::{RasterImage, check_held_size},
};

/// No compression of the format does better.
const MAX_SAMPLES_A_BYTE: usize = 4_096;

pub(super) async fn read(file: &File<'_>) -> Result<Grid> {
    let (bytes, input) = (file.blob.read_all(MAX_FILE_BYTES).await?, file.input.clone());
    work(move || {
        let (size, stored) = decode(&bytes)?;
        let is_share = !stored.iter().any(|value| value.abs() > 1.0);
        let values = Values::plain(Number::Float(4)).amended(&input);
        let cells = stored.into_iter().map(|value| values.height(value.into())).collect();
        let mut grid = Grid { decoded: true, ..Grid::heights("OpenEXR heightmap", RasterImage::held(size, cells)) };
        grid.notes.extend((is_share && input.range_m.is_none() && input.unit_m.is_none()).then(|| {
            format!("its values are all within 1, and are taken for metres; if they are not, {GIVE_RANGE}")
        }));
        Ok(grid)
    })
    .await
}

fn decode(bytes: &[u8]) -> Result<(UVec2, Vec<f32>)> {
    let side = |count: usize| count.min(u32::MAX as usize) as u32;
    for header in MetaData::read_from_buffered(bytes, false).map_err(explain)?.headers {
        let channels = header.channels.list.len().max(1);
        let cells =
            check_held_size(UVec2::new(side(header.layer_size.0), side(header.layer_size.1)))?
                .saturating_mul(channels);
        crate::io::check_length(4 * cells as u64, MAX_FILE_BYTES)?;
        if cells / MAX_SAMPLES_A_BYTE > bytes.len() {
            return Err(SourceError::damaged("the picture is truncated"));
        }
    }
    let reader = exr::prelude::read().no_deep_data().largest_resolution_level().all_channels();
    let layer = reader
        .first_valid_layer()
        .all_attributes()
        .non_parallel()
        .from_buffered(Cursor::new(bytes))
        .map_err(explain)?
        .layer_data;
    let channels = &layer.channel_data.list;
    let named = |name: &str| channels.iter().find(|channel| channel.name.eq_case_insensitive(name));
    let heights = ["Y", "R", "Z"]
        .into_iter()
        .find_map(named)
        .or(channels.iter().find(|channel| !channel.name.eq("A")));
    let stored: Vec<f32> = heights
        .ok_or_else(|| SourceError::damaged("it has no channel of heights"))?
        .sample_data
        .values_as_f32()
        .collect();
    // Some programs leave the other colours at zero.
    let differs = |name| {
        named(name).is_some_and(|channel| {
            channel
                .sample_data
                .values_as_f32()
                .zip(&stored)
                .any(|(own, first)| own != 0.0 && (own - first).abs() > 0.0)
        })
    };
    let size = UVec2::new(side(layer.size.0), side(layer.size.1));
    if differs("G") || differs("B") || stored.len() != layer.size.area() {
        return Err(SourceError::unsupported(
            "a heightmap must be grey, with a value for each pixel",
        ));
    }
    Ok((size, stored))
}

fn explain(error: Error) -> SourceError {
    match error {
        Error::NotSupported(_) => {
            SourceError::unsupported(format!("{error}; save it with ZIP compression"))
        }
        _ => SourceError::damaged(format!("the picture is truncated or damaged: {error}")),
    }
}
