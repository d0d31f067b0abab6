use std::time::SystemTime;

use bevy::{math::DVec3, prelude::*};
use bevy_fathom_core::geo::up_at;

use super::{Shadows, atmosphere::AtmosphereEntity, water::Submerged};
use crate::{
    geo::subsolar_point,
    tasks::on_main_thread,
    terrain::{FathomSystems, TerrainFrame, placing::pose::Terrains},
    tree::Shape,
};

/// Lights the terrain for as long as the app has no `DirectionalLight` of its own.
#[derive(Default)]
pub struct SunPlugin;

impl Plugin for SunPlugin {
    fn build(&self, app: &mut App) {
        app.init_resource::<Sun>().add_systems(
            PostUpdate,
            on_main_thread.pipe(shine).after(FathomSystems::Place).before(FathomSystems::Observe),
        );
    }
}

/// Where [`SunPlugin`]'s light comes from.
#[derive(Resource, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(opaque, Resource, Clone, Debug, PartialEq, Default)]
#[non_exhaustive]
pub enum Sun {
    /// From the same part of the sky wherever the origin goes, so that it is always day. The
    /// default is the west-north-west, near the side that relief maps are lit from.
    Local {
        /// Clockwise from north.
        azimuth_deg: f64,
        /// Above the horizon. It is raised for a viewer far out in space.
        elevation_deg: f64,
    },
    /// From where the real sun is at a moment on Earth. A flat world lies at 0° N, 0° E.
    At(SystemTime),
}

impl Default for Sun {
    fn default() -> Self {
        Self::Local { azimuth_deg: 295.0, elevation_deg: 30.0 }
    }
}

impl Sun {
    /// A unit vector toward the sun, in the body frame.
    fn direction(self, frame: &TerrainFrame) -> DVec3 {
        match self {
            Self::Local { azimuth_deg, elevation_deg } => {
                let (east, north) = azimuth_deg.to_radians().sin_cos();
                // From far out, a low sun would leave much of the planet's disc in the night.
                let height_m = frame.shape().to_place(frame.origin().origin()).height_m;
                let far_out = (height_m * frame.shape().curvature_per_m()).clamp(0.0, 1.0);
                let elevation_deg = elevation_deg.lerp(elevation_deg.max(62.0), far_out);
                let (up, level) = elevation_deg.to_radians().sin_cos();
                frame.origin().rotation() * DVec3::new(east * level, up, -north * level)
            }
            Self::At(time) => match (up_at(subsolar_point(time).map), frame.shape()) {
                (toward, Shape::Planet(_)) => toward,
                (toward, _) => DVec3::new(toward.y, toward.x, -toward.z),
            },
        }
    }
}

#[derive(Component)]
pub(super) struct SunLight;

pub(super) fn shine(
    sun: Res<Sun>,
    mut ours: Query<(Entity, &mut Transform, &mut DirectionalLight), With<SunLight>>,
    (divers, airs): (Query<&Submerged>, Query<&AtmosphereEntity>),
    theirs: Query<(), (With<DirectionalLight>, Without<SunLight>)>,
    frames: Terrains<&TerrainFrame>,
    shadows: Query<(), With<Shadows>>,
    mut commands: Commands,
) {
    /// Well exposed by Bevy's default camera.
    const LUX: f32 = 5_000.0;

    let frame = frames.get(None);
    let aim = frame.filter(|_| theirs.is_empty()).map(|frame| {
        let toward = frame.world_from_body().transform_vector3(sun.direction(frame));
        Transform::IDENTITY.looking_to(-toward.as_vec3(), Vec3::Y)
    });
    let share = divers.iter().next().map_or(Vec3::ONE, |diver| diver.daylight);
    let color =
        LinearRgba::from_vec3(Color::srgb(1.0, 0.97, 0.92).to_linear().to_vec3() * share).into();
    let illuminance =
        LUX * airs.iter().next().zip(aim).map_or(1.0, |(air, aim)| air.sun_factor(aim.back().y));
    let shadow_maps_enabled = !shadows.is_empty();
    match (aim, ours.single_mut()) {
        (Some(aim), Ok((_, mut transform, mut light))) => {
            transform.set_if_neq(aim);
            let wanted = (color, illuminance, shadow_maps_enabled);
            if (light.color, light.illuminance, light.shadow_maps_enabled) != wanted {
                (light.color, light.illuminance, light.shadow_maps_enabled) = wanted;
            }
        }
        (Some(aim), Err(_)) => {
            let light = DirectionalLight { illuminance, color, shadow_maps_enabled, ..default() };
            commands.spawn((Name::new("Sun"), SunLight, light, aim));
        }
        (None, Ok((entity, ..))) => commands.entity(entity).despawn(),
        (None, Err(_)) => {}
    }
}
