//! A large point cloud on the built-in Earth, at the default settings.

use std::{
    fs::File,
    io::{BufWriter, Write},
    path::Path,
    time::Duration,
};

use bevy::prelude::*;
use bevy_fathom::{
    points::{PointCloud, PointLayer, PointStatus},
    prelude::*,
    source::{SourceStack, earth::EarthHeights},
};
use serde_json::{Value, json};

use super::{
    counter,
    headless::{EARTH, Headless},
    seconds,
};
use crate::Result;

const POINTS: u32 = 20_000_000;

/// Synthetic hills over 2 km of UTM 10N. Its points are in no order, which is the most work to sort.
fn write(path: &Path, count: u32) -> Result {
    let mut out = BufWriter::new(File::create(path)?);
    writeln!(out, "ply\nformat binary_little_endian 1.0\nelement vertex {count}")?;
    writeln!(out, "property double x\nproperty double y\nproperty double z\nend_header")?;
    for n in (0..count).map(f64::from) {
        let [east_m, north_m] =
            [0.754_877_666_246_7, 0.569_840_290_998_1].map(|step| 2e3 * (n * step).fract());
        let height_m = -700.0 + 30.0 * (east_m / 90.0).sin() * (north_m / 130.0).cos();
        out.write_all(
            [583e3 + east_m, 4_066e3 + north_m, height_m].map(f64::to_le_bytes).as_flattened(),
        )?;
    }
    Ok(out.flush()?)
}

pub fn run() -> Result<Value> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("hills.ply");
    let mut headless = Headless::new(UVec2::new(1920, 1080), Duration::from_micros(33_334), true);
    headless.app.update();
    // As for every figure of memory, the Earth's heights are unpacked first.
    SourceStack::new()
        .with(EarthHeights::DETAILED)
        .height_at(EARTH, Place::geodetic(0.0, 0.0, 0.0))?;
    let mib = |name| counter("status", name).map(|kib| kib / 1_024.0);
    let (before_mib, mut cloud, mut open_s) = (mib("VmRSS:"), None, Vec::new());
    for count in [POINTS / 10, POINTS] {
        write(&path, count)?;
        cloud.take();
        open_s.push(seconds(|| {
            cloud = Some(PointCloud::open(Input::new(&path).with_crs("EPSG:32610"))?);
            Ok(())
        })?);
    }
    let cloud = cloud.ok_or("no cloud was opened")?;
    let middle = Place { map: cloud.description().bounds.center(), height_m: -660.0 };
    headless.app.world_mut().spawn(Terrain::earth().with_heights(cloud.underlay()));
    let layer = headless.app.world_mut().spawn(PointLayer::new(cloud)).id();
    let (mut views, mut gpu_mib, mut arrays_mib) = (Vec::new(), 0.0_f64, 0.0_f64);
    for (above_m, pitch_deg) in [(3_000.0, -90.0), (400.0, -40.0), (10.0, -15.0)] {
        headless
            .pose(GeoPose::at(middle.at_height(middle.height_m + above_m)).facing(30.0, pitch_deg));
        let (mut status, mut calm_frames) = (PointStatus::default(), 0);
        let settle_s = seconds(|| {
            headless.run_until(|headless| {
                status =
                    headless.app.world().get::<PointStatus>(layer).cloned().unwrap_or_default();
                calm_frames =
                    if status.settled && headless.status().settled { calm_frames + 1 } else { 0 };
                calm_frames == 3
            });
            Ok(())
        })?;
        let world = headless.app.world();
        let buffers = world.resource::<Assets<bevy::render::storage::ShaderBuffer>>().iter();
        let meshes =
            world.resource::<Assets<Mesh>>().iter().map(|(_, mesh)| mesh.get_vertex_buffer_size());
        let bytes: usize =
            buffers.filter_map(|(_, buffer)| Some(buffer.data.as_ref()?.len())).chain(meshes).sum();
        gpu_mib = gpu_mib.max((headless.array_bytes() as f64 + bytes as f64) / f64::from(1 << 20));
        arrays_mib = arrays_mib.max(headless.array_bytes() as f64 / f64::from(1 << 20));
        views.push(json!({ "above_m": above_m, "drawn": status.drawn, "settle_s": settle_s, "detail_scale": headless.status().detail_scale }));
    }
    // With no renderer, the process keeps the buffers and the meshes that a GPU would take from it.
    let process_mib = mib("VmHWM:").zip(before_mib).map(|(most, before)| most - before);
    Ok(json!({
        "points": POINTS,
        "open_s": open_s[1],
        "open_vs_a_tenth": open_s[1] / open_s[0],
        "most_memory_mib": process_mib.map(|process_mib| (process_mib + arrays_mib).round()),
        "gpu_mib": gpu_mib.round(),
        "views": views,
    }))
}
