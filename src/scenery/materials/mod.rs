//! What each material of the ground cover looks like.

mod pack;

use std::collections::BTreeMap;

use bevy::{
    prelude::*,
    render::renderer::RenderAdapterInfo,
    tasks::{Task, futures::check_ready},
};

use self::pack::{Own, Packed};
use super::{RenderQuality, Waiting, pictures::Originals};
use crate::{
    landscape::MaterialId,
    render::{
        TerrainMaterial, TerrainMaterialPlugin, TerrainRenderSystems,
        device::DeviceReplaced,
        textures::bindings::{Splat, Table},
        upload,
    },
    source::SourceError,
    tasks,
    terrain::TerrainError,
    terrain::defining::needs::RenderNeeds,
};

/// Textures a terrain by its ground cover, and gives its imagery grain from close by. Add it to the
/// terrain's entity.
///
/// The default has the built-in materials, which take their colour from the cover. Any of them can
/// be replaced, and a game can add 20 of its own. A tile shows the five that it has most of.
///
/// ```
/// # use bevy::prelude::*;
/// use bevy_fathom::{landscape::{GroundMaterial, GroundMaterials, MaterialId}, prelude::*};
///
/// const COBBLES: MaterialId = MaterialId::custom(0);
///
/// fn spawn(assets: Res<AssetServer>, mut commands: Commands) {
///     let cobbles = GroundMaterial::new(assets.load("cobbles.ktx2"), 2.0);
///     commands.spawn((Terrain::earth(), Landscape::default(), GroundMaterials::default().with(COBBLES, cobbles)));
/// }
/// ```
#[derive(Component, Clone, Debug, Default, PartialEq, Reflect)]
#[reflect(opaque, Component, Clone, Debug, Default)]
#[type_path = "bevy_fathom::landscape"]
#[require(RenderQuality)]
#[non_exhaustive]
pub struct GroundMaterials {
    /// The game's own. A custom material that is not here looks like soil.
    pub materials: BTreeMap<MaterialId, GroundMaterial>,
}

/// The textures of one of the [`GroundMaterials`]. They must tile, and need no mip levels or sampler.
///
/// They may be compressed as BC, ETC2 or ASTC. All are unpacked into one array, of at most 1,024 texels a side.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GroundMaterial {
    /// Its colours.
    pub color: Handle<Image>,
    /// With green upward, as Bevy's are.
    pub normal_map: Option<Handle<Image>>,
    /// White is high, and shows first where materials meet. With none, the colours' brightness serves.
    pub height_map: Option<Handle<Image>>,
    /// Its green multiplies `roughness`, as in glTF.
    pub roughness_map: Option<Handle<Image>>,
    /// The width of the textures on the ground.
    pub size_m: f32,
    /// As a `StandardMaterial`'s `perceptual_roughness`. The default is 1.
    pub roughness: f32,
    /// At 0, the default, it keeps its colours. At 1 it takes the cover's, as built-in materials do.
    pub tint: f32,
}

impl GroundMaterials {
    /// Adds a material, or replaces one.
    #[must_use]
    pub fn with(mut self, id: MaterialId, material: GroundMaterial) -> Self {
        self.materials.insert(id, material);
        self
    }

    fn textures(&self) -> impl Iterator<Item = &Handle<Image>> {
        self.materials
            .values()
            .flat_map(|material| material.maps().into_iter().flatten().chain([&material.color]))
    }
}

impl GroundMaterial {
    /// A picture that is `size_m` wide.
    pub fn new(color: Handle<Image>, size_m: f32) -> Self {
        Self {
            color,
            normal_map: None,
            height_map: None,
            roughness_map: None,
            size_m,
            roughness: 1.0,
            tint: 0.0,
        }
    }

    /// Sets [`normal_map`](Self::normal_map).
    #[must_use]
    pub fn with_normal_map(self, map: Handle<Image>) -> Self {
        Self { normal_map: Some(map), ..self }
    }

    /// Sets [`height_map`](Self::height_map).
    #[must_use]
    pub fn with_height_map(self, map: Handle<Image>) -> Self {
        Self { height_map: Some(map), ..self }
    }

    /// Sets [`roughness_map`](Self::roughness_map).
    #[must_use]
    pub fn with_roughness_map(self, map: Handle<Image>) -> Self {
        Self { roughness_map: Some(map), ..self }
    }

    /// Sets [`roughness`](Self::roughness).
    #[must_use]
    pub fn with_roughness(self, roughness: f32) -> Self {
        Self { roughness, ..self }
    }

    /// Sets [`tint`](Self::tint).
    #[must_use]
    pub fn with_tint(self, tint: f32) -> Self {
        Self { tint, ..self }
    }

    fn maps(&self) -> [Option<&Handle<Image>>; 3] {
        [&self.normal_map, &self.height_map, &self.roughness_map].map(Option::as_ref)
    }
}

pub(super) fn plugin(app: &mut App) {
    app.register_required_components::<GroundMaterials, Packing>()
        .add_plugins(TerrainMaterialPlugin::<Splat>::default())
        .add_systems(
            PostUpdate,
            tasks::on_main_thread
                .pipe(start)
                .pipe(finish)
                .run_if(any_with_component::<GroundMaterials>)
                .in_set(TerrainRenderSystems::Prepare),
        )
        .add_observer(|_: On<DeviceReplaced>, mut terrains: Query<&mut Packing>| {
            terrains.iter_mut().for_each(|mut packing| packing.packed = None);
        })
        .add_observer(
            |removed: On<Remove, GroundMaterials>,
             mut all: Query<(&mut Packing, Option<&mut RenderNeeds>)>,
             mut commands: Commands| {
                if let Ok((mut packing, needs)) = all.get_mut(removed.entity) {
                    needs.into_iter().for_each(|mut needs| needs.material_bytes = 0);
                    packing.waiting.set(false, removed.entity, &mut commands);
                }
                commands.entity(removed.entity).try_remove::<(Packing, TerrainMaterial<Splat>)>();
            },
        );
}

/// On a terrain: its materials on their way into an array.
#[derive(Component, Default)]
struct Packing {
    /// Those that the task or the extension has.
    packed: Option<GroundMaterials>,
    task: Option<Task<Packed>>,
    /// For the frame in which its array goes to the GPU.
    uploading: Option<Splat>,
    /// Whether a texture was missing or could not be read.
    has_failed: bool,
    waiting: Waiting,
}

fn start(
    mut terrains: Query<(Entity, &GroundMaterials, &mut Packing)>,
    mut events: MessageReader<AssetEvent<Image>>,
    originals: Originals,
    mut commands: Commands,
) {
    let events: Vec<_> = events.read().collect();
    for (terrain, wanted, mut packing) in &mut terrains {
        let is_modified = |image: &Handle<Image>| {
            events.iter().any(|event| {
                event.is_modified(image) || packing.has_failed && event.is_added(image)
            })
        };
        if packing.packed.as_ref() == Some(wanted) && !wanted.textures().any(is_modified) {
            continue;
        }
        (packing.packed, packing.task) = (None, None);
        packing.waiting.set(true, terrain, &mut commands);
        if wanted.textures().any(|image| originals.is_loading(image)) {
            continue;
        }
        let own = wanted.materials.iter().map(|(&id, material)| Own {
            id,
            color: originals.copy(&material.color),
            maps: material.maps().map(|map| map.map(|map| originals.copy(map))),
            material: material.clone(),
        });
        let own = own.collect();
        packing.task = Some(tasks::builders().spawn(Packed::new(own)));
        packing.packed = Some(wanted.clone());
    }
}

type Textured<'a> = (
    (Entity, &'a RenderQuality, &'a mut Packing),
    (Option<&'a mut TerrainMaterial<Splat>>, Option<&'a mut RenderNeeds>),
);

fn finish(
    mut terrains: Query<Textured>,
    (mut images, adapter): (ResMut<Assets<Image>>, Option<Res<RenderAdapterInfo>>),
    mut errors: MessageWriter<TerrainError>,
    mut commands: Commands,
) {
    for ((terrain, &quality, mut packing), (splat, needs)) in &mut terrains {
        let is_cheap = u32::from(quality == RenderQuality::Low);
        if let Some(mut splat) = splat.filter(|splat| splat.table.is_cheap != is_cheap) {
            splat.table.is_cheap = is_cheap;
        }
        if let Some(splat) = packing.uploading.take() {
            commands.entity(terrain).try_insert(TerrainMaterial(splat));
        }
        if let Some(Packed { array, table, failures }) = packing.task.as_mut().and_then(check_ready)
        {
            if let Some(mut needs) = needs {
                needs.material_bytes = array.data.as_ref().map_or(0, Vec::len);
            }
            let pictures = images
                .add(Image { sampler: upload::repeating_sampler(adapter.as_deref()), ..array });
            (packing.task, packing.uploading) =
                (None, Some(Splat { table: Table { is_cheap, ..table }, pictures }));
            packing.has_failed = !failures.is_empty();
            for cause in failures {
                error!("terrain {terrain}: {cause}");
                errors.write(TerrainError {
                    terrain,
                    tile: None,
                    error: SourceError::unsupported(cause),
                });
            }
        } else if packing.task.is_none() && packing.packed.is_some() {
            packing.waiting.set(false, terrain, &mut commands);
        }
    }
}
