//! Video, stills and annotations, and the panels that they are reviewed in.

use std::net::UdpSocket;

use bevy::prelude::*;
use bevy_egui::egui::{Key, Modifiers, vec2};
use bevy_fathom::{
    dive::{
        Annotation, Annotations, Clip, Decoder, DiveCamera, DiveClock, DiveView, Fix, Footage,
        FootageFrames, Frame, LogOptions, NmeaFeed, Notebook, Still, Track, TrackLegend, Vehicle,
    },
    features::{FeatureLayer, FeatureSet, MapLabel, Properties},
    inspector::{InspectorPlugin, Planner},
    prelude::*,
};

use super::{START_S, eastward};
use crate::{
    panels::{MIDDLE, Panels},
    plugin::run_until,
    support::{EARTH, Scratch, reference_data, sequence},
};

const NTSC: f64 = 30_000.0 / 1_001.0;

/// A synthetic film of 20 s. Each frame has its number burnt in, as 16 bars.
fn film(scratch: &Scratch, name: &str, options: &str) -> std::path::PathBuf {
    let bars = "color=s=160x90:r=30000/1001:d=20,format=gray,geq=lum='255*mod(floor(N/pow(2,floor(X/10))),2)'";
    scratch.run(&format!(
        "ffmpeg -v error -f lavfi -i {bars} -pix_fmt yuv420p -preset veryfast {options} @{name}"
    ));
    scratch.path(name)
}

fn burnt_in(frame: &Frame) -> u64 {
    (0..16).map(|bar| u64::from(frame.rgb[3 * (45 * 160 + 10 * bar + 5)] > 128) << bar).sum()
}

#[test]
fn a_film_shows_the_very_frame_of_each_moment_whatever_gives_its_start() {
    let (scratch, mut random, mut footage) = (Scratch::new(), sequence(1), Footage::default());
    footage.clips = vec![
        Clip::open(
            film(
                &scratch,
                "EX_20240304T100000Z.mp4",
                "-metadata creation_time=2001-01-01T00:00:00Z",
            ),
            None,
        )
        .unwrap(),
        Clip::open(film(&scratch, "-a.mov", "-metadata creation_time=2024-03-04T10:00:30Z"), None)
            .unwrap(),
        Clip::open(film(&scratch, "b.mkv", ""), Some(START_S + 60.0)).unwrap(),
    ];
    footage.offset_s = 2.5;
    let mut decoder = Decoder::default();
    for start_s in [0.0, 30.0, 60.0] {
        let jumps = [0.0, 19.99, 20.0 * random(), 15.0 * random()];
        for into_s in jumps.into_iter().chain((1..8).map(|n| jumps[3] + 0.11 * f64::from(n))) {
            let shot = footage.video_at(START_S + 2.5 + start_s + into_s).unwrap();
            assert_eq!(
                burnt_in(&decoder.decode(&shot).unwrap()),
                (into_s * NTSC) as u64,
                "{start_s} {into_s}"
            );
        }
    }
    assert_eq!(footage.video_at(START_S + 25.0), None);
    let refusal = |name: &str| Clip::open(scratch.path(name), None).unwrap_err().to_string();
    scratch.write("text.mp4", "not a film");
    assert!(
        refusal("b.mkv").contains("when it starts") && refusal("text.mp4").contains("no video")
    );
}

#[test]
fn a_still_has_the_time_in_its_name_or_its_exif_data() {
    let scratch = Scratch::new();
    let save = "import~sys;from~PIL~import~Image;e=Image.Exif();e[306]='2024:03:04~10:00:07';i=Image.new('RGB',(2000,3000),'red');\
                i.save(sys.argv[1]+'a.JPG',exif=e);i.save(sys.argv[1]+'20240304_100003.tif');i.save(sys.argv[1]+'logo.png')";
    scratch.run(&format!("python3 -c {save} @"));
    let mut footage = Footage::default();
    let finding;
    (footage.stills, finding) = Still::in_folder(scratch.path("")).unwrap();
    assert_eq!(footage.stills.iter().map(|it| it.time_s - START_S).collect::<Vec<_>>(), [3.0, 7.0]);
    assert!(
        finding.unwrap().what.contains("logo.png") && footage.still_at(START_S + 2.9).is_none()
    );
    let frame = Decoder::default().decode(&footage.still_at(START_S + 60.0).unwrap()).unwrap();
    assert!(
        frame.size.y.abs_diff(1_280) < 2 && frame.size.x == 853 && frame.rgb[0] > 250,
        "{:?}",
        frame.size
    );
}

#[test]
fn a_seatube_export_is_labelled_by_its_taxa() {
    let Some(data) = reference_data() else { return };
    let (path, mut options) =
        (data.join("../cases/EX1806_dive08_seatube.csv"), LogOptions::default());
    assert_eq!(Annotations::load(&path, &options).unwrap().all[1].text, "Antipatharia");
    options.label_column = Some("phylum".into());
    assert_eq!(Annotations::load(&path, &options).unwrap().all[1].text, "Cnidaria");
}

/// A level floor 200 m down, with a camera on the vehicle that `spawn` gives.
fn viewer(spawn: impl FnOnce(&mut World) -> Entity) -> (Panels, Entity) {
    let mut vehicle = Entity::PLACEHOLDER;
    let panels = Panels::new(InspectorPlugin, |world| {
        world.spawn(Terrain::new(EARTH).with_heights(Procedural::from_map(50.0, |_| -200.0)));
        vehicle = spawn(world);
        world.spawn((
            DiveCamera::new(vehicle, DiveView::Top),
            TerrainViewer::default().with_detail(0.2),
        ));
    });
    (panels, vehicle)
}

fn now_s(panels: &Panels) -> f64 {
    panels.0.world().resource::<DiveClock>().time_s - START_S
}

#[test]
fn annotations_cluster_are_searched_and_jumped_to_and_ones_own_are_kept() {
    let scratch = Scratch::new();
    let note = |n: u32| {
        let mut note = Annotation::new(
            START_S + f64::from(n) / 10.0,
            if n == 12_340 { "Octopus" } else { "Sponge" },
        );
        note.properties
            .push(("Phylum".into(), if n == 12_340 { "Mollusca" } else { "Porifera" }.into()));
        note
    };
    let notes: Annotations = (0..20_000).map(note).collect();
    let book = Notebook::new(scratch.path("mine.csv"));
    let (mut panels, _) = viewer(|world| {
        world.spawn((Vehicle::new(eastward(0..2_000, |_| 197.0)), notes, book)).id()
    });
    let world = panels.0.world_mut();
    let counts: Vec<usize> =
        world.query::<&Properties>().iter(world).map(|mark| mark[0].1.parse().unwrap()).collect();
    assert!(
        (8..=40).contains(&counts.len()) && counts.iter().sum::<usize>() == 20_000,
        "{counts:?}"
    );

    panels.open("Annotations");
    panels.click("Porifera 19999");
    assert!(panels.shows("1 of 20000"), "{:?}", panels.texts());
    panels.click("Porifera 19999");
    panels.click("Search");
    panels.write("MOLL oct");
    panels.settle();
    let world = panels.0.world_mut();
    assert_eq!(world.query::<&MapLabel>().single(world).unwrap().text, "Octopus");
    panels.click("10:20:34");
    assert_eq!(now_s(&panels), 1_234.0);

    let saved = || Notebook::open(scratch.path("mine.csv")).unwrap().notes;
    panels.click("Add a note");
    panels.write("=moll, oct");
    panels.0.world_mut().resource_mut::<DiveClock>().time_s += 100.0;
    panels.press(Modifiers::NONE, Key::Enter);
    assert!(
        saved()[0].time_s == START_S + 1_234.0 && saved()[0].property("depth_m") == Some("197.00"),
        "{:?}",
        saved()
    );
    panels.click("=moll, oct");
    panels.click("Remove");
    assert_eq!(saved(), []);
    panels.click("Undo");
    // Its row, and then the line that it is changed in.
    panels.click("=moll, oct");
    panels.click("=moll, oct");
    panels.write("!");
    panels.click("Save");
    assert!(saved().len() == 1 && saved()[0].text.contains('!'), "{:?}", saved());
    panels.click("Undo");
    panels.click("Add a note");
    panels.write("half writ");
    panels.0.world_mut().write_message(AppExit::Success);
    panels.0.update();
    assert_eq!(
        saved().iter().map(|note| &note.text).collect::<Vec<_>>(),
        ["=moll, oct", "half writ"]
    );
}

#[test]
fn the_video_follows_the_clock_and_the_clock_the_video() {
    let (scratch, mut footage) = (Scratch::new(), Footage::default());
    footage.clips.push(Clip::open(film(&scratch, "20240304T100030.mp4", ""), None).unwrap());
    let (mut panels, vehicle) =
        viewer(|world| world.spawn((Vehicle::new(eastward(0..200, |_| 197.0)), footage)).id());
    let shown = |panels: &mut Panels| {
        panels.0.update();
        run_until(&mut panels.0, |world| {
            world.get::<FootageFrames>(vehicle).unwrap().are_current()
        });
        panels
            .0
            .world()
            .get::<FootageFrames>(vehicle)
            .unwrap()
            .video()
            .map(|it| burnt_in(it.as_ref().unwrap()))
    };
    assert!(shown(&mut panels).is_none() && panels.shows("No video at this time"));
    panels.click("⏭");
    assert_eq!((now_s(&panels), shown(&mut panels)), (30.0, Some(0)));
    panels.settle();
    panels.click("›");
    assert_eq!(shown(&mut panels), Some(1));
    panels.0.world_mut().resource_mut::<DiveClock>().time_s = START_S + 40.0;
    assert_eq!(shown(&mut panels), Some(299));
}

#[test]
fn dives_days_apart_share_a_range_and_play_one_after_the_other() {
    let mut later = Entity::PLACEHOLDER;
    let (mut panels, first) = viewer(|world| {
        let first = world.spawn(Vehicle::new(eastward(0..=100, |time_s| 50.0 + time_s / 2.0))).id();
        let mut track: Track = eastward(0..=100, |time_s| 90.0 + time_s);
        track.shift(3.0 * 86_400.0);
        later = world.spawn(Vehicle::new(track)).id();
        first
    });
    for vehicle in [first, later] {
        assert_eq!(
            panels.0.world().get::<TrackLegend>(vehicle).unwrap().range,
            Some([190.0, 50.0])
        );
    }
    assert!(panels.shows("tracks") && panels.shows("2024-03-07"), "{:?}", panels.texts());
    let mut clock = panels.0.world_mut().resource_mut::<DiveClock>();
    (clock.time_s, clock.playing) = (START_S + 99.99, true);
    run_until(&mut panels.0, |world| world.resource::<DiveClock>().time_s > START_S + 100.0);
    panels.0.update();
    assert!((0.0..10.0).contains(&(now_s(&panels) - 3.0 * 86_400.0)));
    let world = panels.0.world_mut();
    assert_eq!(world.query::<&DiveCamera>().single(world).unwrap().vehicle, later);
}

#[test]
fn waypoints_are_placed_dragged_measured_and_steered_for() {
    let scratch = Scratch::new();
    let (mut panels, _) =
        viewer(|world| world.spawn(Vehicle::new(eastward(0..2_000, |_| 197.0))).id());
    panels.0.world_mut().resource_mut::<Planner>().path = scratch.path("plan.gpx");
    panels.open("Measure");
    panels.click("Place points");
    let ends = [MIDDLE + vec2(150.0, 100.0), MIDDLE + vec2(250.0, 0.0)];
    ends.iter().for_each(|&end| panels.drag(&[end]));
    panels.drag(&[ends[1], MIDDLE + vec2(250.0, 50.0), MIDDLE + vec2(250.0, 100.0)]);
    crate::support::wait_until("the leg is measured", || {
        panels.0.update();
        panels.texts().contains(&"090°") && panels.shows("Depth 200.0 m")
    });
    assert!(
        panels.shows("To WP") && panels.shows("3.0 m(layer 1, 50 m cells)"),
        "{:?}",
        panels.texts()
    );
    panels.click("Save");
    assert_eq!(scratch.run("ogrinfo -ro -q @plan.gpx waypoints").matches("POINT (").count(), 2);
}

#[test]
fn the_window_sums_up_a_track_compares_surveys_and_saves_each_with_a_map() {
    let scratch = Scratch::new();
    let grid = |height_m: &str| {
        format!(
            "ncols 40\nnrows 40\nxllcorner 9.98\nyllcorner -0.02\ncellsize 0.001\n{}",
            format!("{height_m} ").repeat(1_600)
        )
    };
    let surveys = [("old.asc", "-200"), ("new.asc", "-202")]
        .map(|(name, height_m)| scratch.write_grid(name, grid(height_m)));
    let (mut panels, vehicle) = viewer(|world| {
        let mut track = Track::new("dive");
        (0..600).map(f64::from).for_each(|n| {
            track.push(
                Fix::new(START_S + n, 10.0 + 1e-6 * n, 2e-5 * (n % 2.0)).with("depth_m", 190.0),
            )
        });
        world.spawn(Vehicle::new(track)).id()
    });
    let world = panels.0.world_mut();
    let terrain = world.query_filtered::<Entity, With<Terrain>>().single(world).unwrap();
    world.entity_mut(terrain).insert((
        surveys
            .iter()
            .fold(Terrain::new(EARTH), |terrain, path| terrain.with_heights(path.clone())),
        Name::new("surveys"),
    ));
    let stations = r#"{"type":"Feature","properties":{"name":"Vent"},"geometry":{"type":"Point","coordinates":[10.0005,0.0002]}}"#;
    let stations = world.add_asset(FeatureSet::parse(stations).unwrap());
    world.spawn(FeatureLayer::new(stations));
    panels.settle();
    panels.open("Measure");
    let wait_for = |panels: &mut Panels, words: &str| {
        crate::support::wait_until(words, || {
            panels.0.update();
            panels.shows(words)
        });
        panels.wait_for_folding();
    };
    let save = |panels: &mut Panels, button: &str, usual: &str| {
        panels.click(usual);
        panels.press(Modifiers::COMMAND, Key::A);
        panels.write(&scratch.path(usual).display().to_string());
        panels.click(button);
        wait_for(panels, &format!("Saved {}", scratch.path(usual).display()));
    };

    panels.click("Track");
    wait_for(&mut panels, "190.0 to 190.0 m");
    let north = |panels: &Panels| {
        panels.0.world().get::<Vehicle>(vehicle).unwrap().track.map_at(START_S + 300.0).unwrap().y
    };
    panels.click("30 s");
    assert!((north(&panels) - 1e-5).abs() < 1e-6);
    panels.click("nothing");
    assert_eq!(north(&panels), 0.0);
    save(&mut panels, "Save track", "track.geojson");
    assert!(scratch.run("ogrinfo -ro -al -q @track.geojson").contains("LINESTRING"));

    panels.click("Compare");
    // 2 m over 4,452.8 by 4,423.0 m.
    wait_for(&mut panels, "Gained 0 m³, lost 39,38");
    save(&mut panels, "Save difference", "change.tif");
    assert_eq!(
        scratch.run("gdallocationinfo -valonly -wgs84 @change.tif 10.001 0.001").trim(),
        "-2"
    );

    panels.click("Chart");
    wait_for(&mut panels, "Graticule");
    panels.click("Colours and contours");
    wait_for(&mut panels, "Save map");
    panels.click("The map's title");
    panels.write("Ridge");
    save(&mut panels, "Save map", "map.pdf");
    assert!(
        ["Seabed depth", "dive", "Ridge", "Vent"]
            .iter()
            .all(|words| scratch.run("pdftotext @map.pdf -").contains(words))
    );
}

#[test]
fn a_live_feed_shows_its_age_and_its_lag_and_keeps_a_log() {
    let scratch = Scratch::new();
    let feed = NmeaFeed::bind("127.0.0.1:0").unwrap().with_log(scratch.path("live.nmea")).unwrap();
    let address = feed.address().unwrap();
    let (mut panels, vehicle) = viewer(|world| world.spawn(feed).id());
    for second in ["00", "01"] {
        let sentence =
            format!("$GPRMC,1000{second},A,0000.000,N,01000.0{second},E,1.0,90.0,040324,,\r\n");
        UdpSocket::bind("127.0.0.1:0").unwrap().send_to(sentence.as_bytes(), address).unwrap();
    }
    run_until(&mut panels.0, |world| world.get::<Vehicle>(vehicle).unwrap().track.fix_count() == 2);
    panels.settle();
    assert!(panels.shows("Last fix") && panels.shows("Feed lags by"), "{:?}", panels.texts());
    let logged = Track::load(scratch.path("live.nmea"), &LogOptions::default()).unwrap();
    assert_eq!(logged.span_s(), Some([START_S, START_S + 1.0]));
}
