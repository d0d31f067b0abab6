//! Which child of each `Switch` and `LOD` shows.

use bevy::prelude::*;
use bevy_fathom_formats::vrml::Node;
use bevy_fathom_models::world::choice;

use crate::terrain::{TerrainViewer, placing::hierarchy::Hierarchy};

/// On a `Switch` or a `LOD`.
#[derive(Component)]
pub(super) struct Chooser {
    members: Vec<Entity>,
    /// A `LOD`'s centre and ranges.
    ranges: Option<(Vec3, Vec<f64>)>,
    pub chosen: Option<usize>,
}

impl Chooser {
    pub fn new(node: &Node, members: Vec<Entity>) -> Self {
        let ranges = (node.kind == "LOD")
            .then(|| (node.vec3("center", Vec3::ZERO), node.numbers("range").to_vec()));
        Self { members, ranges, chosen: choice(node) }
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
