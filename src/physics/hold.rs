//! Asking for the ground that bodies need, and holding them until it is there.

use std::time::Duration;

use avian3d::prelude::*;
use bevy::{
    ecs::{query::QueryData, system::SystemParam},
    math::DVec2,
    prelude::*,
    tasks::{Task, futures::check_ready},
};

use super::{
    AwaitsGround, TerrainBody, TerrainCollider, TerrainColliderSettings, colliders::Colliders,
    shift::LeftBehind,
};
use crate::{
    features::ClampToGround,
    geo::Place,
    source::SourceError,
    terrain::{
        CarriesOrigin, GeoPose, Ground, OnTerrain, TerrainFrame, TerrainOrigin,
        placing::pose::Terrains,
    },
    tree::{Shape, TileId},
};

/// The most points of a body's path that are looked at.
const MAX_POINTS: u32 = 128;
/// A body whose centre is this far under the ground is not standing on it.
pub(super) const SUNK_M: f64 = 1.0;
/// The furthest that a cave's floor is looked for.
const DEEPEST_M: f32 = 10_000.0;
const RETRY: Duration = Duration::from_secs(2);

/// On a body that is to start from the ground.
#[derive(Component)]
pub(super) enum Landing {
    Asking(Task<Result<Place, SourceError>>),
    FailedAt(Duration),
}

#[derive(QueryData)]
#[query_data(mutable)]
pub(super) struct Starter {
    entity: Entity,
    pose: &'static mut GeoPose,
    transform: &'static Transform,
    clamp: Option<&'static ClampToGround>,
    landing: Option<&'static mut Landing>,
    on: Option<&'static OnTerrain>,
}

/// Puts the origin at the first body if nothing else will place it, as on a server.
pub(super) fn seed_origin(
    bodies: Query<(&GeoPose, Option<&OnTerrain>), With<TerrainBody>>,
    focuses: Query<(), With<CarriesOrigin>>,
    terrains: Terrains,
    mut origins: Query<(&mut TerrainOrigin, &TerrainFrame)>,
) {
    for (pose, on) in bodies.iter().filter(|(pose, _)| focuses.is_empty() && pose.place.is_finite())
    {
        if let Some(Ok((mut origin, frame))) =
            terrains.resolve(on).map(|terrain| origins.get_mut(terrain))
            && origin.0.is_none()
            && matches!(frame.shape(), Shape::Planet(_))
        {
            origin.0 = Some(pose.place.at_height(0.0));
        }
    }
}

/// Hands a body over from its `GeoPose` to Avian.
pub(super) fn start(
    mut bodies: Query<Starter, With<TerrainBody>>,
    ground: Ground,
    time: Res<Time<Real>>,
    mut commands: Commands,
) {
    for StarterItem { entity, mut pose, transform, clamp, mut landing, on, .. } in &mut bodies {
        let (Some(ground), mut body) = (ground.on(on), commands.entity(entity)) else { continue };
        match (clamp, landing.as_deref_mut()) {
            (None, _) => {
                _ = body
                    .try_remove::<(GeoPose, Landing)>()
                    .try_insert((Position(transform.translation), Rotation(transform.rotation)))
            }
            (Some(clamp), Some(Landing::Asking(task))) => match check_ready(task) {
                Some(Ok(place)) => {
                    pose.place = place.at_height(place.height_m + clamp.above_m);
                    body.try_remove::<(ClampToGround, Landing)>();
                }
                Some(Err(error)) => {
                    warn!("{entity} waits for the ground under it: {error}");
                    body.try_insert(Landing::FailedAt(time.elapsed()));
                }
                None => {}
            },
            (_, Some(&mut Landing::FailedAt(then))) if time.elapsed() < then + RETRY => {}
            _ => _ = body.try_insert(Landing::Asking(ground.fetch_height(pose.place))),
        }
    }
}

/// The tiles of a level that lie within `radius_m` of a place, some of them more than once.
fn tiles_around(
    shape: Shape,
    level: u8,
    place: Place,
    radius_m: f64,
) -> impl Iterator<Item = TileId> {
    let (face, uv) = shape.locate(place.map);
    // Tiles are narrower toward a cube's edges.
    let tiles = (radius_m / (0.7 * shape.tile_edge_m(level))).clamp(0.0, 14.0);
    let steps = (2.0 * tiles) as u32 + 1;
    let reach = tiles * shape.tile_edge_m(level) / shape.tile_edge_m(0);
    (0..=steps).flat_map(move |y| (0..=steps).map(move |x| UVec2::new(x, y))).map(move |at| {
        let uv = uv + (at.as_dvec2() * 2.0 / f64::from(steps) - 1.0) * reach;
        match uv.clamp(DVec2::ZERO, DVec2::ONE) == uv {
            true => TileId::containing(face, uv, level),
            false => shape.tile_at(Place { map: shape.map_at(face, uv), height_m: 0.0 }, level),
        }
    })
}

#[derive(QueryData)]
pub(super) struct Mover {
    entity: Entity,
    body: &'static TerrainBody,
    position: &'static Position,
    velocity: Option<&'static LinearVelocity>,
    on: Option<&'static OnTerrain>,
    is_unplaced: Has<GeoPose>,
    left: Option<&'static LeftBehind>,
    is_held: Has<AwaitsGround>,
    is_disabled: Has<RigidBodyDisabled>,
}

impl MoverItem<'_, '_> {
    /// Asks for the ground along the path. Returns whether the next two steps have theirs.
    fn has_ground(
        &self,
        colliders: &mut Colliders,
        frame: &TerrainFrame,
        lookahead_s: f64,
        gravity: f64,
        time: &Time,
    ) -> bool {
        let Some((shape, level)) = colliders.mould.as_ref().map(|mould| (mould.shape, mould.level))
        else {
            return false;
        };
        let start = frame.to_body(self.position.0);
        let velocity = frame
            .world_from_body()
            .inverse()
            .transform_vector3(self.velocity.map_or(Vec3::ZERO, |own| own.0).as_dvec3());
        if !(start + velocity).is_finite() {
            return true;
        }
        let mut require = |at_s: f64, radius_m: f64, lowest_m: Option<f64>| {
            let place = shape.to_place(start + velocity * at_s);
            let height_m = lowest_m.unwrap_or(place.height_m) - radius_m;
            // Every tile is asked for, even after one is found missing.
            let tiles = tiles_around(shape, level, place, radius_m);
            tiles.filter(|&tile| !colliders.require(tile, height_m, at_s, time.elapsed())).count()
                == 0
        };
        let is_safe = require(
            0.0,
            self.body.radius_m + 2.0 * velocity.length() * time.delta_secs_f64(),
            None,
        );

        // As low as it can get, by climbing no more and falling freely.
        let height_m = shape.to_place(start).height_m;
        let rise_m = velocity.dot(shape.up_at(start)).min(0.0) * lookahead_s
            - gravity * lookahead_s * lookahead_s / 2.0;
        let stride_m = shape.tile_edge_m(level) / 2.0;
        let points = (velocity.length() * lookahead_s / stride_m).ceil().max(1.0);
        for n in 0..=(points as u32).min(MAX_POINTS) {
            let at_s = lookahead_s * f64::from(n) / points + 1e-3;
            require(at_s, self.body.radius_m + stride_m, Some(height_m + rise_m + stride_m));
        }
        is_safe
    }
}

pub(super) fn update(
    bodies: Query<Mover>,
    terrains: Terrains,
    mut holders: Query<(&mut Colliders, &TerrainFrame, &TerrainColliderSettings)>,
    strays: Query<Entity, (With<AwaitsGround>, Without<TerrainBody>)>,
    (gravity, time): (super::gravity::Pull, Res<Time>),
    mut commands: Commands,
) {
    for body in &bodies {
        let holder = terrains.resolve(body.on).and_then(|terrain| holders.get_mut(terrain).ok());
        let is_left = body.left.is_some_and(|left| left.is_at(body.position));
        let is_safe = holder.filter(|_| !body.is_unplaced && !is_left).is_some_and(
            |(mut colliders, frame, settings)| {
                body.has_ground(
                    &mut colliders,
                    frame,
                    settings.lookahead.as_secs_f64(),
                    gravity.at(body.on, body.position.0).into(),
                    &time,
                )
            },
        );
        if is_safe && body.is_held {
            commands.entity(body.entity).queue_silenced(release);
        } else if !is_safe && !body.is_disabled {
            commands.entity(body.entity).try_insert((AwaitsGround, RigidBodyDisabled));
        }
    }
    strays.iter().for_each(|stray| _ = commands.entity(stray).queue_silenced(release));
}

fn release(mut body: EntityWorldMut) {
    body.remove::<(AwaitsGround, RigidBodyDisabled)>();
    // Avian 0.7's broad phase would go on taking the body for disabled, and its solver would
    // then panic. Switching a collider off and on has it registered afresh.
    let colliders: Vec<Entity> = body.get::<RigidBodyColliders>().into_iter().flatten().collect();
    body.world_scope(|world| {
        for collider in colliders {
            if let Ok(mut collider) = world.get_entity_mut(collider)
                && !collider.contains::<ColliderDisabled>()
            {
                collider.insert(ColliderDisabled).remove::<ColliderDisabled>();
            }
        }
    });
}

type Sunk<'a> = (Entity, &'a RigidBody, &'a TerrainBody, &'a Position, Option<&'a OnTerrain>);

/// Brings up a body that is under the ground, as one is whose ground rose before it had a collider. One that is
/// in a hole, or has a floor below it, is in a cave.
pub(super) fn unearth(
    bodies: Query<Sunk, (Without<RigidBodyDisabled>, Without<Sleeping>)>,
    terrains: Terrains<(&Colliders, &TerrainFrame)>,
    floors: Floors,
    mut commands: Commands,
) {
    for (entity, _, body, position, on) in bodies.iter().filter(|body| body.1.is_dynamic()) {
        let Some((colliders, frame)) = terrains.get(on) else { continue };
        let place = frame.shape().to_place(frame.to_body(position.0));
        let ground_m = colliders.height_at(place).filter(|it| place.height_m < it - SUNK_M);
        let Some(ground_m) = ground_m else { continue };
        let up = frame.up_at(position.0);
        if !floors.has_one_below(position.0, up) {
            let lifted = position.0 + up * (ground_m + body.radius_m - place.height_m) as f32;
            commands.entity(entity).try_insert(Position(lifted));
        }
    }
}

/// Finds what a body under the ground could stand on.
#[derive(SystemParam)]
pub(super) struct Floors<'w, 's> {
    space: SpatialQuery<'w, 's>,
    solids: Query<'w, 's, Option<&'static ColliderOf>, (Without<Sensor>, Without<TerrainCollider>)>,
    bodies: Query<'w, 's, &'static RigidBody>,
}

impl Floors<'_, '_> {
    fn has_one_below(&self, point: Vec3, up: Dir3) -> bool {
        let is_fixed = |of: &ColliderOf| self.bodies.get(of.body).is_ok_and(|it| !it.is_dynamic());
        let is_floor =
            |collider| self.solids.get(collider).is_ok_and(|of| of.is_some_and(is_fixed));
        self.space.cast_ray_predicate(point, -up, DEEPEST_M, true, &default(), &is_floor).is_some()
    }
}
