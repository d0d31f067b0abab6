//! How long a dab takes to show, after few and after many.

use std::time::{Duration, Instant};

use bevy::prelude::*;
use bevy_fathom::{
    prelude::*,
    sculpt::{Brush, Stroke, Tool},
};
use serde_json::{Value, json};

use super::{counter, headless::Headless};

const RADIUS_M: f64 = 10.0;
const BY_M: f64 = 0.004;
/// Dabs that are timed one by one at each count.
const TIMED: u32 = 40;

/// The brush wanders over a square of 200 m in front of the camera, half a metre at a time.
fn place(dab: u32) -> Place {
    let turn = f64::from(dab) / 250.0;
    Place::flat(100.0 * turn.sin(), 100.0 * (0.731 * turn).cos(), 0.0)
}

pub fn run() -> Value {
    let dab = |world: &mut World, terrain: Entity, n: u32| {
        let stroke = Stroke::dab(Brush::new(Tool::Raise(BY_M), RADIUS_M), place(n));
        let joined = stroke.joined(!n.is_multiple_of(200));
        world.get_mut::<Sculpt>(terrain).into_iter().for_each(|mut it| it.push(joined.clone()));
    };
    let edit = |world: &mut World, terrain: Entity, n: u32| {
        let edit = Edit::raise(place(n), RADIUS_M, BY_M);
        world.get_mut::<TerrainEdits>(terrain).into_iter().for_each(|mut it| it.push(edit));
    };
    json!({ "sculpt": brush(dab), "edits": brush(edit) })
}

fn brush(push: impl Fn(&mut World, Entity, u32)) -> Value {
    let mut headless = Headless::new(UVec2::new(1280, 720), Duration::from_millis(16), true);
    let ground = Terrain::flat(8_192.0).with_heights(Roughness::new(1, 400.0, 30.0));
    let terrain = headless.app.world_mut().spawn(ground).id();
    headless.pose(GeoPose::at(Place::flat(0.0, -160.0, 120.0)).facing(0.0, -35.0));
    let mut made = 0;
    let measure = |count: u32| {
        (made..count).for_each(|n| push(headless.app.world_mut(), terrain, n));
        headless.settle();
        made = count + TIMED;
        let time_ms = |n| {
            let start = Instant::now();
            push(headless.app.world_mut(), terrain, n);
            let mut has_begun = false;
            // Tiles are swapped in as the last of them is built.
            headless.run_until(|headless| {
                let status = headless.status();
                has_begun |= status.building > 0;
                has_begun && status.building == 0 || status.settled
            });
            let time_ms = start.elapsed().as_secs_f64() * 1e3;
            headless.settle();
            time_ms
        };
        let mut times_ms: Vec<_> = (count..made).map(time_ms).collect();
        times_ms.sort_by(f64::total_cmp);
        (
            count,
            times_ms[times_ms.len() / 2],
            counter("status", "RssAnon:").map(|kib| kib / 1_024.0),
        )
    };
    let all = [1, 1_000, 100_000].map(measure);
    let figures = all.map(|(dabs, median_ms, memory_mib)| {
        json!({ "dabs": dabs, "median_ms": median_ms, "over_first": median_ms / all[0].1, "memory_mib": memory_mib })
    });
    json!(figures)
}
