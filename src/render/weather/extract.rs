//! Finds the terrains whose weather each camera sees, and fills a [`Frame`] for each.

use bevy::{
    camera::visibility::RenderLayers,
    ecs::{
        query::{QueryData, QueryItem},
        system::SystemParam,
    },
    math::{DMat4, DVec2, DVec3},
    platform::collections::HashMap,
    prelude::*,
    render::{
        Extract, render_resource::StorageBuffer, storage::ShaderBuffer, sync_world::RenderEntity,
    },
};
use bevy_fathom_weather::within;

use super::{
    Clouds, NightLights, NightSky,
    frame::{Frame, Lamp, MAX_LAMPS},
    shore::Shore,
    textures::{Texture, WeatherTextures},
};
use crate::{
    geo::LocalFrame,
    render::{DebugView, RenderQuality, Sky, Sun, Survey, globals::GlobalsBuffer},
    terrain::{
        TerrainFrame,
        placing::pose::Terrains,
        streaming::loaded::{LoadedTiles, TileChanges},
    },
    tree::{Shape, TileId},
    water::{Sea, Water, WeatherClock, bodies::WaterBodies},
};

/// Each costs passes over the whole picture.
const MAX_TERRAINS: usize = 4;
/// The moon's radius from the Earth, in radians.
const MOON_RADIUS: f32 = 0.004_52;

/// One terrain's weather, as one camera sees it.
pub(super) struct Outlook {
    pub terrain: Entity,
    pub frame: StorageBuffer<Frame>,
    pub globals: AssetId<ShaderBuffer>,
    pub time_s: f64,
    pub volume: Option<AssetId<Image>>,
    pub cloud_map: Option<AssetId<Image>>,
    pub lights: Option<AssetId<Image>>,
    pub has_water: bool,
    pub is_nearest: bool,
    /// Whether it has nothing that Bevy's atmosphere could not draw.
    pub is_air_alone: bool,
    shore: Option<Shore>,
    clip_from_body: Option<DMat4>,
}

/// For each camera in the render world, from the furthest terrain.
#[derive(Resource, Default, Deref, DerefMut)]
pub(super) struct Outlooks(HashMap<Entity, Vec<Outlook>>);

#[derive(QueryData)]
struct Weather {
    entity: Entity,
    frame: &'static TerrainFrame,
    globals: &'static GlobalsBuffer,
    tiles: Option<(&'static LoadedTiles, &'static TileChanges)>,
    shown: (
        &'static InheritedVisibility,
        Option<&'static RenderLayers>,
        &'static DebugView,
        Has<Survey>,
    ),
    quality: Option<&'static RenderQuality>,
    sky: Option<&'static Sky>,
    clouds: Option<&'static Clouds>,
    night: Option<&'static NightSky>,
    lights: Option<&'static NightLights>,
    sea: Option<&'static Sea>,
    water: Option<&'static Water>,
    bodies: &'static WaterBodies,
}

impl WeatherItem<'_, '_> {
    fn has_water(&self) -> bool {
        self.sea.is_some() || self.water.is_some() || !self.bodies.all.is_empty()
    }

    fn is_seen(&self, eye: Vec3, camera_layers: Option<&RenderLayers>) -> bool {
        let (visibility, layers, debug, is_chart) = self.shown;
        let height_m = self.frame.drawn_height_m(eye);
        // Tiles draw a sky's plain blue sea themselves.
        let is_in_plain_sea = self.sky.is_some_and(|sky| {
            sky.underwater_sight_m.is_some()
                && sky.water(self.water, self.sea).is_none()
                && height_m
                    < self
                        .bodies
                        .level_at(self.frame.to_place(eye))
                        .map_or(0.0, |it| it.height_m.min(0.0))
                        .into()
        });
        (self.sky.is_some() || self.night.is_some() || self.lights.is_some() || self.has_water())
            && visibility.get()
            && layers.unwrap_or_default().intersects(camera_layers.unwrap_or_default())
            && !(is_chart || is_in_plain_sea || *debug == DebugView::Cracks)
            && height_m.is_finite()
    }
}

type Eye<'a> = (RenderEntity, &'a Camera, &'a GlobalTransform, Option<&'a RenderLayers>);
type Lamps<'a> =
    (AnyOf<(&'a SpotLight, &'a PointLight)>, &'a GlobalTransform, &'a InheritedVisibility);

#[derive(SystemParam)]
pub(super) struct Scene<'w, 's> {
    cameras: Query<'w, 's, Eye<'static>, With<Camera3d>>,
    terrains: Query<'w, 's, Weather>,
    frames: Terrains<'w, 's, &'static TerrainFrame>,
    lamps: Query<'w, 's, Lamps<'static>>,
    textures: Res<'w, WeatherTextures>,
    clock: Res<'w, WeatherClock>,
    sun: Option<Res<'w, Sun>>,
}

pub(super) fn extract(scene: Extract<Scene>, mut outlooks: ResMut<Outlooks>) {
    outlooks.retain(|&view, _| {
        scene.cameras.iter().any(|(own, camera, ..)| own == view && camera.is_active)
    });
    for (view, camera, placed, layers) in scene.cameras.iter().filter(|eye| eye.1.is_active) {
        let eye = placed.translation();
        let mut seen: Vec<_> = scene.terrains.iter().filter(|it| it.is_seen(eye, layers)).collect();
        seen.sort_by(|a, b| a.frame.drawn_height_m(eye).total_cmp(&b.frame.drawn_height_m(eye)));
        // The air of a flat world has no end, so there is room for only one.
        let mut flat_worlds = 0;
        seen.retain(|it| {
            let is_flat = it.frame.shape().curvature_per_m() == 0.0;
            flat_worlds += u32::from(is_flat);
            !is_flat || flat_worlds == 1
        });
        seen.truncate(MAX_TERRAINS);
        let mut earlier = outlooks.remove(&view).unwrap_or_default();
        let clip_from_world =
            camera.clip_from_view().as_dmat4() * placed.to_matrix().as_dmat4().inverse();
        let outlook = |(rank, terrain): (usize, &WeatherItem)| {
            let same = earlier.iter().position(|old| old.terrain == terrain.entity);
            let mut outlook =
                same.map_or_else(|| Outlook::new(terrain), |at| earlier.swap_remove(at));
            outlook.is_nearest = rank == 0;
            outlook.fill(&scene, terrain, eye, clip_from_world);
            outlook
        };
        outlooks.insert(view, seen.iter().enumerate().rev().map(outlook).collect());
    }
}

impl Outlook {
    fn new(terrain: &WeatherItem) -> Self {
        Self {
            terrain: terrain.entity,
            frame: Frame::EMPTY.into(),
            globals: default(),
            time_s: 0.0,
            volume: None,
            cloud_map: None,
            lights: None,
            has_water: false,
            is_nearest: false,
            is_air_alone: false,
            shore: None,
            clip_from_body: None,
        }
    }

    fn fill(&mut self, scene: &Scene, terrain: &WeatherItem, eye: Vec3, clip_from_world: DMat4) {
        let (shape, body) = (terrain.frame.shape(), terrain.frame.to_body(eye));
        let (place, to_world) = (shape.to_place(body), terrain.frame.world_from_body());
        let under = shape.local_frame(place.at_height(0.0));
        let clouds = terrain.clouds.filter(|clouds| clouds.are_drawn() && terrain.sky.is_some());
        (self.globals, self.time_s) = (terrain.globals.handle.id(), scene.clock.now_s());
        self.volume = scene.textures.get(Texture::Volume);
        self.cloud_map =
            clouds.and_then(|&Clouds { seed, .. }| scene.textures.get(Texture::CloudMap { seed }));
        self.lights = terrain.lights.and_then(|lights| {
            lights.picture.as_ref().map(Handle::id).or(scene.textures.get(Texture::EarthLights))
        });
        self.has_water = terrain.has_water();
        self.is_air_alone = !self.has_water
            && clouds.is_none()
            && terrain.night.is_none()
            && terrain.lights.is_none();

        let frame = self.frame.get_mut();
        *frame = Frame::EMPTY;
        let clip_from_body = clip_from_world * DMat4::from(to_world);
        let previous = self.clip_from_body.replace(clip_from_body).unwrap_or(clip_from_body);
        frame.previous_clip_from_offset = (previous * DMat4::from_translation(body)).as_mat4();
        [frame.east, frame.north] =
            [DVec3::X, DVec3::NEG_Z].map(|axis| (under.rotation() * axis).as_vec3());
        frame.quality = terrain.quality.copied().unwrap_or_default() as u32;
        if let Some((night, first)) = terrain.night.zip(scene.frames.get(None)) {
            let world_from_stars =
                scene.sun.as_deref().copied().unwrap_or_default().world_from_stars(first);
            frame.stars_from_body = (world_from_stars.inverse() * to_world.matrix3).as_mat3();
            frame.star_brightness = night.brightness.max(0.0);
            frame.moon_radius = MOON_RADIUS * within(night.moon_size, 50.0);
        }
        if let Some(clouds) = clouds.filter(|_| self.cloud_map.and(self.volume).is_some()) {
            // The roots are always loaded, so the clouds do not jump as finer tiles come.
            let (face, uv) = shape.locate(place.map);
            let root = terrain
                .tiles
                .and_then(|(loaded, _)| loaded.resident.patch(TileId::containing(face, uv, 0)));
            let land_m = root
                .filter(|_| shape.curvature_per_m() > 0.0)
                .map_or(0.0, |root| root.own.relief.at(uv).0);
            let near = (2.0 - place.height_m as f32 / (10.0 * clouds.thickness_m)).clamp(0.0, 1.0);
            frame.set_clouds(
                clouds,
                shape,
                body,
                land_m * terrain.frame.exaggeration() as f32 * near,
                self.time_s,
            );
        }
        terrain.lights.iter().for_each(|lights| frame.set_lights(lights));
        if !self.has_water {
            return;
        }

        let sea = terrain.sea.copied().unwrap_or_default().state();
        frame.wind_m_s = sea.wind_m_s.max(0.0) * within(sea.steepness, 1.0);
        frame.waves = (sea.waves_at(shape, place, self.time_s))
            .map(|wave| wave.number.extend(wave.amplitude_m).extend(wave.phase));
        frame.film_current = terrain
            .tiles
            .and_then(|(loaded, _)| current_near(loaded, shape, &under))
            .unwrap_or_default();
        let level_m = terrain
            .bodies
            .level_at(terrain.frame.place_of_body(body))
            .map_or(0.0, |level| level.height_m);
        let clearance_m = place.height_m - f64::from(level_m) * terrain.frame.exaggeration();
        // From further off, the waves are too small for their height to matter.
        match terrain.tiles.filter(|_| clearance_m.abs() < 400.0) {
            Some((loaded, changes)) => {
                Shore::keep_up(&mut self.shore, &under, (terrain.frame, loaded), changes.is_active)
            }
            None => self.shore = None,
        }
        if let Some(shore) = &self.shore {
            let middle = under.to_local(shore.middle).as_vec3();
            frame.shore_middle = Vec3::new(middle.x, -middle.z, 1.0);
            frame.shore.copy_from_slice(&shore.heights_m);
        }
        if clearance_m < f64::from(sea.height_m()) {
            let mut lamps: Vec<_> =
                scene.lamps.iter().filter_map(|it| lamp(it, terrain.frame, eye)).collect();
            let strength = |lamp: &Lamp| lamp.color.y / (lamp.offset.length_squared() + 4.0);
            lamps.sort_by(|a, b| strength(b).total_cmp(&strength(a)));
            frame.lamp_count = lamps.len().min(MAX_LAMPS) as u32;
            frame.lamps.iter_mut().zip(lamps).for_each(|(slot, lamp)| *slot = lamp);
        }
    }
}

/// That of the first invented river on a spiral out to 300 m. From further off, its ripples are too small to see.
fn current_near(loaded: &LoadedTiles, shape: Shape, under: &LocalFrame) -> Option<Vec3> {
    (0..40).map(f64::from).find_map(|n| {
        let offset_m = DVec2::from_angle(2.4 * n) * 0.2 * n * n;
        loaded
            .current_at(shape.to_place(under.to_body(DVec3::new(offset_m.x, 0.0, offset_m.y))).map)
    })
}

fn lamp(
    ((spot, point), placed, visibility): QueryItem<Lamps>,
    frame: &TerrainFrame,
    eye: Vec3,
) -> Option<Lamp> {
    let spot = spot.map(|it| {
        (it.color, it.intensity, it.range, [it.outer_angle, it.inner_angle].map(f32::cos))
    });
    let (color, lumens, range_m, [outer, inner]) =
        spot.or(point.map(|it| (it.color, it.intensity, it.range, [-2.0, -1.0])))?;
    let to_body = |world: Vec3| {
        frame.world_from_body().inverse().transform_vector3(world.as_dvec3()).as_vec3()
    };
    (visibility.get() && lumens > 0.0 && range_m > 0.0).then(|| Lamp {
        offset: to_body(placed.translation() - eye),
        range_m,
        color: color.to_linear().to_vec3() * lumens / (4.0 * std::f32::consts::PI),
        outer,
        aim: to_body(*placed.forward()).normalize_or_zero(),
        inner: inner.max(outer + 1e-4),
    })
}
