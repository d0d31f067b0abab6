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

#[cfg(feature = "render")]
mod draw;

pub use bevy_fathom_models::{
    Corner, Lattice, MeshDownload, Model, ModelError, ModelMaterial, StreamingMesh, TextureSlot,
};
#[cfg(feature = "render")]
pub use draw::*;
