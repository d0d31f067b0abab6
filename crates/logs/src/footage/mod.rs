//! A dive's video and stills, on its clock.

mod decoder;
mod ffmpeg;
mod stamp;

use std::{
    fs::File,
    io::BufReader,
    path::{Path, PathBuf},
};

#[cfg(feature = "ecs")]
use bevy_ecs::component::Component;
pub use decoder::{Decoder, Frame};

use crate::{Finding, LogError};

/// One video file.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Clip {
    /// Any file that `ffmpeg` reads.
    pub path: PathBuf,
    /// The time of its first frame, in seconds since 1970.
    pub start_s: f64,
    /// How long it runs.
    pub duration_s: f64,
    /// Frames in a second.
    pub frame_rate: f64,
}

impl Clip {
    /// Asks the program `ffprobe` about a file, and blocks until it answers. With no `start_s` it starts at the
    /// time in its name, as in `dive8_20180622T132500Z.mp4`, or else at its `creation_time`. A time with no zone is UTC.
    pub fn open(path: impl AsRef<Path>, start_s: Option<f64>) -> Result<Self, LogError> {
        let path = path.as_ref();
        let open = || {
            path.metadata().map_err(LogError::new)?;
            let ffmpeg::Probe { duration_s, frame_rate, created_s } = ffmpeg::probe(path)?;
            let start_s = start_s.or(stamp::in_name(path)).or(created_s).ok_or_else(|| {
                LogError::new(
                    "neither its name nor its metadata says when it starts; \
                     put the time after its name, as in `dive.mp4@2018-06-22T13:25:00Z`",
                )
            })?;
            Ok(Self { path: path.into(), start_s, duration_s, frame_rate })
        };
        open().map_err(|error: LogError| error.of(&path.display().to_string()))
    }

    /// Whether the programs `ffmpeg` and `ffprobe` are there. No video or still can be shown without them.
    pub fn can_decode() -> bool {
        ffmpeg::is_installed()
    }
}

/// One photograph.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Still {
    /// A JPEG, PNG or TIFF file.
    pub path: PathBuf,
    /// When it was taken, in seconds since 1970.
    pub time_s: f64,
}

impl Still {
    /// The pictures in a folder, in order of time, and a finding on any that has none. The time is that in a
    /// picture's name, or else in its Exif data. A time with no zone is UTC.
    pub fn in_folder(folder: impl AsRef<Path>) -> Result<(Vec<Self>, Option<Finding>), LogError> {
        const ENDINGS: [&str; 5] = ["jpg", "jpeg", "png", "tif", "tiff"];

        let name = folder.as_ref().display().to_string();
        let entries = folder.as_ref().read_dir().map_err(|error| LogError::new(error).of(&name))?;
        let (mut stills, mut untimed) = (Vec::new(), Vec::new());
        for entry in entries.flatten() {
            let (path, own) = (entry.path(), entry.file_name().to_string_lossy().into_owned());
            let is_picture = (path.extension())
                .is_some_and(|ending| ENDINGS.iter().any(|it| ending.eq_ignore_ascii_case(it)));
            // A Mac leaves a hidden twin of each file on a foreign disk.
            if is_picture && !own.starts_with('.') {
                match stamp::in_name(&path).or_else(|| taken_s(&path)) {
                    Some(time_s) => stills.push(Self { path, time_s }),
                    None => untimed.push(own),
                }
            }
        }
        if stills.is_empty() {
            let cause = "it has no JPEG, PNG or TIFF with a time in its name or its Exif data";
            return Err(LogError::new(cause).of(&name));
        }
        stills.sort_by(|a, b| a.time_s.total_cmp(&b.time_s).then_with(|| a.path.cmp(&b.path)));
        untimed.sort();
        let finding = Finding::listing(&untimed, "pictures have no time, and are left out");
        Ok((stills, finding.map(|finding| Finding { log: name, ..finding })))
    }
}

fn taken_s(path: &Path) -> Option<f64> {
    use exif::{In, Reader, Tag, Value};

    let data =
        Reader::new().read_from_container(&mut BufReader::new(File::open(path).ok()?)).ok()?;
    let text = |tag| match &data.get_field(tag, In::PRIMARY)?.value {
        Value::Ascii(lines) => Some(String::from_utf8_lossy(lines.first()?).into_owned()),
        _ => None,
    };
    let time = text(Tag::DateTimeOriginal).or_else(|| text(Tag::DateTime))?;
    let fraction = text(Tag::SubSecTimeOriginal).unwrap_or_default();
    let zone = text(Tag::OffsetTimeOriginal).unwrap_or_default();
    stamp::in_text(&format!("{time}.{}0{zone}", fraction.trim()))
}

/// Put this on a `Vehicle` to show what its camera saw.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "ecs", derive(Component))]
#[non_exhaustive]
pub struct Footage {
    /// Where two overlap, the one that starts later is shown.
    pub clips: Vec<Clip>,
    /// In order of time. Each is shown until the next.
    pub stills: Vec<Still>,
    /// Added to every picture's time, for a camera whose clock was behind the log's.
    pub offset_s: f64,
    /// How far the camera looks down from the vehicle's level. The default is 30°.
    pub tilt_deg: f64,
    /// The width of its view. The default is 60°.
    pub field_deg: f64,
}

impl Default for Footage {
    fn default() -> Self {
        Self {
            clips: Vec::new(),
            stills: Vec::new(),
            offset_s: 0.0,
            tilt_deg: 30.0,
            field_deg: 60.0,
        }
    }
}

/// Which picture of which file.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shot {
    /// The file.
    pub path: PathBuf,
    /// Counted from 0, which a still always is.
    pub frame: u64,
    frame_rate: Option<f64>,
}

impl Footage {
    /// The clip that runs at a moment of the dive.
    pub fn clip_at(&self, time_s: f64) -> Option<&Clip> {
        let runs =
            |clip: &&Clip| (0.0..clip.duration_s).contains(&self.since_s(clip.start_s, time_s));
        self.clips.iter().filter(runs).max_by(|a, b| a.start_s.total_cmp(&b.start_s))
    }

    /// The frame of video that is showing then.
    pub fn video_at(&self, time_s: f64) -> Option<Shot> {
        let Clip { path, start_s, frame_rate, .. } = self.clip_at(time_s)?;
        let frame = (self.since_s(*start_s, time_s) * frame_rate) as u64;
        Some(Shot { path: path.clone(), frame, frame_rate: Some(*frame_rate) })
    }

    /// How many stills have been taken by then.
    pub fn stills_by(&self, time_s: f64) -> usize {
        self.stills.partition_point(|still| self.since_s(still.time_s, time_s) >= 0.0)
    }

    /// The last of them.
    pub fn still_at(&self, time_s: f64) -> Option<Shot> {
        let still = &self.stills[self.stills_by(time_s).checked_sub(1)?];
        Some(Shot { path: still.path.clone(), frame: 0, frame_rate: None })
    }

    /// With a little over, since times of day are rounded.
    fn since_s(&self, start_s: f64, time_s: f64) -> f64 {
        time_s - self.offset_s - start_s + 1e-4
    }
}
