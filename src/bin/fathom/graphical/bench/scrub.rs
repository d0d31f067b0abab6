//! Scrubbing a day's log with its annotations and its video, beside a minute's.

use std::process::Command;

use bevy::{log::LogPlugin, prelude::*, winit::WinitPlugin};
use bevy_fathom::{
    dive::{
        Annotation, Annotations, Clip, DiveCamera, DiveClock, DiveView, Footage, LogOptions, Track,
        Vehicle,
    },
    inspector::InspectorPlugin,
    prelude::*,
    render::{Offscreen, Survey},
};
use serde_json::{Map, Value, json};

use super::{
    frame::{PICTURE, frame_s},
    log::{START_S, log},
    seconds,
};
use crate::Result;

const FRAMES: u32 = 200;
/// Seconds, and annotations.
const DIVES: [(u32, u32); 2] = [(24 * 3_600, 20_000), (60, 14)];

fn annotation(n: u32, time_s: f64) -> Annotation {
    let mut note = Annotation::new(time_s, format!("Species {}", n % 97));
    note.properties = (0..40).map(|column| (format!("column {column}"), n.to_string())).collect();
    note.properties.push(("phylum".into(), format!("Phylum {}", n % 11)));
    note
}

/// The one minute of film stands for each of the dive's.
fn viewer((duration_s, count): (u32, u32), minute: &Clip) -> Result<Offscreen> {
    let plugins = DefaultPlugins.build().disable::<WinitPlugin>().disable::<LogPlugin>();
    let mut studio =
        Offscreen::new(plugins.add_group(FathomPlugins).add(InspectorPlugin), PICTURE)?;
    let track = Track::parse("synthetic", &log(duration_s)?, &LogOptions::default())?;
    let apart_s = f64::from(duration_s) / f64::from(count);
    let notes: Annotations =
        (0..count).map(|n| annotation(n, START_S + f64::from(n) * apart_s)).collect();
    let mut footage = Footage::default();
    footage.clips = vec![minute.clone(); duration_s as usize / 60];
    footage.clips.iter_mut().zip(0..).for_each(|(clip, n)| clip.start_s += 60.0 * f64::from(n));
    let floor =
        Terrain::planet(Ellipsoid::WGS84).with_heights(Procedural::from_map(1e4, |_| -552.0));
    studio.world_mut().spawn((floor, Survey::default()));
    let vehicle = studio.world_mut().spawn((Vehicle::new(track), notes, footage)).id();
    studio.camera_mut().insert(DiveCamera::new(vehicle, DiveView::Orbit));
    Ok(studio)
}

pub fn run() -> Result<Value> {
    let folder = tempfile::tempdir()?;
    let film = folder.path().join("minute.mp4");
    let flags = "-v error -f lavfi -i testsrc2=s=1280x720:r=30:d=60 -preset ultrafast".split(' ');
    Command::new("ffmpeg")
        .args(flags)
        .arg(&film)
        .status()
        .map_err(|error| format!("ffmpeg: {error}"))?;
    let minute = Clip::open(film, Some(START_S))?;
    let mut studios = [viewer(DIVES[0], &minute)?, viewer(DIVES[1], &minute)?];
    let mut figures = Map::new();
    for (name, view) in [("orbit", DiveView::Orbit), ("chase", DiveView::Chase)] {
        for studio in &mut studios {
            studio
                .camera_mut()
                .get_mut::<DiveCamera>()
                .into_iter()
                .for_each(|mut camera| camera.set_view(view));
            studio.settle(|_| {});
        }
        let mut took_s = [Vec::new(), Vec::new()];
        for (frame, n) in (0..FRAMES).flat_map(|frame| [(frame, 0), (frame, 1)]) {
            let share = (f64::from(frame) + 0.37) / f64::from(FRAMES);
            studios[n].world_mut().resource_mut::<DiveClock>().time_s =
                START_S + share * f64::from(DIVES[n].0);
            took_s[n].push(seconds(|| {
                studios[n].step();
                Ok(())
            })?);
        }
        let median_ms = took_s.map(|mut all| {
            1e3 * *all.select_nth_unstable_by(FRAMES as usize / 2, f64::total_cmp).1
        });
        studios.iter_mut().for_each(|studio| studio.settle(|_| {}));
        let drawn_s = [frame_s(&mut studios[0])?, frame_s(&mut studios[1])?];
        let own = json!({ "undrawn_ms": median_ms, "undrawn_vs_short": median_ms[0] / median_ms[1], "drawn_s": drawn_s, "drawn_vs_short": drawn_s[0] / drawn_s[1] });
        figures.insert(name.into(), own);
    }
    Ok(figures.into())
}
