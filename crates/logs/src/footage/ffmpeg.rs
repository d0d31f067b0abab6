//! Runs the programs `ffmpeg` and `ffprobe`.

use std::{
    ffi::OsString,
    io::{self, ErrorKind},
    path::Path,
    process::{Command, Stdio},
};

use super::stamp;
use crate::LogError;

/// A file can be a playlist, which must not send the program to any server.
pub(super) fn command(program: &str) -> Command {
    let mut command = Command::new(program);
    command.args(["-v", "error", "-protocol_whitelist", "file"]).stdin(Stdio::null());
    command
}

/// With a protocol before it, no name is taken for a flag or for an address.
pub(super) fn input(path: &Path) -> OsString {
    let mut name = OsString::from("file:");
    name.push(path);
    name
}

pub(super) fn not_started(error: io::Error) -> LogError {
    match error.kind() {
        ErrorKind::NotFound => {
            LogError::new("it needs the program `ffmpeg`, which is not installed")
        }
        _ => LogError::new(format!("ffmpeg: {error}")),
    }
}

pub(super) fn is_installed() -> bool {
    ["ffmpeg", "ffprobe"].iter().all(|program| command(program).arg("-version").output().is_ok())
}

pub(super) struct Probe {
    pub duration_s: f64,
    pub frame_rate: f64,
    pub created_s: Option<f64>,
}

pub(super) fn probe(path: &Path) -> Result<Probe, LogError> {
    const ASKED: &str =
        "stream=avg_frame_rate,r_frame_rate,duration:format=duration:format_tags=creation_time";

    let output = command("ffprobe")
        .args(["-select_streams", "V:0", "-of", "default=nw=1", "-show_entries", ASKED])
        .arg(input(path))
        .output()
        .map_err(not_started)?;
    let text = String::from_utf8_lossy(&output.stdout);
    let values = |key: &'static str| text.lines().filter_map(move |line| line.strip_prefix(key));
    let ratio = |text: &str| {
        let (frames, seconds) = text.split_once('/')?;
        Some(frames.parse::<f64>().ok()? / seconds.parse::<f64>().ok()?)
    };
    let rates = values("avg_frame_rate=").chain(values("r_frame_rate="));
    let frame_rate = rates.filter_map(ratio).find(|rate| (1e-3..=1e3).contains(rate));
    let duration_s = values("duration=").find_map(|text| text.parse().ok());
    let Some((frame_rate, duration_s)) = frame_rate.zip(duration_s) else {
        let said = String::from_utf8_lossy(&output.stderr);
        let cause = said.lines().last().and_then(|line| line.rsplit(": ").next());
        return Err(LogError::new(format!(
            "ffprobe finds no video in it: {}",
            cause.unwrap_or("it has no frames, or no length")
        )));
    };
    // A recorder whose clock was never set writes the start of 1970.
    let created_s =
        values("TAG:creation_time=").find_map(stamp::in_text).filter(|&it| it > 86_400.0);
    Ok(Probe { duration_s, frame_rate, created_s })
}
