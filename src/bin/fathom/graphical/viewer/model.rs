//! The user's glTF model of a vehicle.

use std::{any::TypeId, f32::consts::PI, path::Path};

use bevy::{
    asset::AssetPath,
    mesh::{
        morph::{MeshMorphWeights, MorphWeights},
        skinning::SkinnedMesh,
    },
    prelude::*,
    reflect::GetTypeRegistration,
};

/// On a vehicle's child, until the model has loaded.
#[derive(Component)]
pub struct Model(pub Handle<WorldAsset>);

impl Model {
    pub fn load(path: &Path, assets: &AssetServer) -> impl Bundle + use<> {
        let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        let scene = assets.load(AssetPath::from_path_buf(path).with_label("Scene0"));
        // glTF faces +Z.
        (Self(scene), Transform::from_rotation(Quat::from_rotation_y(PI)), Visibility::default())
    }
}

/// Spawns each model's shapes, without the cameras and lights that a modelling tool leaves in it.
pub fn spawn(
    models: Query<(Entity, &Model)>,
    mut scenes: ResMut<Assets<WorldAsset>>,
    registry: Res<AppTypeRegistry>,
    mut commands: Commands,
) {
    // Bevy panics at a component that is not registered.
    fn kept<T: GetTypeRegistration>(registry: &AppTypeRegistry) -> TypeId {
        registry.write().register::<T>();
        TypeId::of::<T>()
    }

    for (entity, Model(handle)) in &models {
        let Some(WorldAsset { world }) = scenes.get_mut_untracked(handle) else { continue };
        let kept = [
            kept::<Transform>,
            kept::<Visibility>,
            kept::<ChildOf>,
            kept::<Children>,
            kept::<Mesh3d>,
            kept::<MeshMaterial3d<StandardMaterial>>,
            kept::<SkinnedMesh>,
            kept::<MorphWeights>,
            kept::<MeshMorphWeights>,
        ]
        .map(|kept| kept(&registry));
        let others: Vec<_> = (world.components().iter_registered())
            .filter(|info| info.type_id().is_none_or(|id| !kept.contains(&id)))
            .map(|info| info.id())
            .collect();
        for node in
            world.query_filtered::<Entity, With<Transform>>().iter(world).collect::<Vec<_>>()
        {
            world.entity_mut(node).remove_by_ids(&others);
        }
        commands.entity(entity).remove::<Model>().insert(WorldAssetRoot(handle.clone()));
    }
}
