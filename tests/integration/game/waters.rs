//! The sea, lakes and rivers: as they are drawn, and as queries find them.

use bevy::{
    anti_alias::taa::TemporalAntiAliasing,
    ecs::system::RunSystemOnce,
    math::DVec3,
    mesh::{Indices, PrimitiveTopology},
    post_process::bloom::Bloom,
    prelude::*,
};
use bevy_fathom::{
    landscape::{MaterialId, PlantId, Scatter},
    prelude::*,
    render::{Clouds, DiveLights},
    water::{DryLand, Lake, River, Water, WaterHit, WaterSurface, WaterType, WeatherClock},
};

use super::{CORNER, beside, level, mean, middle, true_m, with_ground};
use crate::{
    plugin::{app, settle, viewer},
    rendering::{SIZE, Studio, changed},
    support::{EARTH, reference_data},
};

const TYPES: [(WaterType, &str); 6] = [
    (WaterType::OceanIB, "IB"),
    (WaterType::OceanII, "II"),
    (WaterType::OceanIII, "III"),
    (WaterType::Coastal1C, "1C"),
    (WaterType::Coastal3C, "3C"),
    (WaterType::Coastal5C, "5C"),
];

fn water_at(world: &mut World, place: Place) -> Option<WaterHit> {
    world.run_system_once(move |water: WaterSurface| water.at(place)).unwrap()
}

fn still_studio(terrain: impl Bundle) -> Studio {
    let mut studio = Studio::new(terrain);
    studio.offscreen.world_mut().insert_resource(WeatherClock::stopped_at(98_765.4));
    studio
}

fn ring(middle: Place, radius_m: f64) -> impl Iterator<Item = Place> {
    (0..24).map(move |n| {
        let (east, north) = (f64::from(n) * std::f64::consts::TAU / 24.0).sin_cos();
        beside(middle, east * radius_m, north * radius_m)
    })
}

/// The pixels of a red sheet that follows the queried surface, 2 cm above it and 2 cm below. It is
/// transparent, so the depth that the surface writes is all that can hide it.
fn sheet_pixels(studio: &mut Studio, middle: Place) -> [usize; 2] {
    const SIDE: u32 = 49;

    let world = studio.offscreen.world_mut();
    let point = |n: u32| {
        let [east_m, north_m] = [n % SIDE, n / SIDE].map(|along| f64::from(along) / 6.0 - 4.0);
        water_at(world, beside(middle, east_m, north_m)).unwrap().position
    };
    let points: Vec<_> = (0..SIDE * SIDE).map(point).collect();
    let cells = (0..SIDE * (SIDE - 1)).filter(|n| n % SIDE < SIDE - 1);
    let mesh = Mesh::new(PrimitiveTopology::TriangleList, default())
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, points)
        .with_inserted_indices(Indices::U32(
            cells.flat_map(|n| [n, n + 1, n + SIDE, n + 1, n + SIDE + 1, n + SIDE]).collect(),
        ))
        .with_computed_smooth_normals();
    let red = StandardMaterial {
        base_color: Srgba::RED.into(),
        unlit: true,
        alpha_mode: AlphaMode::Blend,
        ..default()
    };
    let looks =
        (Mesh3d(world.add_asset(mesh)), MeshMaterial3d(world.add_asset::<StandardMaterial>(red)));
    let sheet = world.spawn(looks).id();
    let pixels = [0.02, -0.02].map(|raised_m| {
        studio
            .offscreen
            .world_mut()
            .entity_mut(sheet)
            .insert(Transform::from_xyz(0.0, raised_m, 0.0));
        studio.settled().pixels().filter(|pixel| pixel.0[0] > 240 && pixel.0[1] < 20).count()
    });
    studio.offscreen.world_mut().despawn(sheet);
    pixels
}

#[test]
fn the_queried_surface_is_within_two_centimetres_of_the_drawn_one() {
    let shore = EARTH.local_frame(CORNER);
    let shelf = Procedural::from_position(5.0, move |at| {
        (shore.to_local(at).z * 0.05).clamp(-300.0, 5.0) as f32
    });
    let mut studio = still_studio((Terrain::new(EARTH).with_heights(shelf), Sea::default()));
    // In a breeze and a strong wind over deep water, where waves shoal, and on a lake.
    for (north_m, wind_m_s, level_m) in
        [(9e3, 6.5, 0.0), (9e3, 11.0, 0.0), (40.0, 6.5, 0.0), (-5e3, 11.0, 9.0)]
    {
        let place = beside(CORNER, 0.0, north_m);
        if level_m > 0.0 {
            studio.offscreen.world_mut().spawn(Lake::new(ring(place, 4e3), level_m));
        }
        studio.set(Sea::default().with_wind(wind_m_s, 200.0));
        studio.look(beside(place, 0.0, -3.0).at_height(f64::from(level_m) + 7.0), 0.0, -67.0);
        studio.settled();
        let [above, below] = sheet_pixels(&mut studio, place);
        // The sheet fills the picture's height, and most of its width.
        let picture = SIZE.element_product() as usize;
        assert!(
            above > picture * 6 / 10 && below == 0,
            "{north_m} {wind_m_s}: {above} and {below}"
        );
        let hit = water_at(studio.offscreen.world_mut(), place).unwrap();
        assert!(
            hit.level_m == level_m
                && hit.place.height_m != f64::from(level_m)
                && hit.normal.y > 0.9,
            "{hit:?}"
        );
    }
}

#[test]
fn each_type_of_water_takes_light_as_its_tables_say() {
    let Some(data) = reference_data() else { return };
    let column = |file: &str, start: String, at: usize| {
        let text = std::fs::read_to_string(data.join("water").join(file)).unwrap();
        Vec3::from([610, 540, 460].map(|nm| {
            let row =
                text.lines().find(|line| line.starts_with(&start.replace('#', &nm.to_string())));
            row.unwrap().split(',').nth(at).unwrap().parse().unwrap()
        }))
    };
    let mut studio = still_studio((level(-300.0), Sea::default().with_waves(0.0)));
    let world = studio.offscreen.world_mut();
    let card = Mesh3d(world.add_asset(Cuboid::new(1.0, 1.0, 0.002)));
    let card = world.spawn(card).id();
    studio.look(CORNER.at_height(-3.0), 0.0, 0.0);
    for (kind, name) in TYPES {
        let beam =
            ["a", "b"].map(|part| column("williamson2022_iop.csv", format!("{name},#,{part},"), 3));
        let (beam, daylight) =
            (beam[0] + beam[1], column("jerlov1976_kd.csv", format!("{name},#,"), 2));
        assert!(
            kind.beam_per_m().abs_diff_eq(beam, 1e-6) && kind.daylight_per_m() == daylight,
            "{name}"
        );

        // What is left of the contrast between a grey card and a black one.
        studio.set(Water::of(kind));
        let distance_m = 0.7 / beam.y;
        let [grey, black] = [0.6, 0.0].map(|light| {
            let world = studio.offscreen.world_mut();
            let paint = StandardMaterial {
                base_color: LinearRgba::gray(light).into(),
                unlit: true,
                ..default()
            };
            let paint = MeshMaterial3d(world.add_asset::<StandardMaterial>(paint));
            // The water begins at the near plane.
            let placed =
                GeoPose::at(beside(CORNER, 0.0, f64::from(distance_m) + 0.1).at_height(-3.0));
            world.entity_mut(card).insert((paint, placed));
            Srgba::from_vec3(middle(&studio.settled()) / 255.0)
        });
        let left = (LinearRgba::from(grey).to_vec3() - LinearRgba::from(black).to_vec3()) / 0.6;
        let drawn = -left.map(f32::ln) / distance_m;
        assert!((drawn / beam - 1.0).abs().max_element() < 0.06, "{name}: {drawn} for {beam}");
    }
}

#[test]
fn the_waterline_crosses_the_lens_and_the_deep_is_black_but_for_lamps_and_their_beams() {
    let mut studio =
        still_studio((level(-10_000.0), Sea::default(), Water::of(WaterType::OceanIB)));
    studio.look(CORNER.at_height(5.0), 0.0, 0.0);
    studio.settled();
    let surface = water_at(studio.offscreen.world_mut(), beside(CORNER, 0.0, 0.1)).unwrap().place;
    studio.look(CORNER.at_height(surface.height_m), 0.0, 0.0);
    let picture = studio.settled();
    let [sky, water] = [30, 130].map(|y| picture.get_pixel(128, y).0.map(f32::from));
    assert!(
        sky[0] > 0.5 * sky[2] && water[0] < 0.35 * water[2] && water[2] > 80.0,
        "{sky:?} {water:?}"
    );

    let mut at_depth = |depth_m: f64, pitch_deg: f64, has_lamps: bool| {
        studio.look(CORNER.at_height(-depth_m), 0.0, pitch_deg);
        if has_lamps {
            studio.offscreen.camera_mut().insert(DiveLights::default());
        }
        mean(&studio.settled())
    };
    let [shallow, twilight, dark] =
        [10.0, 180.0, 1_000.0].map(|depth_m| at_depth(depth_m, 0.0, false));
    assert!(
        shallow.z > 1.5 * twilight.z && twilight.z > 3.0 * twilight.y && dark.max_element() < 1.0,
        "{shallow} {twilight} {dark}"
    );
    let (beams, floor) = (at_depth(1_000.0, 0.0, true), at_depth(9_998.0, -40.0, true));
    assert!(
        beams.z > 20.0 && beams.z > 1.5 * beams.x && floor.x > 2.0 * beams.x,
        "{beams} {floor}"
    );
}

#[test]
fn the_sea_and_the_clouds_look_alike_with_msaa_bloom_and_taa_on_a_moving_camera() {
    let mut studio =
        still_studio((level(-40.0), Sea::default(), Clouds::default().with_contrast(0.0)));
    let look = |studio: &mut Studio, east_m: f64| {
        studio.look(beside(CORNER, east_m, 0.0).at_height(6.0), 0.0, -14.0)
    };
    look(&mut studio, 0.0);
    let plain = studio.settled();
    studio.offscreen.camera_mut().insert(Msaa::Sample4);
    assert!(changed(&plain, &studio.settled(), 8) < 0.01);
    studio.offscreen.camera_mut().insert((Msaa::Off, Bloom::NATURAL));
    let bloomed = studio.settled();
    assert!((mean(&bloomed) / mean(&plain) - 1.0).abs().max_element() < 0.08);

    // With the floor's motion in place of the surface's, the waves would smear.
    studio.offscreen.camera_mut().insert(TemporalAntiAliasing::default());
    let mut moved = plain;
    for step in -8..=0 {
        look(&mut studio, 0.4 * f64::from(step));
        moved = studio.next_frame();
    }
    let differing = changed(&bloomed, &moved, 14);
    assert!(differing < 0.08, "{differing}");
}

#[test]
fn lakes_and_rivers_have_their_own_levels_and_beds_and_dry_land_has_no_water() {
    let slope = EARTH.local_frame(CORNER);
    let ground = Procedural::from_position(20.0, move |at| {
        (slope.to_local(at).x * 0.02).clamp(-120.0, 60.0) as f32
    });
    let forest = (Landscape::new(Biomes::new(1).with_wetness(1.0)), Scatter::new(1, []));
    let mut app = app();
    app.world_mut().spawn((Terrain::new(EARTH).with_heights(ground), forest));
    let at = |east_m, north_m| beside(CORNER, east_m, north_m);
    let course = [1_500.0, 1_300.0, 1_100.0, 900.0]
        .map(|east_m| at(east_m, 0.0).at_height(0.02 * east_m - 0.5));
    let world = app.world_mut();
    let lake = world.spawn(Lake::new(ring(at(2_000.0, 0.0), 200.0), 39.0).with_depth_m(8.0)).id();
    world.spawn(River::new(course, 12.0).with_speed_m_s(2.0));
    world.spawn(DryLand::new(ring(at(-1_000.0, 0.0), 500.0)));
    world.spawn(Lake::new(ring(at(-1_000.0, 0.0), 100.0), -20.0));
    for east_m in [2_000.0, 1_200.0, -1_000.0] {
        world.spawn(viewer(at(east_m, 0.0).at_height(60.0)));
    }
    settle(&mut app);

    let world = app.world_mut();
    let mut level_m =
        |east_m, north_m| water_at(world, at(east_m, north_m)).map(|hit| hit.level_m.round());
    let found = [
        (2_000.0, 190.0),
        (2_000.0, 230.0),
        (1_225.0, 4.0),
        (1_225.0, 9.0),
        (-1_050.0, 0.0),
        (-950.0, 0.0),
        (-1_300.0, 0.0),
        (-1_600.0, 0.0),
    ];
    let wanted = [Some(39.0), None, Some(24.0), None, Some(-20.0), None, None, Some(0.0)];
    assert_eq!(found.map(|(east_m, north_m)| level_m(east_m, north_m)), wanted);
    let river = water_at(world, at(1_200.0, 0.0)).unwrap();
    let frame = *world.query::<&TerrainFrame>().single(world).unwrap();
    let flow = slope.rotation().inverse()
        * frame.world_from_body().inverse().transform_vector3(river.flow.as_dvec3());
    assert!(
        flow.distance(DVec3::NEG_X * 2.0) < 0.02 && (river.depth_m.unwrap() - 1.5).abs() < 0.2,
        "{river:?}"
    );
    assert!((true_m(world, at(2_000.0, 0.0)) - 31.0).abs() < 0.01);

    let cover = |world: &mut World, place| {
        bevy::tasks::block_on(with_ground(world, move |ground| ground.fetch_cover(place).unwrap()))
            .unwrap()
    };
    let (bed, polder, floor) = (
        cover(world, at(2_000.0, 0.0)),
        cover(world, at(-1_400.0, 0.0)),
        cover(world, at(-5_900.0, 0.0)),
    );
    assert!(
        bed.main_material() == MaterialId::MUD && bed.plant(PlantId::BROADLEAF) == 0.0,
        "{bed:?}"
    );
    assert!(
        polder.material(MaterialId::MUD) + polder.material(MaterialId::SAND) < 0.1
            && floor.material(MaterialId::MUD) > 0.5,
        "{polder:?} {floor:?}"
    );

    world.despawn(lake);
    app.update();
    settle(&mut app);
    assert!(water_at(app.world_mut(), at(2_000.0, 0.0)).is_none());
    assert!((true_m(app.world_mut(), at(2_000.0, 0.0)) - 40.0).abs() < 0.01);
}

#[test]
fn the_earths_hollows_are_dry_or_have_their_own_water() {
    let mut studio = still_studio((Terrain::earth(), Sea::default()));
    let mut below_sea = Terrain::earth();
    below_sea.heights_mut()[0] = Procedural::from_map(1e5, |_| -50.0).into();
    studio.set(below_sea);
    // Badwater, Flevoland, Schiphol, the Caspian, the North Sea, and the IJsselmeer.
    let places = [
        (-116.77, 36.23, None),
        (5.5, 52.45, None),
        (4.76, 52.3, None),
        (51.0, 42.0, Some(-28.0)),
        (3.5, 53.0, Some(0.0)),
        (5.4, 52.78, Some(0.0)),
    ];
    for (lon, lat, level_m) in places {
        let place = Place::geodetic(lon, lat, 300.0);
        studio.look(place, 0.0, -90.0);
        let seen = middle(&studio.settled());
        assert_eq!(
            water_at(studio.offscreen.world_mut(), place).map(|hit| hit.level_m),
            level_m,
            "{lon}"
        );
        assert_eq!(seen.z > 1.4 * seen.x, level_m.is_some(), "{lon}: {seen}");
    }
}

#[test]
fn invented_rivers_run_in_the_valleys_but_not_over_a_higher_layer() {
    let flat = Shape::Flat { size_m: 64_000.0 };
    let rainy = |terrain: Terrain| terrain.with_cover(Biomes::new(1).with_wetness(1.0));
    let plain = Procedural::from_map(1e3, |at| (300.0 + 0.004 * at.x) as f32);
    let eroded = Terrain::new(flat)
        .with_heights(plain)
        .with_heights(Erosion::new(1, 4_000.0).with_finest_detail_m(40.0));
    let mut app = app();
    let detail = TerrainDetail::new(DetailRule::Distance { edges: 4.0 }).with_max_level(6);
    let terrain = app.world_mut().spawn((rainy(eroded.clone()), detail)).id();
    app.world_mut().spawn(viewer(Place::flat(-20_000.0, 0.0, 400.0)));
    let rivers = |app: &mut App| {
        app.update();
        settle(app);
        let find = |water: WaterSurface| -> Vec<_> {
            (0..1_000)
                .filter_map(|n| {
                    water.at(Place::flat(-20_000.0, 12.0 * f64::from(n) - 6_000.0, 0.0))
                })
                .collect()
        };
        app.world_mut().run_system_once(find).unwrap()
    };
    let wet = rivers(&mut app);
    assert!((1..60).contains(&wet.len()), "{}", wet.len());
    // The plain rises to the east.
    let westward = wet.iter().map(|hit| -hit.flow.x).sum::<f32>() / wet.len() as f32;
    assert!(westward > 0.4, "{wet:?}");
    for WaterHit { place, flow, .. } in wet {
        assert!((0.5..2.0).contains(&flow.length()), "{flow}");
        let beside_m = [-700.0, 700.0].map(|north_m| {
            true_m(app.world_mut(), Place::flat(place.map.x, place.map.y + north_m, 0.0))
        });
        assert!(beside_m[0].midpoint(beside_m[1]) > place.height_m, "{place:?} {beside_m:?}");
    }
    app.world_mut()
        .entity_mut(terrain)
        .insert(rainy(eroded.with_heights(Procedural::from_map(10.0, |_| 400.0))));
    assert!(rivers(&mut app).is_empty());
}

#[test]
fn a_river_of_the_drainage_runs_down_its_valley_with_depth_to_float_in() {
    let mut app = app();
    let mut earth = Terrain::earth();
    earth.heights_mut()[0] = bevy_fathom::source::earth::EarthHeights::ERODED.into();
    app.world_mut().spawn(earth);
    app.update();
    settle(&mut app);
    let fetch = |world: &mut World, place, length_m| {
        let task = with_ground(world, move |ground| ground.fetch_river(place, length_m).unwrap());
        bevy::tasks::block_on(task)
    };
    assert!(fetch(app.world_mut(), CORNER, f64::NAN).is_err());
    assert_eq!(fetch(app.world_mut(), Place::geodetic(-30.0, 0.0, 0.0), 500.0).unwrap(), None);

    // Lines across the Andes, the Alps and the Amazon's plain.
    for [lon, lat] in [[-72.0, -13.5], [9.0, 46.6], [-62.0, -5.0]] {
        let starts =
            (0..200).map(|n| beside(Place::geodetic(lon, lat, 0.0), 400.0 * f64::from(n), 0.0));
        let mut rivers = starts.filter_map(|place| fetch(app.world_mut(), place, 1_500.0).unwrap());
        let river = rivers.next().unwrap();
        let points: Vec<_> = river.course.iter().map(|&place| EARTH.to_body(place)).collect();
        let length_m: f64 = points.array_windows().map(|[a, b]| a.distance(*b)).sum();
        assert!((1_300.0..1_700.0).contains(&length_m), "{lon}: {length_m}");
        assert!(river.course.is_sorted_by(|a, b| a.height_m >= b.height_m));

        let place = river.course[points.len() / 2];
        for [east_m, north_m] in [[250.0, 0.0], [-250.0, 0.0], [0.0, 250.0], [0.0, -250.0]] {
            let from_afar = fetch(app.world_mut(), beside(place, east_m, north_m), 100.0).unwrap();
            assert!(from_afar.is_some(), "{lon}: {east_m}, {north_m}");
        }
        let world = app.world_mut();
        assert!((0.3..12.0).contains(&(true_m(world, place) - place.height_m)), "{lon}");
        let eye = world.spawn(viewer(place.at_height(place.height_m + 5.0))).id();
        let laid = world.spawn(river.clone()).id();
        app.update();
        settle(&mut app);
        let hit = water_at(app.world_mut(), place).unwrap();
        assert!((f64::from(hit.level_m) - place.height_m).abs() < 0.02, "{hit:?}");
        assert!(hit.depth_m.unwrap() > 0.7 * river.depth_m && hit.flow.length() > 0.5, "{hit:?}");
        [eye, laid].into_iter().for_each(|entity| _ = app.world_mut().despawn(entity));
    }
}
