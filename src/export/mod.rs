//! A terrain as files for others: tiles in a PMTiles archive, or a region as glTF or VRML97.
//!
//! Everything starts from an [`Atlas`], which is a [`Terrain`](crate::terrain::Terrain) with its
//! layers opened. None of it needs an app or a renderer, and every call blocks until it is done.
//!
//! ```no_run
//! use bevy_fathom::{export::{Atlas, Bake, Cutout, TileFormat}, prelude::*, source::DataAccess};
//!
//! let atlas = Atlas::open(&Terrain::earth().with_heights("monterey.tif"), &DataAccess::default())?;
//! Bake::new(TileFormat::Terrarium).run(&atlas, "monterey.pmtiles", |_| {})?;
//! Cutout::default().with_exaggeration(3.0).save_gltf(&atlas, "monterey.glb")?;
//! # Ok::<(), bevy_fathom::export::ExportError>(())
//! ```

mod address;
mod atlas;
mod bake;
mod cutout;
mod describe;
mod encode;
mod error;
mod paint;
mod reach;
mod triangulate;

pub(crate) use address::Address;
pub use address::TileFormat;
pub use atlas::Atlas;
pub use bake::{Bake, BakeProgress, merge};
pub use cutout::{Cutout, CutoutSummary};
pub(crate) use describe::escape_html;
pub(crate) use encode::Encoded;
pub use error::ExportError;

type Result<T, E = ExportError> = std::result::Result<T, E>;
