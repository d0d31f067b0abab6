//! What a camera that does not move costs.

use std::time::Duration;

use bevy::{
    camera::RenderTarget,
    ecs::schedule::{ScheduleLabel, SingleThreadedExecutor},
    prelude::*,
    render::{
        RenderPlugin, render_resource::TextureFormat, settings::WgpuSettings, storage::ShaderBuffer,
    },
    time::TimeUpdateStrategy,
    window::ExitCondition,
};
use bevy_fathom::prelude::*;

use crate::{HEAP, alone, plugins};

/// The systems that `FathomPlugins` add, taken out of the app so that they can be run apart.
struct Apart {
    app: App,
    ours: Vec<Schedule>,
}

impl Apart {
    fn new() -> Self {
        let labels = [PreUpdate.intern(), Update.intern(), PostUpdate.intern(), Last.intern()];
        let take = |app: &mut App| -> Vec<Schedule> {
            let mut all = app.world_mut().resource_mut::<Schedules>();
            labels.iter().filter_map(|&label| all.remove(label)).collect()
        };
        let render_creation = WgpuSettings { backends: None, ..default() }.into();
        let exit_condition = ExitCondition::DontExit;
        let mut app = App::new();
        app.add_plugins(
            plugins().set(RenderPlugin { render_creation, ..default() }).set(WindowPlugin {
                primary_window: None,
                exit_condition,
                ..default()
            }),
        );
        let bevys = take(&mut app);
        app.add_plugins(
            FathomPlugins.build().disable::<bevy_fathom::physics::TerrainPhysicsPlugin>(),
        );
        let mut ours = take(&mut app);
        // The other executor allocates a task for each system.
        ours.iter_mut().for_each(|own| _ = own.set_executor(SingleThreadedExecutor::default()));
        bevys.into_iter().for_each(|schedule| _ = app.add_schedule(schedule));
        app.insert_resource(TimeUpdateStrategy::ManualDuration(Duration::from_millis(50)));
        app.finish();
        app.cleanup();
        Self { app, ours }
    }

    /// The allocations of ours, and the changes to meshes, pictures and buffers, in so many frames.
    fn run(&mut self, frames: usize) -> [usize; 2] {
        let mut counts = [0; 2];
        let allocations = || HEAP.stats().allocations + HEAP.stats().reallocations;
        for _ in 0..frames {
            self.app.update();
            let (world, before) = (self.app.world_mut(), allocations());
            self.ours.iter_mut().for_each(|schedule| schedule.run(world));
            counts[0] += allocations() - before;
            counts[1] += world.resource::<Messages<AssetEvent<Mesh>>>().len()
                + world.resource::<Messages<AssetEvent<Image>>>().len()
                + world.resource::<Messages<AssetEvent<ShaderBuffer>>>().len();
        }
        counts
    }

    fn status(&mut self) -> TerrainStatus {
        let world = self.app.world_mut();
        world.query::<&TerrainStatus>().single(world).unwrap().clone()
    }

    /// Until the view and all the guesses around it are built.
    fn come_to_rest(&mut self) {
        let mut calm_frames = 0;
        while calm_frames < 200 {
            self.run(1);
            let status = self.status();
            calm_frames = if status.settled && status.building == 0 { calm_frames + 1 } else { 0 };
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

#[test]
fn a_still_camera_builds_uploads_and_allocates_nothing() {
    let (_turn, mut apart) = (alone(), Apart::new());
    let world = apart.app.world_mut();
    let screen = Image::new_target_texture(320, 180, TextureFormat::Rgba8UnormSrgb, None);
    let target = RenderTarget::from(world.add_asset::<Image>(screen));
    let pose = GeoPose::at(Place::geodetic(-70.0, -33.0, 9e3)).facing(20.0, -30.0);
    let camera = world.spawn((GlobeCamera::default(), pose, target)).id();
    world.spawn((Terrain::earth(), Sky::default(), Sea::default(), Shadows::default()));
    apart.come_to_rest();

    let before = apart.status();
    // Other threads are counted too, so the quietest of some spells of 5 s stands.
    let least = (0..5).map(|_| apart.run(100)).min().unwrap();
    assert!(before.loaded > 100 && apart.status() == before);
    assert_eq!(least, [0, 0], "allocations and uploads");

    apart.app.world_mut().entity_mut(camera).insert(pose.facing(200.0, -30.0));
    assert!(apart.run(100).iter().all(|&count| count > 0), "a turn is noticed");
}
