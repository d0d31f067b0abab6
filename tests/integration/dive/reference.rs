//! Real logs, against their publishers' figures and against GDAL.

use bevy::prelude::*;
use bevy_fathom::{
    dive::{Channel, DiveClock, LogOptions, Seabed, Track, Vehicle},
    prelude::*,
};

use crate::{
    plugin::{app, run_until},
    support::{EARTH, Scratch, files_in, reference_data, tool},
};

fn load(path: std::path::PathBuf) -> Track {
    assert!(Track::can_load(&path, &LogOptions::default()), "{}", path.display());
    Track::load(path, &LogOptions::default()).unwrap()
}

#[test]
fn every_log_loads_with_no_options_and_loses_no_row_silently() {
    let Some(data) = reference_data() else { return };
    let paths = files_in(&data.join("tracks"));
    assert!(paths.len() >= 14);
    for path in paths {
        let (track, text) = (load(path.clone()), std::fs::read_to_string(&path).unwrap());
        assert_eq!(track.fix_count() == 0, track.name().contains("_DEPTH"), "{}", track.name());
        if path.extension().is_some_and(|ending| ending == "csv") && track.fix_count() > 0 {
            let reported: usize = track.findings().iter().map(|finding| finding.lines.len()).sum();
            let missing = text.lines().count() - 1 - track.fix_count();
            assert!(
                missing <= reported && missing * 50 < track.fix_count(),
                "{}: {missing}",
                track.name()
            );
        }
    }
}

#[test]
fn native_logs_merge_into_what_their_publisher_s_merged_log_has() {
    let Some(data) = reference_data() else { return };
    for [merged, fixes, depths] in [
        ["1648_merged", "1648_USBL_WINFROG", "1648_DEPTH_KEARFOTT_COMPAS"],
        ["1913_merged", "1913_MINIROV_USBL_LATLONG", "1913_COMPAS_DEPTH"],
    ] {
        let [merged, fixes, depths] = [merged, fixes, depths]
            .map(|name| load(data.join(format!("tracks/mbari/oi_survey_{name}.csv"))));
        let ours = Track::merge([fixes, depths]);
        assert_eq!(ours.fix_count(), merged.fix_count());
        for (time_s, _) in merged.positions() {
            let [a, b] = [&ours, &merged].map(|track| track.pose_at(time_s).unwrap().place);
            assert!(
                a.map.abs_diff_eq(b.map, 2e-7) && (a.height_m - b.height_m).abs() < 0.02,
                "{a:?} {b:?}"
            );
        }
    }
}

#[test]
fn gpx_points_are_those_that_gdal_reads() {
    let Some(path) = reference_data().map(|data| data.join("tracks/gps/korita-zbevnica.gpx"))
    else {
        return;
    };
    let args = [
        "-f",
        "CSV",
        "/vsistdout/",
        path.to_str().unwrap(),
        "track_points",
        "-lco",
        "GEOMETRY=AS_XY",
        "-select",
        "ele",
        "-where",
        "time IS NOT NULL",
    ];
    let theirs = tool("ogr2ogr", args, "");
    let mut options = LogOptions::default();
    options.keep_spikes = true;
    let track = Track::load(&path, &options).unwrap();
    let heights = track.channel(Channel::DEPTH).unwrap().readings().map(|(_, depth_m)| -depth_m);
    assert_eq!(track.fix_count(), theirs.lines().count() - 1);
    for (((_, map), height_m), line) in track.positions().zip(heights).zip(theirs.lines().skip(1)) {
        let cells = line.split(',').map(|cell| cell.trim_matches('"').parse::<f64>().unwrap());
        assert!(cells.zip([map.x, map.y, height_m]).all(|(a, b)| (a - b).abs() < 1e-6), "{line}");
    }
}

#[test]
fn survey_1648_plays_about_8_m_above_the_grid_with_and_without_the_geoid() {
    let (Some(data), scratch) = (reference_data(), Scratch::new()) else { return };
    let (grid, geoid) =
        (data.join("monterey/monterey_canyon_mbari_50m.tif"), data.join("planet/egm96_15.gtx"));
    // PROJ moves a copy of the grid to the ellipsoid, 34 m away.
    let shift = format!(
        "-s_srs +proj=longlat~+datum=WGS84~+geoidgrids={} -t_srs EPSG:4979 -ot Float32",
        geoid.display()
    );
    scratch.run(&format!("gdalwarp {shift} {} @ellipsoidal.tif", grid.display()));
    let logs = ["USBL_WINFROG", "DEPTH_KEARFOTT_COMPAS"]
        .map(|name| load(data.join(format!("tracks/mbari/oi_survey_1648_{name}.csv"))));
    let track = Track::merge(logs);

    let mean_clearance_m = |input: Input| {
        let mut app = app();
        app.world_mut().spawn(Terrain::new(EARTH).with_heights(input));
        let vehicle = app.world_mut().spawn(Vehicle::new(track.clone())).id();
        run_until(&mut app, |world| world.get::<Seabed>(vehicle).unwrap().spacing_m().is_some());
        let clearances_m = track.positions().map(|(time_s, _)| {
            app.world_mut().resource_mut::<DiveClock>().time_s = time_s;
            app.update();
            let vehicle = app.world().entity(vehicle);
            vehicle.get::<GeoPose>().unwrap().place.height_m
                - vehicle.get::<Seabed>().unwrap().height_at(time_s).unwrap()
        });
        clearances_m.sum::<f64>() / track.fix_count() as f64
    };
    let ellipsoidal = scratch.input("ellipsoidal.tif");
    let [plain_m, shifted_m, wrong_m] =
        [Input::new(grid), ellipsoidal.clone().with_geoid(geoid), ellipsoidal]
            .map(mean_clearance_m);
    assert!(
        (6.5..9.5).contains(&plain_m) && (shifted_m - plain_m).abs() < 0.3 && wrong_m > 40.0,
        "{plain_m} {shifted_m} {wrong_m}"
    );
}
