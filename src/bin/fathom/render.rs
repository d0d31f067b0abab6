//! `fathom render`

use std::{
    io::Cursor,
    path::{Path, PathBuf},
};

use bevy::{prelude::*, winit::WinitPlugin};
use bevy_fathom::{prelude::*, render::Offscreen, stream::predict::Nothing, terrain::Prediction};
use image::ImageFormat;
use indicatif::ProgressBar;

use crate::{
    Result, args,
    scene::{self, Scene},
};

const MOST_FRAMES: u64 = 1_000_000;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scene: scene::Args,
    /// The picture's size in pixels
    #[arg(long, value_name = "WxH", default_value = "1280x720", value_parser = args::size)]
    size: UVec2,
    /// The picture to write: PNG, or JPEG if its name ends so. With --tour, a folder for the frames
    #[arg(long, value_name = "F.png")]
    out: PathBuf,
    /// Frames for each second of the tour
    #[arg(long, value_name = "N", default_value_t = 10.0, requires = "tour", value_parser = args::frame_rate)]
    fps: f64,
}

pub fn run(args: Args) -> Result {
    let format = if args.scene.tour.is_some() { ImageFormat::Png } else { format_of(&args.out)? };
    let mut scene = Scene::open(args.scene)?;
    let ground_m = scene.ground_m()?;
    if scene.pose.place.height_m < ground_m {
        eprintln!("warning: the camera is inside the ground, which is at {ground_m:.1} m there");
    }
    let mut studio = Offscreen::new(scene::plugins().disable::<WinitPlugin>(), args.size)?;
    let camera = studio.camera_mut().id();
    let tour = scene.tour.take();
    let terrain = scene.spawn(studio.world_mut(), camera);
    // Every picture waits for its tiles, so guesses would only take time.
    studio.world_mut().entity_mut(terrain).insert(Prediction::new(Nothing));
    let Some(tour) = tour else {
        settle(&mut studio, &ProgressBar::new(0))?;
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
        settle(&mut studio, &ProgressBar::hidden())?;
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

fn settle(studio: &mut Offscreen, bar: &ProgressBar) -> Result {
    let mut statuses = studio.world_mut().query::<&TerrainStatus>();
    let mut first_error = None;
    studio.settle(|world| {
        for status in statuses.iter(world) {
            bar.set_length((status.loaded + status.pending) as u64);
            bar.set_position(status.loaded as u64);
        }
        let error = world.resource_mut::<Messages<TerrainError>>().drain().next();
        first_error = first_error.take().or(error);
    });
    bar.finish_and_clear();
    first_error.map_or(Ok(()), |failure| Err(failure.error.into()))
}

fn save(picture: Image, out: &Path, format: ImageFormat) -> Result {
    let mut bytes = Cursor::new(Vec::new());
    picture.try_into_dynamic()?.into_rgb8().write_to(&mut bytes, format)?;
    std::fs::write(out, bytes.into_inner())
        .map_err(|error| format!("{}: {error}", out.display()).into())
}
