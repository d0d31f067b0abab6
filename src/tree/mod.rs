//! The quad-tree: tile addresses, the shape that they cover, and which of them to show.
//!
//! A planet is six quad-trees on the faces of a cube, and a flat world is one. Nothing here knows
//! of the ECS, and time is an argument.

mod area;
mod bounds;
mod cover;
mod extent;
mod face;
mod horizon;
mod id;
mod name;
mod rule;
mod select;
mod shape;
mod stride;
mod viewer;

pub use area::Area;
pub(crate) use bounds::Bounds;
pub(crate) use cover::{Cover, Morph};
pub(crate) use extent::{Extent, Metrics, Shaping, TEXELS};
pub use face::Face;
pub(crate) use horizon::floor_near_m;
pub use id::{Direction, TileId, levels_needed};
pub use name::ParseTileIdError;
pub use rule::DetailRule;
pub(crate) use select::{Criteria, Selection};
pub use shape::Shape;
pub(crate) use stride::{CELLS, NOMINAL_CELLS, Stride, Strides};
pub(crate) use viewer::{Spread, Viewer};
