//! Things on the terrain.

use bevy::{ecs::system::RunSystemOnce, prelude::*};
use bevy_fathom::{
    features::{
        ClampToGround, Feature, FeatureLayer, FeaturePicker, FeatureSet, MapLabel, Properties,
    },
    prelude::*,
};
use serde_json::{Value, json};

use crate::{
    plugin::{MONTEREY, app, procedural, run_until, settle, viewer},
    rendering::Studio,
    support::{EARTH, Scratch, reference_data, tool},
};

fn feature(kind: &str, coordinates: Value, properties: Value) -> Value {
    json!({ "type": "Feature", "properties": properties, "geometry": { "type": kind, "coordinates": coordinates } })
}

fn square(lon: f64, lat: f64, half: f64) -> Value {
    [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0), (-1.0, -1.0)]
        .map(|(x, y)| json!([lon + x * half, lat + y * half]))
        .into()
}

fn add_layer(world: &mut World, features: Vec<Value>) -> Entity {
    let features = FeatureSet::parse(
        &json!({ "type": "FeatureCollection", "features": features }).to_string(),
    )
    .unwrap();
    let handle = world.resource_mut::<Assets<FeatureSet>>().add(features);
    world.spawn(FeatureLayer::new(handle)).id()
}

#[test]
fn a_clamped_entity_follows_the_ground_as_detail_changes() {
    let mut app = app();
    app.world_mut().spawn(procedural());
    let post = app.world_mut().spawn((GeoPose::at(MONTEREY), ClampToGround::above(2.0))).id();
    let eye = app.world_mut().spawn(viewer(MONTEREY.at_height(5e6))).id();
    let mut error_m = |place: Place| {
        app.world_mut().entity_mut(eye).insert(GeoPose::at(place));
        settle(&mut app);
        app.update();
        (app.world().get::<GeoPose>(post).unwrap().place.height_m
            - 2.0
            - (MONTEREY.map.x * 50.0).sin() * 100.0)
            .abs()
    };
    assert!(error_m(MONTEREY.at_height(5e6)) > 5.0 && error_m(MONTEREY.at_height(200.0)) < 0.1);
}

#[test]
fn a_feature_on_several_tiles_is_spawned_once_and_goes_with_its_last() {
    let mut app = app();
    app.world_mut().spawn(Terrain::new(EARTH));
    // Tiles of every level meet at 0° E, 0° N, and the crowd pushes the smallest feature down.
    let mut features: Vec<_> = (0..1_500)
        .map(|_| feature("Polygon", json!([square(0.0, 0.0, 2e-4)]), json!({})))
        .collect();
    features.push(feature(
        "LineString",
        json!([[-1e-4, -1e-4], [1e-4, 1e-4]]),
        json!({ "name": "cable" }),
    ));
    let layer = add_layer(app.world_mut(), features);
    let eye = app.world_mut().spawn(viewer(Place::default())).id();
    let mut cables_from = |place: Place| {
        app.world_mut().entity_mut(eye).insert(GeoPose::at(place));
        run_until(&mut app, |world| world.query::<&Feature>().iter(world).count() >= 128);
        (0..3).for_each(|_| app.update());
        let mut cables = app.world_mut().query_filtered::<(Entity, &Feature), With<MapLabel>>();
        cables
            .iter(app.world())
            .map(|(entity, feature)| (entity, feature.tiles))
            .collect::<Vec<_>>()
    };
    let [(cable, 4)] = cables_from(Place::default())[..] else { panic!("it is on four tiles") };
    let mut counts: Vec<_> = (0..60)
        .map(|step| {
            cables_from(Place::geodetic(f64::from(step) * 0.004, f64::from(step) * 0.001, 0.0))
        })
        .collect();
    counts.dedup();
    assert!(
        counts.len() > 2
            && counts.pop() == Some(Vec::new())
            && counts.iter().all(|cables| matches!(cables[..], [(same, 1..=4)] if same == cable)),
        "{counts:?}"
    );

    app.world_mut().entity_mut(layer).insert(Visibility::Hidden);
    app.update();
    assert_eq!(app.world_mut().query::<&Feature>().iter(app.world()).count(), 0);
}

#[test]
fn features_are_drawn_on_the_ground_and_a_ray_finds_their_properties() {
    let hill = Procedural::from_map(5.0, |at| (300.0 + 40.0 * (at.x * 900.0).sin()) as f32);
    let mut studio = Studio::new((Terrain::new(EARTH).with_heights(hill), Exaggeration(2.0)));
    let ring = json!([square(0.0, 0.0, 0.004), square(0.002, 0.0, 0.001)]);
    add_layer(
        studio.offscreen.world_mut(),
        vec![
            feature(
                "Polygon",
                ring,
                json!({ "name": "park", "fill": "#00ff00", "fill-opacity": 1 }),
            ),
            feature(
                "LineString",
                json!([[-0.02, 0.006], [0.02, 0.006]]),
                json!({ "name": "road", "stroke": "#ff0000", "stroke-width": 5 }),
            ),
            feature(
                "Point",
                json!([-0.002, 0.0]),
                json!({ "name": "well", "marker-color": "#0000ff" }),
            ),
            feature(
                "Polygon",
                json!([square(0.008, 0.0, 0.001)]),
                json!({ "name": "tower", "height": "90 m", "color": "#ff0000" }),
            ),
        ],
    );
    for (lon, lat, name, channel) in [
        (0.0, 0.002, Some("park"), 1),
        (0.002, 0.0, None, 1),
        (0.0017, 0.006, Some("road"), 0),
        (0.005, 0.006, Some("road"), 0),
        (-0.002, 0.0, Some("well"), 2),
        (0.008, 0.0, Some("tower"), 0),
    ] {
        studio.look(Place::geodetic(lon, lat, 1_000.0), 0.0, -90.0);
        let picture = studio.settled();
        let pixel = picture.get_pixel(picture.width() / 2, picture.height() / 2).0.map(u32::from);
        assert_eq!(
            2 * pixel[channel] > pixel.iter().sum::<u32>(),
            name.is_some(),
            "{name:?}: {pixel:?}"
        );

        let pick = |picker: FeaturePicker,
                    eye: Single<&GlobalTransform, With<Camera>>,
                    all: Query<&Properties>| {
            let picked = picker.pick(Ray3d::new(eye.translation(), eye.forward()), 0.01)?;
            all.get(picked)
                .ok()?
                .iter()
                .find(|(key, _)| key == "name")
                .map(|(_, value)| value.clone())
        };
        assert_eq!(studio.offscreen.world_mut().run_system_once(pick).unwrap().as_deref(), name);
    }
}

#[test]
fn real_files_have_gdal_s_count_and_bounds_in_any_system() {
    let (Some(data), scratch) = (reference_data(), Scratch::new()) else { return };
    let (roads, cities) = (
        data.join("vector/monterey_roads.geojson"),
        data.join("vector/naturalearth_cities.geojson"),
    );
    scratch.run(&format!("ogr2ogr -t_srs EPSG:32610 @utm.geojson {}", roads.display()));
    scratch.run(&format!("ogr2ogr -f GeoJSONSeq @lines.json {}", cities.display()));
    for (path, original) in [
        (&roads, &roads),
        (&scratch.path("utm.geojson"), &roads),
        (&cities, &cities),
        (&scratch.path("lines.json"), &cities),
    ] {
        let (features, summary) = (
            FeatureSet::load(path).unwrap(),
            tool("ogrinfo", ["-so", "-al", original.to_str().unwrap()], ""),
        );
        let [west, south, east, north] = features.bounds().unwrap().edges();
        assert!(
            summary.contains(&format!("Feature Count: {}\n", features.count())),
            "{}",
            path.display()
        );
        assert!(
            summary.contains(&format!("({west:.6}, {south:.6}) - ({east:.6}, {north:.6})")),
            "{summary}: {west} {south} {east} {north}"
        );
    }
}

#[test]
fn a_bad_feature_is_named_and_the_rest_are_kept() {
    let text = json!({ "features": [feature("Point", json!([1, 2]), json!(null)), feature("Point", json!([36.7, -122.0]), json!({})), { "type": "Feature", "geometry": null }] });
    let features = FeatureSet::parse(&text.to_string()).unwrap();
    assert!(
        features.count() == 1
            && ["feature 2", "in that order", "1 more"]
                .iter()
                .all(|words| features.notes()[0].contains(words)),
        "{:?}",
        features.notes()
    );
    for (text, words) in
        [("{\"features\": [\n{,", "line 2"), ("[1]", "not GeoJSON"), (" ", "empty")]
    {
        assert!(FeatureSet::parse(text).unwrap_err().to_string().contains(words), "{text}");
    }
}

#[test]
fn an_edge_is_straight_in_longitude_unless_it_is_one_short_step_of_many() {
    let read = |lons: &[f64]| {
        let line: Value = lons.iter().map(|lon| json!([lon, 0])).collect();
        let features =
            FeatureSet::parse(&feature("LineString", line, json!({})).to_string()).unwrap();
        let bounds = features.bounds().unwrap();
        (bounds.west, bounds.east, features.notes().len())
    };
    assert_eq!(read(&[-100.0, 100.0]), (-100.0, 100.0, 0));
    assert_eq!(read(&[170.0, -170.0]), (-170.0, 170.0, 0));
    assert_eq!(read(&[-180.0, 180.0]), (-180.0, 180.0, 0));
    assert_eq!(read(&[178.0, 179.5, -179.5, -178.0]), (178.0, 182.0, 1));
}
