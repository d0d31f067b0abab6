//! What is measured of the ground: distances, profiles, the legs of a plan, and the change between two surveys.
//!
//! `vectors` reads and writes the files that stations, routes and tracks travel in.
//!
//! This is a part of `bevy_fathom`, which re-exports what users need. Its own paths, and whatever
//! is hidden from these pages, may change in any release.

// The examples are written for `bevy_fathom`, so `tests/doc_examples` runs them.
#![cfg(not(doctest))]

mod difference;
mod geodesic;
mod geotiff;
mod lattice;
mod plan;
mod profile;
mod vectors;

pub use self::{
    difference::{Difference, Volumes},
    geodesic::{Course, area_m2},
    lattice::Lattice,
    plan::{Leg, Plan, Waypoint, degrees_and_minutes},
    profile::{Profile, ProfilePoint, Sounding},
    vectors::{VectorFormat, Vectors},
};

type Result<T> = std::result::Result<T, bevy_fathom_core::source::SourceError>;
