//! The light where the camera is: the sun's or the moon's, the sky's, and what water lets through.
//!
//! Bevy lights a game's meshes with one colour for each light, so the default sun is given the colour
//! that it has at the camera. The ground's shader undoes that, and finds its own for each point.

use bevy::{
    camera::visibility::RenderLayers,
    ecs::{query::QueryData, system::SystemParam},
    pbr::AtmosphereSettings,
    prelude::*,
    render::{Extract, Render, RenderApp, RenderSystems, sync_world::RenderEntity},
};
use bevy_fathom_weather::{bodies::DRY_M, ease};

use super::{NightSky, Sky, Sun, Survey, optics::Optics, sun::SunLight, weather::Clouds};
use crate::{
    terrain::{
        TerrainFrame, TerrainViewer,
        placing::{hierarchy::Hierarchy, pose::Terrains},
    },
    water::{Sea, Water, bodies::WaterBodies},
};

/// The default sun above the air. Bevy's default camera exposes it well.
const SUN_LUX: f32 = 10_000.0;
/// The full moon, as a share of the sun. The real one is a 400,000th, which no screen could show beside lamps.
const MOON: Vec3 = Vec3::new(0.04, 0.054, 0.078);
/// What lights a night with no moon.
const AIRGLOW: Vec3 = Vec3::new(0.0016, 0.0024, 0.0044);
/// A tint is never less, so that a shader can divide by it.
const LEAST_TINT: f32 = 1e-6;

/// Directions are in the world.
#[derive(Resource, Clone, Copy, Debug, PartialEq)]
pub(crate) struct Daylight {
    /// The way to the light that the default sun is to be, and its lux above the air.
    pub key: Option<(Vec3, Vec3)>,
    /// What that is multiplied by at the camera.
    pub key_tint: Vec3,
    /// Whether that light is the moon.
    pub is_moonlit: bool,
    /// The moon, or by moonlight the sun.
    pub to_other: Vec3,
    pub other_lux: Vec3,
    pub airglow_lux: Vec3,
    /// What is added to the ambient light for the sky's.
    pub sky_ambient: Vec3,
    /// The level of the water round the camera, and the share of daylight that it lets through.
    pub eye_level_m: f32,
    pub eye_daylight: Vec3,
    /// The most of that which is left at any depth.
    pub gloom: f32,
    /// How far the camera sees, if it is under water.
    pub sight_m: Option<f32>,
}

impl Default for Daylight {
    fn default() -> Self {
        Self {
            key: None,
            key_tint: Vec3::ONE,
            is_moonlit: false,
            to_other: Vec3::Y,
            other_lux: Vec3::ZERO,
            airglow_lux: Vec3::ZERO,
            sky_ambient: Vec3::ZERO,
            eye_level_m: 0.0,
            eye_daylight: Vec3::ONE,
            gloom: 0.0,
            sight_m: None,
        }
    }
}

/// Holds [`update`].
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct FindDaylight;

/// Both the sun's plugin and the renderer's need it.
pub(super) fn plugin(app: &mut App) {
    use crate::{tasks::on_main_thread, terrain::FathomSystems};

    if app.world().contains_resource::<Daylight>() {
        return;
    }
    app.init_resource::<Daylight>().add_systems(
        PostUpdate,
        (on_main_thread.pipe(update).in_set(FindDaylight))
            .after(FathomSystems::Place)
            .before(FathomSystems::Observe),
    );
    if let Some(renderer) = app.get_sub_app_mut(RenderApp) {
        renderer.add_systems(ExtractSchedule, extract_ambient).add_systems(
            Render,
            apply_ambient
                .after(RenderSystems::ExtractCommands)
                .before(RenderSystems::PrepareAssets),
        );
    }
}

/// A terrain that a camera may be near.
#[derive(QueryData)]
struct Surroundings {
    frame: &'static TerrainFrame,
    visibility: &'static InheritedVisibility,
    sky: Option<&'static Sky>,
    night: Option<&'static NightSky>,
    clouds: Option<&'static Clouds>,
    sea: Option<&'static Sea>,
    water: Option<&'static Water>,
    bodies: Option<&'static WaterBodies>,
    is_chart: Has<Survey>,
}

/// The camera whose light all others share.
#[derive(SystemParam)]
pub(super) struct MainCamera<'w, 's> {
    cameras:
        Query<'w, 's, (Entity, &'static Camera, Option<&'static TerrainViewer>), With<Camera3d>>,
}

impl MainCamera<'_, '_> {
    fn is_alone(&self) -> bool {
        self.cameras.iter().filter(|(_, camera, _)| camera.is_active).count() <= 1
    }

    pub fn get(&self) -> Option<Entity> {
        let rank = |&(entity, camera, viewer): &(Entity, &Camera, Option<&TerrainViewer>)| {
            let is_on = camera.is_active || viewer.is_some_and(|own| own.while_inactive);
            // One that draws earlier is mostly a mirror or a map.
            (!is_on, camera.order.unsigned_abs(), entity.index())
        };
        self.cameras.iter().min_by_key(rank).map(|(entity, ..)| entity)
    }

    /// In the world, or the origin if there is no camera.
    pub fn position(&self, hierarchy: &Hierarchy) -> Vec3 {
        self.get().map_or(Vec3::ZERO, |it| hierarchy.world_from(it).translation.as_vec3())
    }
}

fn update(
    mut daylight: ResMut<Daylight>,
    sun: Option<Res<Sun>>,
    theirs: Query<(Entity, &DirectionalLight), Without<SunLight>>,
    terrains: Terrains<Surroundings>,
    (camera, hierarchy): (MainCamera, Hierarchy),
    airs: Query<(), With<AtmosphereSettings>>,
) {
    let first = terrains.get(None).map(|terrain| terrain.frame);
    let brightest = theirs.iter().max_by(|a, b| a.1.illuminance.total_cmp(&b.1.illuminance));
    let own = brightest.map(|(entity, light)| {
        let toward = hierarchy.world_from(entity).matrix3.z_axis.normalize_or_zero().as_vec3();
        (toward, light.color.to_linear().to_vec3() * light.illuminance)
    });
    let default =
        sun.as_deref().zip(first).map(|(sun, frame)| (sun.toward(frame), Vec3::splat(SUN_LUX)));
    let Some(((to_sun, sun_lux), first)) = own.or(default).zip(first) else {
        daylight.set_if_neq(Daylight::default());
        return;
    };
    let eye = camera.position(&hierarchy);
    let height_m = |it: &SurroundingsItem| it.frame.drawn_height_m(eye);
    let nearest = (terrains.iter().filter(|it| it.visibility.get() && height_m(it).is_finite()))
        .min_by(|a, b| height_m(a).total_cmp(&height_m(b)));
    let to_moon = sun.as_deref().copied().unwrap_or_default().toward_moon(first, eye);
    let lights = Lights {
        to_sun,
        sun_lux,
        to_moon,
        is_ours: own.is_none(),
        is_bevys_air: camera.get().is_some_and(|it| airs.contains(it)),
        is_alone: camera.is_alone(),
    };
    daylight.set_if_neq(match nearest.filter(|it| !it.is_chart) {
        Some(terrain) => lights.near(&terrain, eye),
        None => lights.bare(),
    });
}

/// The sun and the moon, above the air.
struct Lights {
    to_sun: Vec3,
    sun_lux: Vec3,
    to_moon: Vec3,
    /// Whether the sun is the default one, which can be dimmed and tinted.
    is_ours: bool,
    /// Whether Bevy's atmosphere tints it instead.
    is_bevys_air: bool,
    /// Whether there is no other camera, which a brighter sun for a diver would blind.
    is_alone: bool,
}

impl Lights {
    /// With no air, half the sun is enough.
    fn bare(&self) -> Daylight {
        let lux = 0.5 * self.sun_lux * Color::srgb(1.0, 0.97, 0.92).to_linear().to_vec3();
        Daylight {
            key: self.is_ours.then_some((self.to_sun, lux)),
            to_other: self.to_moon,
            ..default()
        }
    }

    fn near(&self, terrain: &SurroundingsItem, eye: Vec3) -> Daylight {
        let Some(sky) = terrain.sky.filter(|sky| sky.scale_height_m > 0.0) else {
            return self.bare();
        };
        let (height_m, up) =
            (terrain.frame.drawn_height_m(eye) as f32, terrain.frame.up_at(eye).as_vec3());
        let level = terrain.bodies.and_then(|bodies| bodies.level_at(terrain.frame.to_place(eye)));
        let eye_level_m = level.map_or(0.0, |level| level.height_m);
        let depth_m = eye_level_m - height_m / terrain.frame.exaggeration().max(1e-9) as f32;
        let water =
            sky.water(terrain.water, terrain.sea).filter(|_| depth_m > 0.0 && eye_level_m != DRY_M);
        let optics =
            water.map(|water| Optics::new(terrain.sea.copied().unwrap_or_default(), water));
        let eye_daylight = optics.map_or(Vec3::ONE, |optics| optics.daylight_at(depth_m));

        let radius = sky.radius_m(terrain.frame.shape()) / sky.scale_height_m;
        let (height, rise) = (height_m / sky.scale_height_m, up.dot(self.to_sun));
        let within = 1.0 - ease(3.0, 25.0, height);
        // As an eye adapts, to dusk and to the first hundred metres of real water.
        let dusk = 1.0 + within * (1.3 * ease(0.3, 0.0, rise) + 13.0 * ease(0.01, -0.13, rise));
        let dive = match water {
            Some(Water { kind: Some(_), .. }) if self.is_alone => {
                let left = eye_daylight.max_element().max(LEAST_TINT);
                // A camera is balanced for some of the red that is lost, too.
                let balance = (left / eye_daylight.max(Vec3::splat(LEAST_TINT)))
                    .powf(0.8)
                    .min(Vec3::new(3.5, 1.15, 1.15));
                balance * left.max(0.02).powf(-0.75) * (1.0 + 0.45 * ease(0.0, 1.5, depth_m))
            }
            None if depth_m > 0.0 && sky.underwater_sight_m.is_some() => Vec3::splat(0.55),
            _ => Vec3::ONE,
        };
        let gain = if self.is_ours { dusk * dive * (0.8 + 0.2 * within) } else { Vec3::ONE };
        let night_lux =
            self.sun_lux.y * (0.25 + 0.75 * within) * if self.is_ours { dive } else { Vec3::ONE };
        let phase = (0.5 - 0.5 * self.to_sun.dot(self.to_moon)).powf(1.5);
        let has_moon = terrain.night.is_some_and(|night| night.moon_size > 0.0);
        let (sun_lux, moon_lux) =
            (self.sun_lux * gain, MOON * night_lux * phase * f32::from(has_moon));
        let airglow_lux = AIRGLOW * night_lux * f32::from(terrain.night.is_some());

        let darkness = ease(-0.1, -0.18, rise);
        let is_moonlit =
            self.is_ours && !self.is_bevys_air && has_moon && darkness > 0.0 && within > 0.5;
        let [(toward, key_lux), (to_other, other_lux)] = match is_moonlit {
            true => [(self.to_moon, moon_lux.max(Vec3::splat(1e-3))), (self.to_sun, sun_lux)],
            false => [(self.to_sun, sun_lux), (self.to_moon, moon_lux)],
        };
        let through_air = sky.air.sunlight(radius, height, up.dot(toward))
            * if is_moonlit { darkness } else { 1.0 };
        let tint = eye_daylight * if self.is_bevys_air { Vec3::ONE } else { through_air };
        let from_sky = sun_lux * sky.air.skylight(rise)
            + moon_lux * sky.air.skylight(up.dot(self.to_moon))
            + airglow_lux;
        let from_ground = 0.09 * key_lux * through_air * up.dot(toward).max(0.0);
        let overcast = terrain.clouds.map_or(0.0, |clouds| ease(0.6, 1.0, clouds.cover));
        Daylight {
            key: self.is_ours.then_some((toward, key_lux)),
            key_tint: if self.is_ours { tint.max(Vec3::splat(LEAST_TINT)) } else { Vec3::ONE },
            is_moonlit,
            to_other,
            other_lux,
            airglow_lux,
            // Bevy's ambient light gives about half of what it should to a rough surface.
            sky_ambient: (from_sky * within + from_ground * (1.0 + 2.0 * overcast))
                * eye_daylight
                * 0.55,
            eye_level_m,
            eye_daylight: eye_daylight.max(Vec3::splat(LEAST_TINT)),
            gloom: optics.map_or(0.0, |optics| optics.gloom.max_element()),
            sight_m: water.map(|water| water.sight_m),
        }
    }
}

/// On a camera in the render world: its own ambient light with the sky's, as the water dims them.
#[derive(Component)]
struct SkyAmbient(AmbientLight);

type Lit<'a> =
    (RenderEntity, Option<&'a AmbientLight>, Has<EnvironmentMapLight>, Option<&'a RenderLayers>);

fn extract_ambient(
    cameras: Extract<Query<Lit, With<Camera3d>>>,
    terrains: Extract<Query<Option<&RenderLayers>, With<Sky>>>,
    daylight: Extract<Res<Daylight>>,
    global: Extract<Option<Res<GlobalAmbientLight>>>,
    had: Query<(), With<SkyAmbient>>,
    mut commands: Commands,
) {
    let Some(global) = global.as_deref() else { return };
    for (camera, own, has_map, layers) in &cameras {
        let sees = |own: Option<&RenderLayers>| {
            own.unwrap_or_default().intersects(layers.unwrap_or_default())
        };
        let GlobalAmbientLight { color, brightness, affects_lightmapped_meshes } = *global;
        let own =
            own.cloned().unwrap_or(AmbientLight { color, brightness, affects_lightmapped_meshes });
        let sky = if has_map { Vec3::ZERO } else { daylight.sky_ambient };
        let sum = own.color.to_linear().to_vec3() * own.brightness * daylight.eye_daylight + sky;
        let lit = AmbientLight { color: LinearRgba::from_vec3(sum).into(), brightness: 1.0, ..own };
        // One that has had it keeps it, since Bevy would not take it away.
        match terrains.iter().any(sees) {
            true => _ = commands.entity(camera).try_insert(SkyAmbient(lit)),
            false if had.contains(camera) => {
                _ = commands.entity(camera).try_insert(SkyAmbient(own))
            }
            false => {}
        }
    }
}

fn apply_ambient(cameras: Query<(Entity, &SkyAmbient)>, mut commands: Commands) {
    for (camera, ambient) in &cameras {
        commands.entity(camera).try_insert(ambient.0.clone());
    }
}
