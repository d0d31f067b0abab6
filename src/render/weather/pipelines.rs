//! The four passes' pipelines, and what they all bind.

use bevy::{
    core_pipeline::{
        FullscreenShader,
        core_3d::CORE_3D_DEPTH_FORMAT,
        prepass::{MOTION_VECTOR_PREPASS_FORMAT, NORMAL_PREPASS_FORMAT},
    },
    pbr::GpuLights,
    prelude::*,
    render::{
        render_resource::{binding_types::*, *},
        renderer::{RenderDevice, RenderQueue},
        view::ViewUniform,
    },
    shader::ShaderDefVal,
};
use bevy_fathom_weather::stars;

pub(super) const SURFACE_FORMAT: TextureFormat = TextureFormat::R32Float;
pub(super) const CLOUD_FORMAT: TextureFormat = TextureFormat::Rgba16Float;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Pass {
    Trace,
    March {
        scale: u32,
    },
    Compose {
        scale: u32,
        format: TextureFormat,
        has_water: bool,
        is_tone_mapped: bool,
        is_dithered: bool,
    },
    Settle {
        has_normals: bool,
        has_motion_vectors: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Key {
    pub pass: Pass,
    pub samples: u32,
    /// Whether TAA will average its noise.
    pub is_temporal: bool,
}

#[derive(Resource)]
pub(super) struct WeatherPipelines {
    /// At the places that Bevy's own shaders have them, so that its functions can be imported.
    pub view_layout: BindGroupLayoutDescriptor,
    pub weather_layout: BindGroupLayoutDescriptor,
    /// Without MSAA and with it.
    pub depth_layouts: [BindGroupLayoutDescriptor; 2],
    pub repeating: Sampler,
    pub stars: Buffer,
    /// Stand in for textures that are not made yet, or are being written.
    pub grey_volume: TextureView,
    pub black: TextureView,
    fullscreen: FullscreenShader,
    shaders: [Handle<Shader>; 4],
}

pub(super) fn init(
    (device, queue): (Res<RenderDevice>, Res<RenderQueue>),
    fullscreen: Res<FullscreenShader>,
    assets: Res<AssetServer>,
    mut commands: Commands,
) {
    let stage = ShaderStages::FRAGMENT;
    let [filtered, exact] = [true, false].map(|filterable| TextureSampleType::Float { filterable });
    let view = (
        (0, uniform_buffer::<ViewUniform>(true)),
        (1, uniform_buffer::<GpuLights>(true)),
        (5, texture_2d_array(TextureSampleType::Depth)),
        (6, sampler(SamplerBindingType::Comparison)),
    );
    let weather = (
        (0, storage_buffer_read_only_sized(false, None)),
        (1, texture_3d(filtered)),
        (2, sampler(SamplerBindingType::Filtering)),
        (3, texture_2d(exact)),
        (4, texture_2d(filtered)),
        (5, storage_buffer_read_only_sized(false, None)),
        (6, texture_2d(exact)),
        (7, texture_2d(exact)),
        (8, texture_2d(exact)),
        (9, texture_2d(filtered)),
        (100, storage_buffer_read_only_sized(false, None)),
    );
    let texel = |dimension, value: u8| {
        let descriptor = TextureDescriptor {
            label: Some("weather_stand_in"),
            size: default(),
            mip_level_count: 1,
            sample_count: 1,
            dimension,
            format: TextureFormat::Rgba8Unorm,
            usage: TextureUsages::TEXTURE_BINDING,
            view_formats: &[],
        };
        device
            .create_texture_with_data(&queue, &descriptor, default(), &[value; 4])
            .create_view(&default())
    };
    let repeat = AddressMode::Repeat;
    commands.insert_resource(WeatherPipelines {
        view_layout: BindGroupLayoutDescriptor::new(
            "weather_view",
            &BindGroupLayoutEntries::with_indices(stage, view),
        ),
        weather_layout: BindGroupLayoutDescriptor::new(
            "weather",
            &BindGroupLayoutEntries::with_indices(stage, weather),
        ),
        depth_layouts: [texture_depth_2d(), texture_depth_2d_multisampled()].map(|depth| {
            BindGroupLayoutDescriptor::new(
                "weather_depth",
                &BindGroupLayoutEntries::single(stage, depth),
            )
        }),
        repeating: device.create_sampler(&SamplerDescriptor {
            address_mode_u: repeat,
            address_mode_v: repeat,
            address_mode_w: repeat,
            mag_filter: FilterMode::Linear,
            min_filter: FilterMode::Linear,
            mipmap_filter: MipmapFilterMode::Linear,
            ..default()
        }),
        stars: device.create_buffer_with_data(&BufferInitDescriptor {
            label: Some("stars"),
            contents: bytemuck::cast_slice(&stars::table()),
            usage: BufferUsages::STORAGE,
        }),
        grey_volume: texel(TextureDimension::D3, 128),
        black: texel(TextureDimension::D2, 0),
        fullscreen: fullscreen.clone(),
        shaders: ["trace", "march", "compose", "settle"].map(|name| {
            assets.load(format!("embedded://bevy_fathom/render/weather/shaders/{name}.wgsl"))
        }),
    });
    commands.insert_resource(SpecializedRenderPipelines::<WeatherPipelines>::default());
}

impl SpecializedRenderPipeline for WeatherPipelines {
    type Key = Key;

    fn specialize(&self, Key { pass, samples, is_temporal }: Key) -> RenderPipelineDescriptor {
        let mut flags = vec![
            ("MULTISAMPLED", samples > 1),
            ("TEMPORAL", is_temporal),
            ("SHADOW_FILTER_METHOD_HARDWARE_2X2", true),
        ];
        let mut layout = vec![self.view_layout.clone(), self.weather_layout.clone()];
        let (shader, scale, formats, count) = match pass {
            Pass::Trace => (0, 1, vec![Some(SURFACE_FORMAT)], 1),
            Pass::March { scale } => (1, scale, vec![Some(CLOUD_FORMAT); 2], 1),
            Pass::Compose { scale, format, has_water, is_tone_mapped, is_dithered } => {
                flags.extend([
                    ("WATER", has_water),
                    ("TONE_MAPPED", is_tone_mapped),
                    ("DITHERED", is_dithered),
                ]);
                (2, scale, vec![Some(format)], samples)
            }
            Pass::Settle { has_normals, has_motion_vectors } => {
                flags.extend([("NORMALS", has_normals), ("MOTION_VECTORS", has_motion_vectors)]);
                let formats = [
                    has_normals.then_some(NORMAL_PREPASS_FORMAT),
                    has_motion_vectors.then_some(MOTION_VECTOR_PREPASS_FORMAT),
                ];
                (3, 1, formats.into(), samples)
            }
        };
        let writes_depth = matches!(pass, Pass::Settle { .. });
        layout
            .extend((!writes_depth).then(|| self.depth_layouts[usize::from(samples > 1)].clone()));
        let numbers = [("MATERIAL_BIND_GROUP", 1), ("CLOUD_SCALE", scale)];
        let shader_defs =
            (flags.into_iter().filter(|(_, is_on)| *is_on).map(|(name, _)| name.into()))
                .chain(numbers.map(|(name, value)| ShaderDefVal::UInt(name.into(), value)))
                .collect();
        RenderPipelineDescriptor {
            label: Some("weather".into()),
            layout,
            vertex: self.fullscreen.to_vertex_state(),
            fragment: Some(FragmentState {
                shader: self.shaders[shader].clone(),
                shader_defs,
                targets: formats
                    .into_iter()
                    .map(|format| format.map(ColorTargetState::from))
                    .collect(),
                ..default()
            }),
            depth_stencil: writes_depth.then(|| DepthStencilState {
                format: CORE_3D_DEPTH_FORMAT,
                depth_write_enabled: Some(true),
                depth_compare: Some(CompareFunction::GreaterEqual),
                stencil: default(),
                bias: default(),
            }),
            multisample: MultisampleState { count, ..default() },
            ..default()
        }
    }
}
