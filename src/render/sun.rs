use std::time::SystemTime;

use bevy::{
    math::{DMat3, DVec3},
    prelude::*,
};
use bevy_fathom_core::geo::up_at;
use bevy_fathom_weather::astronomy;

use super::{
    Shadows,
    daylight::{self, Daylight, FindDaylight},
};
use crate::{
    geo::subsolar_point,
    tasks::on_main_thread,
    terrain::{FathomSystems, TerrainFrame},
    tree::Shape,
};

/// Lights the terrain for as long as the app has no `DirectionalLight` of its own.
#[derive(Default)]
pub struct SunPlugin;

impl Plugin for SunPlugin {
    fn build(&self, app: &mut App) {
        daylight::plugin(app);
        app.init_resource::<Sun>().add_systems(
            PostUpdate,
            on_main_thread.pipe(shine).after(FindDaylight).before(FathomSystems::Observe),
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
    /// A unit vector toward the sun, in the world.
    pub(super) fn toward(self, frame: &TerrainFrame) -> Vec3 {
        let toward = match self {
            Self::Local { azimuth_deg, elevation_deg } => {
                // From far out, a low sun would leave much of the planet's disc in the night.
                let height_m = frame.shape().to_place(frame.origin().origin()).height_m;
                let far_out = (height_m * frame.shape().curvature_per_m()).clamp(0.0, 1.0);
                local(frame, azimuth_deg, elevation_deg.lerp(elevation_deg.max(62.0), far_out))
            }
            Self::At(time) => body_from_earth(frame) * up_at(subsolar_point(time).map),
        };
        frame.world_from_body().transform_vector3(toward).normalize_or_zero().as_vec3()
    }

    /// The same for the moon, from a point of the world. With a local sun it is across the sky from that.
    pub(super) fn toward_moon(self, frame: &TerrainFrame, eye: Vec3) -> Vec3 {
        let toward = match (self, frame.shape()) {
            (Self::Local { azimuth_deg, .. }, _) => local(frame, azimuth_deg + 145.0, 28.0),
            (Self::At(time), Shape::Planet(_)) => {
                astronomy::moon_position(time) - frame.to_body(eye)
            }
            (Self::At(time), _) => body_from_earth(frame) * astronomy::moon_position(time),
        };
        frame.world_from_body().transform_vector3(toward).normalize_or_zero().as_vec3()
    }

    /// Turns a direction among the stars to the world.
    pub(super) fn world_from_stars(self, frame: &TerrainFrame) -> DMat3 {
        let time = if let Self::At(time) = self { time } else { SystemTime::UNIX_EPOCH };
        frame.world_from_body().matrix3 * body_from_earth(frame) * astronomy::earth_from_stars(time)
    }
}

/// A direction from the terrain's origin, in the body frame.
fn local(frame: &TerrainFrame, azimuth_deg: f64, elevation_deg: f64) -> DVec3 {
    let (east, north) = azimuth_deg.to_radians().sin_cos();
    let (up, level) = elevation_deg.to_radians().sin_cos();
    frame.origin().rotation() * DVec3::new(east * level, up, -north * level)
}

/// A flat world lies at 0° N, 0° E.
fn body_from_earth(frame: &TerrainFrame) -> DMat3 {
    match frame.shape() {
        Shape::Planet(_) => DMat3::IDENTITY,
        _ => DMat3::from_cols(DVec3::Y, DVec3::X, DVec3::NEG_Z),
    }
}

#[derive(Component)]
pub(super) struct SunLight;

fn shine(
    daylight: Res<Daylight>,
    mut ours: Query<(Entity, &mut Transform, &mut DirectionalLight), With<SunLight>>,
    shadows: Query<(), With<Shadows>>,
    mut commands: Commands,
) {
    let Some((toward, lux)) = daylight.key else {
        return ours.iter().for_each(|(entity, ..)| commands.entity(entity).despawn());
    };
    let (aim, lux) = (Transform::IDENTITY.looking_to(-toward, Vec3::Y), lux * daylight.key_tint);
    let (illuminance, shadow_maps_enabled) = (lux.max_element(), !shadows.is_empty());
    let color = LinearRgba::from_vec3(lux / illuminance).into();
    if let Ok((_, mut transform, mut light)) = ours.single_mut() {
        transform.set_if_neq(aim);
        let wanted = (color, illuminance, shadow_maps_enabled);
        if (light.color, light.illuminance, light.shadow_maps_enabled) != wanted {
            (light.color, light.illuminance, light.shadow_maps_enabled) = wanted;
        }
    } else {
        let light = DirectionalLight { illuminance, color, shadow_maps_enabled, ..default() };
        commands.spawn((Name::new("Sun"), SunLight, light, aim));
    }
}
