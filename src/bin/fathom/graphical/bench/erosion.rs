//! Eroded relief beside the CPU path of `bevy_erosion_filter`.

use std::{hint::black_box, path::Path, process::Command};

use bevy_fathom::{
    prelude::*,
    source::{SampleGrid, SourceStack},
    tree::TileId,
};
use serde_json::{Value, json};

use super::{RUNS, headless::EARTH, seconds};
use crate::Result;

/// Each makes as many heights, with its base included. Ours starts with nothing cached in each run.
pub fn run(peer: &Path) -> Result<Value> {
    let region = EARTH.tile_at(Place::geodetic(-70.0, -33.0, 0.0), 10);
    let tiles = (0..3)
        .fold(vec![region], |tiles, _| tiles.into_iter().flat_map(TileId::quarters).collect());
    let count = tiles.len() * 129 * 129;
    let (mut ours_s, mut peer_s) = (f64::INFINITY, f64::INFINITY);
    for _ in 0..RUNS {
        let layers = SourceStack::new()
            .with(Roughness::new(1, 40_000.0, 3_000.0).with_finest_detail_m(10_000.0));
        let layers = layers.with(Erosion::new(1, 5_000.0));
        let sample = |&tile| {
            black_box(layers.sample(&SampleGrid::tile(EARTH, tile, 128))?);
            Ok(())
        };
        ours_s = ours_s.min(seconds(|| tiles.iter().try_for_each(sample))?);
        let answer = Command::new(peer).arg(count.to_string()).output();
        let answer = answer.map_err(|error| format!("{}: {error}", peer.display()))?;
        peer_s = peer_s.min(String::from_utf8(answer.stdout)?.trim().parse()?);
    }
    Ok(json!({
        "erosion_vs_erosion_filter": peer_s / ours_s,
        "erosion_samples_per_s": count as f64 / ours_s,
        "erosion_filter_samples_per_s": count as f64 / peer_s,
    }))
}
