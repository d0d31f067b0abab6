use bevy::{
    ecs::{lifecycle::HookContext, world::DeferredWorld},
    prelude::*,
};

use super::BelongsTo;
use crate::{
    render::ink::{Drawing, Stroke},
    terrain::{GeoPose, OnTerrain, TerrainFrame, placing::pose::Terrains},
};

const PIECES: u8 = 40;
/// Where it leaves the vehicle, and the ship, in their own frames.
const ENDS_M: [Vec3; 2] = [Vec3::new(0.0, 0.85, 0.2), Vec3::new(0.0, 8.5, 23.0)];

/// Draws a cable from this vehicle to another entity with a [`GeoPose`], such as its ship. No log
/// records its shape, so that is only suggested.
#[derive(Component, Clone, Copy, Debug, PartialEq, Eq, Reflect)]
#[reflect(Component)]
#[require(Cable)]
#[component(on_remove = cut)]
pub struct Tether(#[entities] pub Entity);

/// The entity that draws it, and the poses and the exaggeration that it was drawn for.
#[derive(Component, Default)]
pub(super) struct Cable(Option<Entity>, Option<([GeoPose; 2], f64)>);

fn cut(mut world: DeferredWorld, context: HookContext) {
    if let Some(cable) =
        world.get_mut::<Cable>(context.entity).and_then(|mut cable| std::mem::take(&mut *cable).0)
    {
        world.commands().entity(cable).try_despawn();
    }
}

pub(super) fn update(
    mut tethers: Query<(Entity, &Tether, &mut Cable, Option<&OnTerrain>)>,
    poses: Query<&GeoPose>,
    terrains: Terrains<&TerrainFrame>,
    mut meshes: ResMut<Assets<Mesh>>,
    mut commands: Commands,
) {
    for (entity, tether, mut cable, on) in &mut tethers {
        let Some(frame) = terrains.get(on) else {
            continue;
        };
        let Ok(ends) = poses.get_many([entity, tether.0]).map(|ends| ends.map(|pose| *pose)) else {
            commands.entity(entity).try_remove::<Tether>();
            continue;
        };
        if cable.1.replace((ends, frame.exaggeration())) == Some((ends, frame.exaggeration())) {
            continue;
        }
        let drawn = ends.map(|pose| pose.as_drawn(frame.exaggeration(), false));
        let own_frame = frame.shape().local_frame(drawn[0].place);
        let [low, high] = [0, 1].map(|n| {
            own_frame
                .to_local(drawn[n].to_body(frame.shape()).transform_point3(ENDS_M[n].into()))
                .as_vec3()
        });
        // It hangs straight down from the ship, and floats up from the vehicle.
        let rise = Vec3::Y * (high.y - low.y);
        let curve = CubicSegment::new_bezier([low, low + rise * 0.15, high - rise * 0.6, high]);
        let point = |n: u8| curve.position((f32::from(n) / f32::from(PIECES)).powi(2));
        let strokes = (0..PIECES)
            .map(|n| Stroke::line([point(n), point(n + 1)], Srgba::rgb(0.8, 0.72, 0.3), 1.3))
            .collect();
        let line = *cable
            .0
            .get_or_insert_with(|| commands.spawn((Name::new("Tether"), BelongsTo(entity))).id());
        commands.entity(line).try_insert(GeoPose::at(ends[0].place));
        Drawing { strokes, ..default() }.show(commands.entity(line), &mut meshes);
    }
}
