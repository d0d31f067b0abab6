//! Pictures from a running `ffmpeg`.

use std::{
    io::{BufRead, BufReader, Read},
    process::{Child, ChildStdout, Stdio},
    sync::Arc,
};

use bevy_math::UVec2;

use super::{Shot, ffmpeg};
use crate::LogError;

/// To decode up to so much video is quicker than to start again further on.
const MAX_SKIP_S: f64 = 2.0;
/// Square pixels, and no side over 1,280.
const SCALE: &str = "scale=w='max(1,min(iw*sar,1280*min(1,dar)))':h='max(1,ow/dar)'";

/// A picture that has been decoded. No side is over 1,280 pixels.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Frame {
    /// Which it is.
    pub shot: Shot,
    /// In pixels.
    pub size: UVec2,
    /// Red, green and blue bytes, in rows from the top.
    pub rgb: Arc<[u8]>,
}

/// Decodes pictures through the program `ffmpeg`. It keeps its place, so the next frames of a clip come quickly.
#[derive(Debug, Default)]
pub struct Decoder(Option<Stream>);

#[derive(Debug)]
struct Stream {
    child: Child,
    pictures: BufReader<ChildStdout>,
    next: Shot,
}

impl Decoder {
    /// Blocks until it has the picture.
    pub fn decode(&mut self, shot: &Shot) -> Result<Frame, LogError> {
        let of_file = |error: LogError| error.of(&shot.path.display().to_string());
        let mut stream = match self.0.take().filter(|stream| stream.leads_to(shot)) {
            Some(stream) => stream,
            None => Stream::start(shot).map_err(of_file)?,
        };
        let mut rgb = Vec::new();
        let count = shot.frame - stream.next.frame + 1;
        let size = (0..count).try_fold(UVec2::ZERO, |_, _| stream.read(&mut rgb));
        let size = size.ok_or_else(|| of_file(LogError::new("ffmpeg finds no picture there")))?;
        self.0 = Some(stream);
        Ok(Frame { shot: shot.clone(), size, rgb: rgb.into() })
    }
}

impl Stream {
    fn start(shot: &Shot) -> Result<Self, LogError> {
        let mut command = ffmpeg::command("ffmpeg");
        // It starts with the first frame that is at or after the time, and the filter evens out a varying rate.
        let filters = shot.frame_rate.map_or(SCALE.to_owned(), |rate| {
            command.args(["-ss", &format!("{:.6}", (shot.frame as f64 - 0.25).max(0.0) / rate)]);
            format!("fps={rate}:start_time=0,{SCALE}")
        });
        command.arg("-i").arg(ffmpeg::input(&shot.path)).args(["-map", "0:V:0", "-vf", &filters]);
        command.args("-pix_fmt rgb24 -c:v ppm -f image2pipe -".split(' '));
        let mut child = command
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .map_err(ffmpeg::not_started)?;
        let pictures = child.stdout.take().ok_or_else(|| LogError::new("ffmpeg has no output"))?;
        Ok(Self { child, pictures: BufReader::new(pictures), next: shot.clone() })
    }

    fn leads_to(&self, shot: &Shot) -> bool {
        let ahead = shot.frame.checked_sub(self.next.frame).filter(|_| shot.path == self.next.path);
        ahead.zip(shot.frame_rate).is_some_and(|(frames, rate)| frames as f64 <= MAX_SKIP_S * rate)
    }

    /// Each picture is three lines of heading, of which the second is its size, and then its bytes.
    fn read(&mut self, rgb: &mut Vec<u8>) -> Option<UVec2> {
        let [_, size, _] = [(); 3].map(|()| self.pictures.by_ref().lines().next()?.ok());
        let size = size?;
        let (width, height) = size.split_once(' ')?;
        let size = UVec2::new(width.parse().ok()?, height.parse().ok()?);
        rgb.resize(3 * size.x as usize * size.y as usize, 0);
        self.pictures.read_exact(rgb).ok()?;
        self.next.frame += 1;
        Some(size)
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
