//! The renderer as a game runs it: pipelined, with MSAA, with shaders compiled in the background, and
//! on a device with as few textures and formats as WebGPU promises.

use std::sync::mpsc;

use bevy::{
    anti_alias::taa::TemporalAntiAliasing,
    app::PluginsState,
    asset::RenderAssetUsages,
    camera::RenderTarget,
    core_pipeline::{
        prepass::{DepthPrepass, NormalPrepass},
        tonemapping::{DebandDither, Tonemapping},
    },
    log::LogPlugin,
    math::DVec2,
    mesh::MeshVertexBufferLayoutRef,
    pbr::{
        MaterialExtension, MaterialExtensionKey, MaterialExtensionPipeline,
        ScreenSpaceAmbientOcclusion,
    },
    prelude::*,
    render::{
        RenderPlugin,
        camera::MipBias,
        error_handler::{RenderErrorHandler, RenderErrorPolicy},
        render_asset::RenderAssetBytesPerFrame,
        render_resource::*,
        renderer::RenderDevice,
        settings::{WgpuFeatures, WgpuLimits, WgpuSettings},
        view::screenshot::{Screenshot, ScreenshotCaptured},
    },
    shader::{ShaderDefVal, ShaderRef},
    window::ExitCondition,
    winit::WinitPlugin,
};
use bevy_fathom::{
    features::{FeatureLayer, FeatureSet},
    landscape::{Scatter, ScatterModel, ScatterRule},
    points::{PointCloud, PointLayer},
    prelude::*,
    render::{
        Clouds, RenderQuality, TerrainMaterial, TerrainMaterialPlugin, TerrainTextures,
        TextureLayer,
    },
    source::SolidTexture,
};
use image::RgbImage;

use crate::{
    rendering::{SIZE, Studio, background, changed},
    support::wait_until,
};

/// The label of a buffer whose error stands for a lost device.
const FATAL: &str = "fatal buffer";

struct Game {
    app: App,
    camera: Entity,
    terrain: Entity,
    target: Handle<Image>,
}

#[derive(Asset, AsBindGroup, Clone, Default, TypePath)]
#[bind_group_data(Hue)]
struct Green {
    is_bluish: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Hue(bool);

impl From<&Green> for Hue {
    fn from(green: &Green) -> Self {
        Self(green.is_bluish)
    }
}

const GREEN_SHADER: Handle<Shader> =
    bevy::asset::uuid_handle!("6b1f0c52-7d0e-4a53-9c58-2f4d1f7b9a11");

impl MaterialExtension for Green {
    fn fragment_shader() -> ShaderRef {
        GREEN_SHADER.into()
    }

    fn specialize(
        _: &MaterialExtensionPipeline,
        descriptor: &mut RenderPipelineDescriptor,
        _: &MeshVertexBufferLayoutRef,
        key: MaterialExtensionKey<Self>,
    ) -> Result<(), SpecializedMeshPipelineError> {
        let blue = ShaderDefVal::UInt("BLUE".into(), key.bind_group_data.0.into());
        descriptor.fragment.iter_mut().for_each(|stage| stage.shader_defs.push(blue.clone()));
        Ok(())
    }
}

fn ground() -> impl Bundle {
    let stripes = |at: DVec2| Srgba::rgb(0.8, 0.4, 0.4 + 0.3 * (at.x / 6.0).sin() as f32);
    let terrain = Terrain::flat(8_000.0)
        .with_heights(Roughness::new(5, 900.0, 60.0).with_finest_detail_m(1.0))
        .with_imagery(Procedural::from_map(4.0, stripes));
    (terrain, TerrainDetail::new(DetailRule::Distance { edges: 1.0 }))
}

fn looking_down(east_m: f64, height_m: f64) -> GeoPose {
    GeoPose::at(Place::flat(east_m, 0.0, height_m)).facing(0.0, -65.0)
}

impl Game {
    fn new(settings: WgpuSettings) -> Self {
        let window = WindowPlugin {
            primary_window: None,
            exit_condition: ExitCondition::DontExit,
            ..default()
        };
        let renderer = RenderPlugin { render_creation: settings.into(), ..default() };
        let plugins = DefaultPlugins.set(window).set(renderer);
        let mut app = App::new();
        app.add_plugins(plugins.disable::<WinitPlugin>().disable::<LogPlugin>())
            .add_plugins((
                FathomPlugins,
                TerrainMaterialPlugin::<Green>::default(),
                crate::shaders::plugin,
            ))
            .insert_resource(ClearColor(Color::srgb(1.0, 0.0, 1.0)))
            .insert_resource(RenderErrorHandler(|error, _, _| {
                assert!(error.description.contains(FATAL), "{}", error.description);
                RenderErrorPolicy::Recover(default())
            }));
        while app.plugins_state() == PluginsState::Adding {
            bevy::tasks::tick_global_task_pools_on_main_thread();
        }
        app.finish();
        app.cleanup();

        let world = app.world_mut();
        let image = Image::new_target_texture(SIZE.x, SIZE.y, TextureFormat::Rgba8UnormSrgb, None);
        let target = world.add_asset(image);
        let camera = (Camera3d::default(), RenderTarget::from(target.clone()));
        let plain = (Tonemapping::None, DebandDither::Disabled);
        let camera = world.spawn((camera, plain, looking_down(0.0, 400.0))).id();
        let terrain = world.spawn(ground()).id();
        Self { app, camera, terrain, target }
    }

    fn set(&mut self, entity: Entity, change: impl Bundle) {
        self.app.world_mut().entity_mut(entity).insert(change);
    }

    /// Gives `each` every frame in turn, until it says that it has seen enough.
    fn watch(&mut self, what: &str, mut each: impl FnMut(&mut Self, RgbImage) -> bool) {
        let (sender, receiver) = mpsc::channel();
        wait_until(what, || {
            let sender = sender.clone();
            self.app.world_mut().spawn(Screenshot::image(self.target.clone())).observe(
                move |captured: On<ScreenshotCaptured>| _ = sender.send(captured.image.clone()),
            );
            self.app.update();
            receiver
                .try_iter()
                .any(|image| each(self, image.try_into_dynamic().unwrap().into_rgb8()))
        });
    }

    /// The first frame of ground alone that follows several of a settled terrain.
    fn settled(&mut self) -> RgbImage {
        let (mut calm_frames, mut last) = (0, RgbImage::default());
        self.watch("the ground was drawn", |game, frame| {
            let is_calm = game.app.world().get::<TerrainStatus>(game.terrain).unwrap().settled;
            let is_ground = frame.pixels().all(|pixel| pixel.0[1] > 10);
            (calm_frames, last) = (if is_calm && is_ground { calm_frames + 1 } else { 0 }, frame);
            calm_frames > 5
        });
        last
    }
}

#[test]
fn the_ground_is_drawn_within_webgpus_limits_with_every_effect_on() {
    let mut capable = Game::new(default());
    let mut game = Game::new(WgpuSettings {
        // Storage as Chromium allows it. Bevy's own SSAO needs more than the baseline's four textures.
        constrained_limits: Some(WgpuLimits {
            max_storage_buffers_per_shader_stage: 10,
            max_storage_textures_per_shader_stage: 8,
            ..default()
        }),
        disabled_features: Some(
            WgpuFeatures::FLOAT32_FILTERABLE
                | WgpuFeatures::TEXTURE_FORMAT_16BIT_NORM
                | WgpuFeatures::TEXTURE_BINDING_ARRAY
                | WgpuFeatures::BUFFER_BINDING_ARRAY
                | WgpuFeatures::DUAL_SOURCE_BLENDING,
        ),
        ..default()
    });
    let limits = game.app.world().resource::<RenderDevice>().limits();
    assert_eq!(limits.max_sampled_textures_per_shader_stage, 16);
    assert!(changed(&game.settled(), &capable.settled(), 6) < 0.01);

    let mut images = game.app.world_mut().resource_mut::<Assets<Image>>();
    let light = EnvironmentMapLight::solid_color(&mut images, Color::WHITE);
    let size = Extent3d { width: 4, height: 4, depth_or_array_layers: 1 };
    let (format, usage) = (TextureFormat::Rgba8UnormSrgb, RenderAssetUsages::default());
    let grass = Image::new_fill(size, TextureDimension::D2, &[40, 200, 40, 255], format, usage);
    let textures = TerrainTextures::new([TextureLayer::new(images.add(grass), 8.0)]);
    let effects = (TemporalAntiAliasing::default(), ScreenSpaceAmbientOcclusion::default());
    game.set(game.camera, (Msaa::Off, DepthPrepass, NormalPrepass, effects, light));
    let terrain = Terrain::flat(8_000.0).with_heights(Procedural::from_map(50.0, |_| 5.0));
    game.set(game.terrain, (terrain, textures, Sky::default(), Shadows::default()));
    game.watch("the grass was drawn", |_, frame| {
        frame
            .pixels()
            .all(|&image::Rgb([red, green, blue])| green > red.max(blue).saturating_add(40))
    });

    game.app.world_mut().entity_mut(game.terrain).remove::<TerrainTextures>();
    let trees = Scatter::new(1, [ScatterRule::new(ScatterModel::Broadleaf, 30.0, 2_000.0)]);
    let desert = Landscape::new(Biomes::new(1).with_wetness(-1.0));
    game.set(game.terrain, (desert, trees, RenderQuality::Low));
    game.set(game.camera, looking_down(0.0, 60.0));
    game.watch("trees were drawn on sand", |_, frame| {
        let count = |is_so: fn([u8; 3]) -> bool| frame.pixels().filter(|it| is_so(it.0)).count();
        let [leaves, sand] = [count(|[r, g, b]| g > r && g > b), count(|[r, g, b]| r > g && g > b)];
        leaves > 1_000 && sand > 10_000
    });

    let reef = Terrain::flat(8_000.0).with_heights(Procedural::from_map(50.0, |_| -6.0));
    let clouds = Clouds::default().with_contrast(0.0).with_cover(0.6);
    game.set(game.terrain, (reef, clouds, Scatter::new(1, [])));
    game.set(game.camera, GeoPose::at(Place::flat(0.0, 0.0, 3.0)));
    for quality in [RenderQuality::Low, RenderQuality::Medium] {
        game.set(game.terrain, quality);
        // The first frames to arrive may be of the tier before.
        let mut in_a_row = 0;
        game.watch("clouds were drawn over the sea", |_, frame| {
            let count = |rows: std::ops::Range<u32>, is_so: fn([u8; 3]) -> bool| {
                frame
                    .enumerate_pixels()
                    .filter(|(_, y, it)| rows.contains(y) && is_so(it.0))
                    .count()
            };
            let cloud = count(0..60, |[r, _, b]| r > 100 && r.abs_diff(b) < 25);
            let sea = count(110..160, |[r, g, b]| g.min(b) > r.saturating_add(25));
            in_a_row = if cloud > 3_000 && sea > 8_000 { in_a_row + 1 } else { 0 };
            in_a_row > 5
        });
    }

    // The shaders that are left, and the weather's with MSAA.
    game.app
        .world_mut()
        .entity_mut(game.camera)
        .remove::<(TemporalAntiAliasing, ScreenSpaceAmbientOcclusion)>();
    game.set(game.camera, (Msaa::Sample4, looking_down(0.0, 60.0)));
    let ground = Layer::from(Procedural::from_map(50.0, |_| 2.0)).with_attribution("synthetic");
    game.set(
        game.terrain,
        (
            Terrain::flat(8_000.0).with_heights(ground),
            Scatter::new(1, [ScatterRule::new(ScatterModel::Shrub, 30.0, 200.0)]),
        ),
    );
    let world = game.app.world_mut();
    let line = world.add_asset(
        FeatureSet::parse(r#"{"type": "LineString", "coordinates": [[-80, 30], [80, 30]]}"#)
            .unwrap(),
    );
    world.spawn(FeatureLayer::new(line));
    let places = (0..900).map(|n| Place::flat(f64::from(n % 30) - 15.0, f64::from(n / 30), 20.0));
    let mut layer =
        PointLayer::new(PointCloud::from_places(Shape::Flat { size_m: 1e2 }, places).unwrap());
    layer.range_m = [0.0, 1.0];
    world.spawn(layer);
    game.watch("the points were drawn", |_, frame| {
        frame.pixels().filter(|it| it[0].min(it[1]) > 150 && it[2] < 70).count() > 3_000
    });
    game.settled();
    crate::shaders::assert_portable(game.app.world());
}

#[test]
fn no_frame_has_a_hole_under_a_limit_on_uploads_or_while_a_material_compiles() {
    let mut game = Game::new(default());
    game.settled();
    game.app.insert_resource(RenderAssetBytesPerFrame::new(1));
    let mut frames = 0;
    game.watch("the flight ended", |game, frame| {
        assert_eq!(background(&frame), 0, "frame {frames}");
        frames += 1;
        let pose = looking_down(f64::from(frames) * 25.0, 400.0 - f64::from(frames) * 4.0);
        game.set(game.camera, pose);
        frames > 60
    });

    let source = "#import bevy_pbr::forward_io::{VertexOutput, FragmentOutput}
        #import bevy_pbr::pbr_fragment::pbr_input_from_standard_material
        @fragment
        fn fragment(in: VertexOutput) -> FragmentOutput {
            let white = pbr_input_from_standard_material(in, true).material.base_color;
            return FragmentOutput(white * vec4(0.0, 1.0, f32(#{BLUE}), 1.0));
        }";
    let mut shaders = game.app.world_mut().resource_mut::<Assets<Shader>>();
    shaders.insert(&GREEN_SHADER, Shader::from_wgsl(source, "green.wgsl")).unwrap();
    for (is_bluish, blue) in [(false, 0), (true, 255)] {
        game.set(game.terrain, TerrainMaterial(Green { is_bluish }));
        game.watch("the ground changed its color", |_, frame| {
            assert_eq!(background(&frame), 0);
            frame.pixels().all(|pixel| pixel.0 == [0, 255, blue])
        });
    }
}

#[test]
fn tiles_lines_and_painted_models_come_back_after_a_lost_device() {
    let mut game = Game::new(default());
    let world = game.app.world_mut();
    let line = r#"{"type": "LineString", "coordinates": [[-80, 60], [80, 85]]}"#;
    let line = world.add_asset(FeatureSet::parse(line).unwrap());
    world.spawn(FeatureLayer::new(line).with_color(Color::srgb(0.0, 1.0, 1.0)));
    let unlit = world.add_asset::<StandardMaterial>(StandardMaterial { unlit: true, ..default() });
    let cube = world.add_asset(Mesh::from(Cuboid::from_length(40.0)));
    world.spawn((
        (Mesh3d(cube), MeshMaterial3d(unlit), Transform::from_xyz(0.0, 150.0, -170.0)),
        SolidTexture::new(1.0, |_| Srgba::GREEN),
    ));
    let has_both = |frame: &RgbImage| {
        let has = |color: [u8; 3]| {
            frame.pixels().any(|pixel| (0..3).all(|n| pixel.0[n].abs_diff(color[n]) < 40))
        };
        has([0, 255, 255]) && has([0, 255, 0])
    };
    game.watch("the line and the model were drawn", |_, frame| has_both(&frame));
    let before = game.settled();
    (0..5).for_each(|_| game.app.update());
    // To destroy the device would make Bevy itself panic, so an error of our own has it replaced.
    let lost = game.app.world().resource_ref::<RenderDevice>();
    let made_at = lost.last_changed();
    let (label, usage) = (Some(FATAL), BufferUsages::empty());
    lost.create_buffer(&BufferDescriptor { label, size: 4, usage, mapped_at_creation: false });
    wait_until("there was a new device", || {
        game.app.update();
        game.app.world().resource_ref::<RenderDevice>().last_changed() != made_at
    });
    // Bevy keeps no copy of a picture that it drew to.
    let image = Image::new_target_texture(SIZE.x, SIZE.y, TextureFormat::Rgba8UnormSrgb, None);
    game.target = game.app.world_mut().add_asset(image);
    game.set(game.camera, RenderTarget::from(game.target.clone()));
    game.watch("the line and the model came back", |_, frame| has_both(&frame));
    assert_eq!(changed(&before, &game.settled(), 1), 0.0);
}

#[test]
fn far_colors_are_averaged_as_light_and_follow_the_cameras_mip_bias() {
    let chequer = |at: DVec2| match (at.round().element_sum() as i64).rem_euclid(2) {
        0 => Srgba::WHITE,
        _ => Srgba::BLACK,
    };
    let grey = Srgba::from(LinearRgba::rgb(0.5, 0.5, 0.5));
    let level = || Terrain::flat(128.0).with_heights(Procedural::from_map(50.0, |_| 5.0));
    let root_only = || TerrainDetail::default().with_max_level(0);
    let chequered = level().with_imagery(Procedural::from_map(1.0, chequer));
    let mut studio = Studio::new((chequered, root_only()));
    studio.look(Place::flat(0.0, 0.0, 90.0), 0.0, -90.0);
    let sharp = studio.settled();
    studio.offscreen.camera_mut().insert(MipBias(4.0));
    let blurred = studio.settled();
    studio.set(level().with_imagery(Procedural::from_map(1.0, move |_| grey)));
    let even = studio.settled();
    assert!(changed(&sharp, &even, 6) > 0.5);
    assert_eq!(changed(&blurred, &even, 6), 0.0);
}
