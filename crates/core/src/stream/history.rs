//! Where a viewer has been in a session, and what it needed there (Granlund 2004, section 4.4.6).

use std::{io, path::Path, time::Duration};

use bevy_math::{DQuat, DVec3};
use serde::{Deserialize, Serialize};

use super::Snapshot;
use crate::tree::TileId;

const VERSION: u32 = 1;
const MAX_SEQUENCES: usize = 64;
const MAX_SNAPSHOTS: usize = 256;
const MAX_TILES: usize = 2_048;
/// A full history is about 6 MB.
const MAX_FILE_BYTES: u64 = 32 << 20;
/// Two poses are the same viewpoint if they are nearer than this share of the height above ground.
const SAME_PLACE: f64 = 0.25;

/// A flight, cut into [`Sequence`]s at its jumps.
///
/// It holds at most 64 sequences, and drops the least visited first. Each has at most 256
/// snapshots, thinned as it grows, and its first 2,048 tiles.
#[derive(Clone, Debug, Default)]
pub struct History {
    /// The one being flown is last.
    sequences: Vec<Sequence>,
    /// When that one began; `None` if none is being flown.
    started: Option<Duration>,
    /// How it went the last time.
    last_visit: Option<Sequence>,
    /// Tiles for the cache to drop.
    flushed: Vec<TileId>,
}

/// The flight from one viewpoint until the next jump, as of the latest visit.
#[derive(Clone, Debug, PartialEq)]
pub struct Sequence {
    visits: u32,
    snapshots: Vec<Snapshot>,
    tiles: Vec<(Duration, TileId)>,
}

impl Sequence {
    /// How many times the viewer has jumped to this viewpoint.
    pub fn visits(&self) -> u32 {
        self.visits
    }

    /// The flight, timed from its start. The first is the viewpoint.
    pub fn snapshots(&self) -> &[Snapshot] {
        &self.snapshots
    }

    /// The tiles that it needed, in order.
    pub fn tiles(&self) -> impl Iterator<Item = TileId> {
        self.tiles.iter().map(|&(_, tile)| tile)
    }
}

/// Why a [`History`] could not be loaded.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum HistoryError {
    /// The file could not be read.
    #[error("cannot read the history: {0}")]
    Io(#[from] io::Error),
    /// It is not a history, or not one of a version that is known.
    #[error("not a usable history: {0}")]
    Invalid(String),
}

impl History {
    /// The sequences, from the one flown longest ago to the latest.
    pub fn sequences(&self) -> &[Sequence] {
        &self.sequences
    }

    /// Forgets a sequence, and drops from the cache those of its tiles that are not in use.
    pub fn flush(&mut self, index: usize) -> Option<Sequence> {
        if index + 1 == self.sequences.len() {
            (self.started, self.last_visit) = (None, None);
        }
        let sequence = (index < self.sequences.len()).then(|| self.sequences.remove(index))?;
        self.flushed.extend(sequence.tiles());
        Some(sequence)
    }

    /// Writes the history as JSON. An earlier file of that name stays whole if this fails.
    pub fn save(&self, path: impl AsRef<Path>) -> io::Result<()> {
        let sequences = self.sequences.iter().map(Stored::from).collect();
        crate::files::replace(
            path.as_ref(),
            &serde_json::to_vec(&File { version: VERSION, sequences })?,
        )
    }

    /// Reads what [`save`](Self::save) wrote, for a terrain of the same shape.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, HistoryError> {
        let text = crate::files::read_text(path.as_ref(), MAX_FILE_BYTES)?;
        let invalid = |error: serde_json::Error| HistoryError::Invalid(error.to_string());
        let Versioned { version } = serde_json::from_str(&text).map_err(invalid)?;
        if version != VERSION {
            return Err(HistoryError::Invalid(format!(
                "version {version} needs a newer bevy_fathom"
            )));
        }
        let file: File = serde_json::from_str(&text).map_err(invalid)?;
        let sequences = file.sequences.into_iter().take(MAX_SEQUENCES).map(Sequence::try_from);
        Ok(Self { sequences: sequences.collect::<Result<_, _>>()?, ..Self::default() })
    }

    pub(super) fn record(
        &mut self,
        snapshot: Snapshot,
        jumped: bool,
        clearance_m: f64,
        needs: &[TileId],
    ) {
        let started = match self.started {
            Some(started) if !jumped => started,
            _ => self.begin(snapshot, clearance_m),
        };
        let Some(Sequence { snapshots, tiles, .. }) = self.sequences.last_mut() else { return };
        let time = snapshot.time.saturating_sub(started);
        let spacing = (time * 2 / MAX_SNAPSHOTS as u32).max(Duration::from_millis(200));
        if snapshots.last().is_none_or(|last| time >= last.time + spacing) {
            if snapshots.len() >= MAX_SNAPSHOTS {
                *snapshots = snapshots.iter().step_by(2).copied().collect();
            }
            snapshots.push(Snapshot { time, ..snapshot });
        }
        tiles.extend(needs.iter().take(MAX_TILES - tiles.len()).map(|&tile| (time, tile)));
    }

    fn begin(&mut self, snapshot: Snapshot, clearance_m: f64) -> Duration {
        let known = self.sequences.iter().position(|sequence| {
            sequence
                .snapshots
                .first()
                .is_some_and(|first| is_near(first, snapshot.position, clearance_m))
        });
        self.last_visit = known.map(|index| self.sequences.remove(index));
        if self.sequences.len() >= MAX_SEQUENCES {
            let least_visited =
                (0..self.sequences.len()).min_by_key(|&index| self.sequences[index].visits);
            self.sequences.remove(least_visited.unwrap_or(0));
        }
        let visits = self.last_visit.as_ref().map_or(0, |visit| visit.visits).saturating_add(1);
        self.sequences.push(Sequence { visits, snapshots: Vec::new(), tiles: Vec::new() });
        *self.started.insert(snapshot.time)
    }

    /// What the last visit needed at `position` and up to `lead` after it, each with its delay.
    /// Nothing once the viewer has left that visit's path.
    pub(super) fn recall(
        &self,
        position: DVec3,
        clearance_m: f64,
        lead: Duration,
    ) -> Vec<(TileId, Duration)> {
        let Some(visit) = &self.last_visit else { return Vec::new() };
        let near = |snapshot: &&Snapshot| is_near(snapshot, position, clearance_m);
        let mut stay =
            visit.snapshots.iter().skip_while(|snapshot| !near(snapshot)).take_while(near);
        let Some(arrived) = stay.next().map(|snapshot| snapshot.time) else { return Vec::new() };
        let left = stay.last().map_or(arrived, |snapshot| snapshot.time);
        let then = visit.tiles.iter().filter(|(time, _)| (arrived..=left + lead).contains(time));
        then.map(|&(time, tile)| (tile, time.saturating_sub(left))).collect()
    }

    pub(super) fn take_flushed(&mut self) -> Vec<TileId> {
        std::mem::take(&mut self.flushed)
    }
}

fn is_near(snapshot: &Snapshot, position: DVec3, clearance_m: f64) -> bool {
    snapshot.position.distance(position) <= clearance_m * SAME_PLACE
}

#[derive(Deserialize)]
struct Versioned {
    version: u32,
}

#[derive(Serialize, Deserialize)]
struct File {
    version: u32,
    sequences: Vec<Stored>,
}

/// Times are whole milliseconds, rotations are `x, y, z, w`, and tiles are their names.
#[derive(Serialize, Deserialize)]
struct Stored {
    visits: u32,
    snapshots: Vec<(u32, [f64; 3], [f64; 4])>,
    tiles: Vec<(u32, String)>,
}

impl From<&Sequence> for Stored {
    fn from(sequence: &Sequence) -> Self {
        let millis = |time: Duration| u32::try_from(time.as_millis()).unwrap_or(u32::MAX);
        let snapshot =
            |s: &Snapshot| (millis(s.time), s.position.to_array(), s.rotation.to_array());
        Self {
            visits: sequence.visits,
            snapshots: sequence.snapshots.iter().map(snapshot).collect(),
            tiles: sequence
                .tiles
                .iter()
                .map(|(time, tile)| (millis(*time), tile.to_string()))
                .collect(),
        }
    }
}

impl TryFrom<Stored> for Sequence {
    type Error = HistoryError;

    fn try_from(stored: Stored) -> Result<Self, HistoryError> {
        let time = |millis: u32| Duration::from_millis(millis.into());
        let snapshots =
            stored.snapshots.into_iter().take(MAX_SNAPSHOTS).map(|(millis, position, rotation)| {
                Snapshot {
                    time: time(millis),
                    position: position.into(),
                    rotation: DQuat::from_array(rotation),
                }
            });
        let tiles =
            stored.tiles.into_iter().take(MAX_TILES).map(|(millis, name)| match name.parse() {
                Ok(tile) => Ok((time(millis), tile)),
                Err(error) => Err(HistoryError::Invalid(format!("{error}"))),
            });
        Ok(Self {
            visits: stored.visits,
            snapshots: snapshots.collect(),
            tiles: tiles.collect::<Result<_, _>>()?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tree::Face;

    fn at(seconds: u64, x: f64) -> Snapshot {
        Snapshot {
            time: Duration::from_secs(seconds),
            position: DVec3::X * x,
            rotation: DQuat::IDENTITY,
        }
    }

    #[test]
    fn it_stays_bounded_and_keeps_the_favourite_viewpoint() {
        let mut history = History::default();
        for n in 0..400 {
            history.record(at(n, if n < 6 { 0.0 } else { n as f64 * 1e3 }), true, 100.0, &[]);
        }
        for n in 400..20_000 {
            history.record(at(n, n as f64), false, 100.0, &[TileId::root(Face::Plane)]);
        }
        let [favourite, .., latest] = history.sequences() else { panic!() };
        assert_eq!((history.sequences().len(), favourite.visits()), (MAX_SEQUENCES, 6));
        assert!((MAX_SNAPSHOTS / 2..=MAX_SNAPSHOTS).contains(&latest.snapshots().len()));
        assert!(latest.snapshots().last().unwrap().time > Duration::from_secs(19_000));
        assert_eq!(latest.tiles().count(), MAX_TILES);
    }

    #[test]
    fn version_1_loads_and_saves_as_it_was_and_others_are_refused() {
        let stored =
            Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/formats/history-1.json");
        let history = History::load(&stored).unwrap();
        let [only] = history.sequences() else { panic!() };
        assert_eq!((only.visits(), only.snapshots()), (3, &[at(0, 6.4e6), at(2, 6.5e6)][..]));
        assert_eq!(
            only.tiles().map(|tile| tile.to_string()).collect::<Vec<_>>(),
            ["+x/A", "+x/AC"]
        );

        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("history.json");
        history.save(&path).unwrap();
        assert_eq!(History::load(&path).unwrap().sequences(), history.sequences());
        for (text, cause) in [("{\"version\":2}", "version 2"), ("{\"version\":1,\"seq", "line 1")]
        {
            std::fs::write(&path, text).unwrap();
            assert!(History::load(&path).unwrap_err().to_string().contains(cause));
        }
    }
}
