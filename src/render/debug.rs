use bevy::{gizmos::GizmoPlugin, math::DAffine3, prelude::*};

use crate::terrain::{TerrainFrame, Tile};

/// Draws a terrain in a way that shows how it is made.
#[derive(Component, Clone, Copy, Debug, Default, PartialEq, Eq, Reflect)]
#[reflect(Component, Default)]
#[non_exhaustive]
pub enum DebugView {
    /// The ordinary picture.
    #[default]
    Off,
    /// A colour for each level, blended as tiles morph, with each tile outlined.
    Levels,
    /// The triangles, over the ordinary picture.
    Wireframe,
    /// The box around each tile on screen.
    Bounds,
    /// Plain grey, unlit and with no sky. Against a bright clear colour, any crack stands out.
    Cracks,
}

pub(super) fn plugin(app: &mut App) {
    if app.is_plugin_added::<GizmoPlugin>() {
        let wanted = |views: Query<&DebugView>| views.iter().any(|view| *view == DebugView::Bounds);
        let after_culling = bevy::camera::visibility::VisibilitySystems::CheckVisibility;
        app.add_systems(PostUpdate, draw_bounds.run_if(wanted).after(after_culling));
    }
}

fn draw_bounds(
    terrains: Query<(&DebugView, &TerrainFrame)>,
    tiles: Query<(&Tile, &ChildOf, &InheritedVisibility)>,
    mut gizmos: Gizmos,
) {
    for (tile, child_of, _) in tiles.iter().filter(|(.., visibility)| visibility.get()) {
        if let Ok((DebugView::Bounds, frame)) = terrains.get(child_of.parent()) {
            let bounds = tile.bounds(frame);
            let body_from_cube =
                bounds.frame.body_from_local() * DAffine3::from_scale(bounds.half_size * 2.0);
            // The same hues as the shader's.
            let color = Color::hsv(f32::from(tile.id().level()) * 137.5 % 360.0, 0.8, 1.0);
            gizmos.cube((frame.world_from_body() * body_from_cube).as_affine3a(), color);
        }
    }
}
