//! Grids that are regular in map coordinates, resampled onto tiles.
//!
//! 1. `pyramid` picks a level about as fine as the tile's samples.
//! 2. `lattice` finds each sample's place in that level, with trigonometry for a few only.
//! 3. `window` copies the cells around those places and fills in the missing ones.
//! 4. `bicubic` interpolates in the window, which has no edges or holes left to test for.

mod bicubic;
mod colors;
mod heights;
mod lattice;
mod layout;
mod pyramid;
mod window;

pub use colors::ColorRaster;
pub use heights::HeightRaster;
pub(super) use layout::check_size;
