//! Writing a PMTiles version 3 archive.

use std::{
    fs::File,
    io::{self, Read, Seek, SeekFrom, Write},
    path::Path,
};

use bevy_fathom_core::files;
use pmtiles::{PmTilesWriter, PmtError, TileId, TileType};
use serde_json::Value;

use crate::{ExportError, Result};

/// A slip of the hand must not put an output in the place of a survey.
pub(crate) fn check_is_no_input(
    path: &Path,
    mut inputs: impl Iterator<Item = impl AsRef<Path>>,
) -> Result<()> {
    match path.canonicalize().is_ok_and(|own| {
        inputs.any(|input| input.as_ref().canonicalize().is_ok_and(|input| input == own))
    }) {
        true => Err(ExportError::refused(format!(
            "{}: it is one of the inputs; choose another name",
            path.display()
        ))),
        false => Ok(()),
    }
}

/// Of tiles in the order of their numbers.
pub(super) fn checksum(tiles: impl Iterator<Item = Result<(u64, Vec<u8>)>>) -> Result<String> {
    let mut hasher = blake3::Hasher::new();
    for tile in tiles {
        let (id, bytes) = tile?;
        hasher.update(&id.to_le_bytes()).update(&(bytes.len() as u64).to_le_bytes()).update(&bytes);
    }
    Ok(hasher.finalize().to_string())
}

/// An archive replaces nothing but another.
pub(super) fn check_replaceable(path: &Path) -> Result<()> {
    let mut start = Vec::new();
    match File::open(path).and_then(|file| file.take(7).read_to_end(&mut start)) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => {
            Err(ExportError::writing(path)(error))
        }
        _ if start.is_empty() || start == b"PMTiles" => Ok(()),
        _ => Err(ExportError::refused(format!(
            "{}: it exists and is not an archive; choose another name",
            path.display()
        ))),
    }
}

/// The header is taken from `metadata`. Tiles come in the order of their numbers.
pub(super) fn write(
    path: &Path,
    metadata: &Value,
    tiles: impl Iterator<Item = Result<(u64, Vec<u8>)>>,
) -> Result<()> {
    let failed = |error| {
        ExportError::writing(path)(match error {
            PmtError::Reading(error) => error,
            other => io::Error::other(other),
        })
    };
    let number = |value: &Value| value.as_f64().unwrap_or(0.0);
    let [west, south, east, north] = [0, 1, 2, 3].map(|n| number(&metadata["bounds"][n]));
    let [lon, lat, zoom] = [0, 1, 2].map(|n| number(&metadata["center"][n]));
    let tile_type = match metadata["format"].as_str() {
        Some("png") => TileType::Png,
        Some("jpg") => TileType::Jpeg,
        _ => TileType::Unknown,
    };
    let draft = files::Draft::new(path, ".part").map_err(ExportError::writing(path))?;
    let mut writer = PmTilesWriter::new(tile_type)
        .min_zoom(number(&metadata["minzoom"]) as u8)
        .max_zoom(number(&metadata["maxzoom"]) as u8)
        .bounds(west, south, east, north)
        .center(lon, lat)
        .center_zoom(zoom as u8)
        .metadata(metadata.to_string())
        .create(&draft.file)
        .map_err(failed)?;
    for tile in tiles {
        let (id, bytes) = tile?;
        TileId::new(id).and_then(|id| writer.add_tile(id.into(), &bytes)).map_err(failed)?;
    }
    writer.finalize().map_err(failed)?;
    place_leaves(&draft.file).and_then(|()| draft.finish()).map_err(ExportError::writing(path))
}

/// With no leaf directories the writer leaves their offset at zero, which verifiers refuse.
fn place_leaves(mut file: &File) -> io::Result<()> {
    const LEAVES_OFFSET: u64 = 40;

    // The offset and the length of the leaves, and the offset of the tiles.
    let mut fields = [[0; 8]; 3];
    file.seek(SeekFrom::Start(LEAVES_OFFSET))?;
    file.read_exact(fields.as_flattened_mut())?;
    if fields[0] == [0; 8] {
        file.seek(SeekFrom::Start(LEAVES_OFFSET))?;
        file.write_all(&fields[2])?;
    }
    Ok(())
}
