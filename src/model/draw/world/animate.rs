//! A spawned world from frame to frame: its timers, interpolators and routes.

use std::sync::Arc;

use bevy::{camera::primitives::Aabb, prelude::*};
use bevy_fathom_models::world::{choice, transforms};

use super::{
    asset::mesh_of,
    choose::Chooser,
    spawn::{Playing, apply_node},
};
use crate::model::draw::look;

pub(super) fn animate(
    mut worlds: Query<&mut Playing>,
    mut choosers: Query<&mut Chooser>,
    (mut meshes, mut materials): (ResMut<Assets<Mesh>>, ResMut<Assets<StandardMaterial>>),
    time: Res<Time>,
    mut commands: Commands,
) {
    for playing in worlds.iter_mut().filter(|playing| playing.events.is_running()) {
        let Playing { world, events, began_s, entities, inner, materials: shapes, .. } =
            playing.into_inner();
        let changed =
            events.run(&mut Arc::make_mut(world).document, time.elapsed_secs_f64() - *began_s);
        let of = |id| entities.get(&id).into_iter().flatten().copied();
        for (node, (entity, distance)) in
            changed.iter().flat_map(|&id| of(id).map(move |own| (id, own)))
        {
            let node = &world.document.nodes[node];
            commands
                .get_entity(entity)
                .into_iter()
                .for_each(|mut entity| apply_node(node, distance, &mut entity));
            inner
                .get(&entity)
                .into_iter()
                .for_each(|&inner| _ = commands.entity(inner).try_insert(transforms(node)[1]));
            choosers
                .get_mut(entity)
                .into_iter()
                .for_each(|mut chooser| chooser.chosen = choice(node));
        }
        for (&(id, _), material) in shapes.iter() {
            let has_changed = |path: &[&str]| {
                path.iter()
                    .try_fold(id, |id, field| world.document.child(id, field))
                    .is_some_and(|part| changed.contains(&part))
            };
            if has_changed(&["appearance", "material"])
                && let Some(mut material) = materials.get_mut(material)
            {
                let images = [material.base_color_texture.clone(), None, None, None];
                let cull_mode = material.cull_mode;
                *material =
                    StandardMaterial { cull_mode, ..look::standard(&world.material(id), images) };
            }
            let parts = [
                &["geometry"][..],
                &["geometry", "coord"],
                &["geometry", "normal"],
                &["geometry", "color"],
                &["appearance", "textureTransform"],
            ];
            if parts.into_iter().any(has_changed)
                && let Some(mesh) =
                    world.geometry(id).ok().flatten().and_then(|geometry| mesh_of(&geometry))
            {
                let mesh = Mesh3d(meshes.add(mesh));
                of(id).for_each(|(entity, _)| {
                    _ = commands.entity(entity).try_insert(mesh.clone()).try_remove::<Aabb>()
                });
            }
        }
    }
}
