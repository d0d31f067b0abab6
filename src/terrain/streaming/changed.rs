//! Which tiles a change of the edits or of the height layers reaches.

use bevy::platform::collections::{HashMap, HashSet};
use bevy_fathom_core::{source::EditLayer, tile::TileBuilder};

use crate::{
    source::{Coverage, Source, SourceError, SourceStack},
    tree::{Shape, TileId},
};

/// Where the ground differs from what it was.
pub(crate) struct ChangedGround {
    shape: Shape,
    edits: EditLayer,
    /// The layers that have come, gone or moved in the stack.
    layers: SourceStack<f32>,
    /// Whether those may reach a tile, whatever its heights.
    is_near: HashMap<TileId, bool>,
    /// Tiles that they are known not to reach, from the heights that those were built with.
    spared: HashSet<TileId>,
}

impl ChangedGround {
    pub fn between(shape: Shape, [old, new]: [(&SourceStack<f32>, &EditLayer); 2]) -> Self {
        let (layers, edits) = (new.0.differences(old.0), new.1.differences(old.1));
        Self { shape, edits, layers, is_near: HashMap::new(), spared: HashSet::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.edits.is_empty() && !self.has_layers()
    }

    pub fn has_layers(&self) -> bool {
        !self.layers.is_empty()
    }

    pub fn touches(&mut self, tile: TileId) -> bool {
        self.edits.touches(self.shape, tile) || self.layers_touch(tile)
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
