//! Bevy's atmosphere, fitted to a terrain's [`Sky`].

use bevy::{
    camera::{Hdr, RenderTarget, visibility::RenderLayers},
    core_pipeline::tonemapping::Tonemapping,
    ecs::query::QueryData,
    light::{
        Atmosphere, AtmosphereEnvironmentMapLight,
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

use super::{Clouds, DebugView, NightSky, Sea, Sky, Survey, Water, daylight::MainCamera};
use crate::{
    terrain::{IgnoresOrigin, TerrainFrame, placing::hierarchy::Hierarchy},
    tree::Shape,
    water::bodies::WaterBodies,
};

/// Where the air ends, in scale heights.
const TOP: f32 = 20.0;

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
    off: Query<Entity, (With<ExtractedAtmosphere>, Without<ExtractedCamera>)>,
    mut commands: Commands,
) {
    views.iter().for_each(|view| _ = commands.entity(view).remove::<Stale>());
    // Bevy panics on an atmosphere's light while no camera has ever been on.
    off.iter().for_each(|view| _ = commands.entity(view).remove::<ExtractedAtmosphere>());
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
                    "{} ({}) cannot draw Bevy's atmosphere, so the plugin will draw any sky",
                    info.name, info.driver_info
                );
            }
            works
        })
    })
}

/// A sky's air. It is spread twice as high as the sky says, which halves its haze and keeps its colour.
fn medium(sky: &Sky) -> ScatteringMedium {
    const SPREAD: f32 = 2.0;

    let (air, per_m) = (sky.air, 1.0 / (SPREAD * sky.scale_height_m));
    let dust_per_m = air.dust_depth * per_m / air.dust_height.max(1e-3);
    let thinning = |scale_heights: f32| Falloff::Exponential { scale: scale_heights / TOP };
    let term = |absorption: Vec3, scattering: Vec3, falloff, phase| ScatteringTerm {
        absorption,
        scattering,
        falloff,
        phase,
    };
    let ozone = Falloff::Tent { center: 0.69, width: 0.375 };
    let terms = [
        term(Vec3::ZERO, air.gas_depth * per_m, thinning(SPREAD), PhaseFunction::Rayleigh),
        term(
            dust_per_m * (1.0 - air.dust_albedo),
            dust_per_m * air.dust_albedo,
            thinning(SPREAD * air.dust_height.max(1e-3)),
            PhaseFunction::Mie { asymmetry: air.dust_asymmetry.y },
        ),
        term(air.ozone_depth * 0.3 * per_m, Vec3::ZERO, ozone, PhaseFunction::Isotropic),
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
    /// What its table was last made from, and how many frames ago.
    sky: Sky,
    frames_since: u32,
    media: [Handle<ScatteringMedium>; 2],
    is_submerged: bool,
}

impl AtmosphereEntity {
    /// The table takes 4 MB, so one that is animated is made again only so often.
    const FRAMES_A_TABLE: u32 = 30;

    fn follow(&mut self, sky: &Sky, media: &mut Assets<ScatteringMedium>) {
        let table = |sky: &Sky| (sky.scale_height_m, sky.fog_sight_m, sky.air);
        self.frames_since = self.frames_since.saturating_add(1);
        if table(&self.sky) != table(sky) && self.frames_since >= Self::FRAMES_A_TABLE {
            (self.sky, self.frames_since, self.media[0]) = (*sky, 0, media.add(medium(sky)));
        }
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
    projection: &'static Projection,
    layers: Option<&'static RenderLayers>,
    managed: Option<&'static ManagedCamera>,
    has_settings: Has<AtmosphereSettings>,
    has_hdr: Has<Hdr>,
    is_3d: Has<Camera3d>,
    tonemapping: Option<&'static Tonemapping>,
    has_sky_light: Has<AtmosphereEnvironmentMapLight>,
    target: &'static RenderTarget,
}

/// A terrain that may have it.
#[derive(QueryData)]
pub(super) struct Planet {
    sky: Option<&'static Sky>,
    frame: &'static TerrainFrame,
    shown: (&'static InheritedVisibility, &'static DebugView, Has<Survey>),
    layers: Option<&'static RenderLayers>,
    weather: (Has<Sea>, Has<Water>, Has<Clouds>, Has<NightSky>),
    bodies: &'static WaterBodies,
}

impl PlanetItem<'_, '_> {
    fn sky(&self) -> Option<&Sky> {
        let (_, view, is_chart) = self.shown;
        self.sky.filter(|sky| sky.scale_height_m > 0.0 && *view != DebugView::Cracks && !is_chart)
    }

    /// Whether its sky needs nothing of the plugin's own passes.
    fn is_plain(&self) -> bool {
        self.sky().is_some_and(|sky| !sky.simple)
            && self.weather == default()
            && self.bodies.all.is_empty()
    }
}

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
        let radius_m = f64::from(sky.radius_m(shape));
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
    terrains: Query<Planet>,
    cameras: Query<SkyCamera, With<Camera>>,
    (windows, main_camera): (Query<Entity, With<PrimaryWindow>>, MainCamera),
    mut placements: ParamSet<Placements>,
    mut media: ResMut<Assets<ScatteringMedium>>,
    mut commands: Commands,
) {
    let shown = || terrains.iter().filter(|terrain| terrain.shown.0.get());
    let target = |camera: &SkyCameraItem| camera.target.normalize(windows.iter().next());
    let sees = |camera: &SkyCameraItem, terrain: &PlanetItem| {
        camera.is_3d
            && matches!(camera.projection, Projection::Perspective(_))
            && terrain.layers.unwrap_or_default().intersects(camera.layers.unwrap_or_default())
    };
    // Bevy draws it for one camera only. It would be tone-mapped again by another in the same
    // window, and would tint another planet.
    let suits = |camera: &SkyCameraItem| {
        main_camera.get() == Some(camera.entity)
            && shown().count() == 1
            && shown().all(|terrain| terrain.is_plain() && sees(camera, &terrain))
            && !cameras.iter().any(|other| {
                other.entity != camera.entity
                    && target(&other) == target(camera)
                    && other.tonemapping.is_some_and(|it| *it != Tonemapping::None)
            })
    };
    let asks = |camera: &SkyCameraItem| {
        camera.has_sky_light || (camera.has_settings && camera.managed.is_none())
    };
    let chosen = (cameras.iter().filter(|camera| asks(camera) || suits(camera)))
        .min_by_key(|camera| (!asks(camera), camera.entity.index()));
    let fitted = chosen.as_ref().and_then(|camera| {
        let eye = placements.p0().world_from(camera.entity).translation;
        let fit = |terrain: PlanetItem| {
            let (sky, frame) =
                (*terrain.sky().filter(|sky| !sky.simple || camera.has_sky_light)?, *terrain.frame);
            let eye = frame.world_from_body().inverse().transform_point3(eye);
            let height_m = frame.shape().to_place(eye).height_m;
            height_m
                .is_finite()
                .then(|| (height_m, sky, frame, FittedSphere::under(eye, frame.shape(), &sky)))
        };
        shown()
            .filter(|terrain| sees(camera, terrain))
            .filter_map(fit)
            .min_by(|a, b| a.0.total_cmp(&b.0))
    });
    let chosen = chosen.filter(|_| fitted.is_some());
    for camera in &cameras {
        let is_chosen = (chosen.as_ref().filter(|chosen| target(chosen) == target(&camera)))
            .map(|chosen| chosen.entity == camera.entity);
        lend(&camera, is_chosen, &mut commands.entity(camera.entity));
    }

    let mut airs = placements.p1();
    let Some((_, sky, frame, fit)) = fitted else {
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
            air.follow(&sky, &mut media);
            air.is_submerged = fit.is_submerged;
            *current = atmosphere(&air);
            transform.set_if_neq(placed);
        }
        Err(_) => {
            let vacuum = medium(&Sky::default()).with_density_multiplier(1e-6);
            let air = AtmosphereEntity {
                sky,
                frames_since: u32::MAX,
                media: [media.add(medium(&sky)), media.add(vacuum)],
                is_submerged: fit.is_submerged,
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
