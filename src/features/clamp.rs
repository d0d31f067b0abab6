use bevy::prelude::*;

use crate::terrain::{GeoPose, Ground, OnTerrain, TerrainGround};

/// Keeps the height of an entity's [`GeoPose`] on the ground as it is drawn, while finer tiles
/// come and go.
///
/// ```
/// # use bevy::prelude::*;
/// use bevy_fathom::{features::ClampToGround, prelude::*};
///
/// # fn spawn(mut commands: Commands) {
/// commands.spawn((GeoPose::at(Place::geodetic(-122.056, 36.753, 0.0)), ClampToGround::default()));
/// # }
/// ```
#[derive(Component, Clone, Copy, Debug, Default, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[require(GeoPose)]
#[non_exhaustive]
pub struct ClampToGround {
    /// How far above the ground the entity is. It is exaggerated with the ground.
    pub above_m: f64,
}

impl ClampToGround {
    /// Sets [`above_m`](Self::above_m).
    pub fn above(above_m: f64) -> Self {
        Self { above_m }
    }
}

pub(super) fn update(
    mut clamped: Query<(Ref<ClampToGround>, &mut GeoPose, Option<&OnTerrain>)>,
    ground: Ground,
) {
    for (clamp, mut pose, on) in &mut clamped {
        let is_due = |ground: &TerrainGround| {
            ground.changes.is_active || pose.is_changed() || clamp.is_changed()
        };
        if let Some(hit) = ground.on(on).filter(is_due).and_then(|ground| ground.at(pose.place)) {
            let place = pose.place.at_height(hit.place.height_m + clamp.above_m);
            pose.set_if_neq(GeoPose { place, ..*pose });
        }
    }
}
