//! What users' scenes and `.meta` files name, which moving a type must not change.

use bevy::{prelude::*, reflect::TypeRegistry, tasks::block_on};
use bevy_fathom::{
    features::FeatureSet,
    model::{StreamingMesh, VrmlWorld},
    terrain::TerrainScene,
};

use crate::rendering::Studio;

#[test]
fn reflected_types_keep_their_paths() {
    let mut registry = TypeRegistry::new();
    registry.register_derived_types();
    let released = include_str!("../releases/0802102.types").lines();
    let lost: Vec<_> =
        released.filter(|path| registry.get_with_type_path(path).is_none()).collect();
    assert!(lost.is_empty(), "{lost:#?}");

    let paths = registry.iter().map(|entry| entry.type_info().type_path());
    let inner: Vec<_> = paths.filter(|path| path.contains("bevy_fathom_")).collect();
    assert!(inner.is_empty(), "these name an inner crate, and need a `type_path`: {inner:#?}");
}

#[test]
fn components_of_the_inner_crates_are_reflected_as_components() {
    let mut registry = TypeRegistry::new();
    registry.register_derived_types();
    for name in ["GeoPose", "Palette", "SolidTexture", "Annotations"] {
        let entry = registry.get_with_short_type_path(name).unwrap();
        assert!(entry.data::<ReflectComponent>().is_some(), "{name}");
    }
    let mut world = World::new();
    assert!(world.spawn(bevy_fathom::terrain::GeoPose::default()).contains::<Transform>());
}

#[test]
fn assets_and_their_loaders_keep_their_paths() {
    let mut studio = Studio::new(());
    let server = studio.offscreen.world_mut().resource::<AssetServer>();
    for (path, released, loader) in [
        (FeatureSet::type_path(), "features::layer::FeatureSet", "features::layer"),
        (StreamingMesh::type_path(), "model::fsm::StreamingMesh", "model::feeds"),
        (VrmlWorld::type_path(), "model::world::asset::VrmlWorld", "model::world::asset"),
        (TerrainScene::type_path(), "terrain::scene::TerrainScene", "terrain::scene"),
    ] {
        assert_eq!(path, format!("bevy_fathom::{released}"));
        let loader = format!("bevy_fathom::{loader}::Loader");
        assert!(block_on(server.get_asset_loader_with_type_name(&loader)).is_ok(), "{loader}");
    }
}

#[test]
fn stored_notes_and_plans_open() {
    use bevy_fathom::{
        dive::Notebook,
        measure::{Plan, Vectors},
    };

    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats");
    let note = &Notebook::open(folder.join("notes-1.csv")).unwrap().notes[0];
    assert_eq!((note.time_s, &*note.text), (1_709_546_402.5, "=sponge, 2"));
    let plan = Plan::through(&Vectors::load(folder.join("plan-1.csv"), &default()).unwrap());
    let last = &plan.waypoints[1];
    assert!(last.name == "B" && last.map.abs_diff_eq([-122.02, 36.76].into(), 1e-9), "{plan:?}");
}
