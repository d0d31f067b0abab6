//! Triangle models: their files, simplification, streaming meshes, deformation, and the meaning of
//! VRML97's nodes.
//!
//! This is a part of `bevy_fathom`, which re-exports what users need. Its own paths, and whatever
//! is hidden from these pages, may change in any release.

// The examples are written for `bevy_fathom`, so `tests/doc_examples` runs them.
#![cfg(not(doctest))]

mod data;
mod deform;
mod download;
mod error;
mod fans;
mod fsm;
#[cfg(feature = "vrml")]
mod import;
#[cfg(feature = "bevy_mesh")]
mod meshes;
mod placing;
#[cfg(feature = "files")]
mod read;
mod simplify;
#[cfg(feature = "vrml")]
#[doc(hidden)]
pub mod world;
#[cfg(feature = "files")]
mod write;

use data::{Builder, Face, Wedge};
pub use data::{Corner, Model, ModelMaterial, TextureSlot};
pub use deform::Lattice;
pub use download::MeshDownload;
pub use error::ModelError;
pub use fsm::StreamingMesh;

type Result<T, E = ModelError> = std::result::Result<T, E>;
