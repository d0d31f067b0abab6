//! What makes ground a landscape, with no ECS or renderer: biomes, generated plants, their impostors,
//! and the places where they stand.
//!
//! This is a part of `bevy_fathom`, which re-exports what users need. Its own paths, and whatever
//! is hidden from these pages, may change in any release.

// The examples are written for `bevy_fathom`, so `tests/doc_examples` runs them.
#![cfg(not(doctest))]

mod biomes;
mod picture;
#[doc(hidden)]
pub mod placement;
#[doc(hidden)]
pub mod plants;
mod splat;

pub use biomes::Biomes;
#[doc(hidden)]
pub use picture::Picture;
pub use splat::SplatMap;
