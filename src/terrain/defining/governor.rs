use bevy::prelude::*;

/// Lowers a terrain's detail to meet a target, and never raises it above its
/// [`TerrainDetail`](crate::terrain::TerrainDetail). Add it to the terrain's entity.
///
/// It stays a little below the detail that last proved too much, so it comes to rest.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component)]
#[type_path = "bevy_fathom::terrain::governor"]
#[non_exhaustive]
pub enum Governor {
    /// Frames a second, judged once a second. Detail falls to an eighth at the least, since the
    /// terrain may not be what slows the game.
    FrameRate(f64),
    /// Triangles in the terrain's tiles on screen, counting those outside the frustum.
    Triangles(usize),
}
