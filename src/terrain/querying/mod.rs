//! What a game can ask of a terrain: heights, rays, picking and diagnostics.

mod diagnostics;
pub(crate) mod ground;
#[cfg(feature = "picking")]
mod picking;

#[cfg(feature = "picking")]
pub use picking::TerrainPickingPlugin;

pub use self::{
    diagnostics::TerrainDiagnosticsPlugin,
    ground::{Ground, GroundHit, TerrainGround},
};
