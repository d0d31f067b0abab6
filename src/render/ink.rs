//! Lines and dots of constant width on screen, and flat washes of colour. Neither light nor fog
//! changes them, so they match a legend.

use bevy::{
    asset::{RenderAssetUsages, embedded_asset, uuid_handle},
    mesh::{
        Indices, MeshVertexAttribute, MeshVertexBufferLayoutRef, PrimitiveTopology, VertexFormat,
    },
    pbr::{MaterialPipeline, MaterialPipelineKey},
    prelude::*,
    render::render_resource::{
        AsBindGroup, RenderPipelineDescriptor, SpecializedMeshPipelineError,
    },
    shader::ShaderRef,
};

const OTHER_END: MeshVertexAttribute =
    MeshVertexAttribute::new("Fathom_OtherEnd", 0xFA70_0003, VertexFormat::Float32x3);
/// As `Corner::style` in `ink.wgsl`.
const STYLE: MeshVertexAttribute =
    MeshVertexAttribute::new("Fathom_Style", 0xFA70_0004, VertexFormat::Float32x3);

const OUTLINE_PX: f32 = 1.0;

const INK: Handle<InkMaterial> = uuid_handle!("5b0a6f0e-7c1d-4c55-9a43-fa7000000001");
/// For dots, which are drawn after lines and washes.
pub(crate) const TOP_INK: Handle<InkMaterial> =
    uuid_handle!("5b0a6f0e-7c1d-4c55-9a43-fa7000000002");

pub(super) fn plugin(app: &mut App) {
    embedded_asset!(app, "shaders/ink.wgsl");
    app.add_plugins(MaterialPlugin::<InkMaterial>::default());
    for (handle, is_on_top) in [(INK, false), (TOP_INK, true)] {
        _ = app
            .world_mut()
            .resource_mut::<Assets<InkMaterial>>()
            .insert(&handle, InkMaterial { is_on_top });
    }
}

/// A line, or a dot if its ends are the same.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stroke {
    pub ends: [Vec3; 2],
    pub colors: [Srgba; 2],
    pub width_px: f32,
    /// Whether it shows through whatever is in front of it.
    pub shows_through: bool,
}

impl Stroke {
    pub fn line(ends: [Vec3; 2], color: Srgba, width_px: f32) -> Self {
        Self { ends, colors: [color; 2], width_px, shows_through: false }
    }
}

/// What one mesh draws: washes, then the strokes' outlines, then the strokes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Drawing {
    pub washes: Vec<([Vec3; 3], Srgba)>,
    pub strokes: Vec<Stroke>,
}

/// The vertex attributes of a [`Drawing`].
#[derive(Default)]
struct Corners {
    positions: Vec<Vec3>,
    other_ends: Vec<Vec3>,
    colors: Vec<[f32; 4]>,
    styles: Vec<Vec3>,
    indices: Vec<u32>,
}

impl Corners {
    fn add(&mut self, [position, other_end]: [Vec3; 2], color: Srgba, style: Vec3) {
        self.positions.push(position);
        self.other_ends.push(other_end);
        self.colors.push(LinearRgba::from(color).to_f32_array());
        self.styles.push(style);
    }

    fn add_stroke(&mut self, Stroke { ends, colors, width_px, shows_through }: Stroke) {
        let first = self.positions.len() as u32;
        self.indices.extend([0, 1, 2, 2, 1, 3].map(|n| first + n));
        for corner in 0..4 {
            let style = Vec3::new(corner as f32, width_px / 2.0, shows_through.into());
            self.add([ends[corner / 2], ends[1 - corner / 2]], colors[corner / 2], style);
        }
    }
}

/// Pale around a dark colour, and else dark.
fn outline(color: Srgba) -> Srgba {
    let paleness = ((0.5 - Oklaba::from(color).lightness) / 0.08).clamp(0.0, 1.0);
    Srgba::rgb(0.03, 0.04, 0.07)
        .mix(&Srgba::rgb(0.8, 0.8, 0.9), paleness)
        .with_alpha(0.65 * color.alpha.powi(3))
}

impl Drawing {
    /// `None` if there is nothing to draw.
    pub fn mesh(&self) -> Option<Mesh> {
        let mut all = Corners::default();
        for &(corners, color) in &self.washes {
            for corner in corners {
                all.indices.push(all.positions.len() as u32);
                all.add([corner; 2], color, Vec3::NEG_X);
            }
        }
        for stroke in &self.strokes {
            let colors = stroke.colors.map(outline);
            all.add_stroke(Stroke {
                colors,
                width_px: stroke.width_px + 2.0 * OUTLINE_PX,
                ..*stroke
            });
        }
        self.strokes.iter().for_each(|&stroke| all.add_stroke(stroke));
        // The copy on the CPU is what Bevy sends again after a lost device.
        (!all.indices.is_empty()).then(|| {
            Mesh::new(PrimitiveTopology::TriangleList, RenderAssetUsages::default())
                .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, all.positions)
                .with_inserted_attribute(OTHER_END, all.other_ends)
                .with_inserted_attribute(Mesh::ATTRIBUTE_COLOR, all.colors)
                .with_inserted_attribute(STYLE, all.styles)
                .with_inserted_indices(Indices::U32(all.indices))
        })
    }

    /// Makes an entity draw this, in place of whatever it drew.
    pub fn show(&self, mut entity: EntityCommands, meshes: &mut Assets<Mesh>) {
        let is_dots = self.washes.is_empty()
            && self.strokes.iter().all(|stroke| stroke.ends[0] == stroke.ends[1]);
        match self.mesh() {
            // A dot has no size to be culled by.
            Some(mesh) => entity.try_insert((
                Mesh3d(meshes.add(mesh)),
                MeshMaterial3d(if is_dots { TOP_INK } else { INK }),
                bevy::camera::visibility::NoFrustumCulling,
            )),
            None => entity.try_remove::<Mesh3d>(),
        };
    }
}

/// Draws lines and dots at a width in pixels, unlit.
#[derive(Asset, AsBindGroup, Clone, TypePath)]
pub(crate) struct InkMaterial {
    is_on_top: bool,
}

const SHADER: &str = "embedded://bevy_fathom/render/shaders/ink.wgsl";

impl Material for InkMaterial {
    fn vertex_shader() -> ShaderRef {
        SHADER.into()
    }

    fn fragment_shader() -> ShaderRef {
        SHADER.into()
    }

    fn alpha_mode(&self) -> AlphaMode {
        AlphaMode::Blend
    }

    fn depth_bias(&self) -> f32 {
        if self.is_on_top { 1e8 } else { 0.0 }
    }

    fn enable_prepass() -> bool {
        false
    }

    fn enable_shadows() -> bool {
        false
    }

    fn specialize(
        _: &MaterialPipeline,
        descriptor: &mut RenderPipelineDescriptor,
        layout: &MeshVertexBufferLayoutRef,
        _: MaterialPipelineKey<Self>,
    ) -> Result<(), SpecializedMeshPipelineError> {
        descriptor.vertex.buffers = vec![layout.0.get_layout(&[
            Mesh::ATTRIBUTE_POSITION.at_shader_location(0),
            OTHER_END.at_shader_location(1),
            Mesh::ATTRIBUTE_COLOR.at_shader_location(2),
            STYLE.at_shader_location(3),
        ])?];
        descriptor.primitive.cull_mode = None;
        Ok(())
    }
}
