use avian3d::prelude::*;
use bevy::prelude::*;

use crate::terrain::{OnTerrain, TerrainFrame, placing::pose::Terrains};

type Pulled<'a> =
    (Forces, &'a RigidBody, &'a Position, Option<&'a GravityScale>, Option<&'a OnTerrain>);
type Awake = (Without<Sleeping>, Without<RigidBodyDisabled>);

/// Adds what Avian's one vector lacks of pointing down where each body is.
pub(super) fn pull(
    mut bodies: Query<Pulled, Awake>,
    frames: Terrains<&TerrainFrame>,
    (gravity, time): (Res<Gravity>, Res<Time<Physics>>),
) {
    // It would add up until the next step.
    if time.is_paused() || time.relative_speed() == 0.0 {
        return;
    }
    for (mut forces, _, position, scale, on) in bodies.iter_mut().filter(|body| body.1.is_dynamic())
    {
        let Some(frame) = frames.get(on).filter(|frame| frame.shape().curvature_per_m() > 0.0)
        else {
            continue;
        };
        let wanted = frame.up_at(position.0) * -gravity.0.length();
        forces
            .non_waking()
            .apply_linear_acceleration((wanted - gravity.0) * scale.map_or(1.0, |scale| scale.0));
    }
}
