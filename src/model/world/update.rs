//! A spawned world from frame to frame: its events, and which child of each switch shows.

use std::sync::Arc;

use bevy::{camera::primitives::Aabb, prelude::*};

use super::{
    choice,
    spawn::{Playing, dress},
    transforms,
};
use crate::{
    model::look,
    terrain::{Hierarchy, TerrainViewer},
    vrml::Node,
};

/// On a `Switch` or a `LOD`.
#[derive(Component)]
pub(super) struct Chooser {
    members: Vec<Entity>,
    /// A `LOD`'s centre and ranges.
    ranges: Option<(Vec3, Vec<f64>)>,
    chosen: Option<usize>,
}

impl Chooser {
    pub fn new(node: &Node, members: Vec<Entity>) -> Self {
        let ranges = (node.kind == "LOD")
            .then(|| (node.vec3("center", Vec3::ZERO), node.numbers("range").to_vec()));
        Self { members, ranges, chosen: choice(node) }
    }
}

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
                .for_each(|mut entity| dress(node, distance, &mut entity));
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
                    world.geometry(id).ok().flatten().and_then(|geometry| geometry.mesh())
            {
                let mesh = Mesh3d(meshes.add(mesh));
                of(id).for_each(|(entity, _)| {
                    _ = commands.entity(entity).try_insert(mesh.clone()).try_remove::<Aabb>()
                });
            }
        }
    }
}

pub(super) fn choose(
    choosers: Query<(Entity, &Chooser)>,
    cameras: Query<(Entity, &Camera, &TerrainViewer)>,
    hierarchy: Hierarchy,
    mut visibilities: Query<&mut Visibility>,
) {
    let watching =
        cameras.iter().filter(|(_, camera, viewer)| camera.is_active || viewer.while_inactive);
    let eyes: Vec<_> = watching
        .filter(|_| !choosers.is_empty())
        .map(|(entity, ..)| hierarchy.world_from(entity).translation)
        .collect();
    for (entity, Chooser { members, ranges, chosen }) in &choosers {
        let by_distance = |(centre, ranges): &(Vec3, Vec<f64>)| {
            let local = hierarchy.world_from(entity).inverse();
            let distance = eyes
                .iter()
                .map(|&eye| local.transform_point3(eye).distance(centre.as_dvec3()))
                .fold(f64::INFINITY, f64::min);
            ranges
                .iter()
                .take_while(|&&range| range <= distance)
                .count()
                .min(members.len().saturating_sub(1))
        };
        let chosen = ranges.as_ref().map(by_distance).or(*chosen);
        for (n, &member) in members.iter().enumerate() {
            let wanted = if chosen == Some(n) { Visibility::Inherited } else { Visibility::Hidden };
            visibilities
                .get_mut(member)
                .into_iter()
                .for_each(|mut visibility| _ = visibility.set_if_neq(wanted));
        }
    }
}
