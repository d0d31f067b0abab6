//! A world as a Bevy asset. Its meshes and pictures are made as it loads, off the main thread.

use std::{io, sync::Arc};

use bevy::{
    asset::{AssetPath, LoadContext, RenderAssetUsages},
    mesh::PrimitiveTopology,
    platform::collections::HashMap,
    prelude::*,
};
use bevy_fathom_formats::{vrml, vrml::NodeId};
use bevy_fathom_models::world::{Geometry, Loading, World};
use bevy_fathom_platform::unblock;

use crate::{
    loader::FileAsset,
    model::{
        ModelError,
        draw::{Result, look},
    },
    source::SourceError,
};

/// A VRML97 world, from a `.wrl`, `.wrz`, `.wrl.gz` or `.x3dv` asset. See
/// [`VrmlRoot`](super::VrmlRoot).
#[derive(Asset, TypePath)]
#[type_path = "bevy_fathom::model::world::asset"]
pub struct VrmlWorld {
    pub(super) world: Arc<World>,
    /// By the `Shape`, and by the `ImageTexture`.
    pub(super) meshes: HashMap<NodeId, Handle<Mesh>>,
    pub(super) images: HashMap<NodeId, Handle<Image>>,
    bounds: [Vec3; 2],
}

impl VrmlWorld {
    /// What was skipped, and why. Each is logged as it loads.
    pub fn notes(&self) -> &[String] {
        &self.world.document.notes
    }

    /// The least and the greatest corner of a box around what shows at rest.
    pub fn bounds(&self) -> [Vec3; 2] {
        self.bounds
    }
}

/// `None` if there is nothing to draw.
pub(super) fn mesh_of(geometry: &Geometry) -> Option<Mesh> {
    let (topology, vertices) = match geometry {
        Geometry::Faces(model) => return Some(model.to_meshes().pop()?.0),
        Geometry::Lines(ends) => (PrimitiveTopology::LineList, ends),
        Geometry::Points(points) => (PrimitiveTopology::PointList, points),
    };
    let (positions, colors): (Vec<Vec3>, Vec<[f32; 4]>) = vertices.iter().copied().unzip();
    let mesh = Mesh::new(topology, RenderAssetUsages::default())
        .with_inserted_attribute(Mesh::ATTRIBUTE_NORMAL, vec![Vec3::Y; positions.len()])
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, positions)
        .with_inserted_attribute(Mesh::ATTRIBUTE_COLOR, colors);
    (!vertices.is_empty()).then_some(mesh)
}

/// What is made of a world before it has handles.
struct Parts {
    meshes: HashMap<NodeId, Mesh>,
    /// Each with the nodes that share it.
    images: Vec<(Vec<NodeId>, Image)>,
    bounds: [Vec3; 2],
}

impl Parts {
    fn of(world: &mut World) -> Result<Self> {
        let (mut meshes, mut open, mut seen) =
            (HashMap::new(), vec![world.root], vec![false; world.document.nodes.len()]);
        while let Some(id) = open.pop() {
            open.extend(
                world.members(id).filter(|&member| !std::mem::replace(&mut seen[member], true)),
            );
            let Some(geometry) = world.geometry(id)? else { continue };
            if let Geometry::Faces(model) = &geometry {
                model.notes.iter().for_each(|note| world.document.note(note.clone()));
            }
            meshes.extend(mesh_of(&geometry).map(|mesh| (id, mesh)));
        }
        let boxes: HashMap<_, _> = meshes
            .iter()
            .filter_map(|(&id, mesh)| {
                Some((id, bevy::camera::primitives::MeshAabb::compute_aabb(mesh)?))
            })
            .collect();
        let corners = world
            .placed()
            .into_iter()
            .filter_map(|(id, placed)| Some((boxes.get(&id)?, placed)))
            .flat_map(|(aabb, placed)| {
                let (centre, reach) = (
                    placed.transform_point3a(aabb.center),
                    placed.matrix3.abs() * aabb.half_extents,
                );
                [centre - reach, centre + reach].map(|corner| [Vec3::from(corner); 2])
            });
        let bounds =
            corners.reduce(|[min, max], [at, _]| [min.min(at), max.max(at)]).unwrap_or_default();

        let mut sharing = HashMap::<_, Vec<NodeId>>::new();
        for (&id, picture) in &world.pictures {
            let repeats =
                ["repeatS", "repeatT"].map(|field| world.document.nodes[id].flag(field, true));
            sharing.entry((picture.as_ptr() as usize, repeats)).or_default().push(id);
        }
        let mut images = Vec::new();
        for ((_, repeats), ids) in sharing {
            match look::image(&world.pictures[&ids[0]], true, repeats) {
                Ok(image) => images.push((ids, image)),
                Err(cause) => {
                    world.document.note(format!("an ImageTexture is skipped: {cause}"));
                    ids.iter().for_each(|id| _ = world.pictures.remove(id));
                }
            }
        }
        Ok(Self { meshes, images, bounds })
    }
}

impl FileAsset for VrmlWorld {
    type Error = ModelError;

    const EXTENSIONS: &[&str] = &["wrl", "wrz", "wrl.gz", "vrml", "x3dv", "x3dvz"];
    const MAX_BYTES: u64 = vrml::MAX_BYTES;
    const LOADER_PATH: &str = "bevy_fathom::model::world::asset::Loader";

    async fn decode(
        file: io::Result<Vec<u8>>,
        context: &mut LoadContext<'_>,
    ) -> Result<Self, ModelError> {
        let own = context.path().clone();
        let bytes = file.map_err(SourceError::unreadable)?;
        let path = own.path().to_owned();
        let mut loading = unblock(move || Loading::new(&path, &bytes)).await?;
        while let Some(path) = loading.wanted() {
            let asset = AssetPath::from_path_buf(path).with_source(own.source().clone_owned());
            let bytes = context.read_asset_bytes(asset).await.map_err(|error| error.to_string());
            loading = unblock(move || loading.supply(bytes).map(|()| loading)).await?;
        }
        let (parts, world) = unblock(move || {
            let mut world = loading.finish()?;
            Result::<_>::Ok((Parts::of(&mut world)?, world))
        })
        .await?;
        world.document.notes.iter().for_each(|note| warn!("{own}: {note}"));

        let meshes = parts
            .meshes
            .into_iter()
            .map(|(id, mesh)| (id, context.add_labeled_asset(format!("Mesh{id}"), mesh)))
            .collect();
        let mut images = HashMap::new();
        for (ids, image) in parts.images {
            let handle = context.add_labeled_asset(format!("Image{}", ids[0]), image);
            images.extend(ids.into_iter().map(|id| (id, handle.clone())));
        }
        Ok(VrmlWorld { world: Arc::new(world), meshes, images, bounds: parts.bounds })
    }
}
