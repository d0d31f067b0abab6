//! Clouds, stars, the moon and night lights, from the real renderer.

use std::time::{Duration, SystemTime};

use bevy::{
    asset::RenderAssetUsages,
    math::DVec3,
    prelude::*,
    render::render_resource::{Extent3d, TextureDimension, TextureFormat},
};
use bevy_fathom::{
    geo::MapRect,
    prelude::*,
    render::{Clouds, NightLights, NightSky, RenderQuality},
    water::{Sea, Water, WeatherClock},
};
use image::RgbImage;

use super::{CORNER, level, mean, zoom};
use crate::{
    rendering::{SIZE, Studio, changed},
    support::{EARTH, reference_data},
};

fn set_time(studio: &mut Studio, unix_s: u64) {
    studio
        .offscreen
        .world_mut()
        .insert_resource(Sun::At(SystemTime::UNIX_EPOCH + Duration::from_secs(unix_s)));
}

/// Looks from a place along a direction of the body frame.
fn aim(studio: &mut Studio, place: Place, toward: DVec3) {
    let local = EARTH.local_frame(place).rotation().inverse() * toward;
    studio.look(place, local.x.atan2(-local.z).to_degrees(), local.y.asin().to_degrees());
}

#[test]
fn stars_stand_where_another_catalogue_has_them() {
    /// Midnight at the start of 2000, when the Astronomical Almanac's sidereal time was 6 h 39 m 52.3 s.
    const MOMENT: (u64, f64) = (946_684_800, 99.968);

    let Some(data) = reference_data() else { return };
    let mut studio = Studio::new((level(1.0), Sky::earth(), NightSky::default()));
    set_time(&mut studio, MOMENT.0);
    zoom(&mut studio, 8.0);
    let (place, mut seen) = (Place::geodetic(10.0, -5.0, 900.0), 0);
    for line in
        std::fs::read_to_string(data.join("sky/stars_mag6.csv")).unwrap().lines().skip(1).take(16)
    {
        let fields: Vec<f64> = line.split(',').map(|field| field.parse().unwrap()).collect();
        let toward = EARTH.local_frame(Place::geodetic(fields[1] - MOMENT.1, fields[2], 0.0)).up();
        if toward.dot(EARTH.local_frame(place).up()) > 0.3 {
            aim(&mut studio, place, toward);
            let picture = studio.settled();
            let brightness = |(.., pixel): &(u32, u32, &image::Rgb<u8>)| {
                pixel.0.map(u32::from).iter().sum::<u32>()
            };
            let (x, y, _) = picture.enumerate_pixels().max_by_key(brightness).unwrap();
            // A pixel is a twentieth of a degree.
            assert!(
                (UVec2::new(x, y).as_vec2() + 0.5).distance(SIZE.as_vec2() / 2.0) < 1.6,
                "{line}: {x}, {y}"
            );
            seen += 1;
        }
    }
    assert!(seen >= 6, "{seen}");
}

#[test]
fn the_moon_has_its_phase_and_lights_the_night_and_towns_glow_after_dusk() {
    let mut studio = Studio::new((level(1.0), Sky::earth(), NightSky::default()));
    studio.offscreen.world_mut().insert_resource(GlobalAmbientLight::NONE);
    // The full moon of 2025-03-14 06:55, and the last quarter of 2025-03-22 11:29.
    let [(full_px, full), (half_px, half)] = [1_741_935_300, 1_742_642_940].map(|unix_s| {
        let place = Place::geodetic(-110.0, -15.0, 50.0);
        set_time(&mut studio, unix_s);
        studio.look(place, 0.0, -60.0);
        let ground = mean(&studio.settled());
        let world = studio.offscreen.world_mut();
        let light =
            *world.query_filtered::<&Transform, With<DirectionalLight>>().single(world).unwrap();
        let frame = world.get::<TerrainFrame>(studio.terrain).unwrap().world_from_body();
        aim(&mut studio, place, frame.inverse().transform_vector3(light.back().as_dvec3()));
        zoom(&mut studio, 1.0);
        let lit = studio.settled().pixels().filter(|pixel| pixel.0[0] > 130).count();
        zoom(&mut studio, 45.0);
        (lit as f64, ground.y)
    });
    // It is 0.52 degrees across.
    assert!((full_px / (std::f64::consts::PI * 41.4f64.powi(2)) - 1.0).abs() < 0.05, "{full_px}");
    assert!(
        (half_px / full_px - 0.5).abs() < 0.07 && (15.0..70.0).contains(&full) && half < 0.8 * full,
        "{half_px} {full} {half}"
    );

    let texels =
        [[255, 0, 0, 255], [0, 0, 0, 255]].map(|texel| [texel; 200]).concat().repeat(400).concat();
    let size = Extent3d { width: 400, height: 400, depth_or_array_layers: 1 };
    let picture = Image::new(
        size,
        TextureDimension::D2,
        texels,
        TextureFormat::Rgba8UnormSrgb,
        RenderAssetUsages::default(),
    );
    let picture = studio.offscreen.world_mut().add_asset(picture);
    studio.set(NightLights::new(picture, MapRect::new(179.9, -0.1, 180.1, 0.1)));
    studio.look(Place::geodetic(180.0, 0.0, 5_000.0), 0.0, -90.0);
    let [night, day] = [1_742_472_000, 1_742_428_800].map(|unix_s| {
        set_time(&mut studio, unix_s);
        let picture = studio.settled();
        [40, 216].map(|x| picture.get_pixel(x, 80).0[0])
    });
    assert!(night[0] > 200 && night[1] < 40 && day[0].abs_diff(day[1]) < 4, "{night:?} {day:?}");
}

fn is_cloud(picture: &RgbImage, x: u32, y: u32) -> bool {
    picture.get_pixel(x, y).0[0] > 150
}

fn share(is_so: impl Fn(u32, u32) -> bool) -> f64 {
    (0..SIZE.element_product()).filter(|n| is_so(n % SIZE.x, n / SIZE.x)).count() as f64
        / f64::from(SIZE.element_product())
}

#[test]
fn clouds_are_the_same_from_orbit_from_above_and_from_below_and_drift_and_cast_shadows() {
    let clouds = Clouds::new(3).with_contrast(0.0).with_cover(0.45).with_cirrus(0.0);
    let mut studio = Studio::new((
        level(1.0).with_imagery(Procedural::from_map(1e5, |_| Srgba::rgb(0.1, 0.35, 0.1))),
        clouds,
    ));
    studio.offscreen.world_mut().insert_resource(WeatherClock::stopped_at(0.0));
    studio
        .offscreen
        .world_mut()
        .insert_resource(Sun::Local { azimuth_deg: 0.0, elevation_deg: 90.0 });
    // Each sees this much of the layer's lower part from north to south.
    let from = |studio: &mut Studio, height_m: f64, width_m: f64| {
        studio.look(CORNER.at_height(height_m), 0.0, if height_m > 1_900.0 { -90.0 } else { 90.0 });
        zoom(studio, 2.0 * (0.5 * width_m / (height_m - 1_900.0).abs()).atan().to_degrees() as f32);
        studio.settled()
    };
    let (orbit, above) = (from(&mut studio, 400e3, 12e3), from(&mut studio, 25e3, 12e3));
    let covered = share(|x, y| is_cloud(&orbit, x, y));
    let agreed = share(|x, y| is_cloud(&orbit, x, y) == is_cloud(&above, x, y));
    assert!((0.15..0.8).contains(&covered) && agreed > 0.82, "{covered} {agreed}");

    // Looking up, east is still on the right, and north is at the foot.
    let is_grey = |[red, _, blue]: [u8; 3]| f32::from(red) > 0.78 * f32::from(blue);
    let pairs = [5, 4, 3, 2, 1, 0].map(|step| {
        studio
            .offscreen
            .world_mut()
            .insert_resource(WeatherClock::stopped_at(400.0 * f64::from(step)));
        let (over, under) = (from(&mut studio, 25e3, 1.5e3), from(&mut studio, 2.0, 1.5e3));
        let agreed =
            share(|x, y| is_cloud(&over, x, y) == is_grey(under.get_pixel(x, SIZE.y - 1 - y).0));
        Vec2::new(share(|x, y| is_cloud(&over, x, y)) as f32, agreed as f32) / 6.0
    });
    let [covered, agreed] = pairs.iter().sum::<Vec2>().to_array();
    assert!((0.2..0.75).contains(&covered) && agreed > 0.78, "{covered} {agreed}");
    let over = from(&mut studio, 25e3, 4e3);

    // With the sun overhead, each shadow is under its cloud.
    studio.look(CORNER.at_height(1_400.0), 0.0, -90.0);
    zoom(&mut studio, 2.0 * (2_000f32 / 1_400.0).atan().to_degrees());
    let shaded = studio.settled();
    studio.set(clouds.with_cover(0.0));
    let sunny = studio.settled();
    let is_shade =
        |x, y| shaded.get_pixel(x, y).0[1].saturating_add(12) < sunny.get_pixel(x, y).0[1];
    let agreed = share(|x, y| is_cloud(&over, x, y) == is_shade(x, y));
    assert!(agreed > 0.8 && share(is_shade) > 0.05, "{agreed}");

    studio.set((clouds, RenderQuality::Low));
    let cheap = from(&mut studio, 25e3, 12e3);
    assert!(share(|x, y| is_cloud(&cheap, x, y) == is_cloud(&above, x, y)) > 0.82);
    // At 8 m/s on the equator, they go 52 pixels east in ten minutes here.
    studio.offscreen.world_mut().insert_resource(WeatherClock::stopped_at(600.0));
    let later = studio.settled();
    let agreed = share(|x, y| x < 52 || is_cloud(&later, x, y) == is_cloud(&cheap, x - 52, y));
    assert!(agreed > 0.95 && changed(&cheap, &later, 40) > 0.1, "{agreed}");
}

#[test]
fn the_weather_can_be_added_in_any_tier_and_taken_away_again() {
    type Weather = (Sky, Clouds, NightSky, NightLights, Sea, Water, RenderQuality);

    let mut studio = Studio::new(level(-20.0));
    studio.look(CORNER.at_height(8.0), 0.0, 0.0);
    let plain = studio.settled();
    for quality in [RenderQuality::High, RenderQuality::Low] {
        studio.set((Sky::earth(), Clouds::default(), NightSky::default(), NightLights::earth()));
        studio.set((Sea::default(), Water::default(), quality));
        assert!(changed(&studio.settled(), &plain, 6) > 0.8, "{quality:?}");
        studio.offscreen.world_mut().entity_mut(studio.terrain).remove::<Weather>();
        assert!(changed(&studio.settled(), &plain, 6) < 0.01, "{quality:?}");
    }
}
