//! Tile sets on disk, as `z/x/y.png`. What the folder holds says which zooms there are, and where.

use std::{
    fs,
    path::{Path, PathBuf},
};

use bevy_fathom_core::source::{Input, SourceError};

use super::{
    Key, Store, TileSet, json,
    scheme::{Root, Said},
};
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
            return survey(&mut set, input).await.map(|()| Some(set));
        }
    }
    let root = folder.to_owned();
    let Some((.., file)) = work(move || Ok(zooms(&root).pop())).await? else { return Ok(None) };
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    let template =
        format!("{{z}}/{{x}}/{{y}}{}", name.trim_start_matches(|c: char| c.is_ascii_digit()));

    let metadata = beside("metadata.json")
        .read(MAX_PART_BYTES)
        .await?
        .map(|bytes| json::parse(&bytes))
        .transpose();
    let metadata = metadata.map_err(|error| error.within("metadata.json"))?.unwrap_or_default();
    let mut set =
        TileSet::of_template(beside(&template), input.tms.unwrap_or(metadata["scheme"] == "tms"));
    json::amend(&mut set, &metadata)?;
    set.is_described = metadata["scheme"].is_string();
    survey(&mut set, input).await.map(|()| Some(set))
}

/// Corrects what a set says of itself by what its folder holds, if it has one.
pub(super) async fn survey(set: &mut TileSet, input: &Input) -> Result<()> {
    let given = set.given_tiling(input)?;
    let Store::Template { location: Location::File(template), tms } = &mut set.store else {
        return Ok(());
    };
    let columns = template.with_file_name("");
    let is_usual = columns.ends_with("{z}/{x}")
        && template.file_name().is_some_and(|name| name.to_string_lossy().starts_with("{y}"));
    let Some(root) = columns.ancestors().nth(2).filter(|_| is_usual).map(Path::to_owned) else {
        return Ok(());
    };
    let is_known = set.is_described || set.mesh.is_some();
    let certain = Said {
        tiling: given
            .or(Some(set.tiling).filter(|&own| is_known || own == super::Tiling::Geodetic)),
        tms: input.tms.or(is_known.then_some(*tms)),
        bounds: set.bounds,
    };
    let folder = Path::new(".").join(&root);
    let (hints, scheme, example, [first, last]) = work(move || {
        let (hints, zooms) = (Said::beside(&folder)?, zooms(&folder));
        let &(named, ..) =
            zooms.last().ok_or_else(|| SourceError::unreadable("its folder holds no tiles"))?;
        let scheme = certain.scheme(hints, named)?;
        let example = scheme.key(named).unwrap_or(named);
        let mut lowest =
            zooms.iter().filter_map(|(own, path, _)| Some((own.zoom, scheme.key(*own)?, path)));
        let Some((zoom, mut first, top)) = lowest.next() else {
            return Ok((hints, scheme, example, [example; 2]));
        };
        let mut last = first;
        for (x, column) in numbered(top) {
            for key in
                numbered(&column).into_iter().filter_map(|(y, _)| scheme.key(Key { zoom, x, y }))
            {
                (first.x, first.y, last.x, last.y) =
                    (first.x.min(key.x), first.y.min(key.y), last.x.max(key.x), last.y.max(key.y));
            }
        }
        Ok((hints, scheme, example, [first, last]))
    })
    .await?;
    (set.tiling, *tms) = (scheme.tiling, scheme.tms);
    if scheme.root != Root::Usual {
        let name = template.file_name().unwrap_or_default().to_string_lossy();
        let row = if scheme.root == Root::AboutEquator { "{y+half}" } else { "{y+rows}" };
        let name = if scheme.tms { name.into_owned() } else { name.replacen("{y}", row, 1) };
        *template = root.join("{z+1}/{x}").join(name);
    }
    set.format = if set.format == "XYZ" && scheme.tms { "TMS" } else { set.format };
    if certain.tms.or(hints.tms).is_none()
        && certain.bounds.or(hints.bounds).is_none()
        && example.zoom > 0
    {
        set.notes.push("nothing says how its rows are counted, and they are taken to start in the north; if it lies in the wrong hemisphere, say `--tms`, and if it is not in Web Mercator, `--crs EPSG:4326`".into());
    }
    let held = scheme.tiling.bounds(first, last);
    let is_tighter = |stated: &bevy_fathom_core::geo::MapRect| {
        stated.size().abs().element_product() < held.size().element_product()
    };
    set.bounds = set.bounds.filter(is_tighter).or(Some(held));
    (set.lowest_zoom, set.highest_zoom, set.example) =
        (Some(first.zoom), Some(example.zoom), Some(example));
    Ok(())
}
