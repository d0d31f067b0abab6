//! A terrain as files for others: tiles in their formats, PMTiles archives, and regions as glTF or
//! VRML97. Everything starts from an [`Atlas`].
//!
//! This is a part of `bevy_fathom`, which re-exports what users need. Its own paths, and whatever
//! is hidden from these pages, may change in any release.

// The examples are written for `bevy_fathom`, so `tests/doc_examples` runs them.
#![cfg(not(doctest))]

mod address;
mod atlas;
mod bake;
mod cutout;
mod describe;
mod encode;
mod error;
mod overlay;
mod paint;
mod reach;
mod triangulate;

pub use address::{Address, TileFormat};
pub use atlas::Atlas;
pub use bake::{Bake, BakeProgress, merge};
pub use cutout::{Cutout, CutoutSummary};
pub use describe::escape_html;
pub use encode::Encoded;
pub use error::ExportError;
pub use overlay::Overlay;

type Result<T, E = ExportError> = std::result::Result<T, E>;
