//! Makes each rule's model when it is first needed, as meshes with many copies of it.

use std::sync::Arc;

use bevy::{
    asset::RenderAssetUsages,
    ecs::system::SystemParam,
    image::ImageSampler,
    platform::collections::HashMap,
    prelude::*,
    render::{
        render_resource::{Extent3d, TextureDimension, TextureFormat},
        renderer::RenderAdapterInfo,
        storage::ShaderBuffer,
    },
    tasks::{Task, futures::check_ready},
};
use bevy_fathom_landscape::{
    Picture,
    plants::{self, Model},
};

use super::{
    copy::Templates,
    material::{Kind, PlantMaterial},
    mesh::copies_of,
};
use crate::{
    render::upload::repeating_sampler,
    scenery::{RenderQuality, ScatterModel, ScatterRule},
    source::SourceError,
    tasks,
    terrain::TerrainError,
};

/// A batch has about this many vertices, and at most so many copies.
const BATCH_VERTICES: usize = 16_384;
const MAX_COPIES: usize = 1_024;
/// A second mesh has this part of the copies, for a run that is short.
const SHORT: usize = 8;
/// The share of a rule's range within which its things cast shadows.
const SHADOW_RANGE: f32 = 0.55;
/// Further off, a tree's shadow is about a texel of its map. Culling casters for each cascade is
/// most of what a scatter costs the CPU.
const MAX_SHADOWS_M: f32 = 1_100.0;

/// A terrain's models, by their rules' indices.
#[derive(Default)]
pub(super) struct Models {
    states: HashMap<usize, State>,
    bytes: usize,
}

enum State {
    Wanted,
    Making(Task<Result<Made, SourceError>>),
    /// With no bands if there is nothing to draw.
    Ready(Vec<Band>),
}

/// What a model is drawn with over a range of distances.
pub(super) struct Band {
    pub copies: usize,
    /// How far a thing reaches from its foot.
    pub reach_m: f32,
    pub casts_shadows: bool,
    kind: Kind,
    /// Each with its whole mesh and its short one.
    parts: Vec<([Handle<Mesh>; 2], Handle<Image>)>,
    /// For each pool, one for each part.
    materials: HashMap<AssetId<ShaderBuffer>, Vec<Handle<PlantMaterial>>>,
}

/// A model, before it is in the assets.
struct Made {
    kind: Kind,
    images: Vec<Image>,
    levels: Vec<MadeLevel>,
}

struct MadeLevel {
    until_m: f32,
    is_impostor: bool,
    copies: usize,
    /// Each with its image's index.
    parts: Vec<([Mesh; 2], usize)>,
}

#[derive(SystemParam)]
pub(super) struct Workshop<'w, 's> {
    templates: Templates<'w, 's>,
    adapter: Option<Res<'w, RenderAdapterInfo>>,
    errors: MessageWriter<'w, TerrainError>,
}

impl Models {
    pub fn want(&mut self, rule: usize) {
        self.states.entry(rule).or_insert(State::Wanted);
    }

    /// None until the model is ready.
    pub fn bands(&mut self, rule: usize) -> &mut [Band] {
        match self.states.get_mut(&rule) {
            Some(State::Ready(bands)) => bands,
            _ => &mut [],
        }
    }

    /// Of the meshes and the pictures that have been made.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn are_being_made(&self) -> bool {
        self.states.values().any(|state| matches!(state, State::Making(_)))
    }

    pub fn set_wind(&mut self, wind: f32, materials: &mut Assets<PlantMaterial>) {
        let bands = self
            .states
            .values()
            .flat_map(|state| if let State::Ready(bands) = state { &bands[..] } else { &[] });
        for handle in bands.flat_map(|band| band.materials.values().flatten()) {
            if let Some(mut material) = materials.get_mut(handle).filter(|it| it.kind.wind != wind)
            {
                material.kind.wind = wind;
            }
        }
    }

    /// Returns whether any has become ready.
    pub fn advance(
        &mut self,
        rules: &[ScatterRule],
        quality: RenderQuality,
        terrain: Entity,
        workshop: &mut Workshop,
    ) -> bool {
        let mut is_new = false;
        for (&index, state) in &mut self.states {
            let rule = &rules[index];
            match state {
                State::Wanted => *state = start(rule.model, index as u32, &workshop.templates),
                State::Making(task) => {
                    let Some(outcome) = check_ready(task) else { continue };
                    is_new = true;
                    self.bytes += outcome.as_ref().map_or(0, Made::bytes);
                    *state = State::Ready(match outcome {
                        Ok(made) => made.into_bands(rule, quality, workshop),
                        Err(error) => {
                            error!("terrain {terrain}: scatter rule {index}: {error}");
                            workshop.errors.write(TerrainError { terrain, tile: None, error });
                            Vec::new()
                        }
                    });
                }
                State::Ready(_) => {}
            }
        }
        is_new
    }
}

fn start(model: ScatterModel, seed: u32, templates: &Templates) -> State {
    let generate =
        |generator: fn(u32) -> Model| -> Box<dyn FnOnce() -> Result<Model, String> + Send> {
            Box::new(move || Ok(generator(seed)))
        };
    let make = match model {
        ScatterModel::Conifer => generate(plants::conifer),
        ScatterModel::Broadleaf => generate(plants::broadleaf),
        ScatterModel::Tropical => generate(plants::tropical),
        ScatterModel::Shrub => generate(plants::shrub),
        ScatterModel::Flowers => generate(plants::flowers),
        ScatterModel::Fern => generate(plants::fern),
        ScatterModel::Grass => generate(plants::grass),
        ScatterModel::Rock => generate(plants::rock),
        ScatterModel::Coral => generate(plants::coral),
        ScatterModel::Benthos => generate(plants::benthos),
        ScatterModel::CopyOf(entity) => match templates.copy(entity) {
            Some(copy) => Box::new(|| copy.into_model()),
            None => return State::Wanted,
        },
        ScatterModel::Invisible => return State::Ready(Vec::new()),
    };
    let made = async move { Ok(Made::new(&make().map_err(SourceError::unsupported)?)) };
    State::Making(tasks::builders().spawn(SourceError::guard_async(made)))
}

impl Made {
    fn new(model: &Model) -> Self {
        let mut pictures: Vec<&Arc<Picture>> = Vec::new();
        let levels = model.levels.iter().map(|level| {
            let vertices = level.parts.iter().map(|part| part.vertices.len()).max().unwrap_or(1);
            // A power of two, so that a run of the Morton order is compact.
            let copies = 1 << (BATCH_VERTICES / vertices.max(1)).clamp(1, MAX_COPIES).ilog2();
            let parts = level.parts.iter().map(|part| {
                let known = pictures.iter().position(|picture| Arc::ptr_eq(picture, &part.picture));
                pictures.extend(known.is_none().then_some(&part.picture));
                (
                    [copies, usize::div_ceil(copies, SHORT)].map(|copies| copies_of(part, copies)),
                    known.unwrap_or(pictures.len() - 1),
                )
            });
            MadeLevel {
                until_m: level.until_m,
                is_impostor: level.is_impostor,
                copies,
                parts: parts.collect(),
            }
        });
        let levels = levels.collect();
        let kind = Kind {
            mean: model.mean_color(),
            heights_m: model.heights_m.into(),
            radius_m: model.radius_m,
            ..default()
        };
        Self { kind, levels, images: pictures.into_iter().map(|picture| image(picture)).collect() }
    }

    fn bytes(&self) -> usize {
        let meshes = self.levels.iter().flat_map(|level| &level.parts).flat_map(|(both, _)| both);
        let mesh_bytes = meshes.map(|mesh| {
            mesh.get_vertex_buffer_size() + mesh.get_index_buffer_bytes().map_or(0, <[u8]>::len)
        });
        let image_bytes = self.images.iter().flat_map(|image| &image.data).map(Vec::len);
        mesh_bytes.chain(image_bytes).sum()
    }

    fn into_bands(
        self,
        rule: &ScatterRule,
        quality: RenderQuality,
        workshop: &mut Workshop,
    ) -> Vec<Band> {
        let sampler = repeating_sampler(workshop.adapter.as_deref());
        let Templates { originals, meshes, .. } = &mut workshop.templates;
        let add =
            |image| originals.images.add(Image { sampler: ImageSampler::clone(&sampler), ..image });
        let images: Vec<_> = self.images.into_iter().map(add).collect();
        let &ScatterRule { range_m, lean, tint, sway, scales, .. } = rule;
        let is_mineral = u32::from(rule.model == ScatterModel::Rock);
        let kind =
            Kind { range_m, lean, tint, sway, scales: scales.into(), is_mineral, ..self.kind };
        let reach_m = 1.2
            * kind.scales.max_element()
            * kind.heights_m.abs().max_element().hypot(kind.radius_m);
        let shadows_m = (SHADOW_RANGE * range_m).min(MAX_SHADOWS_M.max(20.0 * reach_m));
        let shadows_m = if rule.casts_shadows { shadows_m } else { 0.0 };
        let (mut bands, mut from_m) = (Vec::new(), 0.0);
        for MadeLevel { until_m, is_impostor, copies, parts } in self.levels {
            let parts: Vec<_> = parts
                .into_iter()
                .map(|(both, image)| (both.map(|mesh| meshes.add(mesh)), images[image].clone()))
                .collect();
            let until_m = range_m.min(
                until_m * quality.range_factor() * kind.scales.element_product().sqrt().min(2.0),
            );
            for (end_m, casts_shadows) in [(until_m.min(shadows_m), true), (until_m, false)] {
                if end_m > from_m {
                    let kind = Kind {
                        band_m: Vec2::new(from_m, end_m),
                        is_impostor: is_impostor.into(),
                        ..kind
                    };
                    bands.push(Band {
                        copies,
                        reach_m,
                        casts_shadows,
                        kind,
                        parts: parts.clone(),
                        materials: default(),
                    });
                    from_m = end_m;
                }
            }
        }
        bands
    }
}

impl Band {
    pub fn distances_m(&self) -> [f32; 2] {
        self.kind.band_m.into()
    }

    /// What draws so many things, given the terrain's globals and their pool.
    pub fn parts(
        &mut self,
        count: usize,
        [globals, pool]: [&Handle<ShaderBuffer>; 2],
        wind: f32,
        materials: &mut Assets<PlantMaterial>,
    ) -> impl Iterator<Item = (Mesh3d, MeshMaterial3d<PlantMaterial>)> {
        let own = self.materials.entry(pool.id()).or_insert_with(|| {
            let material = |picture: &Handle<Image>| PlantMaterial {
                globals: globals.clone(),
                pool: pool.clone(),
                kind: Kind { wind, ..self.kind },
                picture: picture.clone(),
            };
            self.parts.iter().map(|(_, picture)| materials.add(material(picture))).collect()
        });
        let which = usize::from(count <= self.copies.div_ceil(SHORT));
        (self.parts.iter().zip(&*own)).map(move |((meshes, _), material)| {
            (Mesh3d(meshes[which].clone()), MeshMaterial3d(material.clone()))
        })
    }
}

fn image(picture: &Picture) -> Image {
    let (bytes, levels) = picture.mip_levels();
    let size = Extent3d { width: picture.size.x, height: picture.size.y, depth_or_array_layers: 1 };
    let (format, usage) = (TextureFormat::Rgba8UnormSrgb, RenderAssetUsages::RENDER_WORLD);
    let mut image = Image::new_uninit(size, TextureDimension::D2, format, usage);
    (image.texture_descriptor.mip_level_count, image.data) = (levels, Some(bytes));
    image
}
