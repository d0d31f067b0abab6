//! The quad-tree: tile addresses, the shape that they cover, and the rule for their detail.
//!
//! A planet is six quad-trees on the faces of a cube, and a flat world is one.

pub use bevy_fathom_core::tree::{
    Area, DetailRule, Direction, Face, ParseTileIdError, Shape, TileId, levels_needed,
};
