//! Which tiles a change of the sculpt, the edits or the height layers reaches.

use bevy::platform::collections::{HashMap, HashSet};
use bevy_fathom_core::{
    source::{Disc, EditLayer},
    tile::TileBuilder,
};
use bevy_fathom_sculpt::Canvas;

use crate::{
    source::{Coverage, Source, SourceError, SourceStack},
    tree::{Shape, TileId},
};

/// What a terrain's ground is made of, from the bottom up.
#[derive(Clone, Default)]
pub(crate) struct GroundParts {
    pub layers: SourceStack<f32>,
    pub sculpt: Canvas,
    pub edits: EditLayer,
}

impl GroundParts {
    pub fn heights(&self) -> SourceStack<f32> {
        let sculpted = Some(self.sculpt.heights()).filter(|layers| !layers.is_empty());
        let edits = Some(self.edits.clone()).filter(|edits| !edits.is_empty());
        let heights = sculpted.into_iter().fold(self.layers.clone(), SourceStack::with);
        edits.into_iter().fold(heights, SourceStack::with)
    }
}

/// Where the ground differs from what it was.
pub(crate) struct ChangedGround {
    shape: Shape,
    /// Around the strokes and the edits that have come or gone.
    discs: Vec<Disc>,
    /// Those of them that reach a tile.
    reaching: HashMap<TileId, Vec<Disc>>,
    /// The layers that have come, gone or moved in the stack.
    layers: SourceStack<f32>,
    /// Whether those may reach a tile, whatever its heights.
    is_near: HashMap<TileId, bool>,
    /// Tiles that they are known not to reach, from the heights that those were built with.
    spared: HashSet<TileId>,
}

impl ChangedGround {
    pub fn between(shape: Shape, [old, new]: [&GroundParts; 2]) -> Self {
        let discs = [new.sculpt.changes_since(&old.sculpt), new.edits.changes_since(&old.edits)];
        let (reaching, is_near, spared) = Default::default();
        let layers = new.layers.differences(&old.layers);
        Self { shape, discs: discs.concat(), reaching, layers, is_near, spared }
    }

    pub fn is_empty(&self) -> bool {
        self.discs.is_empty() && !self.has_layers()
    }

    pub fn has_layers(&self) -> bool {
        !self.layers.is_empty()
    }

    pub fn touches(&mut self, tile: TileId) -> bool {
        self.discs_touch(tile) || self.layers_touch(tile)
    }

    pub fn layers_touch(&mut self, tile: TileId) -> bool {
        self.is_near(tile) && !self.spared.contains(&tile)
    }

    /// Takes the range of heights that a tile's old layers had. A raster's apron may be 30 km wide,
    /// but only where it has a great step to bridge.
    pub fn narrow(&mut self, tile: TileId, layers_m: [f32; 2]) {
        if self.is_near(tile) && !self.reaches(tile, Some(layers_m)) {
            self.spared.insert(tile);
        }
    }

    /// Only the discs that reach its parent are tried.
    fn discs_touch(&mut self, tile: TileId) -> bool {
        if let Some(known) = self.reaching.get(&tile) {
            return !known.is_empty();
        }
        let candidates = match tile.parent() {
            None => &self.discs,
            Some(parent) if self.discs_touch(parent) => &self.reaching[&parent],
            Some(_) => return false,
        };
        let reaching = Disc::reaching(candidates, self.shape, tile);
        !self.reaching.entry(tile).or_insert(reaching).is_empty()
    }

    /// Most tiles are answered by an ancestor, without asking the sources.
    fn is_near(&mut self, tile: TileId) -> bool {
        if !self.has_layers() {
            return false;
        }
        if let Some(&known) = self.is_near.get(&tile) {
            return known;
        }
        let is_near =
            tile.parent().is_none_or(|parent| self.is_near(parent)) && self.reaches(tile, None);
        self.is_near.insert(tile, is_near);
        is_near
    }

    fn reaches(&self, tile: TileId, below_m: Option<[f32; 2]>) -> bool {
        let mut grid = TileBuilder::grid(self.shape, tile);
        grid.below_m = below_m;
        !matches!(SourceError::guard(|| Ok(self.layers.coverage(&grid))), Ok(Coverage::None))
    }
}
