//! Which material a terrain's tiles are drawn with.

use std::{any::TypeId, hash::Hash, marker::PhantomData};

use bevy::{
    camera::visibility::{NoFrustumCulling, RenderLayers},
    ecs::{lifecycle::HookContext, query::QueryData, system::SystemParam, world::DeferredWorld},
    pbr::{ExtendedMaterial, MaterialExtension},
    platform::collections::HashMap,
    prelude::*,
    render::{RenderApp, render_resource::AsBindGroup},
};

use super::{
    TerrainRenderSystems,
    globals::GlobalsBuffer,
    material::{MaterialKey, TileLayers, TileMaterial},
    meshes::TileMeshes,
    standard::StandardBindings,
    textures::bindings::{Blend, Either, Splat, Textures},
    warm_up::{self, WarmUp},
};
use crate::{
    tasks::on_main_thread,
    terrain::{Terrain, streaming::loaded::LoadedTiles},
};

/// Draws a terrain with your own `MaterialExtension`, on top of the one that stitches and morphs
/// its tiles. Add it to the terrain's entity, and [`TerrainMaterialPlugin`] to the app.
///
/// Give the extension a fragment shader and bindings from 120 up, and leave its vertex shaders alone:
///
/// ```wgsl
/// #import bevy_fathom::{ground::shade, textures::textured_ground_at}
/// #import bevy_pbr::forward_io::{VertexOutput, FragmentOutput}
///
/// @fragment
/// fn fragment(in: VertexOutput, @builtin(front_facing) is_front: bool) -> FragmentOutput {
///     var ground = textured_ground_at(in);
///     ground.color = mix(ground.color, vec3(1.0), step(2000.0, ground.height_m));
///     return shade(in, is_front, ground);
/// }
/// ```
///
/// A terrain has some dozens of copies of the extension, and a change uploads them all again. What changes
/// each frame belongs in a storage buffer. If a terrain has several, the one inserted last is used.
/// Until its shaders have compiled, the ground keeps the material that it had.
#[derive(Component, Clone, Debug, Default, Deref, DerefMut, Reflect)]
#[component(on_insert = offer::<E>, on_remove = withdraw::<E>)]
pub struct TerrainMaterial<E: MaterialExtension>(pub E);

/// Makes a [`TerrainMaterial<E>`] work. Add it after [`FathomPlugins`](crate::FathomPlugins).
pub struct TerrainMaterialPlugin<E>(PhantomData<E>);

impl<E> Default for TerrainMaterialPlugin<E> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

impl<E: MaterialExtension<Data: Copy + Eq + Hash>> Plugin for TerrainMaterialPlugin<E> {
    fn build(&self, app: &mut App) {
        if app.is_plugin_added::<bevy::pbr::PbrPlugin>() {
            app.add_plugins(MaterialPlugin::<Extended<E>>::default()).add_systems(
                PostUpdate,
                on_main_thread.pipe(apply::<E>).in_set(TerrainRenderSystems::AssignMaterials),
            );
        }
    }
}

type Extended<E> = ExtendedMaterial<ExtendedMaterial<TileMaterial, StandardBindings<E>>, E>;

fn extended<E: MaterialExtension>(
    tile: &TileLayers,
    globals: &GlobalsBuffer,
    (textures, extension): (&Either, &E),
) -> Extended<E> {
    let base = TileMaterial::new(globals, tile);
    let base = ExtendedMaterial { base, extension: StandardBindings::new(textures.clone()) };
    Extended { base, extension: extension.clone() }
}

#[derive(Asset, AsBindGroup, Clone, Default, TypePath)]
pub(super) struct Plain {}

impl MaterialExtension for Plain {}

/// Makes terrains take a new material without waiting for its shaders, where nothing is drawn or
/// shaders compile within the frame.
#[derive(Resource)]
pub(super) struct SwitchAtOnce;

pub(super) fn plugin(app: &mut App) {
    app.register_required_components::<Terrain, MaterialChoice>()
        .register_required_components::<Terrain, TerrainMaterial<Plain>>()
        .add_plugins((TerrainMaterialPlugin::<Plain>::default(), warm_up::plugin))
        .add_systems(PostUpdate, on_main_thread.pipe(choose).in_set(TerrainRenderSystems::Prepare));
    if app.get_sub_app(RenderApp).is_none() {
        app.insert_resource(SwitchAtOnce);
    }
}

/// On a terrain: the types of its extensions.
#[derive(Component, Default)]
struct MaterialChoice {
    /// The last is wanted.
    offered: Vec<TypeId>,
    /// `None` while there is no tile.
    in_use: Option<TypeId>,
    /// The entity that has Bevy compile a type's shaders.
    warming: Option<(TypeId, Entity)>,
}

impl MaterialChoice {
    fn wanted(&self) -> TypeId {
        self.offered.last().copied().unwrap_or(TypeId::of::<Plain>())
    }
}

/// Whether an extension is one of this crate's, and not a game's.
pub(super) fn is_built_in<E: 'static>() -> bool {
    [TypeId::of::<Plain>(), TypeId::of::<Blend>(), TypeId::of::<Splat>()]
        .contains(&TypeId::of::<E>())
}

fn offer<E: 'static>(mut world: DeferredWorld, context: HookContext) {
    let own = TypeId::of::<E>();
    if own == TypeId::of::<Plain>() {
        return;
    }
    world.commands().entity(context.entity).entry::<MaterialChoice>().or_default().and_modify(
        move |mut choice| {
            choice.offered.retain(|other| *other != own);
            // Textures come when they have loaded, and must not displace the game's own.
            let at = if is_built_in::<E>() { 0 } else { choice.offered.len() };
            choice.offered.insert(at, own);
        },
    );
}

fn withdraw<E: 'static>(mut world: DeferredWorld, context: HookContext) {
    if let Some(mut choice) = world.get_mut::<MaterialChoice>(context.entity) {
        choice.offered.retain(|other| *other != TypeId::of::<E>());
    }
}

/// Takes up the wanted material once it can be drawn.
fn choose(
    mut terrains: Query<(&mut MaterialChoice, Has<LoadedTiles>)>,
    warm_ups: WarmUps,
    mut commands: Commands,
) {
    for (mut choice, has_tiles) in &mut terrains {
        let wanted = choice.wanted();
        if let Some((kind, entity)) = choice.warming {
            if kind == wanted && !warm_ups.is_done(entity) {
                continue;
            }
            commands.entity(entity).try_despawn();
            choice.warming = None;
            choice.in_use = if kind == wanted { Some(wanted) } else { choice.in_use };
        }
        let can_switch = warm_ups.at_once.is_some() || choice.in_use.is_none();
        let in_use = choice.in_use.filter(|_| !can_switch).or(Some(wanted)).filter(|_| has_tiles);
        if choice.in_use != in_use {
            choice.in_use = in_use;
        }
    }
}

/// A terrain whose tiles may be drawn with the extension `E`.
#[derive(QueryData)]
#[query_data(mutable)]
struct Owner<E: MaterialExtension> {
    entity: Entity,
    choice: &'static mut MaterialChoice,
    extension: Option<Ref<'static, TerrainMaterial<E>>>,
    textures: Textures<'static>,
    globals: &'static GlobalsBuffer,
    children: &'static Children,
    render_layers: Option<&'static RenderLayers>,
}

/// The materials of one terrain that have one type of extension.
struct MaterialSet<E: MaterialExtension> {
    /// A copy, which outlives the component until another material is ready.
    extension: E,
    textures: Either,
    shared: HashMap<MaterialKey, AssetId<Extended<E>>>,
    /// The entity that has Bevy compile the shaders for other `bind_group_data`.
    warming: Option<(E::Data, Entity)>,
}

impl<E: MaterialExtension> MaterialSet<E> {
    fn material_for(
        &mut self,
        tile: &TileLayers,
        globals: &GlobalsBuffer,
        materials: &mut Assets<Extended<E>>,
    ) -> Handle<Extended<E>> {
        let known = self.shared.get(&tile.key()).and_then(|&id| materials.get_strong_handle(id));
        known.unwrap_or_else(|| {
            self.shared.retain(|_, id| materials.contains(*id));
            let handle = materials.add(extended(tile, globals, (&self.textures, &self.extension)));
            self.shared.insert(tile.key(), handle.id());
            handle
        })
    }

    fn replace(&mut self, extension: &E, materials: &mut Assets<Extended<E>>) {
        self.extension = extension.clone();
        for &id in self.shared.values() {
            if let Some(mut material) = materials.get_mut(id) {
                material.extension = extension.clone();
                material.base.extension.textures = self.textures.clone();
            }
        }
    }
}

type Drawn<'a, E> = (Entity, &'a TileLayers, Option<&'a MeshMaterial3d<Extended<E>>>);

/// Tells whether a new material's pipelines have compiled.
#[derive(SystemParam)]
struct WarmUps<'w, 's> {
    running: Query<'w, 's, &'static WarmUp>,
    at_once: Option<Res<'w, SwitchAtOnce>>,
    time: Res<'w, Time<Real>>,
}

impl WarmUps<'_, '_> {
    fn is_done(&self, entity: Entity) -> bool {
        self.running.get(entity).ok().is_none_or(|warm_up| warm_up.is_done(&self.time))
    }
}

/// Gives tiles the materials of one type, or takes those away.
fn apply<E: MaterialExtension<Data: Copy + Eq>>(
    mut terrains: Query<Owner<E>>,
    tiles: Query<Drawn<E>>,
    changed: Query<(Entity, &ChildOf), Changed<TileLayers>>,
    (mut materials, meshes): (ResMut<Assets<Extended<E>>>, Res<TileMeshes>),
    mut sets: Local<HashMap<Entity, MaterialSet<E>>>,
    warm_ups: WarmUps,
    mut commands: Commands,
) {
    let kind = TypeId::of::<E>();
    sets.retain(|&terrain, _| terrains.contains(terrain));
    for mut terrain in &mut terrains {
        let (is_in_use, is_wanted) =
            (terrain.choice.in_use == Some(kind), terrain.choice.wanted() == kind);
        if !is_in_use && !is_wanted {
            if let Some(set) = sets.remove(&terrain.entity) {
                set.warming.into_iter().for_each(|(_, it)| commands.entity(it).try_despawn());
                for (entity, ..) in tiles.iter_many(terrain.children) {
                    commands.entity(entity).try_remove::<MeshMaterial3d<Extended<E>>>();
                }
            }
            continue;
        }
        let warm_up = |extension: &E, materials: &mut Assets<_>, commands: &mut Commands| {
            let (_, tile, _) = tiles.iter_many(terrain.children).next()?;
            let material = extended(tile, terrain.globals, (&default(), extension));
            let material = materials.add(material);
            let entity = commands.spawn((
                WarmUp::new(material.id().untyped(), &warm_ups.time),
                (Mesh3d(meshes.degenerate.clone()), MeshMaterial3d(material), NoFrustumCulling),
                (terrain.render_layers.cloned().unwrap_or_default(), ChildOf(terrain.entity)),
            ));
            Some(entity.id())
        };
        if let Some(extension) = &terrain.extension {
            let new = || MaterialSet {
                extension: extension.0.clone(),
                textures: default(),
                shared: default(),
                warming: None,
            };
            let (set, key) =
                (sets.entry(terrain.entity).or_insert_with(new), extension.bind_group_data());
            let is_new_key = key != set.extension.bind_group_data();
            let ended = set.warming.take_if(|&mut (old, it)| old != key || warm_ups.is_done(it));
            ended.into_iter().for_each(|(_, it)| commands.entity(it).try_despawn());
            let is_warm = ended.is_some_and(|(old, _)| old == key) || warm_ups.at_once.is_some();
            if is_new_key && is_in_use && !is_warm {
                let start = || Some((key, warm_up(extension, &mut materials, &mut commands)?));
                set.warming = set.warming.or_else(start);
            } else if is_new_key || extension.is_changed() {
                set.replace(extension, &mut materials);
            }
        }
        let Some(set) = sets.get_mut(&terrain.entity) else { continue };
        if !is_built_in::<E>() && set.textures.is_outdated(&terrain.textures) {
            set.textures = Either::of(&terrain.textures);
            set.replace(&set.extension.clone(), &mut materials);
        }
        if is_in_use {
            let all = if terrain.choice.is_changed() { &terrain.children[..] } else { &[] };
            let some = changed.iter().filter(|(_, child_of)| child_of.parent() == terrain.entity);
            for (entity, tile, old) in
                tiles.iter_many(all.iter().copied().chain(some.map(|(tile, _)| tile)))
            {
                let new = set.material_for(tile, terrain.globals, &mut materials);
                if old.is_none_or(|old| old.0 != new) {
                    commands.entity(entity).try_insert(MeshMaterial3d(new));
                }
            }
        } else if terrain.choice.warming.is_none()
            && let Some(entity) = warm_up(&set.extension, &mut materials, &mut commands)
        {
            terrain.choice.warming = Some((kind, entity));
        }
    }
}
