//! Lamps for a camera in the deep.

use bevy::prelude::*;
use bevy_fathom_weather::ease;

use crate::render::daylight::Daylight;

/// Gives a camera two lamps like those of an ROV, which come on as the water gets dark.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::render"]
#[non_exhaustive]
pub struct DiveLights {
    /// How far off a floor is well lit. The default is 4 m.
    pub reach_m: f32,
}

impl Default for DiveLights {
    fn default() -> Self {
        Self::new(4.0)
    }
}

impl DiveLights {
    /// Sets [`reach_m`](Self::reach_m).
    pub fn new(reach_m: f32) -> Self {
        Self { reach_m }
    }
}

#[derive(Component)]
pub(super) struct DiveLamp;

pub(super) fn switch(
    cameras: Query<(Entity, Ref<DiveLights>)>,
    mut lamps: Query<(Entity, &ChildOf, &mut SpotLight), With<DiveLamp>>,
    daylight: Res<Daylight>,
    mut commands: Commands,
) {
    let darkness = ease(0.012, 0.002, daylight.eye_daylight.max_element() - daylight.gloom);
    // Bevy's default exposure wants about 3,000 lux on the floor. A lamp's lumens are spread over a sphere.
    let lumens = |lights: &DiveLights| darkness * 90_000.0 * lights.reach_m.powi(2);
    for (lamp, child_of, mut light) in &mut lamps {
        match cameras
            .get(child_of.parent())
            .ok()
            .filter(|(_, it)| !it.is_changed())
            .map(|(_, it)| lumens(&it))
        {
            Some(lumens) if lumens == light.intensity => {}
            Some(lumens) if lumens > 0.0 => light.intensity = lumens,
            _ => commands.entity(lamp).despawn(),
        }
    }
    for (camera, lights) in cameras.iter().filter(|(_, lights)| lumens(lights) > 0.0) {
        if lights.is_changed() || lamps.iter().all(|(_, child_of, _)| child_of.parent() != camera) {
            for side in [-1.0, 1.0] {
                let light = SpotLight {
                    // Redder than white, as a camera is balanced for some metres of water.
                    color: LinearRgba::rgb(1.0, 0.68, 0.74).into(),
                    intensity: lumens(&lights),
                    range: 12.0 * lights.reach_m,
                    inner_angle: 0.12,
                    outer_angle: 0.62,
                    shadow_maps_enabled: true,
                    ..default()
                };
                let aim = Vec3::new(0.25 * side, -0.5, -lights.reach_m);
                let placed = Transform::from_xyz(0.8 * side, 0.45, 0.1).looking_at(aim, Vec3::Y);
                commands.spawn((Name::new("Dive lamp"), DiveLamp, light, placed, ChildOf(camera)));
            }
        }
    }
}
