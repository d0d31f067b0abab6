//! Grids that are regular in some plane, resampled onto tiles.
//!
//! Start at `fetch` in `heights`, which runs steps 1 to 4. Painting its result is step 5.
//!
//! 1. `lattice` finds each sample's place in the raster's plane, projecting only a few.
//! 2. `pyramid` picks a level about as fine as the samples.
//! 3. `level` gets the cells around those places, from memory or block by block.
//! 4. `window` fills in the missing ones.
//! 5. `bicubic` interpolates in the window, which has no edges or holes left to test for.

mod bicubic;
mod cells;
mod colors;
mod halve;
mod heights;
mod lattice;
mod layout;
mod level;
mod overviews;
mod packed;
mod placement;
pub(crate) mod pyramid;
mod window;

pub(crate) use cells::{BlockLayout, Cell, Cells, Flipped, Pixel, RasterImage, Reading, crop};
#[cfg(feature = "geotiff")]
pub(crate) use cells::{paste, sample_rects};
pub use colors::ColorRaster;
pub use heights::{HeightRaster, reach_m};
pub(crate) use lattice::ControlGrid;
pub(crate) use layout::{Axes, Layout, check_held_size, check_size};
pub(crate) use level::Level;
pub(crate) use overviews::has_enough_overviews;
pub(crate) use placement::{Placement, is_axis_aligned};
pub(crate) use pyramid::Pyramid;
