//! A [`SolidTexture`] on a model: painted into an atlas, as finely as the nearest camera needs.

mod atlas;

use bevy::{
    camera::primitives::Aabb,
    mesh::UvChannel,
    prelude::*,
    tasks::{Task, futures::check_ready},
};

use super::{TerrainRenderSystems, device::DeviceReplaced};
use crate::{
    source::{SolidTexture, SourceError},
    tasks,
    terrain::{Terrain, TerrainViewer, streaming::status::Unfinished},
};

pub(super) fn plugin(app: &mut App) {
    app.add_systems(
        PostUpdate,
        (adopt, follow_changes, paint)
            .chain()
            .in_set(TerrainRenderSystems::Prepare)
            .run_if(any_with_component::<SolidTexture>),
    )
    .add_observer(restore)
    .add_observer(|_: On<DeviceReplaced>, mut models: Query<&mut Painted>| {
        models.iter_mut().for_each(|mut painted| painted.wanted = None);
    });
}

type LookSettings = (Mesh3d, MeshMaterial3d<StandardMaterial>);

/// On a mesh that has a solid texture, or is below an entity that has.
#[derive(Component)]
struct Painted {
    owner: Entity,
    own: LookSettings,
    /// What it was last given. Anything else was put there by the game.
    worn: LookSettings,
    /// The texture and the texel size, as a power of two, of the atlas that it has or will have.
    wanted: Option<(SolidTexture, f32)>,
    task: Option<Task<Result<(Mesh, Image), SourceError>>>,
    /// New looks, for the frame in which they go to the GPU.
    uploading: Option<LookSettings>,
}

fn adopt(
    owners: Query<Entity, (With<SolidTexture>, Without<Terrain>)>,
    children: Query<&Children>,
    meshes: Query<(&Mesh3d, &MeshMaterial3d<StandardMaterial>), Without<Painted>>,
    mut commands: Commands,
) {
    for owner in &owners {
        for entity in
            children.iter_descendants(owner).filter(|&below| !owners.contains(below)).chain([owner])
        {
            if let Ok((mesh, material)) = meshes.get(entity) {
                let painted = Painted {
                    owner,
                    own: (mesh.clone(), material.clone()),
                    worn: (mesh.clone(), material.clone()),
                    wanted: None,
                    task: None,
                    uploading: None,
                };
                commands.entity(entity).try_insert((painted, Unfinished));
            }
        }
    }
}

/// Paints again when the game swaps the mesh or the material, or edits its own.
fn follow_changes(
    mut models: Query<(&mut Painted, &mut Mesh3d, &mut MeshMaterial3d<StandardMaterial>)>,
    mut meshes: MessageReader<AssetEvent<Mesh>>,
    mut materials: MessageReader<AssetEvent<StandardMaterial>>,
) {
    fn modified<A: Asset>(events: &mut MessageReader<AssetEvent<A>>) -> Vec<AssetId<A>> {
        let id = |event: &_| if let &AssetEvent::Modified { id } = event { Some(id) } else { None };
        events.read().filter_map(id).collect()
    }

    let (meshes, materials) = (modified(&mut meshes), modified(&mut materials));
    for (painted, mut mesh, mut material) in &mut models {
        let Painted { own, worn, wanted, task, uploading, .. } = painted.into_inner();
        let (has_other_mesh, has_other_material) = (*mesh != worn.0, *material != worn.1);
        if has_other_mesh {
            own.0 = mesh.clone();
        }
        if has_other_material {
            own.1 = material.clone();
        }
        if has_other_mesh || has_other_material {
            (*mesh, *material) = own.clone();
            (*worn, *wanted, *task, *uploading) = (own.clone(), None, None, None);
        } else if meshes.contains(&own.0.id()) || materials.contains(&own.1.id()) {
            *wanted = None;
        }
    }
}

fn restore(
    removed: On<Remove, SolidTexture>,
    painted: Query<(Entity, &Painted)>,
    mut commands: Commands,
) {
    for (entity, painted) in painted.iter().filter(|(_, painted)| painted.owner == removed.entity) {
        commands
            .entity(entity)
            .try_insert(painted.own.clone())
            .try_remove::<(Painted, Unfinished)>();
    }
}

/// The size of a pixel at the nearest point of a box, in the box's own units.
fn pixel_size(
    camera: &Camera,
    eye: &GlobalTransform,
    placed: &GlobalTransform,
    bounds: &Aabb,
) -> Option<f32> {
    let clip_from_view = camera.clip_from_view();
    let at_one = 2.0 / clip_from_view.y_axis.y / camera.physical_viewport_size()?.y as f32;
    let eye = placed.affine().inverse().transform_point3a(eye.translation_vec3a());
    let outside = ((eye - bounds.center).abs() - bounds.half_extents).max(Vec3A::ZERO).length();
    let is_orthographic = clip_from_view.w_axis.w == 1.0;
    let distance = if is_orthographic {
        placed.scale().abs().max_element().recip()
    } else {
        outside.max(bounds.half_extents.length() / 16.0)
    };
    Some(at_one * distance).filter(|size| size.is_normal())
}

type Stores<'w> =
    (ResMut<'w, Assets<Mesh>>, ResMut<'w, Assets<Image>>, ResMut<'w, Assets<StandardMaterial>>);

fn paint(
    mut models: Query<(Entity, &mut Painted, &GlobalTransform, &Aabb)>,
    owners: Query<(&SolidTexture, &GlobalTransform)>,
    cameras: Query<(&Camera, &GlobalTransform, &TerrainViewer)>,
    (mut meshes, mut images, mut materials): Stores,
    mut commands: Commands,
) {
    for (entity, painted, placed, bounds) in &mut models {
        let (painted, mut model) = (painted.into_inner(), commands.entity(entity));
        let (Ok((texture, owner)), Some(material)) =
            (owners.get(painted.owner), materials.get(&painted.own.1))
        else {
            continue;
        };
        if let Some(looks) = painted.uploading.take() {
            painted.worn = looks.clone();
            model.try_insert(looks).try_remove::<Unfinished>();
        }
        if let Some(task) = &mut painted.task {
            let Some(outcome) = check_ready(task) else { continue };
            painted.task = None;
            match outcome {
                Ok((mesh, atlas)) => {
                    let base_color_texture = Some(images.add(atlas));
                    let material = StandardMaterial {
                        base_color_texture,
                        base_color_channel: UvChannel::Uv1,
                        ..material.clone()
                    };
                    painted.uploading =
                        Some((Mesh3d(meshes.add(mesh)), MeshMaterial3d(materials.add(material))));
                }
                Err(error) => {
                    error!("{entity} cannot have a solid texture: {error}");
                    model.try_remove::<Unfinished>();
                }
            }
            continue;
        }
        let watching =
            cameras.iter().filter(|(camera, _, viewer)| camera.is_active || viewer.while_inactive);
        let sizes = watching.filter_map(|(camera, eye, _)| pixel_size(camera, eye, placed, bounds));
        let Some(power) = sizes.reduce(f32::min).map(f32::log2) else { continue };
        // The slack keeps a camera at one distance from having it painted over and over.
        let will_do = |(own, own_power): &(SolidTexture, f32)| {
            own.is(texture) && (power - own_power).abs() < 0.75
        };
        if let Some(mesh) =
            meshes.get(&painted.own.0).filter(|_| !painted.wanted.as_ref().is_some_and(will_do))
        {
            painted.wanted = Some((texture.clone(), power.round()));
            let (mesh, texture) = (mesh.clone(), texture.clone());
            let to_texture = owner.affine().as_daffine3().inverse() * placed.affine().as_daffine3();
            let job = move || atlas::paint(mesh, &texture, to_texture, power.round().exp2());
            painted.task = Some(tasks::builders().spawn(async move { SourceError::guard(job) }));
            model.try_insert(Unfinished);
        }
    }
}
