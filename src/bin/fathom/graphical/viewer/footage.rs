//! The flags for a dive's video and stills.

use std::path::{Path, PathBuf};

use bevy_fathom::dive::{Clip, Footage, Still, format_time};

use crate::{Result, graphical::args, logs};

#[derive(clap::Args, Clone, Default)]
#[group(skip)]
pub struct Args {
    /// A video to show on the dive's clock; may be repeated. It starts at the time after @, or else at that in its name or its metadata
    #[arg(long, value_name = "FILE[@RFC3339]", value_parser = args::video)]
    video: Vec<(PathBuf, Option<f64>)>,
    /// A folder of photographs, each with its time in its name or its Exif data
    #[arg(long, value_name = "DIR")]
    stills: Option<PathBuf>,
    /// Seconds to add to the time of every video and still [default: 0]
    #[arg(long, value_name = "S", allow_hyphen_values = true, value_parser = |text: &str| crate::args::number(text, "offset", -1e10..=1e10))]
    video_offset: Option<f64>,
    /// How far down their camera looks and how wide its view is, in degrees, for its footprint [default: 30,60]
    #[arg(long, value_name = "TILT,FIELD", value_parser = lens)]
    video_lens: Option<[f64; 2]>,
}

fn lens(text: &str) -> std::result::Result<[f64; 2], String> {
    match crate::args::pair(text)? {
        lens @ [0.0..=90.0, 5.0..=150.0] => Ok(lens),
        _ => Err("expected a tilt from 0 to 90 and a field from 5 to 150, such as 30,60".into()),
    }
}

impl Args {
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.video.iter().map(|(path, _)| path)
    }

    /// `span_s` is the dive's.
    pub fn open(&self, span_s: Option<[f64; 2]>) -> Result<Option<Footage>> {
        if self.video.is_empty() && self.stills.is_none() {
            return Ok(None);
        }
        let [start_s, end_s] = span_s.ok_or("--video and --stills need a log to go with")?;
        if !Clip::can_decode() {
            eprintln!(
                "warning: video and stills are not shown, since they need the program `ffmpeg`; install it"
            );
            return Ok(None);
        }
        let mut footage = Footage::default();
        footage.offset_s = self.video_offset.unwrap_or(0.0);
        [footage.tilt_deg, footage.field_deg] =
            self.video_lens.unwrap_or([footage.tilt_deg, footage.field_deg]);
        let check = |path: &Path, times_s: [f64; 2]| {
            let [from_s, to_s] = times_s.map(|time_s| time_s + self.video_offset.unwrap_or(0.0));
            if to_s < start_s || end_s < from_s {
                let [from, start, end] = [from_s, start_s, end_s].map(format_time);
                eprintln!(
                    "warning: {}: it starts at {from}, and the dive is from {start} to {end}; move it with --video-offset",
                    path.display()
                );
            }
        };
        for (path, start_s) in &self.video {
            let clip = Clip::open(path, *start_s)?;
            check(path, [clip.start_s, clip.start_s + clip.duration_s]);
            footage.clips.push(clip);
        }
        if let Some(folder) = &self.stills {
            let (stills, finding) = Still::in_folder(folder)?;
            logs::print_findings(finding.as_slice());
            check(folder, [0, stills.len() - 1].map(|n| stills[n].time_s));
            footage.stills = stills;
        }
        Ok(Some(footage))
    }
}
