//! Which tiles hold which features.
//!
//! The tiles are the terrain's, but are chosen here by distance alone: the terrain's own tree stops
//! where its data does, which may be far above a town's buildings.

use bevy::{
    math::DVec3,
    platform::collections::{HashMap, HashSet},
};

use super::Entry;
use crate::{
    geo::Place,
    tree::{Area, Shape, TileId},
};

/// A tile with this many passes further ones down to its children.
const MAX_A_TILE: usize = 128;
/// A feature stays where it is sooner than spread over more tiles.
const MAX_TILES: usize = 16;
const DEEPEST_LEVEL: u8 = 20;
/// A tile is in use within this many of its edges from its centre.
const REACH: f64 = 2.5;

#[derive(Default)]
pub(super) struct Index {
    held: HashMap<TileId, Vec<usize>>,
    /// The tiles that hold any, and their ancestors.
    known: HashSet<TileId>,
}

impl Index {
    pub fn new(shape: Shape, all: &[Entry]) -> Self {
        let mut order: Vec<_> =
            all.iter().enumerate().filter_map(|(n, entry)| Some((n, entry.bounds?))).collect();
        order.sort_by(|a, b| b.1.size().max_element().total_cmp(&a.1.size().max_element()));
        let (mut index, mut bounds) = (Self::default(), HashMap::new());
        for (feature, rect) in order {
            let mut touches = |tile: &TileId| {
                Area::boxes_touch(
                    shape,
                    rect,
                    *bounds.entry(*tile).or_insert_with(|| shape.tile_bounds(*tile)),
                )
            };
            let mut tiles: Vec<TileId> = shape.roots().filter(&mut touches).collect();
            let is_full = |tile: &TileId| {
                index.held.get(tile).is_some_and(|held| held.len() >= MAX_A_TILE)
                    && tile.level() < DEEPEST_LEVEL
            };
            while tiles.iter().any(is_full) {
                index.known.extend(&tiles);
                let finer: Vec<_> =
                    tiles.iter().flat_map(|tile| tile.quarters()).filter(&mut touches).collect();
                if finer.len() > MAX_TILES || finer.is_empty() {
                    break;
                }
                tiles = finer;
            }
            index.known.extend(&tiles);
            tiles.into_iter().for_each(|tile| index.held.entry(tile).or_default().push(feature));
        }
        index
    }

    pub fn held(&self, tile: TileId) -> &[usize] {
        self.held.get(&tile).map_or(&[], Vec::as_slice)
    }

    /// The tiles near any of `viewers`, which are in the body frame. Those `in_use` reach further,
    /// so that a viewer on the boundary does not make them flicker.
    pub fn near(
        &self,
        shape: Shape,
        viewers: &[DVec3],
        ground_m: impl Fn(Place) -> f64,
        in_use: &HashSet<TileId>,
    ) -> HashSet<TileId> {
        let (mut near, mut front) = (HashSet::new(), shape.roots().collect::<Vec<_>>());
        while let Some(tile) = front.pop() {
            let is_near = || {
                let centre = Place {
                    map: shape.map_at(tile.face(), tile.corner() + tile.size() / 2.0),
                    height_m: 0.0,
                };
                let centre = shape.to_body(centre.at_height(ground_m(centre)));
                let reach_m = shape.tile_edge_m(tile.level()).max(200.0)
                    * REACH
                    * if in_use.contains(&tile) { 1.2 } else { 1.0 };
                viewers.iter().any(|viewer| tile.level() == 0 || viewer.distance(centre) < reach_m)
            };
            if self.known.contains(&tile) && is_near() {
                near.insert(tile);
                front.extend(tile.quarters());
            }
        }
        near
    }
}
