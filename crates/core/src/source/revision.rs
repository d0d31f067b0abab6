//! Where one state of the ground differs from an earlier one, found without comparing the two.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};

use bevy_math::{DVec2, DVec3};

use super::SampleGrid;
use crate::{
    geo::Place,
    tree::{Bounds, Shape, TEXELS, TileId},
};

/// How many changes a revision remembers, and how many items they may have between them.
const MAX_CHANGES: usize = 256;
const MAX_ITEMS: usize = 16_384;

/// All the points of sea level within a distance of a centre, which is in the body frame.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Disc {
    pub centre: DVec3,
    pub radius_m: f64,
}

impl Disc {
    pub fn new(shape: Shape, map: DVec2, radius_m: f64) -> Self {
        Self { centre: shape.to_body(Place { map, height_m: 0.0 }), radius_m }
    }

    pub fn of(grid: &SampleGrid) -> Self {
        let (centre, radius_m) = grid.sphere();
        Self { centre, radius_m }
    }

    /// One that holds them all. With none, it meets nothing.
    pub fn around(discs: impl Iterator<Item = Self> + Clone) -> Self {
        let (min, max) = discs.clone().fold((DVec3::MAX, DVec3::MIN), |(min, max), disc| {
            (min.min(disc.centre), max.max(disc.centre))
        });
        let centre = min.midpoint(max);
        let reaches_m = discs.map(|disc| disc.centre.distance(centre) + disc.radius_m);
        Self { centre, radius_m: reaches_m.fold(f64::NEG_INFINITY, f64::max) }
    }

    #[inline]
    pub fn meets(self, other: Self) -> bool {
        let reach_m = self.radius_m + other.radius_m;
        reach_m >= 0.0 && self.centre.distance_squared(other.centre) <= reach_m * reach_m
    }

    /// Those that may change a tile's samples, its border, or what is filtered into them.
    pub fn reaching(discs: &[Self], shape: Shape, tile: TileId) -> Vec<Self> {
        let bounds = Bounds::new(shape, tile, [0.0; 2]);
        let border_m = 4.0 * shape.tile_edge_m(tile.level()) / f64::from(TEXELS);
        let reaches = |disc: &Self| bounds.distance_m(disc.centre) <= disc.radius_m + border_m;
        discs.iter().copied().filter(reaches).collect()
    }
}

/// Names one state of something, and lists the last changes that led to it. Each is a list of items.
#[doc(hidden)]
pub struct Revision<T> {
    id: u64,
    /// Each with the id that it was made to, oldest first.
    changes: Arc<[(u64, Arc<[T]>)]>,
}

impl<T> Revision<T> {
    /// No two states have the same. The empty state has 0.
    pub fn id(&self) -> u64 {
        self.id
    }

    #[must_use]
    pub fn next(&self, change: Vec<T>) -> Self {
        static LAST_ID: AtomicU64 = AtomicU64::new(0);

        let mut items = change.len();
        let fits = |(_, change): &&(u64, Arc<[T]>)| {
            items += change.len();
            items <= MAX_ITEMS
        };
        let kept = self.changes.iter().rev().take(MAX_CHANGES - 1).take_while(fits).count();
        let earlier = self.changes[self.changes.len() - kept..].iter().cloned();
        Self {
            id: LAST_ID.fetch_add(1, Ordering::Relaxed) + 1,
            changes: earlier.chain([(self.id, change.into())]).collect(),
        }
    }

    /// The items of the changes since another state, in order. `None` if that is not remembered.
    pub fn since(&self, id: u64) -> Option<impl Iterator<Item = &T> + Clone> {
        let first = match id == self.id {
            true => self.changes.len(),
            false => self.changes.iter().rposition(|(from, _)| *from == id)?,
        };
        Some(self.changes[first..].iter().flat_map(|(_, change)| change.iter()))
    }
}

impl<T> Default for Revision<T> {
    fn default() -> Self {
        Self { id: 0, changes: Arc::default() }
    }
}

impl<T> Clone for Revision<T> {
    fn clone(&self) -> Self {
        Self { id: self.id, changes: Arc::clone(&self.changes) }
    }
}
