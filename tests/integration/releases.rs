//! What must not change between releases: the ground of a seed, and what users' scenes and `.meta` files name.

use bevy::{prelude::*, reflect::TypeRegistry, tasks::block_on};
use bevy_fathom::{
    features::FeatureSet,
    geo::Place,
    model::{StreamingMesh, VrmlWorld},
    source::{Continents, Roughness, SourceStack, earth::EarthHeights},
    terrain::TerrainScene,
};

use crate::{
    rendering::Studio,
    support::{EARTH, Scratch, fathom_prints},
};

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

#[test]
fn a_seed_keeps_its_ground() {
    const PLACES: [[f64; 2]; 4] = [[86.9, 27.9], [-122.3, 36.7], [45.0, 35.26], [-179.99, -71.0]];

    // As release 0.1 gives them.
    let continents = SourceStack::new().with(Continents::new(7));
    for (layers, heights_m) in [
        (continents.clone(), [19.74, 384.80, 2982.38, -3915.41]),
        (continents.with(Roughness::new(3, 500.0, 40.0)), [22.44, 378.68, 2995.07, -3915.93]),
        (SourceStack::new().with(EarthHeights::DETAILED), [5051.13, -1189.42, 977.51, -1209.88]),
    ] {
        for ([lon, lat], height_m) in PLACES.into_iter().zip(heights_m) {
            let own_m = layers.height_at(EARTH, Place::geodetic(lon, lat, 0.0)).unwrap();
            assert!((own_m - height_m).abs() < 0.02, "{own_m} for {height_m}");
        }
    }

    // `Landforms`, `Craters` and the eroded Earth.
    let scratch = Scratch::new();
    for (world, heights_m) in [
        ("--planet 7 --drawn", [-2580.36, -377.61, -2437.0, 413.91]),
        ("--moon 7 --drawn", [-50.82, 1113.85, -1035.64, -463.91]),
        ("--drawn", [6882.12, -1495.05, 903.71, -1044.24]),
    ] {
        for ([lon, lat], height_m) in PLACES.into_iter().zip(heights_m) {
            let printed =
                fathom_prints(&scratch.path(""), &format!("sample {world} --at={lon},{lat}"));
            let own_m: f64 = printed.trim().parse().unwrap();
            assert!((own_m - height_m).abs() < 0.05, "{world}: {own_m} for {height_m}");
        }
    }
}
