//! Colliders for scattered things that are near a body.

use avian3d::prelude::*;
use bevy::prelude::*;

use super::TerrainBody;
use crate::landscape::{ScatterFocus, Scattered};

pub(super) fn plugin(app: &mut App) {
    app.register_required_components::<TerrainBody, ScatterFocus>().add_observer(make_solid);
}

fn make_solid(added: On<Add, Scattered>, all: Query<&Scattered>, mut commands: Commands) {
    if let Ok(&Scattered { collider_m: Some([radius_m, height_m]), .. }) = all.get(added.entity) {
        // Half of it is under the ground, so that it leaves no gap on a slope.
        commands
            .entity(added.entity)
            .try_insert((RigidBody::Static, Collider::cylinder(radius_m, 2.0 * height_m)));
    }
}
