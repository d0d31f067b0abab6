//! `fathom bench`

mod noise;
mod resample;

use std::time::Instant;

use serde_json::json;

use crate::{Result, report};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Time the generator and the resampler beside their peers, on one core
    Speed {
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
}

pub fn run(command: Command) -> Result {
    let Command::Speed { json } = command;
    let noise = noise::race()?;
    let resample = resample::race()?;
    let figures = json!({
        "noise_vs_noise_crate": noise.ratio(),
        "noise_octave_samples_per_s": noise.ours_per_s,
        "noise_crate_octave_samples_per_s": noise.peer_per_s,
        "resample_vs_gdalwarp": resample.ratio(),
        "resample_samples_per_s": resample.ours_per_s,
        "gdalwarp_samples_per_s": resample.peer_per_s,
    });
    report(&figures, json)
}

/// Two rates of doing the same work. The peer may be missing.
struct Race {
    ours_per_s: f64,
    peer_per_s: Option<f64>,
}

impl Race {
    fn ratio(&self) -> Option<f64> {
        Some(self.ours_per_s / self.peer_per_s?)
    }
}

/// The shortest of a few runs, which is the one that other programs disturbed least.
fn best_seconds(mut work: impl FnMut() -> Result) -> Result<f64> {
    (0..5).try_fold(f64::INFINITY, |best, _| {
        let start = Instant::now();
        work()?;
        Ok(start.elapsed().as_secs_f64().min(best))
    })
}
