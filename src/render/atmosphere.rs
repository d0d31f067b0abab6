//! Bevy's atmosphere, fitted to a terrain's [`Sky`].

use bevy::{
    camera::{Hdr, RenderTarget, visibility::RenderLayers},
    ecs::query::QueryData,
    light::{
        Atmosphere,
        atmosphere::{Falloff, PhaseFunction, ScatteringMedium, ScatteringTerm},
    },
    math::DVec3,
    pbr::{
        AtmosphereMode, AtmosphereSettings, ExtractedAtmosphere, GpuAtmosphereSettings,
        resources::GpuAtmosphere,
    },
    prelude::*,
    render::{
        Render, RenderApp, RenderSystems,
        camera::ExtractedCamera,
        extract_component::DynamicUniformIndex,
        renderer::{RenderAdapter, RenderAdapterInfo, RenderDevice},
        view::ViewDepthTexture,
    },
    window::PrimaryWindow,
};

use super::{DebugView, Sky, Survey};
use crate::{
    terrain::{IgnoresOrigin, TerrainFrame, TerrainViewer, placing::hierarchy::Hierarchy},
    tree::Shape,
};

/// Where the air ends, in scale heights.
const TOP: f32 = 10.0;

pub(super) fn plugin(app: &mut App) {
    if let Some(render_app) = app.get_sub_app_mut(RenderApp) {
        render_app.add_systems(
            Render,
            forget.after(RenderSystems::ExtractCommands).before(RenderSystems::PrepareAssets),
        );
    }
}

/// Bevy leaves these on a camera that has lost its settings, and then cannot draw it.
type Stale = (ExtractedAtmosphere, GpuAtmosphere, DynamicUniformIndex<GpuAtmosphereSettings>);

fn forget(
    views: Query<Entity, (With<GpuAtmosphere>, Without<GpuAtmosphereSettings>)>,
    idle: Query<Entity, (With<ViewDepthTexture>, Without<ExtractedCamera>)>,
    mut commands: Commands,
) {
    views.iter().for_each(|view| _ = commands.entity(view).remove::<Stale>());
    // Bevy binds even an inactive camera's last depth texture, which cannot be bound if it was
    // made while there was no atmosphere.
    idle.iter().for_each(|view| _ = commands.entity(view).remove::<ViewDepthTexture>());
}

/// Mesa 22's software driver crashes the process on it, and 25's does not.
fn crashes(driver: &str, version: &str) -> bool {
    let major =
        version.strip_prefix("Mesa ").and_then(|rest| rest.split('.').next()?.parse::<u32>().ok());
    driver == "llvmpipe" && major.is_none_or(|major| major < 25)
}

pub(super) fn is_supported(
    adapter: Option<Res<RenderAdapter>>,
    device: Option<Res<RenderDevice>>,
    info: Option<Res<RenderAdapterInfo>>,
    mut known: Local<Option<bool>>,
) -> bool {
    *known.get_or_insert_with(|| {
        adapter.zip(device).zip(info).is_some_and(|((adapter, device), info)| {
            let flags = adapter.get_downlevel_capabilities().flags;
            let tables = adapter.get_texture_format_features(wgpu::TextureFormat::Rgba16Float);
            let works = flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
                && tables.allowed_usages.contains(wgpu::TextureUsages::STORAGE_BINDING)
                && device.limits().max_storage_textures_per_shader_stage > 0
                && device.features().contains(wgpu::Features::FLOAT32_FILTERABLE)
                && !crashes(&info.driver, &info.driver_info);
            if !works {
                info!(
                    "{} ({}) cannot draw Bevy's atmosphere, so any sky will be the simple one",
                    info.name, info.driver_info
                );
            }
            works
        })
    })
}

/// The Earth's air on a clear day, stretched to a sky's scale height and just as deep.
fn medium(sky: &Sky) -> ScatteringMedium {
    let denser = 1e-6 * 8_000.0 / sky.scale_height_m;
    let thinning = |scale_heights: f32| Falloff::Exponential { scale: scale_heights / TOP };
    let term = |absorption: Vec3, scattering: Vec3, falloff, phase| ScatteringTerm {
        absorption,
        scattering,
        falloff,
        phase,
    };
    let ozone = Falloff::Tent { center: 0.69, width: 0.375 };
    let terms = [
        term(
            Vec3::ZERO,
            Vec3::new(5.2, 12.2, 29.8) * denser,
            thinning(1.0),
            PhaseFunction::Rayleigh,
        ),
        term(
            Vec3::splat(0.44 * denser),
            Vec3::splat(4.0 * denser),
            thinning(0.25),
            PhaseFunction::Mie { asymmetry: 0.8 },
        ),
        term(Vec3::new(0.5, 1.3, 0.06) * denser, Vec3::ZERO, ozone, PhaseFunction::Isotropic),
        term(
            Vec3::ZERO,
            Vec3::splat(sky.fog_per_m()),
            thinning(Sky::FOG_HEIGHT),
            PhaseFunction::Mie { asymmetry: 0.3 },
        ),
    ];
    // Bevy scrambles its table unless the two are equal.
    ScatteringMedium::new(512, 512, terms)
}

/// The entity with the atmosphere. Under water it is a vacuum, which unlike none needs no other shaders.
#[derive(Component)]
pub(super) struct AtmosphereEntity {
    sky: Sky,
    media: [Handle<ScatteringMedium>; 2],
    is_submerged: bool,
    /// As [`FittedSphere::in_orbit`].
    in_orbit: f32,
}

impl AtmosphereEntity {
    /// How much brighter the default sun is made, for the light that the air takes, and more at
    /// dusk, as an eye would adapt. `rise` is the sine of its elevation.
    pub fn sun_factor(&self, rise: f32) -> f32 {
        let dusk = (1.0 - rise / 0.3).clamp(0.0, 1.0) * (1.0 - self.in_orbit);
        if self.is_submerged { 1.0 } else { 2.0 - 0.4 * self.in_orbit + 1.4 * dusk }
    }
}

/// On a camera whose atmosphere settings were added by this module, which also takes them away.
#[derive(Component)]
pub(super) struct ManagedCamera {
    had_hdr: bool,
}

/// A camera that may be given the atmosphere.
#[derive(QueryData)]
pub(super) struct SkyCamera {
    entity: Entity,
    camera: &'static Camera,
    viewer: Option<&'static TerrainViewer>,
    projection: &'static Projection,
    layers: Option<&'static RenderLayers>,
    managed: Option<&'static ManagedCamera>,
    has_settings: Has<AtmosphereSettings>,
    has_hdr: Has<Hdr>,
    is_3d: Has<Camera3d>,
    target: &'static RenderTarget,
}

type Skies<'a> = (&'a Sky, &'a TerrainFrame, &'a DebugView, Option<&'a RenderLayers>);
type Placements<'w, 's> = (
    Hierarchy<'w, 's>,
    Query<
        'w,
        's,
        (Entity, &'static mut AtmosphereEntity, &'static mut Atmosphere, &'static mut Transform),
    >,
);

/// Bevy's planet is a sphere. This one touches the ellipsoid under the camera.
struct FittedSphere {
    centre: DVec3,
    radius_m: f64,
    is_submerged: bool,
    /// From 0 within the air to 1 far above it.
    in_orbit: f32,
}

impl FittedSphere {
    fn under(eye: DVec3, shape: Shape, sky: &Sky) -> Self {
        let place = shape.to_place(eye);
        let radius_m = match shape {
            Shape::Planet(body) => body.equatorial_radius_m,
            _ => 800.0 * f64::from(sky.scale_height_m),
        };
        let centre = shape.to_body(place.at_height(-radius_m));
        Self {
            centre,
            radius_m,
            is_submerged: place.height_m < 0.0 && sky.underwater_sight_m.is_some(),
            in_orbit: ((place.height_m as f32 / sky.scale_height_m - 3.0) / 22.0).clamp(0.0, 1.0),
        }
    }
}

pub(super) fn update(
    terrains: Query<Skies, Without<Survey>>,
    cameras: Query<SkyCamera>,
    windows: Query<Entity, With<PrimaryWindow>>,
    mut placements: ParamSet<Placements>,
    mut media: ResMut<Assets<ScatteringMedium>>,
    mut commands: Commands,
) {
    let wanted = terrains.iter().find(|(sky, _, view, _)| {
        !sky.simple && sky.scale_height_m > 0.0 && **view != DebugView::Cracks
    });
    let sees = |camera: &SkyCameraItem| {
        wanted.is_some_and(|(.., layers)| {
            layers.unwrap_or_default().intersects(camera.layers.unwrap_or_default())
        })
    };
    // Bevy draws it for one camera only. One with settings of the game's own comes first.
    let chosen = (cameras.iter())
        .filter(|camera| {
            camera.is_3d && sees(camera) && matches!(camera.projection, Projection::Perspective(_))
        })
        .min_by_key(|camera| {
            let is_on =
                camera.camera.is_active || camera.viewer.is_some_and(|own| own.while_inactive);
            (!camera.has_settings || camera.managed.is_some(), !is_on, camera.entity.index())
        });
    let fit = wanted.zip(chosen.as_ref()).and_then(|((sky, frame, ..), camera)| {
        let placed = frame.world_from_body().inverse() * placements.p0().world_from(camera.entity);
        placed.is_finite().then(|| FittedSphere::under(placed.translation, frame.shape(), sky))
    });
    let target = |camera: &SkyCameraItem| camera.target.normalize(windows.iter().next());
    let chosen = chosen.filter(|_| fit.is_some());
    for camera in &cameras {
        let is_chosen = (chosen.as_ref().filter(|chosen| target(chosen) == target(&camera)))
            .map(|chosen| chosen.entity == camera.entity);
        lend(&camera, is_chosen, &mut commands.entity(camera.entity));
    }

    let mut airs = placements.p1();
    let Some(((sky, frame, ..), fit)) = wanted.zip(fit) else {
        return airs.iter().for_each(|(entity, ..)| commands.entity(entity).despawn());
    };
    let placed =
        Transform::from_translation(frame.world_from_body().transform_point3(fit.centre).as_vec3());
    let atmosphere = |air: &AtmosphereEntity| Atmosphere {
        inner_radius: fit.radius_m as f32,
        // The whole of it would wash out the land from orbit, where photographs are corrected too.
        outer_radius: fit.radius_m as f32 + TOP * sky.scale_height_m * (1.0 - 0.55 * fit.in_orbit),
        ground_albedo: Vec3::splat(0.4 - 0.3 * fit.in_orbit),
        medium: air.media[usize::from(air.is_submerged)].clone(),
    };
    match airs.single_mut() {
        Ok((_, mut air, mut current, mut transform)) => {
            if air.sky != *sky {
                (air.sky, air.media[0]) = (*sky, media.add(medium(sky)));
            }
            (air.is_submerged, air.in_orbit) = (fit.is_submerged, fit.in_orbit);
            *current = atmosphere(&air);
            transform.set_if_neq(placed);
        }
        Err(_) => {
            let vacuum = medium(&Sky::default()).with_density_multiplier(1e-6);
            let air = AtmosphereEntity {
                sky: *sky,
                media: [media.add(medium(sky)), media.add(vacuum)],
                is_submerged: fit.is_submerged,
                in_orbit: fit.in_orbit,
            };
            commands.spawn((Name::new("Atmosphere"), atmosphere(&air), air, placed, IgnoresOrigin));
        }
    }
}

/// `is_chosen` is `None` for a camera that draws elsewhere. Those that share the chosen one's
/// window are HDR too, or else they would draw over its picture.
fn lend(camera: &SkyCameraItem, is_chosen: Option<bool>, commands: &mut EntityCommands) {
    match (is_chosen, camera.managed, camera.has_settings) {
        (Some(_), None, false) => {
            _ = commands.insert((ManagedCamera { had_hdr: camera.has_hdr }, Hdr))
        }
        (Some(false), Some(_), true) => _ = commands.remove::<AtmosphereSettings>(),
        (None, Some(ManagedCamera { had_hdr: true }), _) => {
            _ = commands.remove::<(ManagedCamera, AtmosphereSettings)>()
        }
        (None, Some(_), _) => _ = commands.remove::<(ManagedCamera, AtmosphereSettings, Hdr)>(),
        _ => {}
    }
    if is_chosen == Some(true) && !camera.has_settings {
        // The tables' haze ends at a fixed distance, which no planet does.
        commands.insert(AtmosphereSettings {
            rendering_method: AtmosphereMode::Raymarched,
            sky_max_samples: 24,
            ..default()
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geo::{Ellipsoid, Place};

    #[test]
    fn only_an_old_software_driver_is_spared() {
        assert!(crashes("llvmpipe", "Mesa 22.3.6 (LLVM 15.0.6)") && crashes("llvmpipe", ""));
        assert!(
            !crashes("llvmpipe", "Mesa 25.0.7-2~bpo12+1 (LLVM 15.0.6)")
                && !crashes("radv", "Mesa 22.3.6")
        );
    }

    #[test]
    fn the_sphere_has_the_cameras_height_at_any_latitude() {
        let (shape, sky) = (Shape::Planet(Ellipsoid::WGS84), Sky::default());
        let eye = |lat_deg| shape.to_body(Place::geodetic(20.0, lat_deg, 1.7));
        for lat_deg in [0.0, 45.0, 90.0] {
            let fit = FittedSphere::under(eye(lat_deg), shape, &sky);
            assert!((eye(lat_deg).distance(fit.centre) - fit.radius_m - 1.7).abs() < 1e-6);
        }
    }
}
