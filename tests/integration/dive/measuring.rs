//! Profiles, plans, stations and differences, against GDAL and PROJ.

use serde_json::Value;

use super::{as_csv, eastward};
use crate::support::{Scratch, fathom, fathom_prints, hills_asc, reference_data, tool};

const ROUTE: &str = "name,lon,lat\nA & <B>,-122.10,36.70\n=1+1,-122.02,36.76\nC,-121.95,36.78\n";

fn rows(table: &str) -> Vec<Vec<f64>> {
    let numbers =
        |line: &str| line.split(',').map(|cell| cell.parse().unwrap_or(f64::NAN)).collect();
    table.lines().skip(1).map(numbers).collect()
}

fn json(scratch: &Scratch, args: &str) -> Value {
    serde_json::from_str(&fathom_prints(&scratch.path(""), args)).unwrap()
}

#[test]
fn a_profile_has_the_distances_of_proj_and_the_heights_and_slopes_of_gdal() {
    let Some(data) = reference_data() else { return };
    let (scratch, grid) = (Scratch::new(), data.join("monterey/monterey_canyon_mbari_50m.tif"));
    let grid = grid.to_str().unwrap();
    scratch.write("route.csv", ROUTE);
    let profile = rows(&fathom_prints(
        &scratch.path(""),
        &format!("profile {grid} --route route.csv --step 400"),
    ));
    let legs = tool(
        "geod",
        ["+ellps=WGS84", "-I", "-f", "%.6f"],
        "36.70 -122.10 36.76 -122.02\n36.76 -122.02 36.78 -121.95\n",
    );
    let legs: Vec<Vec<f64>> =
        legs.lines().map(|line| line.split('\t').map(|it| it.parse().unwrap()).collect()).collect();
    let end = profile.last().unwrap();
    assert!(
        (end[0] - legs[0][2] - legs[1][2]).abs() < 0.01 && end[1..3] == [-121.95, 36.78],
        "{end:?}"
    );
    let plan = rows(&fathom_prints(
        &scratch.path(""),
        &format!("plan {grid} --route route.csv --knots 1"),
    ));
    for (ours, theirs) in plan[1..].iter().zip(&legs) {
        assert!(
            (ours[4] - theirs[2]).abs() < 0.06 && (ours[5] - theirs[0]).abs() < 0.06,
            "{ours:?}"
        );
        assert!((ours[7] - theirs[2] * 3_600.0 / 1_852.0).abs() < 1.0, "{ours:?}");
    }

    let mut slope_errors_deg = Vec::new();
    for row in profile.iter().step_by(3) {
        // Five cells each way about the point, so that GDAL interpolates at the point itself.
        let centred = format!("+proj=aeqd~+ellps=WGS84~+lon_0={}~+lat_0={}", row[1], row[2]);
        scratch.run(&format!("gdalwarp -q -overwrite -et 0 -r cubic -wo XSCALE=1 -wo YSCALE=1 -ot Float32 -t_srs {centred} -te -125 -125 125 125 -ts 5 5 {grid} @near.tif"));
        scratch.run("gdaldem slope -q -alg ZevenbergenThorne @near.tif @slope.tif");
        let [height_m, slope_deg] = ["near", "slope"].map(|name| {
            scratch
                .run(&format!("gdallocationinfo -valonly @{name}.tif 2 2"))
                .trim()
                .parse::<f64>()
                .unwrap()
        });
        assert!((row[3] - height_m).abs() < 1.0, "{row:?} {height_m}");
        slope_errors_deg.push((row[4] - slope_deg).abs());
    }
    assert!(
        slope_errors_deg.len() > 10 && slope_errors_deg.iter().all(|&it| it < 1.0),
        "{slope_errors_deg:?}"
    );
}

#[test]
fn gdal_reads_the_plans_and_tracks_that_we_write_and_we_read_the_stations_that_it_writes() {
    let scratch = Scratch::new();
    scratch.write_grid("hills.asc", hills_asc(-122.2, 36.6, 150));
    scratch.write("route.csv", ROUTE);
    scratch.write("dive.csv", as_csv(&eastward(0..50, |time_s| time_s)));
    let plan =
        |route: &str| fathom_prints(&scratch.path(""), &format!("plan hills.asc --route {route}"));
    let expected = plan("route.csv");
    assert!(expected.contains("\n'=1+1,-122.0200000,36.7600000,"), "{expected}");
    for (ending, layer) in [("gpx", "tracks"), ("kml", ""), ("geojson", "")] {
        fathom_prints(
            &scratch.path(""),
            &format!("plan hills.asc --route route.csv --out plan.{ending}"),
        );
        let read = scratch.run(&format!("ogrinfo -ro -al -q @plan.{ending}"));
        assert!(read.contains("= A & <B>") && read.contains("(-122.02 36.76"), "{read}");
        assert_eq!(plan(&format!("plan.{ending}")), expected, "{ending}");
        fathom_prints(&scratch.path(""), &format!("track dive.csv --out dive.{ending}"));
        let read = scratch.run(&format!("ogrinfo -ro -al -q @dive.{ending} {layer}"));
        assert!(read.contains("LINESTRING") && read.contains(",10.000441 0"), "{read}");
    }
    fathom_prints(&scratch.path(""), "plan hills.asc --route route.csv --minutes --out bridge.csv");
    assert_eq!(plan("bridge.csv"), expected);

    scratch.write("lacking.csv", ROUTE.replace("-122.02", "n/a"));
    let warned = fathom(&scratch.path(""), "plan hills.asc --route lacking.csv").stderr;
    assert!(String::from_utf8_lossy(&warned).contains("no position: line 3"));

    let points = "-oo X_POSSIBLE_NAMES=lon -oo Y_POSSIBLE_NAMES=lat -select name -s_srs EPSG:4326";
    for (name, system) in
        [("theirs.kml", 4326), ("theirs.gpx", 4326), ("theirs.shp", 4326), ("utm.shp", 32610)]
    {
        scratch
            .run(&format!("ogr2ogr {points} -t_srs EPSG:{system} -nlt POINT @{name} @route.csv"));
        assert_eq!(plan(name), expected, "{name}");
        assert_eq!(json(&scratch, &format!("info {name} --json"))["kind"], "features", "{name}");
    }
    assert_eq!(json(&scratch, "info route.csv --json")["kind"], "features");
    assert!(
        !fathom(&scratch.path(""), "plan hills.asc --route route.csv --out route.csv")
            .status
            .success()
    );
}

#[test]
fn a_difference_is_gdal_s_and_has_the_volumes_of_a_synthetic_slide() {
    let scratch = Scratch::new();
    let grid = |change_m: &dyn Fn(u32, u32) -> f64| {
        let cell =
            |x: u32, y: u32| format!("{} ", -800.0 + 0.25 * f64::from(x + 2 * y) + change_m(x, y));
        let rows = (0..100).map(|y| (0..120).map(|x| cell(x, y)).collect::<String>() + "\n");
        "ncols 120\nnrows 100\nxllcorner 500000\nyllcorner 4000000\ncellsize 5\n".to_owned()
            + &rows.collect::<String>()
    };
    let slide = |x, y| match (x, y) {
        (30..50, 20..30) => -3.0,
        (30..60, 50..70) => 0.5,
        _ => 0.0,
    };
    scratch.write("old.asc", grid(&|_, _| 0.0));
    scratch.write("new.asc", grid(&slide));
    scratch.run("gdal_translate -q -a_srs EPSG:32610 @old.asc @old.tif");
    scratch.run("gdal_translate -q -a_srs EPSG:32610 -srcwin 10 5 100 90 @new.asc @new.tif");
    // A cell of UTM is wider on the ground, at the middle of its zone.
    let cell_m2 = (5.0f64 / 0.9996).powi(2);
    let is_near = |sums: &Value, key: &str, cells: f64, share: f64| {
        (sums[key].as_f64().unwrap() / (cells * cell_m2) - 1.0).abs() < share
    };
    let sums = json(&scratch, "diff old.tif new.tif --out change.tif --json");
    assert!(
        is_near(&sums, "loss_m3", 600.0, 1e-4)
            && is_near(&sums, "gain_m3", 300.0, 1e-4)
            && is_near(&sums, "area_m2", 9e3, 1e-4),
        "{sums}"
    );
    assert_eq!(
        scratch
            .run("gdallocationinfo -valonly -l_srs EPSG:32610 @change.tif 500152 4000398")
            .trim(),
        "-3"
    );
    assert_eq!(
        scratch
            .run("gdallocationinfo -valonly -l_srs EPSG:32610 @change.tif 500148 4000398")
            .trim(),
        "0"
    );

    scratch.run("gdalwarp -q -r cubic -t_srs EPSG:4326 -dstnodata -9999 @new.tif @degrees.tif");
    let sums = json(&scratch, "diff old.tif degrees.tif --json");
    assert!((sums["net_m3"].as_f64().unwrap() / (300.0 * cell_m2) + 1.0).abs() < 0.05, "{sums}");
    scratch.write_grid("far.asc", hills_asc(10.0, 10.0, 20));
    let refused = fathom(&scratch.path(""), "diff old.tif far.asc --out none.tif");
    assert!(
        String::from_utf8_lossy(&refused.stderr).contains("no ground in common")
            && !scratch.path("none.tif").exists()
    );
}
