use std::f64::consts::FRAC_PI_2;

use bevy::{
    gizmos::GizmoPlugin,
    math::{DAffine3, DVec2, DVec3},
    prelude::*,
};
use bevy_fathom_core::{stream::DrawnSurface, tree::Bounds};

use super::TerrainRenderSystems;
use crate::{
    terrain::{
        IgnoresOrigin, TerrainFrame, Tile,
        streaming::{loaded::LoadedTiles, stream::TileStream},
    },
    tree::TileId,
};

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
    /// The detail boundary of the tile in the middle of the view and of each that holds it. Best
    /// seen with a [frozen](crate::terrain::TerrainDetail::frozen) selection.
    Boundaries,
    /// The tiles that are guessed to be needed soon: green once built, and orange until then.
    Predicted,
}

pub(super) fn plugin(app: &mut App) {
    if app.is_plugin_added::<GizmoPlugin>() {
        let shows_bounds =
            |views: Query<&DebugView>| views.iter().any(|it| *it == DebugView::Bounds);
        let has_lines = |views: Query<&DebugView>, overlays: Query<(), With<Overlay>>| {
            let is_lined = |view| matches!(view, &DebugView::Boundaries | &DebugView::Predicted);
            !overlays.is_empty() || views.iter().any(is_lined)
        };
        let after_culling = bevy::camera::visibility::VisibilitySystems::CheckVisibility;
        app.add_systems(
            PostUpdate,
            (
                draw_bounds.run_if(shows_bounds).after(after_culling),
                draw_overlay.run_if(has_lines).in_set(TerrainRenderSystems::AssignMaterials),
            ),
        );
    }
}

/// Lines that the ground does not hide. A gizmo group would add six systems to every frame.
#[derive(Component)]
#[require(IgnoresOrigin)]
struct Overlay;

fn draw_overlay(
    terrains: Query<(&DebugView, &TerrainFrame, &TileStream, &LoadedTiles)>,
    overlay: Option<Single<(Entity, &Gizmo), With<Overlay>>>,
    mut assets: ResMut<Assets<GizmoAsset>>,
    mut commands: Commands,
) {
    let mut lines = None;
    for (view, frame, stream, loaded) in &terrains {
        match view {
            DebugView::Boundaries => {
                draw_boundaries(frame, stream, loaded, lines.get_or_insert_default())
            }
            DebugView::Predicted => {
                draw_guesses(frame, stream, loaded, lines.get_or_insert_default())
            }
            _ => {}
        }
    }
    match (lines, overlay.map(Single::into_inner)) {
        (Some(lines), Some((_, gizmo))) => _ = assets.insert(&gizmo.handle, lines),
        (Some(lines), None) => {
            commands.spawn((
                Overlay,
                Gizmo { handle: assets.add(lines), depth_bias: -1.0, ..default() },
            ));
        }
        (None, Some((entity, _))) => commands.entity(entity).try_despawn(),
        (None, None) => {}
    }
}

/// The same hues as the shader's.
fn level_color(tile: TileId) -> Color {
    Color::hsv(f32::from(tile.level()) * 137.5 % 360.0, 0.8, 1.0)
}

/// The points that are `radius_m` from a box, in its middle plane.
fn outline(frame: &TerrainFrame, bounds: Bounds, radius_m: f64) -> impl Iterator<Item = Vec3> {
    let steps = if radius_m > 0.0 { 8 } else { 1 };
    let world_from_box = frame.world_from_body() * bounds.frame.body_from_local();
    (0..4).flat_map(move |quarter| {
        let toward = move |share: f64| DVec2::from_angle((f64::from(quarter) + share) * FRAC_PI_2);
        let corner = toward(0.5).signum() * bounds.half_size.xz();
        let points = (0..=steps)
            .map(move |step| corner + toward(f64::from(step) / f64::from(steps)) * radius_m);
        points.map(move |at| world_from_box.transform_point3(DVec3::new(at.x, 0.0, at.y)).as_vec3())
    })
}

fn draw_boundaries(
    frame: &TerrainFrame,
    stream: &TileStream,
    loaded: &LoadedTiles,
    lines: &mut GizmoAsset,
) {
    let drawn = DrawnSurface {
        resident: &loaded.resident,
        shape: frame.shape(),
        exaggeration: frame.exaggeration(),
    };
    for viewer in &stream.criteria().viewers {
        let ahead = drawn.cast(viewer.position, viewer.rotation * DVec3::NEG_Z, f64::INFINITY);
        let middle = ahead.or_else(|| drawn.under(frame.shape().to_place(viewer.position).map));
        for tile in std::iter::successors(middle.map(|contact| contact.tile), |tile| tile.parent())
        {
            let Some(extent) = stream.lod(tile) else { continue };
            for radius_m in [0.0, stream.criteria().boundary_m(extent).1] {
                lines.lineloop(outline(frame, extent.bounds, radius_m), level_color(tile));
            }
        }
    }
}

fn draw_guesses(
    frame: &TerrainFrame,
    stream: &TileStream,
    loaded: &LoadedTiles,
    lines: &mut GizmoAsset,
) {
    for &tile in stream.guesses() {
        let ground_m =
            loaded.ground_m(frame.shape().place_in(tile, DVec2::splat(0.5)).map).unwrap_or(0.0);
        let bounds =
            Bounds::new(frame.shape(), tile, [f64::from(ground_m) * frame.exaggeration(); 2]);
        let hue = if stream.tile(tile).is_some() { 120.0 } else { 30.0 };
        lines.lineloop(outline(frame, bounds, 0.0), Color::hsv(hue, 0.9, 1.0));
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
            gizmos.cube(
                (frame.world_from_body() * body_from_cube).as_affine3a(),
                level_color(tile.id()),
            );
        }
    }
}
