//! Which tiles are on screen, and how far each has morphed.
//!
//! The cut follows the [`Selection`] by steps that cannot open a crack or be seen:
//!
//! - A tile splits only when it and its surroundings are fully morphed in, and its children start
//!   in its exact shape.
//! - Children merge only when they are back in that shape.
//! - A split stays complete while a finer one rests on it.

use std::time::Duration;

use bevy_math::DVec2;
use bevy_platform::collections::{HashMap, HashSet};

use super::{Face, Selection, TileId};

/// How many times faster a morph runs while another waits for it.
const HURRY: f32 = 3.0;

/// How far each of a tile's [supports](TileId::supports) has morphed into its children.
///
/// Each part of the tile follows the least advanced of the supports that it touches, so tiles on
/// either side of an edge give it the same shape.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Morph(pub [u8; 4]);

impl Morph {
    /// A power of two, so that shaders compute weights without rounding.
    pub const FULL: u8 = 128;

    /// A share from 0 to 1, as it is drawn.
    fn weight(share: f32) -> u8 {
        (share * f32::from(Self::FULL)) as u8
    }

    /// Whether the tile has its own shape all over.
    pub fn is_full(self) -> bool {
        self.0 == [Self::FULL; 4]
    }

    /// The same morph all over the tile, whatever its neighbours do.
    pub fn unstitched(self) -> Self {
        Self([self.0[0]; 4])
    }
}

/// A tile whose children are on screen in its place.
#[derive(Clone, Copy)]
struct OpenSplit {
    /// How far the children have morphed, 0 to 1.
    morph: f32,
    /// How many finer open tiles rest on this one.
    dependents: u8,
}

/// The cut through the quad-trees that is on screen: tiles that together cover the ground once.
#[derive(Default)]
pub(crate) struct Cut {
    /// The tiles that their children stand in for.
    open: HashMap<TileId, OpenSplit>,
}

/// What a step of the [`Cut`] changed.
#[derive(Debug, Default)]
pub(crate) struct Steps {
    /// Tiles that split, merged, or moved their children's morph by enough to be drawn otherwise.
    pub moved: Vec<TileId>,
    /// Whether any morph has advanced, however little.
    pub is_morphing: bool,
    pub merged: Vec<TileId>,
    /// Splits that could not be made yet, most urgent first.
    pub pending_splits: Vec<TileId>,
}

impl Cut {
    /// Moves one frame toward `selection`.
    pub fn advance(
        &mut self,
        selection: &Selection,
        elapsed: Duration,
        morph_time: Duration,
        can_draw: impl Fn(TileId) -> bool,
    ) -> Steps {
        let step = if morph_time.is_zero() { 1.0 } else { elapsed.div_duration_f32(morph_time) };
        let mut steps = Steps::default();
        for (&tile, OpenSplit { morph, .. }) in
            self.open.iter_mut().filter(|(_, open)| open.dependents == 0)
        {
            let (target, hurry) = match selection.get(tile) {
                Some(split) => (Some(split.morph), split.supports_others),
                None => (None, tile.parent().is_some_and(|p| selection.get(p).is_none())),
            };
            if target == Some(*morph) {
                continue;
            }
            let (is_merged, before) = (target.is_none() && *morph == 0.0, Morph::weight(*morph));
            let step = if hurry { step * HURRY } else { step };
            *morph = target.unwrap_or(0.0).clamp(*morph - step, *morph + step);
            steps.is_morphing = true;
            steps.merged.extend(is_merged.then_some(tile));
            if is_merged || Morph::weight(*morph) != before {
                steps.moved.push(tile);
            }
        }
        for &tile in &steps.merged {
            self.open.remove(&tile);
            self.count_dependent(tile, -1);
        }

        for tile in selection.by_urgency() {
            let complete = |support| self.open.get(&support).is_some_and(|open| open.morph == 1.0);
            if self.open.contains_key(&tile) {
                continue;
            }
            if tile.quarters().all(&can_draw) && tile.supports().into_iter().flatten().all(complete)
            {
                self.open.insert(tile, OpenSplit { morph: 0.0, dependents: 0 });
                self.count_dependent(tile, 1);
                steps.moved.push(tile);
                steps.is_morphing = true;
            } else {
                steps.pending_splits.push(tile);
            }
        }
        steps
    }

    /// Counts a split among the dependents of each of its supports, or stops counting it.
    fn count_dependent(&mut self, tile: TileId, weight: i8) {
        for support in tile.supports().into_iter().flatten() {
            debug_assert!(self.is_open(support), "{tile} rests on {support}, which is not split");
            self.open
                .entry(support)
                .and_modify(|open| open.dependents = open.dependents.wrapping_add_signed(weight));
        }
    }

    /// The tiles whose [`morph`](Self::morph) may differ after `moved` have moved.
    pub fn affected(&self, moved: &[TileId]) -> impl Iterator<Item = TileId> {
        let near =
            moved.iter().flat_map(|tile| tile.surroundings().filter(|&tile| self.is_open(tile)));
        let parents: HashSet<TileId> = near.chain(moved.iter().copied()).collect();
        parents.into_iter().flat_map(TileId::quarters).chain(moved.iter().copied())
    }

    pub fn is_open(&self, tile: TileId) -> bool {
        self.open.contains_key(&tile)
    }

    /// How `tile` is drawn, or `None` if it is not on screen.
    pub fn morph(&self, tile: TileId) -> Option<Morph> {
        let reached = tile.parent().is_none_or(|parent| self.is_open(parent));
        (reached && !self.is_open(tile)).then(|| {
            Morph(tile.supports().map(|support| match support {
                Some(support) => {
                    self.open.get(&support).map_or(0, |open| Morph::weight(open.morph))
                }
                None => Morph::FULL,
            }))
        })
    }

    /// The tile on screen at a point of a face.
    pub fn tile_at(&self, face: Face, uv: DVec2) -> TileId {
        let mut tile = TileId::root(face);
        while self.is_open(tile) {
            tile = TileId::containing(face, uv, tile.level() + 1);
        }
        tile
    }
}
