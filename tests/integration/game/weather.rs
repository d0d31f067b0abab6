//! The sky, fog, shadows and the sea. `scripts/test` runs these with a driver that draws Bevy's
//! atmosphere too, if the machine's own cannot.

use std::time::{Duration, SystemTime};

use bevy::{
    camera::{RenderTarget, visibility::RenderLayers},
    core_pipeline::tonemapping::{DebandDither, Tonemapping},
    pbr::AtmosphereSettings,
    prelude::*,
    render::renderer::RenderAdapterInfo,
};
use bevy_fathom::{prelude::*, render::Survey, terrain::Tile};

use super::{CORNER, beside, level, rows};
use crate::{
    rendering::{Studio, background, changed},
    support::EARTH,
};

#[test]
fn the_sky_is_blue_by_day_red_at_sunset_and_black_at_night_and_in_orbit() {
    let mut studio = Studio::new((level(1.0), Sky::default()));
    let mut sky = |lat_deg, height_m, hour: f64| {
        // The equinox of March 2025.
        let time =
            SystemTime::UNIX_EPOCH + Duration::from_secs_f64(1_742_428_800.0 + hour * 3_600.0);
        studio.offscreen.world_mut().insert_resource(Sun::At(time));
        studio.look(Place::geodetic(0.0, lat_deg, height_m), 270.0, 0.0);
        let picture = studio.settled();
        (rows(&picture, 0..20), rows(&picture, 70..78))
    };
    for lat_deg in [0.0, 65.0] {
        let (high, _) = sky(lat_deg, 3.0, 12.0);
        assert!(high.z > 70.0 && high.z > 1.2 * high.x, "{high}");
        let (_, low) = sky(lat_deg, 3.0, 18.05);
        assert!(low.x > 40.0 && low.x > 1.2 * low.z, "{low}");
    }
    assert!(sky(0.0, 3.0, 0.0).0.max_element() < 3.0 && sky(0.0, 4e5, 12.0).0.max_element() < 3.0);

    let driver = studio.offscreen.world_mut().resource::<RenderAdapterInfo>().clone();
    let is_old = driver.driver == "llvmpipe" && driver.driver_info.as_str() < "Mesa 25";
    assert_eq!(studio.offscreen.camera_mut().contains::<AtmosphereSettings>(), !is_old);
    assert!(
        !is_old || std::env::var_os("FATHOM_EXPECT_ATMOSPHERE").is_none(),
        "this driver cannot draw the atmosphere; `scripts/test` fetches one that can"
    );
    studio.set(Survey::default());
    assert_eq!(background(&studio.settled()), 0);
    assert!(!studio.offscreen.camera_mut().contains::<AtmosphereSettings>());
    studio.offscreen.world_mut().entity_mut(studio.terrain).remove::<Survey>();
    assert_eq!(background(&studio.settled()), 0);
    assert_eq!(studio.offscreen.camera_mut().contains::<AtmosphereSettings>(), !is_old);
}

#[test]
fn fog_pales_far_ground_more_than_near() {
    let mut studio = Studio::new((level(40.0), Sky::default()));
    studio.look(CORNER.at_height(70.0), 0.0, 0.0);
    let clear = studio.settled();
    studio.set(Sky::default().with_fog_sight_m(4_000.0));
    let foggy = studio.settled();
    let blue_gain =
        |band: std::ops::Range<u32>| rows(&foggy, band.clone()).z - rows(&clear, band).z;
    assert!(
        blue_gain(83..86) > 20.0 && blue_gain(83..86) > 2.0 * blue_gain(150..160),
        "{} and {}",
        blue_gain(83..86),
        blue_gain(150..160)
    );
}

#[test]
fn a_mountain_behind_the_camera_is_loaded_and_casts_its_shadow_in_front() {
    let peak = EARTH.to_body(beside(CORNER, 0.0, -2_000.0));
    let spire = Procedural::from_position(2.0, move |at| {
        10.0 + (1_500.0 - 3.0 * at.distance(peak)).max(0.0) as f32
    });
    let detail = TerrainDetail::new(DetailRule::ScreenError { max_px: 0.8 });
    let mut studio = Studio::new((Terrain::new(EARTH).with_heights(spire), detail));
    studio
        .offscreen
        .world_mut()
        .insert_resource(Sun::Local { azimuth_deg: 180.0, elevation_deg: 25.0 });
    studio.look(CORNER.at_height(600.0), 0.0, -40.0);
    // As fine as in a window of a usual size.
    studio.offscreen.camera_mut().get_mut::<TerrainViewer>().unwrap().detail = 4.0;
    let look = |studio: &mut Studio| {
        let picture = studio.settled();
        let world = studio.offscreen.world_mut();
        let holds_peak =
            |tile: &&Tile| EARTH.tile_at(EARTH.to_place(peak), tile.id().level()) == tile.id();
        (
            [128, 10].map(|x| picture.get_pixel(x, 100).0[1]),
            world.query::<&Tile>().iter(world).filter(holds_peak).count(),
        )
    };
    let ([middle, side], levels) = look(&mut studio);
    studio.set(Shadows::default());
    let ([shaded, beside_shade], more_levels) = look(&mut studio);
    assert!(
        shaded < middle / 3 * 2 && beside_shade.abs_diff(side) <= 2,
        "{middle} to {shaded}, {side} to {beside_shade}"
    );
    assert!(more_levels > levels, "{levels} and {more_levels}");
}

#[test]
fn the_sea_darkens_with_depth_shows_what_is_under_it_and_is_bright_from_below() {
    let shore = EARTH.local_frame(CORNER);
    let beach = Procedural::from_position(5.0, move |at| {
        (shore.to_local(at).z * 0.2).clamp(-150.0, 20.0) as f32
    });
    // Glassy, so that pictures can be compared.
    let sea = Sea::default().with_waves(0.0);
    let mut studio = Studio::new((Terrain::new(EARTH).with_heights(beach), sea));
    studio.look(beside(CORNER, 0.0, 200.0).at_height(500.0), 0.0, -90.0);
    let above = studio.settled();
    let (deep, shallow) = (rows(&above, 0..10), rows(&above, 146..152));
    assert!(
        background(&above) == 0 && shallow.y > 1.4 * deep.y && deep.z > 1.5 * deep.x,
        "{deep} and {shallow}"
    );

    let world = studio.offscreen.world_mut();
    let looks = (
        Mesh3d(world.add_asset(Sphere::new(20.0))),
        MeshMaterial3d(world.add_asset::<StandardMaterial>(Color::WHITE)),
    );
    let buoy = world.spawn((looks, GeoPose::at(beside(CORNER, 0.0, 250.0).at_height(-21.0)))).id();
    let sunk = studio.settled();
    studio.offscreen.world_mut().entity_mut(buoy).insert(GeoPose::at(beside(CORNER, 0.0, 250.0)));
    let afloat = studio.settled();
    assert!(changed(&above, &sunk, 60) > 0.001 && changed(&above, &afloat, 60) > 0.002);
    let [sunk, afloat] =
        [sunk, afloat].map(|picture| Vec3::from(picture.get_pixel(128, 62).0.map(f32::from)));
    assert!(sunk.x < 0.8 * sunk.z && afloat.x > 0.95 * afloat.z, "{sunk} and {afloat}");

    let [up, sideways] = [80.0, 0.0].map(|pitch_deg| {
        studio.look(beside(CORNER, 0.0, 600.0).at_height(-6.0), 0.0, pitch_deg);
        rows(&studio.settled(), 70..90)
    });
    assert!(up.y > 1.15 * sideways.y && sideways.z > 2.0 * sideways.x, "{up} and {sideways}");

    studio.look(beside(CORNER, 0.0, 600.0).at_height(-6.0), 0.0, 60.0);
    let empty = studio.settled();
    // One that dips into the surface shows, and so does one above it, through the cone of sky.
    for height_m in [17.0, 21.0] {
        let pose = GeoPose::at(beside(CORNER, 0.0, 605.0).at_height(height_m));
        studio.offscreen.world_mut().entity_mut(buoy).insert(pose);
        assert!(changed(&empty, &studio.settled(), 10) > 0.05, "{height_m}");
    }
}

#[test]
fn a_camera_for_a_games_overlay_leaves_the_sky_in_the_picture() {
    let mut studio = Studio::new((level(1.0), Sky::default()));
    studio.look(CORNER.at_height(3.0), 0.0, 10.0);
    let alone = studio.settled();
    let mut camera = studio.offscreen.camera_mut();
    let target = camera.get::<RenderTarget>().unwrap().clone();
    let over = Camera { order: 1, clear_color: ClearColorConfig::None, ..default() };
    camera.world_scope(|world| {
        world.spawn((
            Camera3d::default(),
            over,
            target,
            RenderLayers::layer(1),
            Msaa::Off,
            Tonemapping::None,
            DebandDither::Disabled,
        ));
    });
    assert!(changed(&alone, &studio.settled(), 8) < 0.01);
}

/// Debian 12's driver gets the simple sky, so `scripts/test` names a newer one there.
#[test]
fn it_all_holds_with_bevys_atmosphere() {
    let output = std::process::Command::new(std::env::current_exe().unwrap())
        .args([
            "game::weather::",
            "game::skies::",
            "game::examples::split",
            "--skip=it_all_holds",
            "--test-threads=1",
        ])
        .envs(std::env::var_os("FATHOM_NEWER_DRIVER").map(|driver| ("VK_ICD_FILENAMES", driver)))
        .env("FATHOM_EXPECT_ATMOSPHERE", "1")
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
}
