//! Runs the weather's passes, between a camera's opaque meshes and its transparent ones.

use bevy::{
    camera::{MainPassResolutionOverride, Viewport},
    core_pipeline::{
        Core3d, Core3dSystems,
        core_3d::{main_opaque_pass_3d, main_transparent_pass_3d},
        prepass::{MotionVectorPrepass, NormalPrepass, ViewPrepassTextures},
        tonemapping::{DebandDither, Tonemapping},
    },
    ecs::{query::QueryData, system::SystemParam},
    pbr::{
        ExtractedAtmosphere, LightMeta, ShadowSamplers, ViewLightsUniformOffset,
        ViewShadowBindings, main_transmissive_pass_3d, resources::AtmosphereTransformsOffset,
    },
    platform::collections::HashMap,
    prelude::*,
    render::{
        Render, RenderApp, RenderStartup, RenderSystems,
        camera::{ExtractedCamera, TemporalJitter},
        render_asset::RenderAssets,
        render_resource::*,
        renderer::{CurrentView, RenderContext, RenderDevice, RenderQueue, ViewQuery},
        storage::GpuShaderBuffer,
        texture::{GpuImage, TextureCache},
        view::{ExtractedView, ViewDepthTexture, ViewTarget, ViewUniformOffset, ViewUniforms},
    },
};

use super::{
    extract::{Outlook, Outlooks, extract},
    pipelines::{self, CLOUD_FORMAT, Key, Pass, SURFACE_FORMAT, WeatherPipelines},
};
use crate::render::RenderQuality;

pub(super) fn plugin(app: &mut App) {
    let Some(renderer) = app.get_sub_app_mut(RenderApp) else { return };
    // This runs again after a lost device.
    let forget = |mut commands: Commands| {
        commands.insert_resource(Outlooks::default());
        commands.insert_resource(Plans::default());
    };
    renderer
        .init_resource::<Outlooks>()
        .add_systems(RenderStartup, (pipelines::init, forget))
        .add_systems(ExtractSchedule, extract)
        .add_systems(
            Render,
            (
                expose_depth.in_set(RenderSystems::PrepareViews),
                prepare.in_set(RenderSystems::PrepareResources),
            ),
        )
        .add_systems(
            Core3d,
            draw.after(main_opaque_pass_3d)
                .after(main_transmissive_pass_3d)
                .before(main_transparent_pass_3d)
                .in_set(Core3dSystems::MainPass),
        )
        .add_systems(
            Core3d,
            (hold_bevys_sky.run_if(any_with_component::<AtmosphereTransformsOffset>))
                .before(main_opaque_pass_3d)
                .in_set(Core3dSystems::MainPass),
        );
}

/// Where these passes draw the air, Bevy's atmosphere must not too. Its light is made by now, and its
/// sky is not drawn without this component, which Bevy adds in every frame.
fn hold_bevys_sky(world: &mut World) {
    let view = world.resource::<CurrentView>().0;
    if world.resource::<Plans>().0.get(&view).is_some_and(|plans| !plans.is_empty()) {
        world.entity_mut(view).remove::<AtmosphereTransformsOffset>();
    }
}

fn expose_depth(mut cameras: Query<(Entity, &mut Camera3d)>, outlooks: Res<Outlooks>) {
    for (view, mut camera) in &mut cameras {
        if outlooks.get(&view).is_some_and(|outlooks| !outlooks.is_empty()) {
            camera.depth_texture_usages.0 |= TextureUsages::TEXTURE_BINDING.bits();
        }
    }
}

/// The pipelines and the targets for one [`Outlook`].
struct Plan {
    /// Those that trace the surface and that settle it, and what they share.
    water: Option<([CachedRenderPipelineId; 2], TextureView)>,
    /// With its scale, and the clouds' colours and ranges.
    clouds: Option<(CachedRenderPipelineId, u32, [TextureView; 2])>,
    compose: CachedRenderPipelineId,
}

/// In step with [`Outlooks`].
#[derive(Resource, Default)]
struct Plans(HashMap<Entity, Vec<Plan>>);

#[derive(QueryData)]
struct Effects {
    camera: &'static ExtractedCamera,
    view: &'static ExtractedView,
    msaa: &'static Msaa,
    tonemapping: Option<&'static Tonemapping>,
    dither: Option<&'static DebandDither>,
    is_temporal: Has<TemporalJitter>,
    has_normals: Has<NormalPrepass>,
    has_motion_vectors: Has<MotionVectorPrepass>,
    has_bevys_air: Has<ExtractedAtmosphere>,
}

fn prepare(
    views: Query<Effects>,
    (mut outlooks, mut plans): (ResMut<Outlooks>, ResMut<Plans>),
    (pipelines, cache): (Res<WeatherPipelines>, Res<PipelineCache>),
    mut specialized: ResMut<SpecializedRenderPipelines<WeatherPipelines>>,
    (device, queue): (Res<RenderDevice>, Res<RenderQueue>),
    (buffers, images): (Res<RenderAssets<GpuShaderBuffer>>, Res<RenderAssets<GpuImage>>),
    mut textures: ResMut<TextureCache>,
) {
    plans.0.clear();
    for (&entity, outlooks) in outlooks.iter_mut() {
        let Ok(view) = views.get(entity) else { continue };
        let Some(size) = view.camera.physical_target_size else { continue };
        if view.has_bevys_air && matches!(&outlooks[..], [only] if only.is_air_alone) {
            continue;
        }
        let mut pipeline = |pass| {
            let key = Key { pass, samples: view.msaa.samples(), is_temporal: view.is_temporal };
            specialized.specialize(&cache, &pipelines, key)
        };
        let mut target = |format, scale: u32| {
            let descriptor = TextureDescriptor {
                label: Some("weather"),
                size: Extent3d {
                    width: size.x.div_ceil(scale),
                    height: size.y.div_ceil(scale),
                    ..default()
                },
                mip_level_count: 1,
                sample_count: 1,
                dimension: TextureDimension::D2,
                format,
                usage: TextureUsages::RENDER_ATTACHMENT | TextureUsages::TEXTURE_BINDING,
                view_formats: &[],
            };
            textures.get(&device, descriptor).default_view
        };
        let mut plan = |outlook: &mut Outlook| {
            let (frame, has_water) = (outlook.frame.get_mut(), outlook.has_water);
            frame.draws_heavens = outlook.is_nearest.into();
            frame.cloud_thickness_m *=
                f32::from(outlook.cloud_map.and_then(|id| images.get(id)).is_some());
            let has_clouds = frame.cloud_thickness_m > 0.0;
            let is_halved =
                frame.quality == RenderQuality::Medium as u32 && frame.cloud_is_sheet == 0;
            let scale = if is_halved { 2 } else { 1 };
            outlook.frame.write_buffer(&device, &queue);
            let time_s = outlook.time_s.rem_euclid(3_600.0) as f32;
            queue.write_buffer(&buffers.get(outlook.globals)?.buffer, 0, &time_s.to_le_bytes());
            let EffectsItem { has_normals, has_motion_vectors, .. } = view;
            let is_ldr = !view.camera.hdr;
            Some(Plan {
                water: has_water.then(|| {
                    let passes = [Pass::Trace, Pass::Settle { has_normals, has_motion_vectors }];
                    (passes.map(&mut pipeline), target(SURFACE_FORMAT, 1))
                }),
                clouds: has_clouds.then(|| {
                    (
                        pipeline(Pass::March { scale }),
                        scale,
                        [(); 2].map(|()| target(CLOUD_FORMAT, scale)),
                    )
                }),
                compose: pipeline(Pass::Compose {
                    scale,
                    format: view.view.target_format,
                    has_water,
                    is_tone_mapped: is_ldr
                        && view.tonemapping.is_some_and(|it| *it != Tonemapping::None),
                    is_dithered: is_ldr && view.dither == Some(&DebandDither::Enabled),
                }),
            })
        };
        let mut planned = Vec::new();
        outlooks.retain_mut(|outlook| plan(outlook).map(|plan| planned.push(plan)).is_some());
        plans.0.insert(entity, planned);
    }
}

#[derive(QueryData)]
struct Targets {
    camera: &'static ExtractedCamera,
    target: &'static ViewTarget,
    depth: &'static ViewDepthTexture,
    prepass: Option<&'static ViewPrepassTextures>,
    resolution: Option<&'static MainPassResolutionOverride>,
    shadows: &'static ViewShadowBindings,
    offsets: (&'static ViewUniformOffset, &'static ViewLightsUniformOffset),
}

#[derive(SystemParam)]
struct Shared<'w> {
    pipelines: Res<'w, WeatherPipelines>,
    cache: Res<'w, PipelineCache>,
    device: Res<'w, RenderDevice>,
    views: Res<'w, ViewUniforms>,
    lights: Res<'w, LightMeta>,
    shadow_samplers: Res<'w, ShadowSamplers>,
    buffers: Res<'w, RenderAssets<GpuShaderBuffer>>,
    images: Res<'w, RenderAssets<GpuImage>>,
}

impl Shared<'_> {
    fn bind(&self, layout: &BindGroupLayoutDescriptor, entries: &[BindGroupEntry]) -> BindGroup {
        self.device.create_bind_group("weather", &self.cache.get_bind_group_layout(layout), entries)
    }

    /// `inputs` are the picture, the traced surface, and the clouds' colours and ranges.
    fn bind_weather(
        &self,
        outlook: &Outlook,
        inputs: [Option<&TextureView>; 4],
    ) -> Option<BindGroup> {
        let WeatherPipelines { black, grey_volume, repeating, stars, weather_layout, .. } =
            &*self.pipelines;
        let image = |id: Option<_>| id.and_then(|id: AssetId<Image>| self.images.get(id));
        // A game's own picture may be of any kind.
        let is_plain = |image: &&GpuImage| {
            let kind = image.texture.format().sample_type(None, Some(self.device.features()));
            image.texture.depth_or_array_layers() == 1
                && image.texture.dimension() == TextureDimension::D2
                && kind == Some(TextureSampleType::Float { filterable: true })
        };
        let flat = |id| image(id).filter(is_plain).map_or(black, |image| &image.texture_view);
        let [picture, surface, colors, ranges] = inputs.map(|input| input.unwrap_or(black));
        let entries = BindGroupEntries::with_indices((
            (0, outlook.frame.binding()?),
            (1, image(outlook.volume).map_or(grey_volume, |image| &image.texture_view)),
            (2, repeating),
            (3, picture),
            (4, flat(outlook.cloud_map)),
            (5, stars.as_entire_binding()),
            (6, surface),
            (7, colors),
            (8, ranges),
            (9, flat(outlook.lights)),
            (100, self.buffers.get(outlook.globals)?.buffer.as_entire_binding()),
        ));
        Some(self.bind(weather_layout, &entries))
    }
}

fn draw(
    view: ViewQuery<Targets>,
    (outlooks, plans): (Res<Outlooks>, Res<Plans>),
    shared: Shared,
    mut context: RenderContext,
) {
    let Some((outlooks, plans)) = outlooks.get(&view.entity()).zip(plans.0.get(&view.entity()))
    else {
        return;
    };
    let view = view.into_inner();
    for (outlook, plan) in outlooks.iter().zip(plans) {
        draw_one(&view, (outlook, plan), &shared, &mut context);
    }
}

/// Draws nothing until every pipeline has compiled.
fn draw_one(
    view: &TargetsItem,
    (outlook, plan): (&Outlook, &Plan),
    shared: &Shared,
    context: &mut RenderContext,
) -> Option<()> {
    let ready = |id| shared.cache.get_render_pipeline(id);
    let compose = ready(plan.compose)?;
    let water = match &plan.water {
        Some(([trace, settle], surface)) => Some((ready(*trace)?, ready(*settle)?, surface)),
        None => None,
    };
    // Clouds that are added later must not take the sky away meanwhile.
    let clouds = (plan.clouds.as_ref())
        .and_then(|(march, scale, targets)| Some((ready(*march)?, *scale, targets)));
    let view_entries = BindGroupEntries::with_indices((
        (0, shared.views.uniforms.binding()?),
        (1, shared.lights.view_gpu_lights.binding()?),
        (5, &view.shadows.directional_light_depth_texture_view),
        (6, &shared.shadow_samplers.directional_light_comparison_sampler),
    ));
    let view_group = shared.bind(&shared.pipelines.view_layout, &view_entries);
    let depth_layout =
        &shared.pipelines.depth_layouts[usize::from(view.depth.texture.sample_count() > 1)];
    let depth_group = shared.bind(depth_layout, &BindGroupEntries::single(view.depth.view()));
    let picture = Some(view.target.main_texture_view());
    let first_group = shared.bind_weather(outlook, [picture, None, None, None])?;
    let [colors, ranges] = [0, 1].map(|n| clouds.map(|(.., targets)| &targets[n]));
    let last_group = shared
        .bind_weather(outlook, [picture, water.map(|(.., surface)| surface), colors, ranges])?;

    let viewport =
        Viewport::from_viewport_and_override(view.camera.viewport.as_ref(), view.resolution);
    // A pass that has a scale draws only the camera's viewport.
    let mut run = |pipeline,
                   group,
                   scale: Option<u32>,
                   colors: &[Option<RenderPassColorAttachment>],
                   writes_depth: bool| {
        let mut pass = context.command_encoder().begin_render_pass(&RenderPassDescriptor {
            label: Some("weather"),
            color_attachments: colors,
            depth_stencil_attachment: writes_depth
                .then(|| view.depth.get_attachment(StoreOp::Store)),
            ..default()
        });
        if let Some((Viewport { physical_position: first, physical_size: size, .. }, scale)) =
            viewport.clone().zip(scale)
        {
            let (first, end) = (first / scale, (first + size + scale - 1) / scale);
            pass.set_scissor_rect(first.x, first.y, end.x - first.x, end.y - first.y);
        }
        let (pipeline, group): (&RenderPipeline, &BindGroup) = (pipeline, group);
        pass.set_pipeline(pipeline);
        pass.set_bind_group(0, &view_group, &[view.offsets.0.offset, view.offsets.1.offset]);
        pass.set_bind_group(1, group, &[]);
        if !writes_depth {
            pass.set_bind_group(2, &depth_group, &[]);
        }
        pass.draw(0..3, 0..1);
    };
    if let Some((trace, _, surface)) = water {
        run(trace, &first_group, Some(1), &[cleared(surface)], false);
    }
    if let Some((march, scale, targets)) = clouds {
        run(march, &first_group, Some(scale), &targets.each_ref().map(cleared), false);
    }
    // This makes the other of the camera's two textures its main one. With MSAA, that is resolved into.
    view.target.post_process_write();
    run(compose, &last_group, None, &[Some(view.target.get_color_attachment())], false);
    let (_, settle, _) = water?;
    let kept = view.prepass.map_or([None, None], |prepass| {
        [&prepass.normal, &prepass.motion_vectors]
            .map(|it| it.as_ref().map(|it| it.get_attachment()))
    });
    run(settle, &last_group, Some(1), &kept, true);
    let (prepass, depth) =
        view.prepass.and_then(|prepass| Some((prepass, prepass.depth.as_ref()?)))?;
    let (from, to) = (view.depth.texture.as_image_copy(), depth.texture.texture.as_image_copy());
    context.command_encoder().copy_texture_to_texture(from, to, prepass.size);
    Some(())
}

fn cleared(view: &TextureView) -> Option<RenderPassColorAttachment<'_>> {
    Some(RenderPassColorAttachment {
        view,
        depth_slice: None,
        resolve_target: None,
        ops: default(),
    })
}
