//! Models that refine as far as their size on screen deserves.

use std::{sync::Arc, time::Duration};

use bevy::{
    platform::collections::HashMap,
    prelude::*,
    tasks::{Task, futures::check_ready},
};
use bevy_fathom_core::tree::Viewer;

use super::{feeds::Feeds, look};
use crate::{
    model::{ModelError, ModelMaterial, StreamingMesh, draw::Result},
    source::{Input, Link},
    tasks,
    terrain::{TerrainViewer, placing::hierarchy::Hierarchy, streaming::status::Unfinished},
};

/// Shows a [`StreamingMesh`]: its base at once, and then as many patches as its size on screen
/// deserves. It is fetched and decoded off the main thread, and drawn by this entity's children.
/// A URL needs the `http` feature.
///
/// ```
/// # use bevy::prelude::*;
/// use bevy_fathom::{features::ClampToGround, model::StreamedModel, prelude::*};
///
/// # fn spawn(mut commands: Commands) {
/// commands.spawn((
///     StreamedModel::new("https://ship.example/wreck.fsm"),
///     GeoPose::at(Place::geodetic(-122.056, 36.753, 0.0)),
///     ClampToGround::default(),
/// ));
/// # }
/// ```
#[derive(Component, Clone, Debug, Reflect)]
#[reflect(opaque, Component, Clone, Debug)]
#[type_path = "bevy_fathom::model::streamed"]
#[require(Transform, Visibility, ModelStatus, Shown)]
#[non_exhaustive]
pub struct StreamedModel {
    pub(super) origin: Origin,
    /// The error on screen to put up with; a quarter of a pixel by default, since it is a mean.
    pub max_error_px: f32,
    /// How long each step of a download should take; 1 s by default.
    pub wait: Duration,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Origin {
    Input(Arc<Input>),
    Asset(Handle<StreamingMesh>),
}

impl StreamedModel {
    /// From a URL, or a path that resolves as an asset's does. Models with equal inputs share one
    /// download.
    pub fn new(input: impl Into<Input>) -> Self {
        Self::of(Origin::Input(Arc::new(input.into())))
    }

    /// From an asset, which `.fsm` files load as. It follows the asset as that changes.
    pub fn from_asset(mesh: Handle<StreamingMesh>) -> Self {
        Self::of(Origin::Asset(mesh))
    }

    fn of(origin: Origin) -> Self {
        Self { origin, max_error_px: 0.25, wait: Duration::from_secs(1) }
    }

    /// Sets [`max_error_px`](Self::max_error_px).
    #[must_use]
    pub fn with_max_error_px(self, max_error_px: f32) -> Self {
        Self { max_error_px, ..self }
    }

    /// Sets [`wait`](Self::wait).
    #[must_use]
    pub fn with_wait(self, wait: Duration) -> Self {
        Self { wait, ..self }
    }
}

/// How a [`StreamedModel`] is getting on. The plugin keeps it up to date.
#[derive(Component, Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ModelStatus {
    /// The triangles that are drawn.
    pub triangles: usize,
    /// Those of the original.
    pub total_triangles: usize,
    /// How much of the file has come.
    pub bytes: usize,
    /// The length of the file.
    pub total_bytes: usize,
    /// The link that it comes by, once that has been timed.
    pub link: Option<Link>,
    /// Whether it has all the detail that it deserves and can get.
    pub settled: bool,
    /// Why it has no more. This is logged too, and a server is tried again.
    pub error: Option<ModelError>,
}

/// What is drawn, or being decoded.
#[derive(Clone, Copy, PartialEq)]
struct Level {
    /// Tells one file from another.
    file: u64,
    patches: usize,
    picture_bytes: usize,
}

#[derive(Component, Default)]
pub(super) struct Shown {
    level: Option<Level>,
    decoding: Option<Task<Result<Decoded>>>,
    parts: Vec<Entity>,
    /// By the material and the slot.
    images: HashMap<(usize, usize), Handle<Image>>,
    triangles: usize,
    error: Option<ModelError>,
}

struct Decoded {
    meshes: Vec<(Mesh, usize)>,
    materials: Vec<ModelMaterial>,
    images: Vec<(Vec<(usize, usize)>, Image)>,
    triangles: usize,
    is_new_file: bool,
}

impl Decoded {
    /// `known` are the pictures that need no decoding.
    fn new(
        mesh: &StreamingMesh,
        patches: usize,
        known: Option<Vec<(usize, usize)>>,
    ) -> Result<Self> {
        let model = mesh.decode(patches)?;
        let mut sharing = HashMap::<_, (&[u8], Vec<_>)>::new();
        for (n, material) in model.materials.iter().enumerate() {
            let slots = material.textures[..4]
                .iter()
                .enumerate()
                .filter(|&(slot, _)| !known.iter().flatten().any(|&own| own == (n, slot)));
            for (slot, picture) in
                slots.filter_map(|(slot, picture)| Some((slot, picture.as_deref()?)))
            {
                sharing
                    .entry((picture.as_ptr() as usize, slot % 2 == 0))
                    .or_insert((picture, Vec::new()))
                    .1
                    .push((n, slot));
            }
        }
        let images = sharing.into_iter().filter_map(|((_, is_color), (picture, slots))| {
            let image = look::image(picture, is_color, [true; 2])
                .inspect_err(|cause| warn!("a model's texture is left out: {cause}"));
            Some((slots, image.ok()?))
        });
        let images = images.collect();
        Ok(Self {
            meshes: model.to_meshes(),
            triangles: model.faces.len(),
            materials: model.materials,
            images,
            is_new_file: known.is_none(),
        })
    }
}

type Parts<'a> = (
    Entity,
    &'a StreamedModel,
    &'a mut Shown,
    &'a mut ModelStatus,
    &'a InheritedVisibility,
    Has<Unfinished>,
);
type Stores<'w> =
    (ResMut<'w, Assets<Mesh>>, ResMut<'w, Assets<StandardMaterial>>, ResMut<'w, Assets<Image>>);

pub(super) fn refine(
    mut models: Query<Parts>,
    viewers: Query<(Entity, &TerrainViewer, &Camera)>,
    hierarchy: Hierarchy,
    (mut feeds, assets, server): (ResMut<Feeds>, Res<Assets<StreamingMesh>>, Res<AssetServer>),
    mut stores: Stores,
    mut commands: Commands,
) {
    let viewers = viewers.iter().filter(|_| !models.is_empty());
    let viewers: Vec<Viewer> = viewers
        .filter_map(|(entity, own, camera)| {
            own.seen_as(hierarchy.world_from(entity).into(), Some(camera))
        })
        .collect();
    for (entity, model, mut shown, mut status, visibility, is_unfinished) in &mut models {
        let (mesh, mut error, link) = match &model.origin {
            Origin::Input(input) => feeds.look(input),
            Origin::Asset(handle) => match server.load_state(handle) {
                bevy::asset::LoadState::Failed(error) => {
                    (None, Some(ModelError::invalid(error)), None)
                }
                _ => (assets.get(handle).cloned(), None, None),
            },
        };
        let mut settled = error.is_some();
        if let Some(mesh) = &mesh {
            let per_px = viewers
                .iter()
                .filter(|_| visibility.get())
                .map(|viewer| units_per_px(mesh, viewer, hierarchy.world_from(entity)));
            let allowed = per_px.fold(f32::MAX, f32::min) * model.max_error_px;
            let (patches, bytes) = mesh.needed_for(allowed);
            // Textures show once the model is a few dozen pixels wide, whatever its shape needs.
            let bytes = if allowed < mesh.bounds()[0].distance(mesh.bounds()[1]) / 128.0 {
                bytes.max(mesh.pictures_end())
            } else {
                bytes
            };
            let is_coming = matches!(&model.origin, Origin::Input(input) if feeds.want(input, bytes, model.wait));
            shown.advance(mesh, patches, mesh.needed_for(allowed / 2.0).0);
            if let Some(outcome) = shown.decoding.as_mut().and_then(check_ready) {
                shown.replace(outcome, entity, &mut stores, &mut commands);
            }
            settled = !is_coming && shown.decoding.is_none() && shown.is_at(mesh, patches);
        }
        error = error.or_else(|| shown.error.clone());
        let [total_triangles, bytes, total_bytes] = mesh.map_or([0; 3], |mesh| {
            [mesh.total_triangles(), mesh.as_bytes().len(), mesh.total_bytes()]
        });
        status.set_if_neq(ModelStatus {
            triangles: shown.triangles,
            total_triangles,
            bytes,
            total_bytes,
            link,
            settled,
            error,
        });
        match (settled, is_unfinished) {
            (false, false) => _ = commands.entity(entity).try_insert(Unfinished),
            (true, true) => _ = commands.entity(entity).try_remove::<Unfinished>(),
            _ => {}
        }
    }
}

/// How much of the model a pixel covers at its nearest. One that is out of view counts as smaller.
fn units_per_px(mesh: &StreamingMesh, viewer: &Viewer, placed: bevy::math::DAffine3) -> f32 {
    let [min, max] = mesh.bounds().map(Vec3::as_dvec3);
    let (scale, centre) = (
        placed.to_scale_rotation_translation().0.abs().max_element(),
        placed.transform_point3(min.midpoint(max)),
    );
    let radius_m = min.distance(max) / 2.0 * scale;
    let eye = placed.inverse().transform_point3(viewer.position);
    let distance_m = viewer
        .fixed_distance_m
        .unwrap_or(placed.transform_point3(eye.max(min).min(max)).distance(viewer.position));
    let is_seen =
        viewer.sides.iter().flatten().all(|side| side.dot(centre.extend(1.0)) > -radius_m);
    (distance_m / viewer.focal_px / viewer.reach / scale * if is_seen { 1.0 } else { 8.0 }) as f32
}

impl Shown {
    fn is_at(&self, mesh: &StreamingMesh, wanted: usize) -> bool {
        let (file, pictures) = (mesh.identity(), mesh.arrived_picture_bytes());
        self.level.is_some_and(|own| {
            own.file == file
                && own.picture_bytes == pictures
                && own.patches >= wanted.min(mesh.patches())
        })
    }

    /// Starts decoding if it has fewer patches than are wanted, or more than `most`.
    fn advance(&mut self, mesh: &StreamingMesh, wanted: usize, most: usize) {
        if self.decoding.is_some()
            || self.is_at(mesh, wanted) && self.level.is_some_and(|own| own.patches <= most)
        {
            return;
        }
        let level = Level {
            file: mesh.identity(),
            patches: wanted.min(mesh.patches()),
            picture_bytes: mesh.arrived_picture_bytes(),
        };
        let is_same_file = self.level.replace(level).is_some_and(|old| old.file == level.file);
        let (mesh, known) =
            (mesh.clone(), is_same_file.then(|| self.images.keys().copied().collect()));
        self.decoding =
            Some(tasks::builders().spawn(async move { Decoded::new(&mesh, level.patches, known) }));
    }

    fn replace(
        &mut self,
        outcome: Result<Decoded>,
        parent: Entity,
        (meshes, materials, images): &mut Stores,
        commands: &mut Commands,
    ) {
        (self.decoding, self.error) = (None, outcome.as_ref().err().cloned());
        let Ok(decoded) = outcome.inspect_err(|error| error!("model {parent}: {error}")) else {
            return;
        };
        self.images.retain(|_, _| !decoded.is_new_file);
        for (slots, image) in decoded.images {
            let handle = images.add(image);
            self.images.extend(slots.into_iter().map(|slot| (slot, handle.clone())));
        }
        let unused = self.parts.split_off(decoded.meshes.len().min(self.parts.len()));
        unused.into_iter().for_each(|part| commands.entity(part).try_despawn());
        self.parts.resize_with(decoded.meshes.len(), || commands.spawn(ChildOf(parent)).id());
        for (&part, (mesh, n)) in self.parts.iter().zip(decoded.meshes) {
            let material = look::standard(
                &decoded.materials[n],
                [0, 1, 2, 3].map(|slot| self.images.get(&(n, slot)).cloned()),
            );
            commands
                .entity(part)
                .try_insert((Mesh3d(meshes.add(mesh)), MeshMaterial3d(materials.add(material))));
        }
        self.triangles = decoded.triangles;
    }
}

pub(super) fn despawn(
    removed: On<Remove, StreamedModel>,
    all: Query<&Shown>,
    mut commands: Commands,
) {
    all.get(removed.entity)
        .iter()
        .flat_map(|shown| &shown.parts)
        .for_each(|&part| commands.entity(part).try_despawn());
    commands.entity(removed.entity).try_remove::<(Shown, ModelStatus, Unfinished)>();
}
