//! The channels of a whole world, made a block at a time as they are needed.
//!
//! A block depends on nothing but its own address, the seed and the ground below. The cache only saves
//! time.

use std::{
    num::NonZeroUsize,
    pin::Pin,
    sync::{Arc, Mutex},
};

use bevy_math::{DVec3, Vec3};
use lru::LruCache;

use super::{
    carve::{Channels, NODE_REACH, Node, Reach, Segment},
    gullies, rivers,
    scales::{REACH, RIVER_REACH, Scales},
};
use crate::{
    source::{Result, SampleGrid, SourceStack},
    sync::locked,
    tree::TileId,
};

/// About 12 MB.
const CACHED_BLOCKS: NonZeroUsize = NonZeroUsize::new(1_024).unwrap();

/// Measured from the middle of its tile.
#[derive(Default)]
pub(super) struct Block {
    pub centre: DVec3,
    pub nodes: Vec<Node>,
    pub rivers: Vec<Reach>,
    pub segments: Vec<Segment>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Stage {
    Nodes,
    Channels { order: usize },
}

pub(super) struct Network {
    pub scales: Scales,
    pub seed: u32,
    /// The ruggedness of ground with a slope of 1, before any limit.
    pub gain: f32,
    below: SourceStack<f32>,
    blocks: Mutex<LruCache<(Stage, TileId), Arc<Block>>>,
}

impl Network {
    pub fn new(scales: Scales, seed: u32, gain: f32, below: SourceStack<f32>) -> Self {
        Self { scales, seed, gain, below, blocks: Mutex::new(LruCache::new(CACHED_BLOCKS)) }
    }

    pub async fn heights_below(&self, grid: &SampleGrid) -> Result<Vec<f32>> {
        Ok(self.below.sample_async(grid).await?.0)
    }

    /// It is boxed since a block is made from those of the orders before it.
    fn block(
        &self,
        stage: Stage,
        tile: TileId,
    ) -> Pin<Box<dyn Future<Output = Result<Arc<Block>>> + Send + '_>> {
        Box::pin(async move {
            if let Some(block) = locked(&self.blocks).get(&(stage, tile)) {
                return Ok(Arc::clone(block));
            }
            let block = Arc::new(match stage {
                Stage::Nodes => rivers::nodes(self, tile).await?,
                Stage::Channels { order: 0 } => rivers::route(self, tile).await?,
                Stage::Channels { order } => gullies::trace(self, order, tile).await?,
            });
            locked(&self.blocks).put((stage, tile), Arc::clone(&block));
            Ok(block)
        })
    }

    /// The nodes within some distance of `origin + centre`, measured from `origin`, each with its tile.
    pub async fn nodes_near(
        &self,
        origin: DVec3,
        (centre, radius_m): (Vec3, f32),
    ) -> Result<Vec<(TileId, Node)>> {
        let mut nodes = Vec::new();
        for tile in self.tiles_near(0, origin + centre.as_dvec3(), radius_m) {
            let block = self.block(Stage::Nodes, tile).await?;
            let (shift, near) = (block.centre - origin, (origin - block.centre).as_vec3() + centre);
            let within = block
                .nodes
                .iter()
                .filter(|node| node.at.distance_squared(near) < radius_m * radius_m);
            nodes.extend(
                within.map(|node| {
                    (tile, Node { at: (node.at.as_dvec3() + shift).as_vec3(), ..*node })
                }),
            );
        }
        Ok(nodes)
    }

    /// All of the first so many orders that can affect a sphere, measured from `origin`.
    pub async fn channels_near(
        &self,
        origin: DVec3,
        (centre, radius_m): (Vec3, f32),
        orders: usize,
    ) -> Result<Channels> {
        let nodes = self
            .nodes_near(origin, (centre, radius_m + NODE_REACH * self.scales.spacing_m(0)))
            .await?;
        let mut channels = Channels {
            nodes: nodes.into_iter().map(|(_, node)| node).collect(),
            ..Channels::default()
        };
        for order in 0..orders {
            let (reach, overhang) = match order {
                0 => (RIVER_REACH + rivers::MAX_SPREAD, rivers::MAX_LENGTH),
                _ => (REACH, gullies::MAX_LENGTH),
            };
            let (spacing_m, first) = (self.scales.spacing_m(order), channels.segments.len());
            let reach_m = radius_m + reach * spacing_m;
            for tile in
                self.tiles_near(order, origin + centre.as_dvec3(), reach_m + overhang * spacing_m)
            {
                let block = self.block(Stage::Channels { order }, tile).await?;
                let (shift, near) =
                    (block.centre - origin, (origin - block.centre).as_vec3() + centre);
                let moved = |segment: &Segment| {
                    let mut moved = *segment;
                    moved.start = (segment.start.as_dvec3() + shift).as_vec3();
                    moved
                };
                // No segment is longer than its order's spacing.
                let is_near = |own: &Segment| {
                    own.start.distance_squared(near) < (reach_m + spacing_m).powi(2)
                };
                let rivers = block.rivers.iter().filter(|reach| is_near(&reach.segment));
                channels
                    .rivers
                    .extend(rivers.map(|reach| Reach { segment: moved(&reach.segment), ..*reach }));
                channels
                    .segments
                    .extend(block.segments.iter().filter(|own| is_near(own)).map(moved));
            }
            channels.orders.extend((order > 0).then_some(first..channels.segments.len()));
        }
        Ok(channels)
    }

    fn tiles_near(&self, order: usize, centre: DVec3, radius_m: f32) -> Vec<TileId> {
        self.scales.shape.tiles_near(self.scales.level(order), centre, radius_m.into())
    }
}
