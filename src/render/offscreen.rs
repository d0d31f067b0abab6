use std::{
    sync::mpsc,
    time::{Duration, Instant},
};

use bevy::{
    app::{PluginGroupBuilder, PluginsState},
    camera::{CameraUpdateSystems, RenderTarget, ShadowLodOrigin},
    light::cluster::{ClusterConfig, ClusterFarZMode, ClusterZConfig},
    prelude::*,
    render::{
        RenderApp, RenderPlugin,
        render_resource::{CachedPipelineState, PipelineCache, TextureFormat},
        view::screenshot::{Screenshot, ScreenshotCaptured},
    },
    time::TimeUpdateStrategy,
    window::{ExitCondition, WindowRef},
};

use super::custom::SwitchAtOnce;
use crate::terrain::{TerrainStatus, TerrainViewer, streaming::status::Unfinished};

/// Takes pictures of a terrain with no window or display. A browser cannot wait for them, and has no adapter for this.
///
/// Cameras that would draw to the primary window draw the picture instead, in place of its own
/// camera, so a game can be tested as it is. Its clock advances by [`FRAME`](Self::FRAME) on each update, whatever time that takes.
///
/// ```no_run
/// use bevy::{prelude::*, winit::WinitPlugin};
/// use bevy_fathom::{prelude::*, render::Offscreen};
///
/// let plugins = DefaultPlugins.build().disable::<WinitPlugin>().add_group(FathomPlugins);
/// let mut studio = Offscreen::new(plugins, UVec2::new(1280, 720))?;
/// studio.world_mut().spawn((Terrain::earth(), Sky::default()));
/// studio.camera_mut().insert(GlobeCamera::above(86.9, 28.0, 200_000.0));
/// studio.settle(|_| {});
/// studio.capture()?.try_into_dynamic()?.save("everest.png")?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Offscreen {
    app: App,
    camera: Entity,
    target: Handle<Image>,
    /// Whether the terrain's shaders have been compiled.
    warm: bool,
}

/// Why no picture could be taken.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum OffscreenError {
    /// There is nothing to draw with.
    #[error(
        "no graphics adapter found; without a GPU, install a software one such as Mesa's lavapipe (mesa-vulkan-drivers)"
    )]
    NoAdapter,
    /// The picture is empty or too large.
    #[error("a picture of {} x {} pixels cannot be drawn: each side must be from 1 to {}", .0.x, .0.y, Offscreen::MAX_SIDE)]
    Size(UVec2),
    /// A shader did not compile. The log has the details.
    #[error("a shader did not compile: {0}")]
    Shader(String),
    /// The renderer did not deliver.
    #[error("the renderer returned no picture")]
    NoPicture,
}

impl Offscreen {
    /// The time between updates.
    pub const FRAME: Duration = Duration::from_millis(100);
    /// The longest side that every adapter allows.
    pub const MAX_SIDE: u32 = 8192;

    /// An app with one camera. `plugins` are Bevy's defaults without `WinitPlugin`, and
    /// [`FathomPlugins`](crate::FathomPlugins).
    pub fn new(plugins: PluginGroupBuilder, size: UVec2) -> Result<Self, OffscreenError> {
        if size.min_element() == 0 || size.max_element() > Self::MAX_SIDE {
            return Err(OffscreenError::Size(size));
        }
        Self::check_adapter()?;
        let mut app = App::new();
        #[cfg(not(target_family = "wasm"))]
        let plugins =
            plugins.disable::<bevy::render::pipelined_rendering::PipelinedRenderingPlugin>();
        app.add_plugins(
            plugins
                .set(WindowPlugin {
                    primary_window: None,
                    exit_condition: ExitCondition::DontExit,
                    ..default()
                })
                .set(RenderPlugin { synchronous_pipeline_compilation: true, ..default() }),
        )
        .insert_resource(SwitchAtOnce)
        .insert_resource(TimeUpdateStrategy::ManualDuration(Self::FRAME));
        while app.plugins_state() == PluginsState::Adding {
            #[cfg(not(target_family = "wasm"))]
            bevy::tasks::tick_global_task_pools_on_main_thread();
        }
        app.finish();
        app.cleanup();

        let image = Image::new_target_texture(size.x, size.y, TextureFormat::Rgba8UnormSrgb, None);
        let target = app.world_mut().resource_mut::<Assets<Image>>().add(image);
        let camera = (
            Camera3d::default(),
            Camera { is_active: false, ..default() },
            RenderTarget::from(target.clone()),
            ShadowLodOrigin,
            // By default, clusters go by the last frame's lights, of which an idle camera has none.
            ClusterConfig::XYZ {
                dimensions: UVec3::new(8, 4, 16),
                z_config: ClusterZConfig {
                    far_z_mode: ClusterFarZMode::Constant(1_000.0),
                    ..default()
                },
                dynamic_resizing: false,
            },
            TerrainViewer::default().with_while_inactive(true),
        );
        let camera = app.world_mut().spawn((camera, Capturing)).id();
        // Also before an interface looks for its camera, so that it finds the game's and no other.
        app.add_systems(First, adopt_cameras(camera, target.clone()));
        app.add_systems(
            PostUpdate,
            adopt_cameras(camera, target.clone()).before(CameraUpdateSystems),
        );
        Ok(Self { app, camera, target, warm: false })
    }

    /// Looks for a graphics adapter, without which Bevy's renderer panics as it starts.
    pub fn check_adapter() -> Result<(), OffscreenError> {
        let instance =
            wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
        let adapter = bevy_fathom_platform::try_block_on(instance.request_adapter(&default()));
        adapter.and_then(Result::ok).map(drop).ok_or(OffscreenError::NoAdapter)
    }

    /// The app's world.
    pub fn world_mut(&mut self) -> &mut World {
        self.app.world_mut()
    }

    /// The camera, to give it a pose.
    pub fn camera_mut(&mut self) -> EntityWorldMut<'_> {
        self.app.world_mut().entity_mut(self.camera)
    }

    /// Runs one frame without drawing.
    pub fn step(&mut self) {
        self.app.update();
    }

    /// Runs frames until every terrain has all the detail that it can get. `progress` sees the
    /// world after each.
    pub fn settle(&mut self, mut progress: impl FnMut(&mut World)) {
        let mut statuses = self.app.world_mut().query::<&TerrainStatus>();
        let mut unfinished = self.app.world_mut().query::<&Unfinished>();
        // Cameras, features and legends follow the ground a frame or two after it moves.
        let mut calm_frames = 0;
        while calm_frames < 4 {
            // Only the first few are drawn, to compile shaders while there is little to draw.
            let started = statuses.iter(self.app.world()).any(|status| status.loaded > 0);
            if started && !self.warm {
                self.warm = self.draw();
            } else {
                self.app.update();
            }
            progress(self.app.world_mut());
            let settled = statuses.iter(self.app.world()).all(|status| status.settled)
                && unfinished.iter(self.app.world()).next().is_none();
            calm_frames = if settled { calm_frames + 1 } else { 0 };
            if !settled {
                // Leave the cores to the builds.
                std::thread::sleep(Duration::from_millis(4));
            }
        }
    }

    /// Draws the next frame.
    pub fn capture(&mut self) -> Result<Image, OffscreenError> {
        // Bevy leaves a mesh out until its pipeline exists, so a frame may have to be drawn again.
        for _ in 0..100 {
            let (sender, receiver) = mpsc::channel();
            self.app.world_mut().spawn(Screenshot::image(self.target.clone())).observe(
                move |captured: On<ScreenshotCaptured>| _ = sender.send(captured.image.clone()),
            );
            let complete = self.draw();
            let picture = self.receive(&receiver)?;
            if complete {
                return self.check_shaders().map(|()| picture);
            }
        }
        Err(OffscreenError::NoPicture)
    }

    /// Draws one frame. Returns whether it had every pipeline that it needed.
    fn draw(&mut self) -> bool {
        let count =
            |cache: &PipelineCache| (cache.pipelines().count(), cache.waiting_pipelines().count());
        let before = self.pipelines().map(count);
        self.set_active(true);
        self.app.update();
        self.set_active(false);
        let after = self.pipelines().map(count);
        after == before && after.is_none_or(|(_, waiting)| waiting == 0)
    }

    /// Waits for the picture to be read back, while the app's time stands still.
    fn receive(&mut self, receiver: &mpsc::Receiver<Image>) -> Result<Image, OffscreenError> {
        const PATIENCE: Duration = Duration::from_secs(300);

        self.app.insert_resource(TimeUpdateStrategy::ManualDuration(Duration::ZERO));
        let start = Instant::now();
        let mut picture = None;
        // Bevy asks to exit when its renderer fails.
        while picture.is_none() && start.elapsed() < PATIENCE && self.app.should_exit().is_none() {
            self.app.update();
            picture = receiver.recv_timeout(Duration::from_millis(5)).ok();
        }
        self.app.insert_resource(TimeUpdateStrategy::ManualDuration(Self::FRAME));
        picture.ok_or(OffscreenError::NoPicture)
    }

    fn check_shaders(&self) -> Result<(), OffscreenError> {
        self.pipelines().into_iter().flat_map(PipelineCache::pipelines).try_for_each(|pipeline| {
            match &pipeline.state {
                CachedPipelineState::Err(error) => Err(OffscreenError::Shader(error.to_string())),
                _ => Ok(()),
            }
        })
    }

    fn pipelines(&self) -> Option<&PipelineCache> {
        self.app.get_sub_app(RenderApp)?.world().get_resource()
    }

    fn set_active(&mut self, active: bool) {
        let world = self.app.world_mut();
        let mut cameras = world.query_filtered::<&mut Camera, With<Capturing>>();
        cameras.iter_mut(world).for_each(|mut camera| camera.is_active = active);
    }
}

/// Marks the cameras that are on while a picture is drawn.
#[derive(Component)]
struct Capturing;

type Aimed<'a> = (Entity, &'a mut Camera, &'a mut RenderTarget, &'a mut TerrainViewer);

fn adopt_cameras(
    own: Entity,
    picture: Handle<Image>,
) -> impl FnMut(Query<Aimed, Added<Camera>>, Commands) {
    move |mut cameras, mut commands| {
        for (entity, mut camera, mut target, mut viewer) in &mut cameras {
            if camera.is_active && matches!(*target, RenderTarget::Window(WindowRef::Primary)) {
                (camera.is_active, *target, viewer.while_inactive) =
                    (false, picture.clone().into(), true);
                commands.entity(entity).insert(Capturing);
                commands.entity(own).clear();
            }
        }
    }
}
