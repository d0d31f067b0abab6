//! A frame in flight, beside one with the same tiles as static entities.

use std::time::{Duration, Instant};

use bevy::{
    camera::{primitives::Aabb, visibility::NoAutoAabb},
    prelude::*,
};
use bevy_fathom::{features::ClampToGround, prelude::*, render::Offscreen, terrain::Tile};
use serde_json::{Value, json};

use super::{
    headless::{Headless, andes_flight},
    seconds,
    traffic::Traffic,
};
use crate::Result;

pub const FRAME: Duration = Duration::from_micros(16_667);
const FRAMES: u32 = 600;
pub const SCREEN: UVec2 = UVec2::new(1920, 1080);
/// For frames that are really drawn.
pub const PICTURE: UVec2 = UVec2::new(1280, 720);

pub struct Times {
    pub median_ms: f64,
    pub p99_ms: f64,
}

pub fn run() -> Value {
    let ([ours, fixed], [still, still_fixed], traffic) = race();
    json!({
        "frame_median_vs_static": ours.median_ms / fixed.median_ms,
        "frame_p99_vs_static": ours.p99_ms / fixed.p99_ms,
        "frame_still_vs_static": still.median_ms / still_fixed.median_ms,
        "frame_ms": [ours.median_ms, ours.p99_ms],
        "frame_static_ms": [fixed.median_ms, fixed.p99_ms],
        "frame_tiles": traffic.mean(|frame| frame.tiles),
        "frame_tiles_in_view": traffic.mean(|frame| frame.in_view),
        "frame_draws": [traffic.mean(|frame| frame.draws), traffic.most(|frame| frame.draws)],
        "frame_texture_layers": traffic.mean(|frame| frame.layers),
        "frame_upload_bytes": [traffic.mean(|frame| frame.upload_bytes), traffic.most(|frame| frame.upload_bytes)],
    })
}

/// They stand in a square of 6 km, which the camera crosses at 15 m/s.
pub fn clamped() -> Value {
    const SIDE: u32 = 316;

    let pose = |frame: u32| {
        GeoPose::at(Place::geodetic(2.0, 48.0 + f64::from(frame) * 0.25 / 111e3, 230.0))
    };
    let [mut with, mut without] = [(); 2].map(|()| Headless::new(SCREEN, FRAME, true));
    with.app.world_mut().spawn_batch((0..SIDE * SIDE).map(|n| {
        let at = UVec2::new(n % SIDE, n / SIDE).as_dvec2() / f64::from(SIDE) - 0.5;
        (
            GeoPose::at(Place::geodetic(2.0 + 0.08 * at.x, 48.0 + 0.054 * at.y, 0.0)),
            ClampToGround::default(),
        )
    }));
    for headless in [&mut with, &mut without] {
        headless.app.world_mut().spawn(Terrain::earth());
        headless.pose(pose(0));
        headless.settle();
    }
    let mut fixed = static_copy(&mut without);
    let [with, without, _] =
        time([&mut with, &mut without, &mut fixed], (0..FRAMES).map(pose), |_| {});
    json!({ "clamped_ms": [with.median_ms, with.p99_ms], "none_ms": [without.median_ms, without.p99_ms] })
}

/// Both apps run in turn at 60 frames a second, so that both feel the builds and the machine's
/// other work. Returns their times in flight and at rest, and what ours would have sent to a GPU.
fn race() -> ([Times; 2], [Times; 2], Traffic) {
    let mut ours = Headless::new(SCREEN, FRAME, true);
    ours.app.world_mut().spawn(Terrain::earth());
    let pose = |frame: u32| andes_flight((FRAME * frame).as_secs_f64());
    ours.pose(pose(0));
    ours.settle();
    for frame in 0..FRAMES / 2 {
        ours.pose(pose(frame));
        ours.step_in_sync();
    }

    let mut fixed = static_copy(&mut ours);
    let mut traffic = Traffic::default();
    let flight = (FRAMES / 2..FRAMES / 2 + FRAMES).map(pose);
    let flying = time([&mut ours, &mut fixed], flight, |ours| traffic.note(ours));
    ours.settle();
    let rest = std::iter::repeat_n(pose(FRAMES / 2 + FRAMES), FRAMES as usize);
    (flying, time([&mut ours, &mut fixed], rest, |_| {}), traffic)
}

/// An app without our plugin, with a mesh for each of the tiles that another has.
pub fn static_copy(ours: &mut Headless) -> Headless {
    let mut fixed = Headless::new(SCREEN, FRAME, false);
    let mesh: Handle<Mesh> = fixed.app.world_mut().add_asset(Mesh::from(Cuboid::default()));
    let mut tiles =
        ours.app.world_mut().query_filtered::<(&Transform, &Visibility, &Aabb), With<Tile>>();
    let root = fixed.app.world_mut().spawn((Transform::default(), Visibility::default())).id();
    for (&transform, &visibility, &aabb) in tiles.iter(ours.app.world()) {
        fixed.app.world_mut().spawn((
            transform,
            visibility,
            aabb,
            NoAutoAabb,
            Mesh3d(mesh.clone()),
            ChildOf(root),
        ));
    }
    (0..10).for_each(|_| fixed.app.update());
    fixed
}

/// The last app is a static copy, and follows the first one's camera.
pub fn time<const N: usize>(
    mut apps: [&mut Headless; N],
    poses: impl Iterator<Item = GeoPose>,
    mut after_each: impl FnMut(&mut Headless),
) -> [Times; N] {
    let mut times_ms = [const { Vec::new() }; N];
    for pose in poses {
        apps[..N - 1].iter_mut().for_each(|ours| ours.pose(pose));
        let placed = apps[0].app.world().get::<Transform>(apps[0].camera).copied();
        apps[N - 1].pose(placed.unwrap_or_default());
        for (headless, times_ms) in apps.iter_mut().zip(&mut times_ms) {
            let start = Instant::now();
            headless.app.update();
            times_ms.push(start.elapsed().as_secs_f64() * 1e3);
            std::thread::sleep((FRAME / 2).saturating_sub(start.elapsed()));
        }
        after_each(apps[0]);
    }
    times_ms.map(|mut times_ms| {
        times_ms.sort_by(f64::total_cmp);
        Times {
            median_ms: times_ms[times_ms.len() / 2],
            p99_ms: times_ms[times_ms.len() * 99 / 100],
        }
    })
}

/// The shortest of three frames that a renderer draws.
pub fn frame_s(studio: &mut Offscreen) -> Result<f64> {
    (0..3).try_fold(f64::INFINITY, |best_s, _| {
        Ok(best_s.min(seconds(|| Ok(studio.capture().map(drop)?))?))
    })
}
