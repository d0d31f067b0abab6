//! A random flight in which everything happens. `FATHOM_SOAK_MINUTES` sets how long it lasts, in
//! simulated time.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use bevy::{math::DVec3, prelude::*, render::storage::ShaderBuffer};
use bevy_fathom::{
    prelude::*,
    render::Offscreen,
    source::{Coverage, SampleGrid, Source, SourceError, SourceErrorKind},
    stream::CacheLimit,
    terrain::{OnTerrain, OriginShifted, SessionHistory},
};
use proptest::{
    prelude::*,
    test_runner::{RngAlgorithm, TestRng},
};

use crate::{HEAP, alone, plugins};

const EARTH: Shape = Shape::Planet(Ellipsoid::WGS84);
const FRAMES_A_MINUTE: u32 = 600;
const CACHE_BYTES: usize = 96 << 20;
const MAX_EDITS: usize = 20;

fn home() -> GeoPose {
    GeoPose::at(Place::geodetic(0.0, 0.0, 1e4)).facing(0.0, -30.0)
}

/// Adds nothing to the ground, and fails while its flag is up.
struct Flaky(Arc<AtomicBool>);

impl Source for Flaky {
    type Sample = f32;

    fn coverage(&self, _: &SampleGrid) -> Coverage {
        Coverage::Partial { spacing_m: f64::INFINITY }
    }

    fn paint(&self, _: &SampleGrid, _: &mut [f32]) -> Result<(), SourceError> {
        match self.0.load(Relaxed) {
            true => Err(SourceError::new(SourceErrorKind::Failed, "the sonar is off")),
            false => Ok(()),
        }
    }
}

#[derive(Clone, Copy, Debug)]
struct Census {
    heap_mb: usize,
    entities: usize,
    assets: usize,
}

impl Census {
    fn of(world: &mut World) -> Self {
        let heap = HEAP.stats();
        Self {
            heap_mb: (heap.bytes_allocated - heap.bytes_deallocated) / 1_000_000,
            entities: world.entities().count_spawned() as usize,
            assets: world.resource::<Assets<Mesh>>().len()
                + world.resource::<Assets<Image>>().len()
                + world.resource::<Assets<ShaderBuffer>>().len(),
        }
    }
}

/// Origin shifts and errors.
#[derive(Resource, Debug, Default)]
struct Seen(usize, usize);

struct Flight<'a> {
    studio: &'a mut Offscreen,
    dice: TestRng,
    /// Stays throughout, so that nothing is cleared up by its going.
    earth: Entity,
    /// Comes and goes.
    island: Option<Entity>,
    pose: GeoPose,
    failing: Arc<AtomicBool>,
}

impl<'a> Flight<'a> {
    fn new(studio: &'a mut Offscreen, seed: u8) -> Self {
        let failing = Arc::<AtomicBool>::default();
        let stripes = |at: bevy::math::DVec2| Srgba::rgb(at.x.fract().abs() as f32, 0.5, 0.2);
        let terrain = Terrain::earth()
            .with_heights(Roughness::new(3, 5e3, 200.0).with_finest_detail_m(500.0))
            .with_heights(Flaky(failing.clone()))
            .with_imagery(Procedural::from_map(5e4, stripes));
        let earth = studio.world_mut().spawn((terrain, Sky::default(), Sea::default())).id();
        studio.camera_mut().insert((CarriesOrigin::default(), OnTerrain(earth)));
        let dice = TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]);
        Self { studio, dice, earth, island: None, pose: home(), failing }
    }

    /// Returns the heap's peak in megabytes.
    fn fly(&mut self, frames: u32) -> usize {
        let mut most = 0;
        for frame in 0..frames {
            if self.dice.random_bool(1.0 / 30.0) {
                self.upset();
            }
            let ahead = DVec3::NEG_Z * self.pose.place.height_m / 100.0;
            let level = self.pose.facing(self.pose.heading_deg, 0.0).to_body(EARTH);
            self.pose.place.map = EARTH.to_place(level.transform_point3(ahead)).map;
            self.studio.camera_mut().insert(self.pose);
            self.studio.step();
            let world = self.studio.world_mut();
            let status = world.get::<TerrainStatus>(self.earth).unwrap();
            // Builds take real time, which simulated time must not outrun by much.
            std::thread::sleep(Duration::from_micros(300) * status.building as u32);
            most = most.max(Census::of(world).heap_mb);
            if frame % FRAMES_A_MINUTE == FRAMES_A_MINUTE / 2 {
                self.studio.capture().unwrap();
            }
        }
        most
    }

    fn upset(&mut self) {
        let (world, dice) = (self.studio.world_mut(), &mut self.dice);
        self.failing.store(false, Relaxed);
        let mut earth = world.entity_mut(self.earth);
        match dice.random_range(0..16) {
            0 | 1 => {
                let [lon, lat] = [180.0, 90.0].map(|most| dice.random_range(-most..=most));
                self.pose.place =
                    Place::geodetic(lon, lat, 10f64.powf(dice.random_range(3.5..7.0)));
            }
            2 => {
                let mut terrain = earth.get_mut::<Terrain>().unwrap();
                let layer = &mut terrain.heights_mut()[1];
                layer.set_visible(!layer.is_visible());
            }
            3 | 4 => {
                let mut terrain = earth.get_mut::<Terrain>().unwrap();
                terrain.imagery_mut()[0].set_visible(dice.random());
                terrain.imagery_mut()[0].set_opacity(dice.random());
            }
            5 | 6 => {
                let mut edits = earth.get_mut::<TerrainEdits>().unwrap();
                edits.insert(
                    0,
                    Edit::crater(self.pose.place, self.pose.place.height_m / 4.0, 300.0),
                );
                edits.truncate(MAX_EDITS);
            }
            7 | 8 => self.failing.store(true, Relaxed),
            9 | 10 => match self.island.take() {
                Some(island) => _ = world.despawn(island),
                None => {
                    let heights = Continents::new(dice.random()).with_size_m(3e3, 200.0);
                    self.island = Some(world.spawn(Terrain::flat(4e3).with_heights(heights)).id());
                }
            },
            _ => {
                self.pose =
                    self.pose.facing(dice.random_range(0.0..360.0), dice.random_range(-80.0..-10.0))
            }
        }
    }

    /// Counts at the first view, fully loaded. In flight, counts follow the view and the machine.
    fn land(&mut self) -> Census {
        self.failing.store(false, Relaxed);
        self.pose = home();
        self.studio.camera_mut().insert(self.pose);
        let world = self.studio.world_mut();
        self.island.take().into_iter().for_each(|island| _ = world.despawn(island));
        world.get_mut::<TerrainEdits>(self.earth).unwrap().clear();
        let mut terrain = world.get_mut::<Terrain>(self.earth).unwrap();
        terrain.heights_mut()[1].set_visible(true);
        terrain.imagery_mut()[0].set_visible(true);
        loop {
            self.studio.settle(|_| {});
            let world = self.studio.world_mut();
            if world.get::<TerrainStatus>(self.earth).unwrap().failed == 0 {
                return Census::of(world);
            }
        }
    }

    /// Despawns the terrains in mid-stream, and counts what is left.
    fn end(self) -> Census {
        let world = self.studio.world_mut();
        self.island.into_iter().chain([self.earth]).for_each(|terrain| _ = world.despawn(terrain));
        world.insert_resource(SessionHistory::default());
        for _ in 0..50 {
            self.studio.step();
            std::thread::sleep(Duration::from_millis(10));
        }
        Census::of(self.studio.world_mut())
    }
}

#[test]
fn memory_entities_and_assets_level_off_and_go_with_the_terrain() {
    let minutes = std::env::var("FATHOM_SOAK_MINUTES").map_or(4, |text| text.parse().unwrap());
    let _turn = alone();
    let mut studio =
        Offscreen::new(plugins().add_group(FathomPlugins), UVec2::new(96, 54)).unwrap();
    let world = studio.world_mut();
    world.insert_resource(TileCache::new(CacheLimit::Bytes(CACHE_BYTES)));
    world.init_resource::<Seen>();
    world.add_observer(|_: On<OriginShifted>, mut seen: ResMut<Seen>| seen.0 += 1);
    world.resource_mut::<Schedules>().add_systems(
        Last,
        |mut errors: MessageReader<TerrainError>, mut seen: ResMut<Seen>| {
            seen.1 += errors.read().count()
        },
    );

    // The built-in Earth and the shaders are made once, and stay.
    let mut warm_up = Flight::new(&mut studio, 1);
    warm_up.fly(FRAMES_A_MINUTE);
    let start = warm_up.end();
    let mut flight = Flight::new(&mut studio, 2);
    let first = flight.land();
    let quarters = [(); 4].map(|()| (flight.fly(minutes * FRAMES_A_MINUTE / 4), flight.land()));
    flight.fly(FRAMES_A_MINUTE / 10);
    let end = flight.end();
    let seen = studio.world_mut().resource::<Seen>();
    println!("before: {start:?}\nfirst view: {first:?}");
    for (peak_mb, again) in quarters {
        println!("after a peak of {peak_mb} MB, that view again: {again:?}");
    }
    println!("with the terrains gone: {end:?}\n{seen:?}");

    assert!(seen.0 > 100 && seen.1 > 0 && first.entities > start.entities + 30);
    for (peak_mb, again) in quarters {
        assert!(peak_mb <= start.heap_mb + CACHE_BYTES * 3 / 2 / 1_000_000);
        // Tiles merge later than they split, and are not always on the same pages.
        let is_level = |part: fn(Census) -> usize| {
            part(again) - part(start) <= (part(first) - part(start)) * 5 / 4
        };
        assert!(is_level(|all| all.entities) && is_level(|all| all.assets));
    }
    assert_eq!((end.entities, end.assets), (start.entities, start.assets));
    assert!(end.heap_mb <= start.heap_mb + 4);
}
