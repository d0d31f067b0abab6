//! A game's own textures, blended by height and slope.

pub(crate) mod bindings;
pub(crate) mod pack;

use bevy::{
    asset::LoadState,
    prelude::*,
    render::{render_resource::ShaderType, renderer::RenderAdapterInfo},
    tasks::{Task, futures::check_ready},
};

use self::bindings::Blend;
use super::{TerrainMaterial, TerrainRenderSystems, device::DeviceReplaced, upload};
use crate::{
    source::SourceError,
    tasks,
    terrain::{TerrainError, streaming::status::Unfinished},
};

/// Covers a terrain in your own textures, by height and slope. Add it to the terrain's entity.
///
/// They are projected along three axes, so cliffs do not stretch them, and they stay put however
/// far the origin travels. They need no mip levels or sampler, but must not be GPU-compressed.
///
/// ```
/// # use bevy::prelude::*;
/// use bevy_fathom::{prelude::*, render::{TerrainTextures, TextureLayer}};
///
/// fn spawn(assets: Res<AssetServer>, mut commands: Commands) {
///     commands.spawn((Terrain::earth(), TerrainTextures::new([
///         TextureLayer::new(assets.load("grass.png"), 2.0),
///         TextureLayer::new(assets.load("snow.png"), 4.0).with_heights_m(2_800.0, f32::INFINITY),
///         TextureLayer::new(assets.load("rock.png"), 6.0).with_slopes_deg(35.0, 90.0),
///     ])));
/// }
/// ```
#[derive(Component, Clone, Debug, Default, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[non_exhaustive]
pub struct TerrainTextures {
    /// Up to [`MAX_LAYERS`](Self::MAX_LAYERS). Later ones cover earlier ones, and the first lies everywhere.
    pub layers: Vec<TextureLayer>,
    /// At 0, the default, the textures keep their colours. At 1 they only add grain to the
    /// palette and the imagery.
    pub tint: f32,
}

/// One of the [`TerrainTextures`], and where it lies.
#[derive(Clone, Debug, PartialEq, Reflect)]
#[non_exhaustive]
pub struct TextureLayer {
    /// A picture that tiles. One that is over 2,048 pixels a side is shrunk.
    pub color: Handle<Image>,
    /// A normal map for it, with green upward, as Bevy's are.
    pub normal_map: Option<Handle<Image>>,
    /// The width of the picture on the ground.
    pub size_m: f32,
    /// The lowest and the highest ground that it covers, before exaggeration.
    pub heights_m: [f32; 2],
    /// The height over which it fades at either end. The default is 20 m.
    pub blend_m: f32,
    /// The least and the greatest slope that it covers.
    pub slopes_deg: [f32; 2],
    /// As a `StandardMaterial`'s `perceptual_roughness`. The default is 1.
    pub roughness: f32,
}

impl TerrainTextures {
    /// How many layers there may be.
    pub const MAX_LAYERS: usize = 8;

    /// Layers from the bottom up.
    pub fn new(layers: impl IntoIterator<Item = TextureLayer>) -> Self {
        Self { layers: layers.into_iter().collect(), tint: 0.0 }
    }

    /// Sets [`tint`](Self::tint).
    #[must_use]
    pub fn with_tint(self, tint: f32) -> Self {
        Self { tint, ..self }
    }

    fn pictures(&self) -> Vec<[Option<AssetId<Image>>; 2]> {
        self.layers
            .iter()
            .map(|layer| [Some(layer.color.id()), layer.normal_map.as_ref().map(Handle::id)])
            .collect()
    }

    fn uniform(&self) -> Layers {
        let mut all = [Layer::default(); Self::MAX_LAYERS];
        let mut normal_maps = self.layers.len() as u32..;
        for (slot, layer) in all.iter_mut().zip(&self.layers) {
            let [least, most] = layer.slopes_deg;
            *slot = Layer {
                heights_m: Vec2::from(layer.heights_m).clamp(Vec2::splat(-1e9), Vec2::splat(1e9)),
                // A range that ends at level or at sheer does not fade there.
                slopes_deg: Vec2::new(
                    if least > 0.0 { least } else { -90.0 },
                    if most < 90.0 { most } else { 180.0 },
                ),
                size_m: layer.size_m.max(0.01),
                roughness: layer.roughness,
                blend_m: layer.blend_m.max(1e-3),
                normals: layer.normal_map.as_ref().and_then(|_| normal_maps.next()).unwrap_or(0),
            };
        }
        Layers { all, count: self.layers.len().min(Self::MAX_LAYERS) as u32, tint: self.tint }
    }
}

impl TextureLayer {
    /// A picture that is `size_m` wide, at every height and slope.
    pub fn new(color: Handle<Image>, size_m: f32) -> Self {
        let heights_m = [f32::NEG_INFINITY, f32::INFINITY];
        Self {
            color,
            normal_map: None,
            size_m,
            heights_m,
            blend_m: 20.0,
            slopes_deg: [0.0, 90.0],
            roughness: 1.0,
        }
    }

    /// Sets [`heights_m`](Self::heights_m).
    #[must_use]
    pub fn with_heights_m(self, low_m: f32, high_m: f32) -> Self {
        Self { heights_m: [low_m, high_m], ..self }
    }

    /// Sets [`slopes_deg`](Self::slopes_deg).
    #[must_use]
    pub fn with_slopes_deg(self, min_deg: f32, max_deg: f32) -> Self {
        Self { slopes_deg: [min_deg, max_deg], ..self }
    }

    /// Sets [`blend_m`](Self::blend_m).
    #[must_use]
    pub fn with_blend_m(self, blend_m: f32) -> Self {
        Self { blend_m, ..self }
    }

    /// Sets [`normal_map`](Self::normal_map).
    #[must_use]
    pub fn with_normal_map(self, normal_map: Handle<Image>) -> Self {
        Self { normal_map: Some(normal_map), ..self }
    }

    /// Sets [`roughness`](Self::roughness).
    #[must_use]
    pub fn with_roughness(self, roughness: f32) -> Self {
        Self { roughness, ..self }
    }
}

/// Mirrors `Layer` in `blend.wgsl`.
#[derive(Clone, Copy, Default, ShaderType)]
struct Layer {
    heights_m: Vec2,
    slopes_deg: Vec2,
    size_m: f32,
    roughness: f32,
    blend_m: f32,
    /// Its normal map's place in the array, or 0 if it has none.
    normals: u32,
}

#[derive(Clone, Default, ShaderType)]
struct Layers {
    all: [Layer; TerrainTextures::MAX_LAYERS],
    count: u32,
    tint: f32,
}

pub(super) fn plugin(app: &mut App) {
    app.register_required_components::<TerrainTextures, Packing>()
        .add_plugins(bindings::plugin)
        .add_systems(
            PostUpdate,
            (start, finish)
                .chain_ignore_deferred()
                .run_if(any_with_component::<TerrainTextures>)
                .in_set(TerrainRenderSystems::Prepare),
        )
        .add_observer(|_: On<DeviceReplaced>, mut terrains: Query<&mut Packing>| {
            terrains.iter_mut().for_each(|mut packing| *packing = default());
        })
        .add_observer(|removed: On<Remove, TerrainTextures>, mut commands: Commands| {
            commands
                .entity(removed.entity)
                .try_remove::<(Packing, TerrainMaterial<Blend>, Unfinished)>();
        });
}

/// On a terrain: its pictures on their way into an array.
#[derive(Component, Default)]
struct Packing {
    /// Those that the task or the material has.
    pictures: Vec<[Option<AssetId<Image>>; 2]>,
    task: Option<Task<Result<Image, String>>>,
    /// The array, for the frame in which it goes to the GPU.
    uploading: Option<Handle<Image>>,
}

type Textured<'a> =
    (Entity, Ref<'a, TerrainTextures>, &'a mut Packing, Option<&'a mut TerrainMaterial<Blend>>);

fn start(
    mut terrains: Query<Textured>,
    mut events: MessageReader<AssetEvent<Image>>,
    (images, server): (Res<Assets<Image>>, Res<AssetServer>),
    mut commands: Commands,
) {
    if terrains.is_empty() {
        return events.clear();
    }
    let modified: Vec<_> = events
        .read()
        .filter_map(|event| if let AssetEvent::Modified { id } = event { Some(*id) } else { None })
        .collect();
    for (entity, textures, mut packing, material) in &mut terrains {
        let pictures = textures.pictures();
        let ids = || pictures.iter().flatten().flatten();
        if packing.pictures == pictures && !ids().any(|id| modified.contains(id)) {
            if let Some(mut material) = material.filter(|_| textures.is_changed()) {
                material.layers = textures.uniform();
            }
            continue;
        }
        commands.entity(entity).try_insert(Unfinished);
        if ids()
            .any(|&id| !images.contains(id) && matches!(server.load_state(id), LoadState::Loading))
        {
            continue;
        }
        let named = |id: AssetId<Image>| {
            (
                server.get_path(id).map_or_else(|| id.to_string(), |path| path.to_string()),
                images.get(id).cloned(),
            )
        };
        let layers: Vec<_> = pictures.iter().map(|layer| layer.map(|id| id.map(named))).collect();
        let task = tasks::builders().spawn(async move { pack::array(&layers) });
        *packing = Packing { pictures, task: Some(task), uploading: None };
    }
}

fn finish(
    mut terrains: Query<(Entity, &TerrainTextures, &mut Packing)>,
    (mut images, adapter): (ResMut<Assets<Image>>, Option<Res<RenderAdapterInfo>>),
    mut errors: MessageWriter<TerrainError>,
    mut commands: Commands,
) {
    for (terrain, textures, mut packing) in &mut terrains {
        if let Some(pictures) = packing.uploading.take() {
            let material = TerrainMaterial(Blend { layers: textures.uniform(), pictures });
            commands.entity(terrain).try_insert(material).try_remove::<Unfinished>();
        }
        let Some(outcome) = packing.task.as_mut().and_then(check_ready) else { continue };
        packing.task = None;
        match outcome {
            Ok(array) => {
                let sampler = upload::repeating_sampler(adapter.as_deref());
                packing.uploading = Some(images.add(Image { sampler, ..array }));
            }
            Err(cause) => {
                commands.entity(terrain).try_remove::<(TerrainMaterial<Blend>, Unfinished)>();
                if !textures.layers.is_empty() {
                    error!("terrain {terrain}: {cause}");
                    errors.write(TerrainError {
                        terrain,
                        tile: None,
                        error: SourceError::unsupported(cause),
                    });
                }
            }
        }
    }
}
