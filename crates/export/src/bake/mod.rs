//! Tiles made ahead of time, into a PMTiles archive.

mod archive;
mod journal;
mod merge;
mod plan;

use std::{
    path::Path,
    sync::{
        atomic::{AtomicUsize, Ordering},
        mpsc,
    },
};

use bevy_fathom_core::{source::Input, tree::Area};
use futures_lite::future::block_on;
use futures_util::future::join_all;
pub use merge::merge;
use serde_json::json;

pub(crate) use self::archive::check_is_no_input;
use self::{journal::Journal, plan::Plan};
use super::{Atlas, ExportError, Result, TileFormat};

/// Tiles that each thread has under way, so that a slow source leaves it something to do.
const LANES: usize = 4;
/// Tiles that are made first, to tell this job from one with other data or options.
const PROBES: usize = 6;

/// Which tiles to write into an archive. It uses every core.
///
/// Finished tiles go into `NAME.journal`, and the same bake run again takes up from there. The
/// archive gets its name only when it is whole, so for a moment the disk must hold both.
#[derive(Clone, Debug)]
pub struct Bake {
    format: TileFormat,
    area: Option<Area>,
    max_zoom: Option<u8>,
    shard: Option<(u32, u32)>,
}

/// How far a [`Bake`] has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BakeProgress {
    /// Tiles that are made.
    pub done: usize,
    /// Those among them that an earlier run made.
    pub resumed: usize,
    /// Tiles in all.
    pub total: usize,
}

impl Bake {
    /// The most tiles in one archive, all its shards together.
    pub const MAX_TILES: usize = 20_000_000;

    /// All of the data, down to the first zoom that is as fine as it is.
    pub fn new(format: TileFormat) -> Self {
        Self { format, area: None, max_zoom: None, shard: None }
    }

    /// Only the tiles that touch an area.
    #[must_use]
    pub fn with_area(self, area: Area) -> Self {
        Self { area: Some(area), ..self }
    }

    /// The deepest zoom, however fine the data is. For our own tiles, the deepest level.
    #[must_use]
    pub fn with_max_zoom(self, zoom: u8) -> Self {
        Self { max_zoom: Some(zoom), ..self }
    }

    /// Only one of `count` shares, for [`merge`] to join. They may be counted from 0 or from 1.
    #[must_use]
    pub fn with_shard(self, index: u32, count: u32) -> Self {
        Self { shard: Some((index, count)), ..self }
    }

    /// Writes the archive. `progress` is called at the start and after each tile.
    pub fn run(
        &self,
        atlas: &Atlas,
        path: impl AsRef<Path>,
        mut progress: impl FnMut(BakeProgress),
    ) -> Result<BakeProgress> {
        let path = path.as_ref();
        let (index, count) = self.shard.unwrap_or((0, 1));
        if count == 0 || index > count {
            return Err(ExportError::refused(format!("there is no shard {index} of {count}")));
        }
        let inputs: Vec<_> = atlas.listings().filter_map(|layer| layer.input).collect();
        atlas.check_is_no_input(path)?;
        archive::check_replaceable(path)?;
        let plan = Plan::new(self, atlas)?;
        let (job, mut metadata) = (plan.identify(atlas)?, plan.metadata.clone());
        let ids = plan.share(index % count, count);
        if self.shard.is_some() {
            let mut hasher = blake3::Hasher::new_keyed(job.as_bytes());
            inputs.iter().try_for_each(|input| input.fingerprint(&mut hasher))?;
            let (job, tiles) = (hasher.finalize().to_hex(), plan.ids.len());
            metadata["shard"] = json!({ "index": index % count, "count": count, "job": job.as_str(), "tiles": tiles });
        }

        let stamps: Vec<_> = inputs.iter().map(Input::stamp).collect();
        let run = blake3::hash(format!("{job} {} {count} {stamps:?}", index % count).as_bytes());
        let mut journal = Journal::open(path, run)?;
        let left: Vec<u64> = ids.iter().copied().filter(|&id| !journal.has(id)).collect();
        let resumed = ids.len() - left.len();
        let mut state = BakeProgress { done: resumed, resumed, total: ids.len() };
        progress(state);
        plan.make(atlas, &left, |id, bytes| {
            journal.add(id, bytes)?;
            state.done += 1;
            progress(state);
            Ok(())
        })?;
        let tiles = || ids.iter().map(|&id| Ok((id, journal.read(id)?)));
        if self.shard.is_some() {
            metadata["shard"]["checksum"] = archive::checksum(tiles())?.into();
        }
        archive::write(path, &metadata, tiles())?;
        journal.remove();
        Ok(state)
    }
}

impl Plan {
    /// The same on any machine that has the same data and options.
    fn identify(&self, atlas: &Atlas) -> Result<blake3::Hash> {
        let mut hasher = blake3::Hasher::new();
        hasher.update(self.metadata.to_string().as_bytes()).update(atlas.recipe().as_bytes());
        self.ids.iter().for_each(|id| _ = hasher.update(&id.to_le_bytes()));
        let mut probes: Vec<_> =
            (0..PROBES).map(|n| self.ids[n * self.ids.len() / PROBES]).collect();
        probes.dedup();
        let mut sums = std::collections::BTreeMap::new();
        self.make(atlas, &probes, |id, bytes| {
            sums.insert(id, blake3::hash(bytes));
            Ok(())
        })?;
        sums.values().for_each(|sum| _ = hasher.update(sum.as_bytes()));
        Ok(hasher.finalize())
    }

    /// Makes tiles on every core, and hands them over in no order. The first error ends it.
    fn make(
        &self,
        atlas: &Atlas,
        ids: &[u64],
        mut take: impl FnMut(u64, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let (threads, next) = (bevy_tasks::available_parallelism(), AtomicUsize::new(0));
        std::thread::scope(|scope| {
            let (sender, receiver) = mpsc::sync_channel(4 * LANES * threads);
            for sender in vec![sender; threads] {
                let next = &next;
                scope.spawn(move || {
                    let lane = |_| async {
                        while let Some(&id) = ids.get(next.fetch_add(1, Ordering::Relaxed)) {
                            let Some(address) = self.address(atlas, id) else { continue };
                            if sender.send((id, atlas.encode(address).await)).is_err() {
                                break;
                            }
                        }
                    };
                    block_on(join_all((0..LANES).map(lane)));
                });
            }
            receiver.into_iter().try_for_each(|(id, tile)| take(id, &tile?.bytes))
        })
    }
}
