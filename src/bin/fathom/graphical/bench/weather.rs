//! What the sky and the water cost.

use bevy::{log::LogPlugin, prelude::*, winit::WinitPlugin};
use bevy_fathom::{
    prelude::*,
    render::{Clouds, NightLights, NightSky, Offscreen, RenderQuality},
    water::{Water, WaterType},
};
use serde_json::{Map, Value, json};

use super::{
    frame::{FRAME, PICTURE, SCREEN, frame_s, static_copy, time},
    headless::{Headless, andes_flight},
};
use crate::Result;

const FRAMES: u32 = 600;

fn weather() -> impl Bundle {
    let water = (Sea::default(), Water::of(WaterType::OceanIB));
    (Sky::earth(), Clouds::default(), NightSky::default(), NightLights::earth(), water)
}

pub fn run() -> Result<Value> {
    let views =
        [("orbit", 4e5, -35.0), ("clouds", 4e3, -15.0), ("sea", 6.0, -3.0), ("under", -6.0, -3.0)];
    let frame = main_thread();
    let mut drawn = Map::new();
    for (name, height_m, pitch_deg) in views {
        let place = Place::geodetic(-122.0, 36.7, height_m);
        drawn.insert(name.to_owned(), tiers(GeoPose::at(place).facing(120.0, pitch_deg))?);
    }
    Ok(json!({ "frame": frame, "software_frame_s": drawn }))
}

/// Three apps take turns: with the weather, without it, and with the tiles as static meshes.
fn main_thread() -> Value {
    let pose = |frame: u32| andes_flight((FRAME * frame).as_secs_f64());
    let [mut with, mut without] = [(); 2].map(|()| Headless::new(SCREEN, FRAME, true));
    with.app.world_mut().spawn((Terrain::earth(), weather()));
    without.app.world_mut().spawn(Terrain::earth());
    for headless in [&mut with, &mut without] {
        headless.pose(pose(0));
        headless.settle();
    }
    let mut fixed = static_copy(&mut without);
    let [with, without, fixed] =
        time([&mut with, &mut without, &mut fixed], (0..FRAMES).map(pose), |_| {});
    json!({
        "weather_vs_static": with.median_ms / fixed.median_ms,
        "plain_vs_static": without.median_ms / fixed.median_ms,
        "weather_ms": [with.median_ms, with.p99_ms],
        "plain_ms": [without.median_ms, without.p99_ms],
    })
}

/// The plain Earth with no sky at all, and then with everything in each tier.
fn tiers(pose: GeoPose) -> Result<Value> {
    let plugins = DefaultPlugins.build().disable::<WinitPlugin>().disable::<LogPlugin>();
    let mut studio = Offscreen::new(plugins.add_group(FathomPlugins), PICTURE)?;
    let terrain = studio.world_mut().spawn(Terrain::earth()).id();
    studio.camera_mut().insert((CarriesOrigin::default(), pose));
    studio.settle(|_| {});
    let mut times_s = Map::from_iter([("plain".to_owned(), frame_s(&mut studio)?.into())]);
    for (name, quality) in [
        ("low", RenderQuality::Low),
        ("medium", RenderQuality::Medium),
        ("high", RenderQuality::High),
    ] {
        studio.world_mut().entity_mut(terrain).insert((weather(), quality));
        studio.settle(|_| {});
        times_s.insert(name.to_owned(), frame_s(&mut studio)?.into());
    }
    Ok(times_s.into())
}
