//! The terrain engine with no ECS, renderer or file format: geodesy, the quad-tree, sources of
//! heights and colours, tile building, and the choice of what to build next.
//!
//! Each module uses only those before it: [`geo`], [`tree`], [`source`], `tile` and [`stream`].
//!
//! This is a part of `bevy_fathom`, which re-exports what users need. Its own paths, and whatever
//! is hidden from these pages, may change in any release.

// The examples are written for `bevy_fathom`, so `tests/doc_examples` runs them.
#![cfg(not(doctest))]

#[doc(hidden)]
pub mod files;
pub mod geo;
mod palette;
mod pose;
pub mod source;
pub mod stream;
#[doc(hidden)]
pub mod sync;
#[cfg(any(test, feature = "testing"))]
#[doc(hidden)]
pub mod testing;
#[doc(hidden)]
pub mod tile;
pub mod tree;

pub use palette::{Palette, ramp_table};
pub use pose::GeoPose;
