//! Tributaries and gullies: each runs down the ground that the orders before it have shaped.

use bevy_math::Vec2;

use super::{
    carve::{Carver, Segment},
    lattice::Lattice,
    network::{Block, Network},
    scales::{BLOCK_CELLS, Scales},
};
use crate::{
    source::{
        Result,
        noise::Dice,
        patches::{Bounds, Patches},
    },
    tree::TileId,
};

/// In cells, as are all lengths here.
pub(super) const MAX_LENGTH: f32 = 3.0;
const STEP: f32 = 0.75;
/// No channel starts nearer than this to one that is there already.
const MIN_CLEARANCE: f32 = 0.45;

pub(super) async fn trace(network: &Network, order: usize, tile: TileId) -> Result<Block> {
    let (scales, lattice) =
        (&network.scales, Lattice::new(network.scales.shape, tile, MAX_LENGTH as u32));
    let mut heights_m = network.heights_below(&lattice.grid).await?;
    let patches = Patches::new(&lattice.grid);
    let bounds: Vec<_> = patches.points.iter().map(Bounds::of).collect();
    let sphere = Bounds::around(bounds.iter().copied()).sphere();
    let channels = network.channels_near(patches.centre, sphere, order).await?;

    let (mut clearances_m, mean_m) = (vec![0.0; heights_m.len()], scales.mean_m(0));
    let carver = Carver { scales, weights: &vec![1.0; order], patches: &patches, bounds: &bounds };
    carver.carve(&channels, |patch, carved| {
        let mut own_m = patches.gather(patch, &heights_m);
        for ((height_m, ruggedness), relief_m) in
            own_m.iter_mut().zip(carved.ruggedness).zip(carved.relief_m)
        {
            *height_m += Scales::tempered(ruggedness, *height_m, mean_m) * relief_m;
        }
        patches.scatter(patch, &own_m, &mut heights_m);
        patches.scatter(patch, &carved.distance_m, &mut clearances_m);
    });

    let clearance = |at| lattice.value(&clearances_m, at) / scales.spacing_m(order);
    let downhill = |at| -lattice.gradient(&heights_m, at).normalize_or_zero();
    let (mut dice, mut segments) = (Dice::for_tile(network.seed, tile), Vec::new());
    // The half cells that a channel of this block has passed through, with a point on it.
    let side = lattice.grid.side();
    let mut taken: Vec<Option<Vec2>> = vec![None; side * side];
    let slot = |at: Vec2| {
        let place = (2.0 * (at + MAX_LENGTH)).as_uvec2();
        (place.y as usize).min(side - 1) * side + (place.x as usize).min(side - 1)
    };
    for cell in 0..BLOCK_CELLS * BLOCK_CELLS {
        let corner = Vec2::new((cell % BLOCK_CELLS) as f32, (cell / BLOCK_CELLS) as f32);
        let mut at = corner + 0.1 + 0.8 * Vec2::new(dice.share(), dice.share());
        if clearance(at) < MIN_CLEARANCE || taken[slot(at)].is_some() {
            continue;
        }
        let mut start = lattice.position(at);
        for _ in 0..(MAX_LENGTH / STEP) as usize {
            let (first_way, room) = (downhill(at), clearance(at));
            // The last step goes straight on to the channel that it joins.
            let is_last = room < 0.9 * STEP;
            let way = if is_last { first_way } else { downhill(at + 0.5 * STEP * first_way) };
            if way.dot(first_way) <= 0.0 {
                break;
            }
            at += way * if is_last { (1.2 * room).min(STEP) } else { STEP };
            let joined = taken[slot(at)].replace(at);
            let end = lattice.position(joined.unwrap_or(at));
            segments.push(Segment::new(std::mem::replace(&mut start, end), end));
            if is_last || joined.is_some() {
                break;
            }
        }
    }
    segments.shrink_to_fit();
    Ok(Block { centre: patches.centre, segments, ..Block::default() })
}
