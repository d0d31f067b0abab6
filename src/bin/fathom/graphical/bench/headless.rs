//! The real plugin in a whole Bevy app that has no renderer.

use std::{any::TypeId, time::Duration};

use bevy::{
    camera::{RenderTarget, visibility::VisibleEntities},
    diagnostic::{Diagnostic, DiagnosticPath, DiagnosticsStore},
    log::LogPlugin,
    prelude::*,
    render::{RenderPlugin, render_resource::TextureFormat, settings::WgpuSettings},
    time::TimeUpdateStrategy,
    window::ExitCondition,
    winit::WinitPlugin,
};
use bevy_fathom::prelude::*;

pub const EARTH: Shape = Shape::Planet(Ellipsoid::WGS84);

pub struct Headless {
    pub app: App,
    pub camera: Entity,
}

impl Headless {
    /// Its clock advances by `frame` on each update.
    pub fn new(size: UVec2, frame: Duration, with_fathom: bool) -> Self {
        let mut app = App::new();
        app.add_plugins(
            DefaultPlugins
                .set(RenderPlugin {
                    render_creation: WgpuSettings { backends: None, ..default() }.into(),
                    ..default()
                })
                .set(WindowPlugin {
                    primary_window: None,
                    exit_condition: ExitCondition::DontExit,
                    ..default()
                })
                .disable::<WinitPlugin>()
                .disable::<LogPlugin>(),
        );
        if with_fathom {
            app.add_plugins(FathomPlugins);
        }
        app.insert_resource(TimeUpdateStrategy::ManualDuration(frame));
        app.finish();
        app.cleanup();
        let screen = Image::new_target_texture(size.x, size.y, TextureFormat::Rgba8UnormSrgb, None);
        let target = RenderTarget::from(app.world_mut().add_asset::<Image>(screen));
        let camera =
            app.world_mut().spawn((Camera3d::default(), target, CarriesOrigin::default())).id();
        Self { app, camera }
    }

    pub fn pose(&mut self, pose: impl Bundle) {
        self.app.world_mut().entity_mut(self.camera).insert(pose);
    }

    pub fn status(&mut self) -> TerrainStatus {
        let world = self.app.world_mut();
        world.query::<&TerrainStatus>().iter(world).next().cloned().unwrap_or_default()
    }

    /// The meshes that the camera would draw.
    pub fn visible(&self) -> &[Entity] {
        let visible = self.app.world().get::<VisibleEntities>(self.camera);
        visible.map_or(&[], |visible| visible.get(TypeId::of::<Mesh3d>()))
    }

    pub fn visible_triangles(&self) -> usize {
        let world = self.app.world();
        let corners = self.visible().iter().filter_map(|&tile| {
            Some(world.resource::<Assets<Mesh>>().get(world.get::<Mesh3d>(tile)?)?.indices()?.len())
        });
        corners.sum::<usize>() / 3
    }

    /// What a diagnostic counted in the last frame.
    pub fn measured(&self, path: DiagnosticPath) -> usize {
        let diagnostic = self.app.world().resource::<DiagnosticsStore>().get(&path);
        diagnostic.and_then(Diagnostic::value).unwrap_or_default() as usize
    }

    /// The texture arrays that a GPU would hold.
    fn arrays(&self) -> impl Iterator<Item = &Image> {
        let images = self.app.world().resource::<Assets<Image>>().iter().map(|(_, image)| image);
        images.filter(|image| image.data.is_none())
    }

    /// How many tiles the arrays have room for.
    pub fn array_layers(&self) -> usize {
        let arrays = self.arrays().map(|array| &array.texture_descriptor);
        let outlines = arrays.filter(|array| array.format == TextureFormat::Rgba32Float);
        outlines.map(|array| array.array_layer_count() as usize).sum()
    }

    pub fn array_bytes(&self) -> u64 {
        let levels = self.arrays().map(|array| &array.texture_descriptor).flat_map(|array| {
            let sizes = (0..array.mip_level_count).filter_map(|level| array.mip_level_size(level));
            sizes.map(|size| array.format.theoretical_memory_footprint(size))
        });
        levels.sum()
    }

    /// Updates until `done`, leaving the cores to the builds in between.
    pub fn run_until(&mut self, mut done: impl FnMut(&mut Self) -> bool) {
        loop {
            self.app.update();
            if done(self) {
                return;
            }
            std::thread::sleep(Duration::from_millis(2));
        }
    }

    pub fn settle(&mut self) {
        self.run_until(|headless| headless.status().settled);
    }

    /// One frame, after which the clock stands still until the pool has caught up with it.
    pub fn step_in_sync(&mut self) {
        self.app.update();
        if self.status().building > 0 {
            let running = self.app.world_mut().remove_resource::<TimeUpdateStrategy>();
            self.app.insert_resource(TimeUpdateStrategy::ManualDuration(Duration::ZERO));
            self.run_until(|headless| headless.status().building == 0);
            self.app.insert_resource(running.unwrap_or_default());
        }
    }
}

/// A synthetic flight along the Andes at 300 m/s, whose camera swings 60° to either side.
pub fn andes_flight(time_s: f64) -> GeoPose {
    let place = Place::geodetic(
        -70.0 + 0.02 * (time_s / 9.0).sin(),
        -33.0 + time_s * 300.0 / 111e3,
        7_500.0,
    );
    GeoPose::at(place).facing(
        45.0 * (time_s / 2.5).sin() + 15.0 * (time_s / 1.1).sin(),
        -25.0 + 10.0 * (time_s / 3.7).sin(),
    )
}
