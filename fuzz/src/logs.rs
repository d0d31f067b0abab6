//! Vehicle logs and annotations.

use std::io;

use bevy_fathom::dive::{Annotations, DateOrder, LogOptions, Track};

use crate::folder;

pub fn log(bytes: &[u8]) {
    let mut options = LogOptions::default();
    // The length picks the options, so that an input is still a plain log.
    if bytes.len() % 2 == 1 {
        (options.day_start_s, options.date_order) = (Some(1.7e9), Some(DateOrder::MonthFirst));
    }
    if bytes.len() % 8 < 2 {
        let path = folder::single(bytes, "input.csv");
        _ = (Track::can_load(&path, &options), Annotations::load(&path, &options));
    }
    if let Ok(track) = Track::parse("log", &String::from_utf8_lossy(bytes), &options) {
        query(&track);
        query(&Track::merge([track.at_sea_level(), track]));
    }
}

/// For the formats that are not text.
pub fn file(bytes: &[u8]) {
    let (path, options) = (folder::single(bytes, "input"), LogOptions::default());
    Track::can_load(&path, &options);
    if let Ok(track) = Track::load(path, &options) {
        query(&track.with_water_level_m(100.0));
    }
}

fn query(track: &Track) {
    let [start_s, end_s] = track.span_s().expect("a track that is read has times");
    assert!(start_s <= end_s, "{start_s} to {end_s}");
    for share in [-1.0, 0.0, 0.01, 0.3, 0.5, 0.99, 1.0, 2.0] {
        let time_s = start_s + (end_s - start_s) * share;
        if let Some(pose) = track.pose_at(time_s) {
            let angles = pose.heading_deg + pose.pitch_deg + pose.roll_deg;
            assert!(pose.place.is_finite() && angles.is_finite(), "{pose:?}");
        }
        track.is_gap_at(time_s);
    }
    track.channels().iter().for_each(|channel| _ = channel.usual_range());
    track.findings().iter().for_each(|finding| _ = finding.to_string());
    _ = (track.bounds(), track.gaps_s().count());
    track.write_csv(io::sink()).unwrap();
}
