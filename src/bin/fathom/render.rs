//! `fathom render`

use std::{
    io::Cursor,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use bevy::{prelude::*, winit::WinitPlugin};
use bevy_fathom::{
    prelude::*,
    render::Offscreen,
    source::{SourceError, SourceErrorKind},
    stream::predict::Nothing,
    terrain::Prediction,
};
use image::ImageFormat;
use indicatif::ProgressBar;

use crate::{
    Result, args,
    scene::{self, Scene},
};

const MOST_FRAMES: u64 = 1_000_000;

#[derive(clap::Args)]
pub struct Args {
    /// The picture's size in pixels
    #[arg(long, value_name = "WxH", default_value = "1280x720", value_parser = args::size)]
    size: UVec2,
    /// The picture to write: PNG, or JPEG if its name ends so. With --tour, a folder for the frames
    #[arg(long, value_name = "F.png")]
    out: PathBuf,
    /// Frames for each second of the tour
    #[arg(long, value_name = "N", default_value_t = 10.0, requires = "tour", value_parser = args::frame_rate)]
    fps: f64,
    /// Seconds to wait for a server that has failed, before drawing what there is
    #[arg(long, value_name = "S", default_value_t = 20)]
    patience: u32,
    #[command(flatten)]
    scene: scene::Args,
}

pub fn run(args: Args) -> Result {
    let format = if args.scene.tour.is_some() { ImageFormat::Png } else { format_of(&args.out)? };
    let mut scene = Scene::open(args.scene)?;
    scene.attributions().for_each(|credit| eprintln!("credit: {credit}"));
    // An error here comes up again for the tiles, which can do without.
    if let Some(ground_m) =
        scene.ground_m().ok().filter(|&ground_m| scene.pose.place.height_m < ground_m)
    {
        eprintln!("warning: the camera is inside the ground, which is at {ground_m:.1} m there");
    }
    let mut studio = Offscreen::new(scene::plugins().disable::<WinitPlugin>(), args.size)?;
    let camera = studio.camera_mut().id();
    let tour = scene.tour.take();
    let terrain = scene.spawn(studio.world_mut(), camera);
    // Every picture waits for its tiles, so guesses would only take time.
    studio.world_mut().entity_mut(terrain).insert(Prediction::new(Nothing));
    let mut patience = Duration::from_secs(args.patience.into());
    let Some(tour) = tour else {
        settle(&mut studio, &ProgressBar::new(0), &mut patience)?;
        return save(studio.capture()?, &args.out, format);
    };

    let frames = (tour.duration_s() * args.fps + 1e-6) as u64 + 1;
    if frames > MOST_FRAMES {
        return Err(format!(
            "the tour has {frames} frames, over the limit of {MOST_FRAMES}; lower --fps"
        )
        .into());
    }
    std::fs::create_dir_all(&args.out)
        .map_err(|error| format!("{}: {error}", args.out.display()))?;
    for frame in ProgressBar::new(frames).wrap_iter(0..frames) {
        studio.camera_mut().insert(tour.pose_at(frame as f64 / args.fps));
        settle(&mut studio, &ProgressBar::hidden(), &mut patience)?;
        save(studio.capture()?, &args.out.join(format!("{frame:06}.png")), format)?;
    }
    Ok(())
}

/// Refuses a name that cannot be written before any time is spent.
fn format_of(out: &Path) -> Result<ImageFormat> {
    let folder = out.parent().filter(|folder| !folder.as_os_str().is_empty());
    if let Some(folder) = folder.filter(|folder| !folder.is_dir()) {
        return Err(format!("{}: there is no folder {}", out.display(), folder.display()).into());
    }
    match ImageFormat::from_path(out) {
        Ok(format @ (ImageFormat::Png | ImageFormat::Jpeg)) => Ok(format),
        _ => Err(format!("{}: the picture's name must end in .png or .jpg", out.display()).into()),
    }
}

/// Waits for full detail. A server that has failed is given time to recover, and is then done
/// without; any other error ends the run.
fn settle(studio: &mut Offscreen, bar: &ProgressBar, patience: &mut Duration) -> Result {
    let mut statuses = studio.world_mut().query::<&TerrainStatus>();
    let (mut failure, mut most_loaded, mut gained_at) = (None::<SourceError>, 0, Instant::now());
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
        if status.loaded > most_loaded {
            (most_loaded, gained_at) = (status.loaded, Instant::now());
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
    std::fs::write(out, bytes.into_inner())
        .map_err(|error| format!("{}: {error}", out.display()).into())
}
