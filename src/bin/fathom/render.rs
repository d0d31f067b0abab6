//! `fathom render`

use std::{
    io::Cursor,
    path::{Path, PathBuf},
};

use bevy::{prelude::*, winit::WinitPlugin};
use bevy_fathom::{prelude::*, render::Offscreen};
use image::ImageFormat;
use indicatif::ProgressBar;

use crate::{
    Result, args,
    scene::{self, Scene},
};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scene: scene::Args,
    /// The picture's size in pixels
    #[arg(long, value_name = "WxH", default_value = "1280x720", value_parser = args::size)]
    size: UVec2,
    /// The picture to write: PNG, or JPEG if its name ends so
    #[arg(long, value_name = "F.png")]
    out: PathBuf,
}

pub fn run(args: Args) -> Result {
    let format = format_of(&args.out)?;
    let scene = Scene::open(args.scene)?;
    let ground_m = scene.ground_m()?;
    if scene.pose.place.height_m < ground_m {
        eprintln!("warning: the camera is inside the ground, which is at {ground_m:.1} m there");
    }
    let mut studio = Offscreen::new(scene::plugins().disable::<WinitPlugin>(), args.size)?;
    let camera = studio.camera_mut().id();
    scene.spawn(studio.world_mut(), camera);
    settle(&mut studio)?;
    save(studio.capture()?, &args.out, format)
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

fn settle(studio: &mut Offscreen) -> Result {
    let bar = ProgressBar::new(0);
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
