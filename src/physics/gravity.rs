use avian3d::prelude::*;
use bevy::prelude::*;

use crate::terrain::{OnTerrain, TerrainFrame, placing::pose::Terrains};

/// The pull at this terrain's sea level, in m/s², in place of the strength of Avian's `Gravity`. On a planet it
/// weakens with the square of the distance from the centre.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component)]
#[type_path = "bevy_fathom::physics"]
pub struct SurfaceGravity(pub f32);

type Pulled<'a> =
    (Forces, &'a RigidBody, &'a Position, Option<&'a GravityScale>, Option<&'a OnTerrain>);
type Awake = (Without<Sleeping>, Without<RigidBodyDisabled>);

/// Adds what Avian's one vector lacks of pointing down where each body is.
pub(super) fn pull(
    mut bodies: Query<Pulled, Awake>,
    frames: Terrains<(&TerrainFrame, Option<&SurfaceGravity>)>,
    (gravity, time): (Res<Gravity>, Res<Time<Physics>>),
) {
    // It would add up until the next step.
    if time.is_paused() || time.relative_speed() == 0.0 {
        return;
    }
    for (mut forces, _, position, scale, on) in bodies.iter_mut().filter(|body| body.1.is_dynamic())
    {
        let Some((frame, own)) = frames.get(on) else { continue };
        let curvature = frame.shape().curvature_per_m();
        let strength = match own {
            Some(own) => {
                own.0 / (frame.to_body(position.0).length() * curvature).max(1.0).powi(2) as f32
            }
            None if curvature > 0.0 => gravity.0.length(),
            None => continue,
        };
        let wanted = frame.up_at(position.0) * -strength;
        forces
            .non_waking()
            .apply_linear_acceleration((wanted - gravity.0) * scale.map_or(1.0, |scale| scale.0));
    }
}
