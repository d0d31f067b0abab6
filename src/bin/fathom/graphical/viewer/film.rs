//! Frames into an MP4 file, through the `ffmpeg` program.

use std::{
    io::{ErrorKind, Write},
    path::Path,
    process::{Child, Command, Stdio},
};

use bevy::math::UVec2;
use bevy_fathom_core::files::Draft;

use crate::Result;

pub struct Film<'a> {
    encoder: Child,
    draft: Draft<'a>,
    path: &'a Path,
}

impl<'a> Film<'a> {
    pub fn is_named(path: &Path) -> bool {
        path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("mp4")) && !path.is_dir()
    }

    pub fn start(path: &'a Path, size: UVec2, fps: f64) -> Result<Self> {
        let draft = Draft::unique(path).map_err(|error| format!("{}: {error}", path.display()))?;
        // With a protocol before it, no name is taken for a flag or for an address.
        let mut target = std::ffi::OsString::from("file:");
        target.push(draft.name());
        let input = format!(
            "-v error -y -f rawvideo -pix_fmt rgb24 -s {}x{} -r {fps} -i -",
            size.x, size.y
        );
        // Players need even sides, and must be told how the colours are coded.
        let output = "-vf pad=ceil(iw/2)*2:ceil(ih/2)*2,scale=out_color_matrix=bt709 -pix_fmt yuv420p \
                      -colorspace bt709 -color_primaries bt709 -color_trc bt709 -crf 18 -movflags +faststart -f mp4";
        let mut command = Command::new("ffmpeg");
        command
            .args(input.split(' '))
            .args(output.split_whitespace())
            .arg(target)
            .stdin(Stdio::piped());
        let encoder = command.spawn().map_err(|error| match error.kind() {
            ErrorKind::NotFound => format!(
                "{}: a film needs the program `ffmpeg`; install it, or give --out a folder for the frames",
                path.display()
            ),
            _ => format!("ffmpeg: {error}"),
        })?;
        Ok(Self { encoder, draft, path })
    }

    pub fn add(&mut self, rgb: &[u8]) -> Result {
        let written = self.encoder.stdin.as_mut().is_some_and(|pipe| pipe.write_all(rgb).is_ok());
        if written { Ok(()) } else { Err(self.failure()) }
    }

    pub fn finish(mut self) -> Result {
        match self.encoder.wait()?.success() {
            true => Ok(self
                .draft
                .finish()
                .map_err(|error| format!("{}: {error}", self.path.display()))?),
            false => Err(self.failure()),
        }
    }

    fn failure(&self) -> Box<dyn std::error::Error> {
        format!("{}: ffmpeg could not write it", self.path.display()).into()
    }
}

impl Drop for Film<'_> {
    /// The draft can be removed only once nothing will write it again.
    fn drop(&mut self) {
        _ = self.encoder.wait();
    }
}
