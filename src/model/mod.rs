//! Models that appear at once on a slow link and then sharpen, and VRML97 worlds.
//!
//! | To | Use |
//! |---|---|
//! | Read a file, or take a Bevy mesh | [`Model`] |
//! | Turn it into a base mesh and patches, and back | [`StreamingMesh`] |
//! | Show one, as finely as it deserves | `StreamedModel` |
//! | Fetch one with no app | [`MeshDownload`] |
//! | Show a `.wrl` | `VrmlRoot` |
//! | Bend or sculpt one | [`Model::bent`] and [`Lattice`] |

mod data;
mod deform;
mod download;
mod error;
mod fans;
#[cfg(feature = "render")]
mod feeds;
mod fsm;
#[cfg(feature = "render")]
mod look;
mod meshes;
#[cfg(feature = "render")]
mod plugin;
mod polygon;
#[cfg(feature = "model-files")]
mod read;
mod simplify;
#[cfg(feature = "render")]
mod streamed;
#[cfg(feature = "vrml")]
mod world;
#[cfg(feature = "model-files")]
mod write;

use data::{Builder, Face, Wedge};
pub use data::{Corner, Model, ModelMaterial, TextureSlot};
pub use deform::Lattice;
pub use download::MeshDownload;
pub use error::ModelError;
pub use fsm::StreamingMesh;
#[cfg(feature = "render")]
pub use plugin::{ModelPlugin, ModelSystems};
#[cfg(feature = "render")]
pub use streamed::{ModelStatus, StreamedModel};
#[cfg(all(feature = "render", feature = "vrml"))]
pub use world::{VrmlRoot, VrmlViewpoint, VrmlWorld};

type Result<T, E = ModelError> = std::result::Result<T, E>;

/// Only pictures are taken into a model, so that it cannot be made to carry some other file.
fn checked_picture(bytes: std::sync::Arc<[u8]>) -> Result<std::sync::Arc<[u8]>, String> {
    crate::source::is_picture(&bytes)
        .then_some(bytes)
        .ok_or_else(|| "it is not PNG, JPEG or WebP".into())
}
