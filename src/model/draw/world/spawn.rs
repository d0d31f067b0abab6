//! A world's nodes as entities.

use std::{
    f32::consts::{FRAC_PI_2, FRAC_PI_4, PI},
    sync::Arc,
};

use bevy::{
    math::Affine3A, platform::collections::HashMap, prelude::*, render::render_resource::Face,
};
use bevy_fathom_formats::vrml::{Node, NodeId};
use bevy_fathom_models::world::{Events, World, group_field, transforms};

use super::{VrmlWorld, choose::Chooser};
use crate::{model::draw::look, terrain::streaming::status::Unfinished};

/// The light under which a white surface shows white at Bevy's default exposure.
const FULL_LUX: f32 = 3_100.0;

/// Spawns a [`VrmlWorld`] as this entity's children, and plays its animations.
///
/// A node with a `DEF` gets that `Name`. The world is spawned again when its asset changes.
///
/// ```
/// # use bevy::prelude::*;
/// use bevy_fathom::{model::VrmlRoot, prelude::*};
///
/// fn spawn(assets: Res<AssetServer>, mut commands: Commands) {
///     let place = GeoPose::at(Place::geodetic(-122.056, 36.753, -540.0));
///     commands.spawn((VrmlRoot::new(assets.load("wreck.wrl")).with_lights(false), place));
/// }
/// ```
#[derive(Component, Clone, Debug, Reflect)]
#[reflect(Component)]
#[type_path = "bevy_fathom::model::world::spawn"]
#[require(Transform, Visibility)]
#[non_exhaustive]
pub struct VrmlRoot {
    /// The world.
    pub world: Handle<VrmlWorld>,
    /// Whether its lights are spawned. They light everything else too.
    pub lights: bool,
}

impl VrmlRoot {
    /// With its lights.
    pub fn new(world: Handle<VrmlWorld>) -> Self {
        Self { world, lights: true }
    }

    /// Sets [`lights`](Self::lights).
    #[must_use]
    pub fn with_lights(self, lights: bool) -> Self {
        Self { lights, ..self }
    }
}

/// On the entity of a VRML `Viewpoint`. Make a camera its child to look, and move, as it does.
#[derive(Component, Clone, Debug, PartialEq, Reflect)]
#[reflect(Component)]
#[type_path = "bevy_fathom::model::world::spawn"]
#[non_exhaustive]
pub struct VrmlViewpoint {
    /// As the world has it.
    pub description: String,
    /// Its place among the world's viewpoints. A browser starts at 0.
    pub index: usize,
    /// Across the shorter side of the picture.
    pub fov_rad: f32,
}

/// A spawned world.
#[derive(Component)]
pub(super) struct Playing {
    /// Copied when an event first changes it.
    pub world: Arc<World>,
    pub events: Events,
    pub began_s: f64,
    top: Entity,
    /// Each node's entities, with how far each is from the middle of the world.
    pub entities: HashMap<NodeId, Vec<(Entity, f32)>>,
    /// The second of a `Transform`'s two, by the first, where it needs one.
    pub inner: HashMap<Entity, Entity>,
    /// By the shape, and whether it is mirrored.
    pub materials: HashMap<(NodeId, bool), Handle<StandardMaterial>>,
}

type Root<'a> = (Entity, Ref<'a, VrmlRoot>, Has<Unfinished>);

pub(super) fn spawn(
    roots: Query<Root>,
    (worlds, server): (Res<Assets<VrmlWorld>>, Res<AssetServer>),
    mut materials: ResMut<Assets<StandardMaterial>>,
    time: Res<Time>,
    mut known: Local<HashMap<Entity, usize>>,
    mut commands: Commands,
) {
    known.retain(|&entity, _| roots.contains(entity));
    for (entity, root, is_unfinished) in &roots {
        let asset = worlds.get(&root.world);
        let is_loading = asset.is_none() && !server.load_state(&root.world).is_failed();
        match (is_loading, is_unfinished) {
            (true, false) => _ = commands.entity(entity).try_insert(Unfinished),
            (false, true) => _ = commands.entity(entity).try_remove::<Unfinished>(),
            _ => {}
        }
        // Each loading has a world of its own.
        let edition = asset.map_or(0, |asset| Arc::as_ptr(&asset.world) as usize);
        if known.insert(entity, edition) == Some(edition) && !root.is_changed() {
            continue;
        }
        commands.entity(entity).try_remove::<Playing>();
        let Some(asset) = asset else { continue };
        let top =
            commands.spawn((Transform::IDENTITY, Visibility::Inherited, ChildOf(entity))).id();
        let (entities, inner, own) = default();
        let (world, events) = (Arc::clone(&asset.world), Events::new(&asset.world.document));
        let playing = Playing {
            world,
            events,
            began_s: time.elapsed_secs_f64(),
            top,
            entities,
            inner,
            materials: own,
        };
        let mut spawner = Spawner {
            asset,
            lights: root.lights,
            playing,
            materials: &mut materials,
            commands: commands.reborrow(),
            viewpoints: 0,
        };
        asset
            .world
            .members(asset.world.root)
            .for_each(|member| _ = spawner.add(member, top, Affine3A::IDENTITY));
        let playing = spawner.playing;
        commands.entity(entity).try_insert(playing);
    }
}

pub(super) fn despawn(
    removed: On<Remove, (VrmlRoot, Playing)>,
    all: Query<&Playing>,
    mut commands: Commands,
) {
    if let Ok(playing) = all.get(removed.entity) {
        commands.entity(playing.top).try_despawn();
        commands.entity(removed.entity).try_remove::<Playing>();
    }
}

struct Spawner<'a> {
    asset: &'a VrmlWorld,
    lights: bool,
    playing: Playing,
    materials: &'a mut Assets<StandardMaterial>,
    commands: Commands<'a, 'a>,
    viewpoints: usize,
}

impl Spawner<'_> {
    fn add(&mut self, id: NodeId, parent: Entity, mut placed: Affine3A) -> Entity {
        let (asset, world) = (self.asset, &*self.asset.world);
        let node = &world.document.nodes[id];
        let mut own =
            self.commands.spawn((Transform::IDENTITY, Visibility::Inherited, ChildOf(parent)));
        node.name.iter().for_each(|name| _ = own.insert(Name::new(name.clone())));
        let [min, max] = asset.bounds();
        let at = placed.transform_point3(node.vec3("location", Vec3::ZERO));
        let (entity, distance) =
            (own.id(), at.distance(min.midpoint(max)).max(min.distance(max) / 4.0));
        if let Some(mesh) = asset.meshes.get(&id) {
            let image =
                world.picture_node(id).and_then(|texture| asset.images.get(&texture)).cloned();
            let is_mirrored = placed.matrix3.determinant() < 0.0;
            let make = || {
                let mut material = look::standard(&world.material(id), [image, None, None, None]);
                if is_mirrored && !material.double_sided {
                    material.cull_mode = Some(Face::Front);
                }
                self.materials.add(material)
            };
            let material = self.playing.materials.entry((id, is_mirrored)).or_insert_with(make);
            own.insert((Mesh3d(mesh.clone()), MeshMaterial3d(material.clone())));
        } else if node.kind == "Viewpoint" {
            let description = node.strings("description").first().cloned().unwrap_or_default();
            own.insert(VrmlViewpoint {
                description,
                index: self.viewpoints,
                fov_rad: node.number("fieldOfView", FRAC_PI_4),
            });
            self.viewpoints += 1;
        }
        if self.lights || !node.kind.ends_with("Light") {
            apply_node(node, distance, &mut own);
            self.playing.entities.entry(id).or_default().push((entity, distance));
        }

        let mut holder = entity;
        if node.kind == "Transform" {
            let [outer, inner] = transforms(node);
            placed = placed * outer.compute_affine() * inner.compute_affine();
            let is_routed = || {
                world.document.routes.iter().any(|(_, (to, field))| {
                    *to == id && ["center", "scaleOrientation"].contains(&field.as_str())
                })
            };
            if inner != Transform::IDENTITY || node.name.is_some() && is_routed() {
                holder = self.commands.spawn((inner, Visibility::Inherited, ChildOf(entity))).id();
                self.playing.inner.insert(entity, holder);
            }
        }
        if group_field(node).is_some() {
            let members =
                world.members(id).map(|member| self.add(member, holder, placed)).collect();
            if matches!(node.kind.as_str(), "LOD" | "Switch") {
                self.commands.entity(entity).insert(Chooser::new(node, members));
            }
        }
        entity
    }
}

/// Gives an entity what its node's own fields say.
///
/// VRML's lights need not fade with distance, and Bevy's do. Each is made as bright as it should be
/// at `distance`.
pub(super) fn apply_node(node: &Node, distance: f32, entity: &mut EntityCommands) {
    let color = Color::from(Srgba::from_vec3(node.vec3("color", Vec3::ONE)));
    let lux = FULL_LUX * node.number("intensity", 1.0).max(0.0) * f32::from(node.flag("on", true));
    let fading = node
        .vec3("attenuation", Vec3::X)
        .dot(Vec3::new(1.0, distance, distance * distance))
        .max(1.0);
    let (intensity, range) =
        (lux / fading * 4.0 * PI * distance * distance, node.number("radius", 100.0).max(0.0));
    let aimed = || {
        Transform::from_translation(node.vec3("location", Vec3::ZERO))
            .looking_to(node.vec3("direction", Vec3::NEG_Z), Vec3::Y)
    };
    match node.kind.as_str() {
        "Transform" => entity.try_insert(transforms(node)[0]),
        "Viewpoint" => entity.try_insert(
            Transform::from_translation(node.vec3("position", Vec3::Z * 10.0))
                .with_rotation(node.rotation("orientation")),
        ),
        "DirectionalLight" => {
            entity.try_insert((DirectionalLight { color, illuminance: lux, ..default() }, aimed()))
        }
        "PointLight" => {
            entity.try_insert((PointLight { color, intensity, range, ..default() }, aimed()))
        }
        "SpotLight" => {
            let outer_angle = node.number("cutOffAngle", FRAC_PI_4).clamp(1e-3, FRAC_PI_2 - 1e-3);
            let inner_angle = node.number("beamWidth", FRAC_PI_2).clamp(0.0, outer_angle - 1e-4);
            entity.try_insert((
                SpotLight { color, intensity, range, outer_angle, inner_angle, ..default() },
                aimed(),
            ))
        }
        _ => entity,
    };
}
