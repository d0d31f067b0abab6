//! What the renderer and the physics need of a terrain's tiles. They write these, and selection
//! reads them.

use bevy::{math::DVec3, prelude::*};

/// On a terrain: written by the renderer.
#[derive(Component, Clone, Copy, Default, PartialEq)]
pub(crate) struct RenderNeeds {
    /// Whether the sea's surface is drawn.
    pub sea: bool,
    /// The way that light with shadows travels, and how far from a viewer they are drawn.
    pub shadows: Option<(DVec3, f64)>,
    /// What the GPU holds besides the loaded tiles: the free layers of their texture arrays.
    pub overhead_bytes: usize,
    /// What a landscape holds: its ground materials, and its scattered things with their models.
    pub material_bytes: usize,
    pub plant_bytes: usize,
    /// What the point clouds on it hold.
    pub point_bytes: usize,
    /// Set while the terrain is drawn as a chart.
    pub chart: Option<ChartNeeds>,
}

/// What a chart is shaded or coloured by, of those things that take time to work out.
#[derive(Clone, Copy, PartialEq)]
#[allow(dead_code, reason = "only `render` makes one")]
pub(crate) struct ChartNeeds {
    pub sky_view: bool,
    pub roughness: bool,
    /// Whether there are point clouds, whose underlay must not pass for a survey.
    pub has_points: bool,
}

/// On a terrain: written by the physics.
#[derive(Component, Clone, Copy, Default, PartialEq)]
pub(crate) struct PhysicsNeeds {
    /// The spacing of colliders' vertices, while any body needs them.
    pub collider_cell_m: Option<f64>,
}
