//! The predictors of Granlund 2004, sections 4.4.8 and 5.2.3. Each acts when a tile is needed.

use std::hash::{BuildHasher, Hash};

use bevy_math::DVec2;
use bevy_platform::hash::FixedHasher;

use super::{Outlook, Predictor};
use crate::{stream::Trail, tree::TileId};

/// For each tile that is needed, its eight neighbours and its children.
#[derive(Clone, Copy, Debug, Default)]
pub struct Neighbor;

impl Predictor for Neighbor {
    fn predict(&self, outlook: &mut Outlook) {
        for &tile in outlook.new_needs() {
            expect_all(outlook, around(tile));
        }
    }
}

/// For each tile that is needed, a tile of the same level anywhere at all.
#[derive(Clone, Copy, Debug, Default)]
pub struct Random;

impl Predictor for Random {
    fn predict(&self, outlook: &mut Outlook) {
        for &tile in outlook.new_needs() {
            let uv = DVec2::new(chance(outlook, (tile, 0)), chance(outlook, (tile, 1)));
            expect_all(outlook, [TileId::containing(tile.face(), uv, tile.level())]);
        }
    }
}

/// The tile under the viewer's future position, going on in a straight line.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extrapolation;

impl Predictor for Extrapolation {
    fn predict(&self, outlook: &mut Outlook) {
        for trail in outlook.trails() {
            expect_all(outlook, ahead(outlook, trail));
        }
    }
}

/// The extrapolated tile, and a random half of the tiles around it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Combined;

impl Predictor for Combined {
    fn predict(&self, outlook: &mut Outlook) {
        for trail in outlook.trails() {
            let Some(centre) = ahead(outlook, trail) else { continue };
            let cluster: Vec<_> =
                around(centre).filter(|&tile| chance(outlook, tile) < 0.5).collect();
            expect_all(outlook, [centre].into_iter().chain(cluster));
        }
    }
}

fn expect_all(outlook: &mut Outlook, tiles: impl IntoIterator<Item = TileId>) {
    tiles.into_iter().for_each(|tile| outlook.expect_tile(tile, outlook.lead()));
}

fn around(tile: TileId) -> impl Iterator<Item = TileId> {
    tile.surroundings().chain(tile.quarters())
}

/// The tile that would be shown under the future position, if any tile has just been needed.
fn ahead(outlook: &Outlook, trail: &Trail) -> Option<TileId> {
    let ([.., before, now], [_, ..]) = (trail.snapshots(), outlook.new_needs()) else {
        return None;
    };
    let steps = outlook.lead().div_duration_f64(now.time - before.time);
    let shape = outlook.shape();
    let place = shape.to_place(now.position + (now.position - before.position) * steps);
    // The level now under the viewer, and one more for each halving of its height.
    let here = shape.to_place(now.position);
    let level_here = (1..=TileId::MAX_LEVEL)
        .take_while(|&level| outlook.is_needed(shape.tile_at(here, level)))
        .count();
    let halvings = (trail.clearance_m()
        / (place.height_m - trail.ground_m()).max(trail.clearance_m() / 8.0))
    .log2();
    Some(shape.tile_at(place, (level_here as f64 + halvings).round() as u8))
}

/// From 0 to 1, and the same whenever the run is repeated.
fn chance(outlook: &Outlook, key: impl Hash) -> f64 {
    FixedHasher.hash_one((outlook.now(), key)) as f64 / u64::MAX as f64
}
