//! An entity for each scattered thing that is near enough to matter.

use bevy::{
    ecs::{lifecycle::HookContext, system::SystemParam, world::DeferredWorld},
    math::DVec3,
    platform::collections::HashMap,
    prelude::*,
};

use super::{ScatterId, cells::Cells};
use crate::terrain::{
    GeoPose, OnTerrain, TerrainFrame,
    placing::{hierarchy::Hierarchy, pose::Terrains},
    streaming::observe::Viewers,
};

/// How far a viewer or a focus may move before entities are chosen again.
const SLACK_M: f64 = 1.0;
/// A larger focus would make too many entities.
const MAX_RADIUS_M: f64 = 500.0;

/// Stands where a scattered thing does, with its turn and scale, while that is near a viewer or a
/// [`ScatterFocus`]. Observe its `Add` to give it components of your own.
///
/// The scatter goes on drawing the thing. To fell it, put its id in [`Scatter::removed`](super::Scatter::removed).
#[derive(Component, Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scattered {
    /// The entity with the [`Scatter`](super::Scatter).
    pub terrain: Entity,
    /// Which thing it is.
    pub id: ScatterId,
    /// Its rule's [`collider_m`](super::ScatterRule::collider_m).
    pub collider_m: Option<[f32; 2]>,
}

/// Has scattered things near this entity given entities and colliders, though it is no viewer. Every
/// `TerrainBody` has one.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::landscape"]
#[require(Transform)]
#[non_exhaustive]
pub struct ScatterFocus {
    /// How far around it those with colliders have them, up to 500 m. The default is 20 m.
    pub radius_m: f64,
}

impl Default for ScatterFocus {
    fn default() -> Self {
        Self::new(20.0)
    }
}

impl ScatterFocus {
    /// Sets [`radius_m`](Self::radius_m).
    pub fn new(radius_m: f64) -> Self {
        Self { radius_m }
    }
}

#[derive(SystemParam)]
pub(super) struct Foci<'w, 's> {
    all: Query<'w, 's, (Entity, &'static ScatterFocus, Option<&'static OnTerrain>)>,
    terrains: Terrains<'w, 's>,
    hierarchy: Hierarchy<'w, 's>,
}

impl Foci<'_, '_> {
    /// Each one's position in a terrain's body frame, and its radius.
    pub fn on(&self, terrain: Entity, frame: &TerrainFrame) -> Vec<(DVec3, f64)> {
        let body_from_world = frame.world_from_body().inverse();
        let own = self.all.iter().filter(|(.., on)| self.terrains.resolve(*on) == Some(terrain));
        let spheres = own.map(|(entity, focus, _)| {
            let at =
                body_from_world.transform_point3(self.hierarchy.world_from(entity).translation);
            (at, focus.radius_m.min(MAX_RADIUS_M))
        });
        spheres.filter(|(at, _)| at.is_finite()).collect()
    }
}

/// On a terrain: its scattered things that have entities, and where each stands in the body frame.
#[derive(Component, Default)]
#[component(on_remove = despawn_all)]
pub(super) struct Spawned {
    entities: HashMap<ScatterId, (Entity, DVec3)>,
    chosen_for: Vec<(DVec3, f64)>,
    epoch: u32,
    revision: u32,
}

fn despawn_all(mut world: DeferredWorld, context: HookContext) {
    let Some(mut spawned) = world.get_mut::<Spawned>(context.entity) else { return };
    for (entity, _) in std::mem::take(&mut spawned.entities).into_values() {
        world.commands().entity(entity).try_despawn();
    }
}

pub(super) fn update(
    mut terrains: Query<(Entity, &Cells, &mut Spawned, &Viewers, &TerrainFrame)>,
    foci: Foci,
    mut commands: Commands,
) {
    for (terrain, cells, mut spawned, viewers, frame) in &mut terrains {
        let mut spheres = foci.on(terrain, frame);
        if cells.rules.iter().any(|rule| rule.entities_m > 0.0) {
            spheres.extend(viewers.iter().map(|viewer| (viewer.position, 0.0)));
        }
        let is_still = spawned.chosen_for.len() == spheres.len()
            && (spawned.chosen_for.iter().zip(&spheres))
                .all(|(old, new)| old.0.distance(new.0) < SLACK_M && old.1 == new.1);
        if is_still && cells.changed.is_empty() && spawned.revision == cells.revision {
            continue;
        }
        let mut old = std::mem::take(&mut spawned.entities);
        let keeps = spawned.epoch == cells.epoch;
        for (&cell, placed) in
            cells.groups.iter().flat_map(|group| &group.placed).filter(|_| !spheres.is_empty())
        {
            for (index, stand) in &placed.stands {
                let rule = &cells.rules[*index];
                let reach = |&(at, radius_m): &(DVec3, f64)| {
                    (
                        at,
                        f64::from(rule.entities_m).max(if rule.collider_m.is_some() {
                            radius_m
                        } else {
                            0.0
                        }),
                    )
                };
                let reaches = |&(at, radius_m): &(DVec3, f64)| {
                    radius_m > 0.0 && at.distance(placed.origin) < radius_m + placed.radius_m
                };
                let near: Vec<_> = spheres.iter().map(reach).filter(reaches).collect();
                for (n, &point) in stand.points.iter().enumerate().take_while(|_| !near.is_empty())
                {
                    let (id, body) = (
                        ScatterId { rule: *index, cell, point },
                        placed.origin + stand.offset(n).as_dvec3(),
                    );
                    if near.iter().all(|(at, radius_m)| {
                        at.distance_squared(body) > (radius_m + SLACK_M).powi(2)
                    }) {
                        continue;
                    }
                    let pose = GeoPose::at(frame.place_of_body(body))
                        .facing(360.0 * f64::from(stand.turn(n)), 0.0);
                    let (_, rotation, translation) = (frame.world_from_body()
                        * pose.as_drawn(frame.exaggeration(), false).to_body(frame.shape()))
                    .to_scale_rotation_translation();
                    let transform = Transform::from_translation(translation.as_vec3())
                        .with_rotation(rotation.as_quat())
                        .with_scale(Vec3::splat(stand.scale(n)));
                    let entity = match keeps.then(|| old.remove(&id)).flatten() {
                        Some((entity, was)) if was == body => entity,
                        Some((entity, _)) => commands.entity(entity).try_insert(pose).id(),
                        None => {
                            let scattered = Scattered { terrain, id, collider_m: rule.collider_m };
                            commands.spawn((scattered, pose, transform, OnTerrain(terrain))).id()
                        }
                    };
                    spawned.entities.insert(id, (entity, body));
                }
            }
        }
        old.into_values().for_each(|(entity, _)| commands.entity(entity).try_despawn());
        (spawned.chosen_for, spawned.epoch, spawned.revision) =
            (spheres, cells.epoch, cells.revision);
    }
}
