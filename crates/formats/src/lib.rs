//! Heights, imagery and points from files, folders and servers: the file formats, tile sets, coordinate
//! systems, HTTP and the caches.
//!
//! A [`Dataset`] is opened in three steps. `io` finds its bytes, `format` or `tiles` decodes them,
//! and `raster` resamples the cells onto a terrain's tiles.
//!
//! This is a part of `bevy_fathom`, which re-exports what users need. Its own paths, and whatever
//! is hidden from these pages, may change in any release.

// The examples are written for `bevy_fathom`, so `tests/doc_examples` runs them.
#![cfg(not(doctest))]

mod access;
mod cloud;
#[doc(hidden)]
pub mod crs;
mod dataset;
mod format;
mod geoid;
mod io;
mod layer;
mod open;
mod raster;
mod shape;
#[doc(hidden)]
pub mod table;
#[cfg_attr(not(feature = "tiles"), path = "no_tiles.rs")]
#[doc(hidden)]
pub mod tiles;
#[doc(hidden)]
pub mod vrml;

use bevy_fathom_core::source::SourceError;

pub use self::format::{is_point_cloud, read_positions, starts_point_cloud};
use self::io::Location;
pub use self::{
    access::{DataAccess, Preparation},
    cloud::{CloudNode, PointCloud, Underlay},
    dataset::{Dataset, Description, Statistics, TileService},
    format::{is_picture, netcdf_trajectory},
    io::{Growing, Link, MAX_FILE_BYTES, Priority, Resolver, gunzip, gunzip_start},
    layer::{Opened, Opener},
    raster::{ColorRaster, HeightRaster, reach_m},
};

type Result<T, E = SourceError> = std::result::Result<T, E>;
