//! What a landscape costs, on foot in a forest.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

use bevy::{
    core_pipeline::core_3d::{AlphaMask3d, Opaque3d},
    log::LogPlugin,
    prelude::*,
    render::{
        Render, RenderApp, RenderSystems,
        render_phase::{BinnedPhaseItem, ViewBinnedRenderPhases},
        storage::ShaderBuffer,
    },
    winit::WinitPlugin,
};
use bevy_fathom::{
    landscape::{Scatter, ScatterStatus},
    prelude::*,
    render::{Offscreen, RenderQuality},
    source::{SourceStack, earth::EarthHeights},
};
use serde_json::{Map, Value, json};

use super::{
    counter,
    frame::{FRAME, PICTURE, SCREEN, frame_s, static_copy, time},
    headless::{EARTH, Headless},
};
use crate::{Result, graphical::args};

const FRAMES: u32 = 600;
const SPEED_M_PER_S: f64 = 15.0;

#[derive(clap::Args)]
pub struct Args {
    /// Where the camera is. Its height is above the ground
    #[arg(long, value_name = "LON,LAT,HEIGHT", default_value = "-123.6,47.6,2", allow_hyphen_values = true, value_parser = args::viewpoint)]
    at: Place,
    /// Measure only the memory, which needs no renderer
    #[arg(long)]
    memory: bool,
    /// Measure only the main thread's frame, which needs none either
    #[arg(long, conflicts_with = "memory")]
    frame: bool,
}

pub fn run(args: &Args) -> Result<Value> {
    args::check_on(EARTH, args.at)?;
    let ground = SourceStack::new().with(EarthHeights::ERODED);
    let walk = (0..FRAMES).map(|frame| {
        let north_deg = (FRAME * frame).as_secs_f64() * SPEED_M_PER_S / 111e3;
        let place = Place::geodetic(args.at.map.x, args.at.map.y + north_deg, 0.0);
        let height_m = f64::from(ground.height_at(EARTH, place)?) + args.at.height_m;
        Ok(GeoPose::at(place.at_height(height_m)).facing(20.0, -3.0))
    });
    let walk = walk.collect::<Result<Vec<_>>>()?;
    if args.frame {
        return Ok(json!({ "frame": frame(&walk) }));
    }
    let memory = memory(walk[0]);
    if args.memory {
        return Ok(json!({ "memory": memory }));
    }
    let frame = frame(&walk);
    let tiers = [
        ("plain", None),
        ("low", Some(RenderQuality::Low)),
        ("medium", Some(RenderQuality::Medium)),
        ("high", Some(RenderQuality::High)),
    ];
    let tiers =
        tiers.into_iter().map(|(name, quality)| Ok((name.to_owned(), tier(walk[0], quality)?)));
    Ok(json!({ "memory": memory, "frame": frame, "tiers": tiers.collect::<Result<Map<_, _>>>()? }))
}

fn settled(terrain: impl Bundle, pose: GeoPose, headless: &mut Headless) -> Entity {
    let terrain = headless.app.world_mut().spawn(terrain).id();
    settle(terrain, pose, headless);
    terrain
}

fn settle(terrain: Entity, pose: GeoPose, headless: &mut Headless) {
    headless.pose(pose);
    // Models are made once their first things are placed.
    let mut calm_frames = 0;
    headless.run_until(|headless| {
        let scatter = headless.app.world().get::<ScatterStatus>(terrain).copied();
        let is_calm = headless.status().settled && scatter.is_none_or(|status| status.settled);
        calm_frames = if is_calm { calm_frames + 1 } else { 0 };
        calm_frames > 600
    });
}

fn placed(world: &World, terrain: Entity) -> usize {
    world.get::<ScatterStatus>(terrain).map_or(0, |status| status.placed)
}

/// With no renderer, the process keeps the meshes and the pictures that a GPU would take from it.
fn memory(pose: GeoPose) -> Value {
    let mut headless = Headless::new(SCREEN, FRAME, true);
    headless.app.update();
    let resident_mib = || counter("status", "VmRSS:").map(|kib| kib / 1_024.0);
    let before_mib = resident_mib();
    let terrain = settled((Terrain::earth(), Landscape::default()), pose, &mut headless);
    let process_mib = resident_mib().zip(before_mib).map(|(after, before)| after - before);
    let buffers = headless.app.world().resource::<Assets<ShaderBuffer>>().iter();
    let pool_bytes: u64 = buffers.map(|(_, buffer)| buffer.buffer_description.size).sum();
    let gpu_mib = (headless.array_bytes() + pool_bytes) as f64 / f64::from(1 << 20);
    json!({
        "memory_mib": process_mib.map(|process_mib| (process_mib + gpu_mib).round()),
        "gpu_mib": gpu_mib.round(),
        "texture_layers": headless.array_layers(),
        "cached": headless.status().cached,
        "tiles_mib": headless.status().bytes >> 20,
        "tiles": headless.status().loaded,
        "detail_scale": headless.status().detail_scale,
        "placed": placed(headless.app.world(), terrain),
    })
}

/// Three apps take turns: with the scatter, without it, and with the tiles as static meshes.
fn frame(walk: &[GeoPose]) -> Value {
    let [mut with, mut without] = [(); 2].map(|()| Headless::new(SCREEN, FRAME, true));
    let landscape = (Terrain::earth(), Landscape::default(), RenderQuality::High);
    let terrain = settled(landscape.clone(), walk[0], &mut with);
    settled((landscape, Scatter::new(1, [])), walk[0], &mut without);
    let mut fixed = static_copy(&mut without);
    let [with_ms, without_ms, fixed_ms] =
        time([&mut with, &mut without, &mut fixed], walk.iter().copied(), |_| {})
            .map(|times| times.median_ms);
    json!({
        "placed": placed(with.app.world(), terrain),
        "scatter_vs_static": (with_ms - without_ms) / fixed_ms,
        "median_ms": { "with": with_ms, "without": without_ms, "static": fixed_ms },
    })
}

/// With no quality, the plain Earth with the same sky, sea and shadows.
fn tier(pose: GeoPose, quality: Option<RenderQuality>) -> Result<Value> {
    fn calls<P: BinnedPhaseItem>(phases: &ViewBinnedRenderPhases<P>) -> usize {
        phases
            .values()
            .map(|phase| phase.multidrawable_meshes.len() + phase.batchable_meshes.len())
            .sum()
    }
    let dressed = |terrain: &mut EntityWorldMut| match quality {
        Some(quality) => _ = terrain.insert((Landscape::default(), quality)),
        None => _ = terrain.insert((Sea::default(), Shadows::default())),
    };
    let mut earth = Terrain::earth();
    earth.heights_mut()[0] = EarthHeights::ERODED.into();

    let mut headless = Headless::new(PICTURE, FRAME, true);
    let terrain = headless.app.world_mut().spawn(earth.clone()).id();
    dressed(&mut headless.app.world_mut().entity_mut(terrain));
    settle(terrain, pose, &mut headless);

    let draws = Arc::new(AtomicUsize::new(0));
    let counted = Arc::clone(&draws);
    let count = move |opaque: Res<ViewBinnedRenderPhases<Opaque3d>>,
                      masked: Res<ViewBinnedRenderPhases<AlphaMask3d>>| {
        counted.store(calls(&opaque) + calls(&masked), Ordering::Relaxed);
    };
    let spy = move |app: &mut App| {
        let count = count
            .clone()
            .run_if(|phases: Res<ViewBinnedRenderPhases<Opaque3d>>| !phases.is_empty());
        app.sub_app_mut(RenderApp).add_systems(Render, count.in_set(RenderSystems::Prepare));
    };
    let plugins = DefaultPlugins.build().disable::<WinitPlugin>().disable::<LogPlugin>();
    let mut studio = Offscreen::new(plugins.add_group(FathomPlugins).add(spy), PICTURE)?;
    dressed(&mut studio.world_mut().spawn(earth));
    studio.camera_mut().insert((CarriesOrigin::default(), pose));
    studio.settle(|_| {});
    let frame_s = frame_s(&mut studio)?;
    Ok(json!({
        "draws": draws.load(Ordering::Relaxed),
        "triangles_in_view": headless.visible_triangles(),
        "placed": placed(headless.app.world(), terrain),
        "software_frame_s": frame_s,
    }))
}
