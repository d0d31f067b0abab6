//! Joining the shards of a bake.

use std::{collections::BTreeMap, path::Path};

use bevy_fathom_core::source::SourceError;
use bevy_fathom_formats::tiles::{Archive, Key};
use futures_lite::future::block_on;
use pmtiles::{TileCoord, TileId};

use super::{Bake, archive};
use crate::{ExportError, Result};

/// Joins all the [shards](Bake::with_shard) of one bake, in any order, into the archive that a
/// single run would have written. Returns how many tiles it has. The shards are left as they are.
pub fn merge(shards: &[impl AsRef<Path>], path: impl AsRef<Path>) -> Result<usize> {
    let path = path.as_ref();
    archive::check_is_no_input(path, shards.iter())?;
    archive::check_replaceable(path)?;
    let mut opened: BTreeMap<u64, (&Path, Archive)> = BTreeMap::new();
    for shard in shards.iter().map(AsRef::as_ref) {
        let refuse =
            |cause: String| Err(ExportError::refused(format!("{}: {cause}", shard.display())));
        let archive =
            block_on(SourceError::guard_async(Archive::of_file(shard))).map_err(named(shard))?;
        let mark = &archive.metadata["shard"];
        let Some(index) = mark["index"].as_u64() else {
            return refuse("it is not a shard of a bake".into());
        };
        if let Some((first, other)) = opened.values().next()
            && ["job", "count"].iter().any(|key| other.metadata["shard"][key] != mark[key])
        {
            return refuse(format!(
                "it was baked from other inputs or options than {}",
                first.display()
            ));
        }
        if let Some((twin, _)) = opened.insert(index, (shard, archive)) {
            return refuse(format!("it is the same shard as {}", twin.display()));
        }
    }
    let shards: Vec<_> = opened.values().collect();
    let (_, first) =
        shards.first().ok_or_else(|| ExportError::refused("there are no shards to merge"))?;
    let mut metadata = first.metadata.clone();
    let mark = metadata.as_object_mut().and_then(|keys| keys.remove("shard")).unwrap_or_default();
    let count = mark["count"].as_u64().unwrap_or(0);
    if let Some(index) = (0..count).find(|index| !opened.contains_key(index)) {
        let name = if index == 0 {
            format!("0/{count}, or {count}/{count},")
        } else {
            format!("{index}/{count}")
        };
        return Err(ExportError::refused(format!("shard {name} is missing")));
    }

    let read = |&(id, n): &(u64, usize)| {
        let (shard, archive) = shards[n];
        let coord = TileId::new(id).map(TileCoord::from).map_err(SourceError::damaged);
        let bytes =
            coord.and_then(|at| block_on(archive.get(Key { zoom: at.z(), x: at.x(), y: at.y() })));
        let bytes = bytes.and_then(|bytes| {
            bytes.ok_or_else(|| SourceError::damaged("it lacks a tile that it lists"))
        });
        Ok((id, bytes.map_err(named(shard))?.into()))
    };
    let mut tiles = Vec::new();
    for (n, (shard, archive)) in shards.iter().enumerate() {
        let mut ids =
            block_on(archive.ids(2 * Bake::MAX_TILES - tiles.len())).map_err(named(shard))?;
        ids.sort_unstable();
        // A shard of release 0.1 has no checksum.
        if let Some(stated) = archive.metadata["shard"]["checksum"].as_str()
            && archive::checksum(ids.iter().map(|&id| read(&(id, n))))? != stated
        {
            return Err(ExportError::refused(format!(
                "{}: its tiles are damaged; copy it again, or bake it again",
                shard.display()
            )));
        }
        tiles.extend(ids.into_iter().map(|id| (id, n)));
    }
    tiles.sort_unstable();
    tiles.dedup_by_key(|(id, _)| *id);
    if mark["tiles"] != tiles.len() {
        return Err(ExportError::refused(format!(
            "the shards hold {} tiles of {}; bake them again",
            tiles.len(),
            mark["tiles"]
        )));
    }
    archive::write(path, &metadata, tiles.iter().map(read))?;
    Ok(tiles.len())
}

fn named(path: &Path) -> impl Fn(SourceError) -> SourceError {
    |error| error.with_name(path.display())
}
