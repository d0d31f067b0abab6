//! The models behind the sky and the water, with no ECS or renderer: air, clouds, the moon and stars,
//! waves, the optics of water, and where lakes and rivers lie.
//!
//! This is a part of `bevy_fathom`, which re-exports what users need. Its own paths, and whatever
//! is hidden from these pages, may change in any release.

// The examples are written for `bevy_fathom`, so `tests/doc_examples` runs them.
#![cfg(not(doctest))]

mod air;
#[doc(hidden)]
pub mod astronomy;
#[doc(hidden)]
pub mod basins;
#[doc(hidden)]
pub mod beds;
#[doc(hidden)]
pub mod bodies;
#[doc(hidden)]
pub mod clouds;
mod optics;
#[doc(hidden)]
pub mod stars;
#[doc(hidden)]
pub mod waves;

pub use air::Air;
pub use optics::WaterType;

/// From 0 where `value` is `from` to 1 where it is `to`, as the shaders' `smoothstep`.
#[doc(hidden)]
pub fn ease(from: f32, to: f32, value: f32) -> f32 {
    bevy_fathom_core::source::smoothstep((value - from) / (to - from))
}

/// A user's number, kept from 0 to `most`. NaN is 0.
#[doc(hidden)]
pub fn within(value: f32, most: f32) -> f32 {
    if value > 0.0 { value.min(most) } else { 0.0 }
}
