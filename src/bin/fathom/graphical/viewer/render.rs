//! `fathom render`

use std::{
    io::Cursor,
    path::{Path, PathBuf},
    time::{Duration, Instant, SystemTime},
};

use bevy::{asset::RecursiveDependencyLoadState, prelude::*, winit::WinitPlugin};
use bevy_fathom::{
    dive::{DiveCamera, DiveClock, Seabed, Track, Vehicle, format_time},
    inspector::Inspector,
    measure::Figure,
    navigation::Tour,
    prelude::*,
    render::{Offscreen, Survey, SurveyScale},
    source::{SourceError, SourceErrorKind},
    stream::predict::Nothing,
    terrain::Prediction,
    water::WeatherClock,
};
use image::ImageFormat;
use indicatif::ProgressBar;

use super::{film::Film, flags::Flags, map, model::Model, scene::Scene};
use crate::{Result, graphical::args, outputs};

const MAX_FRAMES: u64 = 1_000_000;
const DIVE_LASTS_S: f64 = 20.0;
/// In a larger picture, type grows with it.
const USUAL_SIZE: Vec2 = Vec2::new(1280.0, 720.0);

#[derive(clap::Args)]
pub struct Args {
    /// The picture's size in pixels. A map's relief takes the larger for its longer side [default: 1280x720, and 2000 for a map]
    #[arg(long, value_name = "WxH", value_parser = args::size)]
    size: Option<UVec2>,
    /// The picture to write: PNG, or JPEG if its name ends so. With --tour or a log, a film if it ends in .mp4, or else a folder for the frames. A .pdf, .svg or .tif is a map for print
    #[arg(long, value_name = "F.png")]
    out: PathBuf,
    /// Frames for each second of the tour, or of playback
    #[arg(long, value_name = "N", default_value_t = 10.0, value_parser = args::frame_rate)]
    fps: f64,
    /// The moment of the dive's last frame [default: its end]
    #[arg(long, value_name = "RFC3339", value_parser = args::time)]
    until: Option<SystemTime>,
    /// Seconds to wait for a server that has failed, before drawing what there is
    #[arg(long, value_name = "S", default_value_t = 20)]
    patience: u32,
    #[command(flatten)]
    scene: Flags,
    #[command(flatten)]
    map: map::Args,
}

pub fn run(args: Args) -> Result {
    let mut scene = Scene::open(args.scene)?;
    if Figure::can_save(&args.out) && !args.out.is_dir() && scene.tour.is_none() {
        if scene.scans().next().is_some() {
            eprintln!(
                "warning: a map leaves out models and points; --grid makes heights of points"
            );
        }
        return args.map.save(&scene, args.size, &args.out);
    } else if args.map.is_given() {
        return Err("--region, --page-width, --title and --no-inset are for a map; end --out in .pdf, .svg or .tif".into());
    }
    let size = args.size.unwrap_or(USUAL_SIZE.as_uvec2());
    let tour = scene.tour.take();
    let is_sequence = tour.is_some()
        || scene.dive.span_s().is_some()
            && (args.out.extension().is_none() || args.out.is_dir() || Film::is_named(&args.out));
    let format = if is_sequence { ImageFormat::Png } else { format_of(&args.out)? };
    let [start_s, end_s] = moments_s(&scene, args.until)?;
    let pauses_s = pauses_s(&scene, [start_s, end_s]);
    let played_s =
        end_s - start_s - pauses_s.iter().map(|[from_s, to_s]| to_s - from_s).sum::<f64>();
    let usual_speed = played_s / tour.as_ref().map_or(DIVE_LASTS_S, Tour::duration_s);
    let speed =
        scene.args.dive.speed.unwrap_or(if usual_speed.is_normal() { usual_speed } else { 1.0 });
    let frames =
        (tour.as_ref().map_or(played_s / speed, Tour::duration_s) * args.fps + 1e-6) as u64 + 1;
    if is_sequence && frames > MAX_FRAMES {
        return Err(format!(
            "there would be {frames} frames, over the limit of {MAX_FRAMES}; lower --fps"
        )
        .into());
    }
    let frame_path = |frame: u64| args.out.join(format!("{frame:06}.png"));
    // Those that an earlier run wrote. A film would run on into any that were left.
    let old_frames = (0..).take_while(|&frame| frame_path(frame).is_file()).count() as u64;
    match is_sequence && !Film::is_named(&args.out) {
        true => (0..frames.max(old_frames))
            .try_for_each(|frame| scene.check_is_no_input(&frame_path(frame)))?,
        false => scene.check_is_no_input(&args.out)?,
    }
    let mut film =
        Film::is_named(&args.out).then(|| Film::start(&args.out, size, args.fps)).transpose()?;
    scene.attributions().for_each(|credit| eprintln!("credit: {credit}"));
    // An error here comes up again for the tiles, which can do without.
    if let Some(ground_m) = scene
        .ground_m()
        .ok()
        .filter(|&ground_m| scene.pose.place.height_m < ground_m && !scene.follows())
    {
        eprintln!("warning: the camera is inside the ground, which is at {ground_m:.1} m there");
    }

    let mut studio = Offscreen::new(scene.plugins(false).disable::<WinitPlugin>(), size)?;
    let camera = studio.camera_mut().id();
    let world = studio.world_mut();
    let terrain = scene.spawn(world, camera);
    // Every picture waits for its tiles, so guesses would only take time.
    world.entity_mut(terrain).insert(Prediction::new(Nothing));
    world.get_mut::<DiveCamera>(camera).into_iter().for_each(|mut camera| camera.prepares = false);
    if let Some(mut inspector) = world.get_resource_mut::<Inspector>() {
        inspector.controls = false;
        inspector.scale = (size.as_vec2() / USUAL_SIZE).min_element().max(1.0);
    }
    world.resource_mut::<DiveClock>().speed = if is_sequence { speed } else { 1.0 };
    // The same flags must give the same waves, however long the tiles take.
    let weather_s = world.resource::<WeatherClock>().time_s;
    world.insert_resource(WeatherClock::stopped_at(weather_s));
    wait_for_model(&mut studio)?;
    let mut patience = Duration::from_secs(args.patience.into());
    settle(&mut studio, &ProgressBar::new(0), &mut patience)?;
    let world = studio.world_mut();
    for (vehicle, seabed) in world.query::<(&Vehicle, &Seabed)>().iter(world) {
        seabed
            .warning()
            .into_iter()
            .for_each(|warning| eprintln!("warning: {}: {warning}", vehicle.track.name()));
    }
    if !is_sequence {
        return save(studio.capture()?, &args.out, format);
    }

    if film.is_none() {
        std::fs::create_dir_all(&args.out)
            .map_err(|error| format!("{}: {error}", args.out.display()))?;
    }
    // Each frame is a view at rest, and colours that were fitted to each would flicker.
    let world = studio.world_mut();
    for (mut survey, scale) in world.query::<(&mut Survey, &SurveyScale)>().iter_mut(world) {
        if tour.is_none() {
            (survey.range_m, survey.contour_m) = (Some(scale.range_m), Some(scale.contour_m));
        }
    }
    for frame in ProgressBar::new(frames).wrap_iter(0..frames) {
        let time_s = frame as f64 / args.fps;
        tour.iter().for_each(|tour| _ = studio.camera_mut().insert(tour.pose_at(time_s)));
        studio.world_mut().resource_mut::<DiveClock>().time_s =
            pauses_s.iter().fold(start_s + speed * time_s, |moment_s, &[from_s, to_s]| {
                if moment_s > from_s { moment_s + (to_s - from_s) } else { moment_s }
            });
        studio.world_mut().insert_resource(WeatherClock::stopped_at(weather_s + time_s));
        settle(&mut studio, &ProgressBar::hidden(), &mut patience)?;
        match &mut film {
            Some(film) => film.add(&studio.capture()?.try_into_dynamic()?.into_rgb8())?,
            None => save(studio.capture()?, &frame_path(frame), format)?,
        }
    }
    film.map(Film::finish).transpose()?;
    for path in (frames..old_frames).rev().map(frame_path) {
        std::fs::remove_file(&path).map_err(|error| format!("{}: {error}", path.display()))?;
    }
    Ok(())
}

/// The dive's first and last moment that are to be drawn.
fn moments_s(scene: &Scene, until: Option<SystemTime>) -> Result<[f64; 2]> {
    let Some([start_s, end_s]) = scene.dive.span_s() else { return Ok([0.0; 2]) };
    let bottom_s =
        scene.dive.tracks.first().filter(|_| scene.args.dive.bottom).and_then(Track::bottom_s);
    let [first_s, last_s] = bottom_s.unwrap_or([start_s, end_s]);
    let from_s = scene.args.time.map_or(first_s, args::unix_s);
    let to_s = until.map_or(if from_s <= last_s { last_s } else { end_s }, args::unix_s);
    if !(start_s - 1.0..=end_s + 1.0).contains(&from_s) {
        eprintln!(
            "warning: --time is not during the dive, which is from {} to {}",
            format_time(start_s),
            format_time(end_s)
        );
    }
    match [from_s, to_s].map(|time_s| time_s.clamp(start_s, end_s)) {
        [from_s, to_s] if to_s < from_s => Err("--until is before --time".into()),
        span_s => Ok(span_s),
    }
}

/// The times between dives, as far as they are within a span.
fn pauses_s(scene: &Scene, [start_s, end_s]: [f64; 2]) -> Vec<[f64; 2]> {
    let stretches = Track::stretches_s(&Vec::from_iter(&scene.dive.tracks));
    let pauses = stretches.array_windows().map(|[before, after]| [before.0[1], after.0[0]]);
    pauses.map(|ends_s| ends_s.map(|time_s| time_s.clamp(start_s, end_s))).collect()
}

fn wait_for_model(studio: &mut Offscreen) -> Result {
    let world = studio.world_mut();
    let model = world.query::<&Model>().iter(world).next().map(|model| model.0.clone());
    let Some(model) = model else { return Ok(()) };
    loop {
        match studio.world_mut().resource::<AssetServer>().recursive_dependency_load_state(&model) {
            RecursiveDependencyLoadState::Loaded => return Ok(()),
            RecursiveDependencyLoadState::Failed(error) => return Err(error.into()),
            _ => studio.step(),
        }
    }
}

/// Refuses a name that cannot be written before any time is spent.
fn format_of(out: &Path) -> Result<ImageFormat> {
    let folder = out.parent().filter(|folder| !folder.as_os_str().is_empty());
    if let Some(folder) = folder.filter(|folder| !folder.is_dir()) {
        return Err(format!("{}: there is no folder {}", out.display(), folder.display()).into());
    }
    match ImageFormat::from_path(out) {
        Ok(format @ (ImageFormat::Png | ImageFormat::Jpeg)) => Ok(format),
        _ if Film::is_named(out) => {
            Err(format!("{}: a film needs a log or --tour", out.display()).into())
        }
        _ => Err(format!(
            "{}: the picture's name must end in .png or .jpg, or for a map in .pdf, .svg or .tif",
            out.display()
        )
        .into()),
    }
}

/// Waits for full detail. A server that has failed is given time to recover, and is then done
/// without; any other error ends the run.
fn settle(studio: &mut Offscreen, bar: &ProgressBar, patience: &mut Duration) -> Result {
    let mut statuses = studio.world_mut().query::<&TerrainStatus>();
    let (mut failure, mut max_loaded, mut gained_at) = (None::<SourceError>, 0, Instant::now());
    loop {
        studio.settle(|world| {
            for status in statuses.iter(world) {
                bar.set_length((status.loaded + status.pending) as u64);
                bar.set_position(status.loaded as u64);
            }
            for message in world.resource_mut::<Messages<TerrainError>>().drain() {
                failure = failure.take().filter(|first| !may_pass(first)).or(Some(message.error));
            }
        });
        let status = statuses.iter(studio.world_mut()).next().cloned().unwrap_or_default();
        if status.loaded > max_loaded {
            (max_loaded, gained_at) = (status.loaded, Instant::now());
        }
        match &failure {
            Some(error) if !may_pass(error) => return Err(error.clone().into()),
            _ if status.failed + status.unreachable == 0 => break,
            _ if gained_at.elapsed() < *patience => std::thread::sleep(Duration::from_millis(20)),
            other => {
                other
                    .iter()
                    .for_each(|error| eprintln!("warning: the picture lacks some detail: {error}"));
                // A tour's later frames do not each wait as long again.
                *patience = Duration::ZERO;
                break;
            }
        }
    }
    bar.finish_and_clear();
    Ok(())
}

fn may_pass(error: &SourceError) -> bool {
    let is_remote = error.name().is_some_and(|name| name.contains("://"));
    error.kind() == SourceErrorKind::Unreachable
        || is_remote && error.kind() == SourceErrorKind::Damaged
}

fn save(picture: Image, out: &Path, format: ImageFormat) -> Result {
    let mut bytes = Cursor::new(Vec::new());
    picture.try_into_dynamic()?.into_rgb8().write_to(&mut bytes, format)?;
    outputs::save(out, bytes.get_ref())
}
