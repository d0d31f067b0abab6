//! Questions about the water's surface.

use bevy::{ecs::system::SystemParam, math::DVec3, prelude::*};
use bevy_fathom_weather::{
    bodies::{DRY_M, Level},
    waves::{self, Wave},
};

use super::{Sea, WeatherClock, bodies::WaterBodies};
use crate::{
    geo::{LocalFrame, Place},
    landscape::{Cover, MaterialId},
    terrain::{OnTerrain, TerrainFrame, placing::pose::Terrains, streaming::loaded::LoadedTiles},
};

/// The height, slope and motion of the sea, lakes and rivers, as they are drawn. It needs no renderer.
///
/// Waves flatten over shallow ground, which is taken from the tiles that are loaded. So keep a
/// [`TerrainViewer`](crate::terrain::TerrainViewer) near by, on a server too.
#[derive(SystemParam)]
pub struct WaterSurface<'w, 's> {
    terrains: Terrains<'w, 's, Parts<'static>>,
    clock: Option<Res<'w, WeatherClock>>,
}

type Parts<'a> =
    (Entity, &'a TerrainFrame, &'a WaterBodies, Option<&'a Sea>, Option<&'a LoadedTiles>);

/// The [`WaterSurface`] of one terrain.
#[derive(Clone, Copy)]
pub struct TerrainWater<'a> {
    terrain: Entity,
    frame: &'a TerrainFrame,
    bodies: &'a WaterBodies,
    sea: Option<&'a Sea>,
    loaded: Option<&'a LoadedTiles>,
    time_s: f64,
}

/// A point of the water's surface.
#[derive(Clone, Copy, Debug, PartialEq, Reflect)]
#[type_path = "bevy_fathom::water"]
#[non_exhaustive]
pub struct WaterHit {
    /// The entity with the [`Terrain`](crate::terrain::Terrain).
    pub terrain: Entity,
    /// Its longitude, latitude and height, with the waves.
    pub place: Place,
    /// Where it is in the world.
    pub position: Vec3,
    /// The normal of the waves, in the world. Ripples that are drawn only as light are not in it.
    pub normal: Dir3,
    /// A river's current, in the world.
    pub flow: Vec3,
    /// That current, and the circling of the water in a wave.
    pub velocity: Vec3,
    /// The height of the surface with no waves.
    pub level_m: f32,
    /// How far the ground is below that level, if any is loaded.
    pub depth_m: Option<f32>,
}

impl WaterSurface<'_, '_> {
    /// One of several terrains.
    pub fn of(&self, terrain: Entity) -> Option<TerrainWater<'_>> {
        self.on(Some(&OnTerrain(terrain)))
    }

    pub(crate) fn on(&self, named: Option<&OnTerrain>) -> Option<TerrainWater<'_>> {
        let (terrain, frame, bodies, sea, loaded) = self.terrains.get(named)?;
        let time_s = self.clock.as_ref().map_or(0.0, |clock| clock.now_s());
        Some(TerrainWater { terrain, frame, bodies, sea, loaded, time_s })
    }

    /// [`TerrainWater::at`], on the first terrain.
    pub fn at(&self, place: Place) -> Option<WaterHit> {
        self.on(None)?.at(place)
    }

    /// [`TerrainWater::under`], on the first terrain.
    pub fn under(&self, world: Vec3) -> Option<WaterHit> {
        self.on(None)?.under(world)
    }
}

/// The water round a place, for asking about several points near it.
pub(crate) struct Patch {
    /// It stands on the still surface, as drawn.
    local: LocalFrame,
    waves: [Wave; waves::COUNT],
    level: Level,
    depth_m: Option<f32>,
    shoaling: f32,
}

impl Patch {
    /// In the body frame.
    #[allow(dead_code, reason = "only `physics` calls it")]
    pub fn flow(&self) -> DVec3 {
        self.level.flow
    }

    /// The surface over or under a point of the body frame, and the water's velocity there.
    pub fn surface_at(&self, body: DVec3) -> (DVec3, DVec3) {
        let local = self.local.to_local(body);
        let offset_m = Vec2::new(local.x as f32, -local.z as f32);
        let swell = waves::swell(&self.waves, offset_m, self.level.longest_m);
        let (height_m, velocity) = (swell.height_m * self.shoaling, swell.velocity * self.shoaling);
        let circling =
            self.local.rotation() * Vec3::new(velocity.x, velocity.z, -velocity.y).as_dvec3();
        (self.local.to_body(local.with_y(height_m.into())), circling + self.level.flow)
    }
}

impl TerrainWater<'_> {
    /// The surface straight above or below a place. `None` over dry ground.
    pub fn at(&self, place: Place) -> Option<WaterHit> {
        const STEP_M: f64 = 0.02;

        let patch = self.patch(place).filter(|patch| patch.depth_m.is_none_or(|it| it > 0.0));
        let patch = patch.or_else(|| self.film(place))?;
        let surface = |local: DVec3| patch.surface_at(patch.local.to_body(local * STEP_M));
        let (point, velocity) = surface(DVec3::ZERO);
        let across = |step: DVec3| surface(step).0 - surface(-step).0;
        let to_world = self.frame.world_from_body();
        let vector = |body| to_world.transform_vector3(body).as_vec3();
        Some(WaterHit {
            terrain: self.terrain,
            place: place.at_height(self.frame.place_of_body(point).height_m),
            position: to_world.transform_point3(point).as_vec3(),
            normal: Dir3::new(vector(across(DVec3::Z).cross(across(DVec3::X)).normalize())).ok()?,
            flow: vector(patch.level.flow),
            velocity: vector(velocity),
            level_m: patch.level.height_m,
            depth_m: patch.depth_m,
        })
    }

    /// The surface straight above or below a point of the world.
    pub fn under(&self, world: Vec3) -> Option<WaterHit> {
        self.at(self.frame.to_place(world))
    }

    /// Water that is ground cover, and so has no depth.
    fn film(&self, place: Place) -> Option<Patch> {
        let (loaded, shape) = (self.loaded.filter(|_| place.map.is_finite())?, self.frame.shape());
        loaded
            .cover_at(place.map)
            .filter(|it| it.material(MaterialId::WATER) > Cover::WATERS_EDGE)?;
        let height_m = loaded.ground_m(place.map)?;
        Some(Patch {
            local: shape
                .local_frame(place.at_height(f64::from(height_m) * self.frame.exaggeration())),
            waves: [Wave::default(); _],
            level: Level {
                height_m,
                flow: loaded.current_at(place.map).unwrap_or_default().into(),
                ..Level::SEA
            },
            depth_m: Some(0.0),
            shoaling: 0.0,
        })
    }

    /// `None` where no water has a surface, however high the ground.
    pub(crate) fn patch(&self, place: Place) -> Option<Patch> {
        let (shape, exaggeration) = (self.frame.shape(), self.frame.exaggeration());
        let ground_m =
            self.loaded.filter(|_| place.map.is_finite()).and_then(|it| it.ground_m(place.map));
        let on_ground = place.at_height(ground_m.unwrap_or(0.0).into());
        let level = (self.bodies.level_at(on_ground))
            .or(self.sea.map(|_| Level::SEA))
            .filter(|level| level.height_m != DRY_M && place.map.is_finite())?;
        let state = self.sea.copied().unwrap_or_default().state();
        let depth_m = ground_m.map(|ground_m| level.height_m - ground_m);
        let shoaling = |depth_m| waves::shoaling(depth_m * exaggeration as f32, state.height_m());
        Some(Patch {
            local: shape.local_frame(place.at_height(f64::from(level.height_m) * exaggeration)),
            waves: state.waves_at(shape, place, self.time_s),
            level,
            depth_m,
            shoaling: depth_m.map_or(1.0, shoaling),
        })
    }

    #[allow(dead_code, reason = "only `physics` calls it")]
    pub(crate) fn frame(&self) -> &TerrainFrame {
        self.frame
    }
}
