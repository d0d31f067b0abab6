//! The quad-tree: tile addresses, bounds, errors, and the selection of the tiles to show.
//!
//! Time is an argument here, so tests run it on a simulated clock.

mod area;
mod bounds;
mod cut;
mod face;
mod horizon;
mod id;
mod lod;
mod name;
mod near;
mod rule;
mod select;
mod shape;
mod stride;
mod viewer;

pub use area::Area;
pub use bounds::Bounds;
pub(crate) use cut::Cut;
pub use cut::Morph;
pub use face::Face;
pub(crate) use horizon::floor_near_m;
pub use id::{Direction, TileId, levels_needed};
pub(crate) use lod::TileMetrics;
pub use lod::{LodInfo, LodSettings, TEXELS};
pub use name::ParseTileIdError;
pub use rule::DetailRule;
pub use select::Criteria;
pub(crate) use select::Selection;
pub use shape::Shape;
pub use stride::{CELLS, NOMINAL_CELLS, Stride, Strides};
pub(crate) use viewer::Spread;
pub use viewer::Viewer;
