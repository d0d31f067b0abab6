//! Logs, their playback, and how they are drawn.

mod command;
mod figures;
mod formats;
mod logs;
mod measuring;
mod pictures;
mod playback;
mod reference;
mod review;
mod sentences;
mod tables;

use bevy_fathom::dive::{Channel, Fix, LogOptions, Track};

/// 2024-03-04T10:00:00Z.
const START_S: f64 = 1_709_546_400.0;

#[track_caller]
fn read(text: &str) -> Track {
    Track::parse("log", text, &LogOptions::default())
        .unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn as_csv(track: &Track) -> String {
    let mut bytes = Vec::new();
    track.write_csv(&mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

/// A synthetic vehicle that goes east along the equator at about 1 m/s.
fn eastward(seconds: impl Iterator<Item = u32>, depth_m: impl Fn(f64) -> f64) -> Track {
    let mut track = Track::new("synthetic");
    for time_s in seconds.map(f64::from) {
        track.push(
            Fix::new(START_S + time_s, 10.0 + time_s * 9e-6, 0.0)
                .with(Channel::DEPTH, depth_m(time_s)),
        );
    }
    track
}

/// Checks a track's longitude, latitude and depth, so many seconds after [`START_S`].
#[track_caller]
fn assert_at(track: &Track, after_s: f64, [lon, lat, depth_m]: [f64; 3], case: &str) {
    let span_s = track.span_s().unwrap().map(|time_s| time_s - START_S);
    let place = track.pose_at(START_S + after_s).unwrap().place;
    assert!(
        (span_s[0] - 1e-3..span_s[1] + 1e-3).contains(&after_s)
            && place.map.abs_diff_eq([lon, lat].into(), 1e-6)
            && (place.height_m + depth_m).abs() < 0.05,
        "{case}: {place:?} in {span_s:?}"
    );
}

fn is_noted(track: &Track, words: &str) -> bool {
    track.findings().iter().any(|finding| finding.what.contains(words))
}
