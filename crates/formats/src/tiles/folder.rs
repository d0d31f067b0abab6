//! Tile sets on disk, as `z/x/y.png`. What the folder holds says which zooms there are, and where.

use std::{
    fs,
    path::{Path, PathBuf},
};

use bevy_fathom_core::source::{Input, SourceError};

use super::{Key, Store, TileSet, json};
use crate::{
    DataAccess, Location, Result,
    io::{MAX_PART_BYTES, work},
};

const DESCRIPTIONS: [&str; 4] = ["layer.json", "tiles.json", "tilejson.json", "tile.json"];

/// The entries of a folder that are named by a number, in order.
fn numbered(folder: &Path) -> Vec<(u32, PathBuf)> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let number = |path: &Path| path.file_name()?.to_str()?.split(['.', '@']).next()?.parse().ok();
    let is_tile = |path: &PathBuf| {
        path.extension().is_none_or(|ending| {
            ["png", "webp", "jpg", "jpeg", "terrain"]
                .iter()
                .any(|known| ending.eq_ignore_ascii_case(known))
        })
    };
    let mut found: Vec<_> =
        entries.filter(is_tile).filter_map(|path| Some((number(&path)?, path))).collect();
    found.sort();
    found
}

/// The zooms that have tiles, each with its folder and a tile from its middle.
fn zooms(folder: &Path) -> Vec<(Key, PathBuf, PathBuf)> {
    let describe = |(zoom, path): (u32, PathBuf)| {
        let mut columns = numbered(&path);
        let middle = columns.len() / 2;
        columns.rotate_left(middle);
        let (x, mut rows) = columns
            .iter()
            .map(|(x, column)| (*x, numbered(column)))
            .find(|(_, rows)| !rows.is_empty())?;
        let (y, file) = rows.swap_remove(rows.len() / 2);
        let key = Key { zoom: zoom.try_into().ok()?, x, y };
        (super::Tiling::Geodetic.holds(key) && file.is_file()).then_some((key, path, file))
    };
    numbered(folder).into_iter().filter_map(describe).collect()
}

/// `None` if the folder is not a tile set.
pub(super) async fn open(
    folder: &Path,
    input: &Input,
    access: &DataAccess,
) -> Result<Option<TileSet>> {
    let beside = |name: &str| Location::File(folder.join(name));
    for location in DESCRIPTIONS.map(beside) {
        if let Some(bytes) = location.read(MAX_PART_BYTES).await? {
            let mut set = json::open(&bytes, &location, input, access)
                .await
                .map_err(|error| error.within(&location.names()[0]))?;
            return survey(&mut set).await.map(|()| Some(set));
        }
    }
    let root = folder.to_owned();
    let Some((.., file)) = work(move || Ok(zooms(&root).pop())).await? else { return Ok(None) };
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    let template =
        format!("{{z}}/{{x}}/{{y}}{}", name.trim_start_matches(|c: char| c.is_ascii_digit()));

    // `gdal2tiles` writes this for TMS, which is its default, and not for XYZ.
    let resource = beside("tilemapresource.xml").read_text().await?;
    if resource.as_ref().is_some_and(|xml| {
        !xml.contains("profile=\"mercator\"") && !xml.contains("global-mercator")
    }) {
        return Err(SourceError::unsupported(
            "its tiles are not in Web Mercator; cut them with `gdal2tiles -p mercator`",
        ));
    }
    let metadata = beside("metadata.json")
        .read(MAX_PART_BYTES)
        .await?
        .map(|bytes| json::parse(&bytes))
        .transpose();
    let metadata = metadata.map_err(|error| error.within("metadata.json"))?.unwrap_or_default();
    let tms = input.tms.unwrap_or(resource.is_some() || metadata["scheme"] == "tms");
    let mut set = TileSet::of_template(beside(&template), tms);
    json::amend(&mut set, &metadata)?;
    survey(&mut set).await.map(|()| Some(set))
}

/// Corrects what a set says of itself by what its folder holds, if it has one.
pub(super) async fn survey(set: &mut TileSet) -> Result<()> {
    let Store::Template { location: Location::File(template), tms } = &set.store else {
        return Ok(());
    };
    let (columns, tms, tiling) = (template.with_file_name(""), *tms, set.tiling);
    let is_usual = columns.ends_with("{z}/{x}")
        && template.file_name().is_some_and(|name| name.to_string_lossy().starts_with("{y}"));
    let Some(root) = columns.ancestors().nth(2).filter(|_| is_usual) else { return Ok(()) };
    let root = Path::new(".").join(root);
    let from_north = move |key: Key| if tms { key.flipped() } else { key };

    let (example, first, last) = work(move || {
        let zooms = zooms(&root);
        let (Some((lowest, top, _)), Some((example, ..))) = (zooms.first(), zooms.last()) else {
            return Err(SourceError::unreadable("its folder holds no tiles"));
        };
        let (mut first, mut last) = (from_north(*lowest), from_north(*lowest));
        for (x, column) in numbered(top) {
            let keys = numbered(&column).into_iter().map(|(y, _)| Key { x, y, ..*lowest });
            for key in keys.filter(|&key| tiling.holds(key)).map(from_north) {
                (first.x, first.y, last.x, last.y) =
                    (first.x.min(key.x), first.y.min(key.y), last.x.max(key.x), last.y.max(key.y));
            }
        }
        Ok((from_north(*example), first, last))
    })
    .await?;
    let held = tiling.bounds(first, last);
    let is_tighter = |stated: &bevy_fathom_core::geo::MapRect| {
        stated.size().abs().element_product() < held.size().element_product()
    };
    set.bounds = set.bounds.filter(is_tighter).or(Some(held));
    (set.lowest_zoom, set.highest_zoom, set.example) =
        (Some(first.zoom), Some(example.zoom), Some(example));
    Ok(())
}
