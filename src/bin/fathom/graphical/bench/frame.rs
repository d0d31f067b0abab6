//! A frame in flight, beside one with the same tiles as static entities.

use std::time::{Duration, Instant};

use bevy::{
    camera::{primitives::Aabb, visibility::NoAutoAabb},
    prelude::*,
};
use bevy_fathom::{prelude::*, terrain::Tile};
use serde_json::{Value, json};

use super::{
    headless::{Headless, andes_flight},
    traffic::Traffic,
};

const FRAME: Duration = Duration::from_micros(16_667);
const FRAMES: u32 = 600;
const SCREEN: UVec2 = UVec2::new(1920, 1080);

struct Times {
    median_ms: f64,
    p99_ms: f64,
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

    let mut traffic = Traffic::default();
    let flight = (FRAMES / 2..FRAMES / 2 + FRAMES).map(pose);
    let flying = time([&mut ours, &mut fixed], flight, |ours| traffic.note(ours));
    ours.settle();
    let rest = std::iter::repeat_n(pose(FRAMES / 2 + FRAMES), FRAMES as usize);
    (flying, time([&mut ours, &mut fixed], rest, |_| {}), traffic)
}

fn time(
    [ours, fixed]: [&mut Headless; 2],
    poses: impl Iterator<Item = GeoPose>,
    mut after_each: impl FnMut(&mut Headless),
) -> [Times; 2] {
    let mut times_ms = [Vec::new(), Vec::new()];
    for pose in poses {
        ours.pose(pose);
        fixed.pose(ours.app.world().get::<Transform>(ours.camera).copied().unwrap_or_default());
        for (headless, times_ms) in [&mut *ours, &mut *fixed].into_iter().zip(&mut times_ms) {
            let start = Instant::now();
            headless.app.update();
            times_ms.push(start.elapsed().as_secs_f64() * 1e3);
            std::thread::sleep((FRAME / 2).saturating_sub(start.elapsed()));
        }
        after_each(ours);
    }
    times_ms.map(|mut times_ms| {
        times_ms.sort_by(f64::total_cmp);
        Times {
            median_ms: times_ms[times_ms.len() / 2],
            p99_ms: times_ms[times_ms.len() * 99 / 100],
        }
    })
}
