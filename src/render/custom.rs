//! Which material a terrain's tiles wear.

use std::{any::TypeId, hash::Hash, marker::PhantomData};

use bevy::{
    ecs::{lifecycle::HookContext, world::DeferredWorld},
    pbr::{ExtendedMaterial, MaterialExtension},
    platform::collections::{HashMap, HashSet},
    prelude::*,
    render::render_resource::AsBindGroup,
};

use super::{
    RenderSystems,
    material::{MaterialKey, TileExtension, TileMaterial},
    textures::Blend,
};
use crate::terrain::Terrain;

/// Draws a terrain with your own `MaterialExtension`, on top of the one that stitches and morphs
/// its tiles. Add it to the terrain's entity, and [`TerrainMaterialPlugin`] to the app.
///
/// Give the extension a fragment shader and bindings from 120 up, and leave its vertex shaders alone:
///
/// ```wgsl
/// #import bevy_fathom::ground::{ground_at, shade}
/// #import bevy_pbr::forward_io::{VertexOutput, FragmentOutput}
///
/// @fragment
/// fn fragment(in: VertexOutput, @builtin(front_facing) is_front: bool) -> FragmentOutput {
///     var ground = ground_at(in);
///     ground.color = mix(ground.color, vec3(1.0), step(2000.0, ground.height_m));
///     return shade(in, is_front, ground);
/// }
/// ```
///
/// A terrain has some dozens of copies of the extension, and a change uploads them all again. What changes
/// each frame belongs in a storage buffer. If a terrain has several, the one inserted last is worn.
#[derive(Component, Clone, Debug, Default, Deref, DerefMut, Reflect)]
#[component(on_insert = put_on::<E>, on_remove = take_off::<E>)]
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
            app.add_plugins(MaterialPlugin::<Worn<E>>::default())
                .add_systems(PostUpdate, dress::<E>.in_set(RenderSystems::Dress));
        }
    }
}

type Worn<E> = ExtendedMaterial<TileMaterial, E>;

#[derive(Asset, AsBindGroup, Clone, Default, TypePath)]
struct Plain {}

impl MaterialExtension for Plain {}

pub(super) fn plugin(app: &mut App) {
    app.register_required_components::<Terrain, Wearing>()
        .register_required_components::<Terrain, TerrainMaterial<Plain>>()
        .add_plugins(TerrainMaterialPlugin::<Plain>::default());
}

/// On a terrain: the types of its extensions. The last is worn.
#[derive(Component, Default)]
struct Wearing(Vec<TypeId>);

impl Wearing {
    fn is<E: 'static>(&self) -> bool {
        self.0.last().unwrap_or(&TypeId::of::<Plain>()) == &TypeId::of::<E>()
    }
}

fn put_on<E: 'static>(mut world: DeferredWorld, context: HookContext) {
    let own = TypeId::of::<E>();
    if own == TypeId::of::<Plain>() {
        return;
    }
    world.commands().entity(context.entity).entry::<Wearing>().or_default().and_modify(
        move |mut all| {
            all.0.retain(|other| *other != own);
            // Textures come when they have loaded, and must not displace the game's own.
            let at = if own == TypeId::of::<Blend>() { 0 } else { all.0.len() };
            all.0.insert(at, own);
        },
    );
}

fn take_off<E: 'static>(mut world: DeferredWorld, context: HookContext) {
    if let Some(mut all) = world.get_mut::<Wearing>(context.entity) {
        all.0.retain(|other| *other != TypeId::of::<E>());
    }
}

type Wardrobe<'a, E> = (Ref<'a, Wearing>, Option<Ref<'a, TerrainMaterial<E>>>, &'a Children);
type Dressed<'a, E> = (Entity, &'a TileExtension, &'a ChildOf, Option<&'a MeshMaterial3d<Worn<E>>>);

fn dress<E: MaterialExtension>(
    terrains: Query<Wardrobe<E>>,
    tiles: Query<Dressed<E>>,
    changed: Query<Entity, Changed<TileExtension>>,
    mut materials: ResMut<Assets<Worn<E>>>,
    mut shared: Local<HashMap<MaterialKey, AssetId<Worn<E>>>>,
    mut commands: Commands,
) {
    let is_new = |(wearing, own, _): &Wardrobe<E>| {
        wearing.is_changed() || own.as_ref().is_some_and(Ref::is_changed)
    };
    let all = terrains.iter().filter(is_new).flat_map(|(.., children)| children.iter());
    let mut remade = HashSet::new();
    for (entity, tile, child_of, worn) in
        tiles.iter_many(all.filter(|&tile| !changed.contains(tile)).chain(&changed))
    {
        let terrain =
            terrains.get(child_of.parent()).ok().filter(|(wearing, ..)| wearing.is::<E>());
        let is_outdated = terrain.as_ref().is_some_and(is_new) && remade.insert(tile.key());
        let Some(own) = terrain.and_then(|(_, own, _)| own) else {
            if worn.is_some() {
                commands.entity(entity).try_remove::<MeshMaterial3d<Worn<E>>>();
            }
            continue;
        };
        let material = || Worn { base: tile.material(), extension: own.0.clone() };
        let handle = match shared.get(&tile.key()).and_then(|&id| materials.get_strong_handle(id)) {
            Some(handle) if is_outdated => {
                _ = materials.insert(&handle, material());
                handle
            }
            Some(handle) => handle,
            None => {
                shared.retain(|_, id| materials.contains(*id));
                let handle = materials.add(material());
                shared.insert(tile.key(), handle.id());
                handle
            }
        };
        if worn.is_none_or(|worn| worn.0 != handle) {
            commands.entity(entity).try_insert(MeshMaterial3d(handle));
        }
    }
}
