//! The examples in the docs of the inner crates. They name `bevy_fathom` and `bevy`, on which those
//! crates cannot depend, so `build.rs` gathers them here.

#[cfg(doctest)]
include!(concat!(env!("OUT_DIR"), "/examples.rs"));
