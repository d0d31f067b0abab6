use avian3d::prelude::*;
use bevy::{ecs::system::SystemParam, prelude::*};

use crate::terrain::{OnTerrain, TerrainFrame, placing::pose::Terrains};

/// The pull at this terrain's sea level, in m/s², in place of the strength of Avian's `Gravity`. On a planet it
/// weakens with the square of the distance from the centre.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component)]
#[type_path = "bevy_fathom::physics"]
pub struct SurfaceGravity(pub f32);

/// The strength of gravity at a point of the world.
#[derive(SystemParam)]
pub(super) struct Pull<'w, 's> {
    frames: Terrains<'w, 's, (&'static TerrainFrame, Option<&'static SurfaceGravity>)>,
    gravity: Res<'w, Gravity>,
}

impl Pull<'_, '_> {
    pub fn at(&self, on: Option<&OnTerrain>, position: Vec3) -> f32 {
        let Some((frame, Some(own))) = self.frames.get(on) else { return self.gravity.0.length() };
        let radii = frame.to_body(position).length() * frame.shape().curvature_per_m();
        own.0 / radii.max(1.0).powi(2) as f32
    }
}

type Pulled<'a> =
    (Forces, &'a RigidBody, &'a Position, Option<&'a GravityScale>, Option<&'a OnTerrain>);
type Awake = (Without<Sleeping>, Without<RigidBodyDisabled>);

/// Adds what Avian's one vector lacks of pointing down where each body is.
pub(super) fn pull(mut bodies: Query<Pulled, Awake>, pull: Pull, time: Res<Time<Physics>>) {
    // It would add up until the next step.
    if time.is_paused() || time.relative_speed() == 0.0 {
        return;
    }
    for (mut forces, _, position, scale, on) in bodies.iter_mut().filter(|body| body.1.is_dynamic())
    {
        let Some((frame, own)) = pull.frames.get(on) else { continue };
        if own.is_none() && frame.shape().curvature_per_m() == 0.0 {
            continue;
        }
        let wanted = frame.up_at(position.0) * -pull.at(on, position.0);
        forces.non_waking().apply_linear_acceleration(
            (wanted - pull.gravity.0) * scale.map_or(1.0, |scale| scale.0),
        );
    }
}
