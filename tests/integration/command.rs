//! The `fathom` command, as a script would run it.

use std::path::Path;

use image::RgbImage;
use serde_json::Value;

use crate::support::{Scratch, fathom, fathom_prints, reference_data, tool};

const EARTH: &str = "planet/earth_etopo5.tif";
const CANYON: &str = "monterey/monterey_canyon_mbari_50m.tif";
const MOON: &str = "planet/moon_lola_ldem4.tif";
const MARBLE: &str = "planet/earth_blue_marble_4096.jpg";

/// In the file's vertical datum, as GDAL reads it. Both sides happen to pick the same shift for
/// NAD27, so it needs no allowance.
#[test]
fn sample_matches_every_row_that_gdal_read() {
    let Some(data) = reference_data() else { return };
    let (expected, scratch) =
        (std::fs::read_to_string(data.join("expected.csv")).unwrap(), Scratch::new());
    let rows: Vec<Vec<&str>> =
        expected.lines().skip(1).map(|line| line.split(',').collect()).collect();
    assert!(rows.len() >= 184);
    for rows in rows.chunk_by(|a, b| a[0] == b[0]) {
        let (file, mut input) = (rows[0][0], data.join(rows[0][0]));
        if file.contains("_513_") {
            let size = if file.ends_with(".raw") { "size = [513, 513]" } else { "" };
            let scene = format!(
                "version = 1\n[[heights]]\npath = '{}'\ncrs = 'EPSG:32605'\nrange = [123, 1233]\n\
                 bounds = [260325, 2135265, 275715, 2150655]\n{size}",
                input.display()
            );
            input = scratch.write("scene.toml", scene);
        }
        let points: String =
            rows.iter().map(|row| format!(" --at {},{}", row[1], row[2])).collect();
        let printed = fathom_prints(&data, &format!("sample {}{points}", input.display()));
        assert_eq!(printed.lines().count(), rows.len());
        for (row, printed) in rows.iter().zip(printed.lines()) {
            match row[3].parse::<f64>() {
                Ok(height_m) => assert!(
                    (printed.parse::<f64>().unwrap() - height_m).abs() < 0.05,
                    "{row:?}: {printed}"
                ),
                Err(_) => assert_eq!(printed, "nodata", "{row:?}"),
            }
        }
    }
}

#[test]
fn flags_say_what_a_file_does_not() {
    let (Some(data), scratch) = (reference_data(), Scratch::new()) else { return };
    scratch.write(
        "depths.xyz",
        "500000 4000000 30\n500100 4000000 30\n500000 4000100 30\n500100 4000100 30\n",
    );
    let (folder, at) = (&scratch.path(""), "--at -122.9995,36.1452");
    assert_refused(folder, &format!("sample depths.xyz {at}"), &["no coordinate system", "--crs"]);
    let sample = |flags: &str| {
        fathom_prints(folder, &format!("sample depths.xyz {at} --crs EPSG:32610 {flags}"))
            .trim()
            .parse::<f32>()
            .unwrap()
    };
    assert_eq!(sample("--depths"), -30.0);
    let geoid = data.join("planet/egm96_15.gtx");
    let shifted = tool(
        "cct",
        ["-d", "3", "+proj=vgridshift", &format!("+grids={}", geoid.display())],
        "-122.9995 36.1452 30 0\n",
    );
    let proj_m = shifted.split_whitespace().nth(2).unwrap().parse::<f32>().unwrap();
    assert!(
        proj_m > 60.0
            && (sample(&format!("--ellipsoidal --geoid {}", geoid.display())) - proj_m).abs() < 0.1
    );
}

#[test]
fn later_inputs_lie_over_earlier_ones_and_holes_fall_through() {
    let Some(data) = reference_data() else { return };
    let sample = |inputs: &str| -> Vec<String> {
        let args =
            format!("sample {inputs} --at -122.08425,36.72525 --at -121.82975,36.50225,-500");
        fathom_prints(&data, &args).lines().map(str::to_owned).collect()
    };
    assert_eq!(sample(CANYON), ["-1444.625", "nodata"]);
    assert_eq!(sample(&format!("{EARTH} {CANYON}")), ["-1444.625", &sample(EARTH)[1]]);
    assert_eq!(sample(&format!("{CANYON} {EARTH}")), sample(EARTH));
}

#[test]
fn info_says_what_was_understood() {
    let Some(data) = reference_data() else { return };
    let info = |file| {
        serde_json::from_str::<Value>(&fathom_prints(&data, &format!("info {file} --json")))
            .unwrap()
    };
    let canyon = info(CANYON);
    assert_eq!((&canyon["kind"], &canyon["width"]), (&"heights".into(), &1446.into()));
    assert_eq!((&canyon["min_m"], &canyon["nodata_cells"]), (&(-3013.0).into(), &143_126.into()));
    assert_eq!(info(MOON)["radii_m"][0], 1_737_400.0);
    assert_eq!(info(MARBLE)["kind"], "imagery");
    assert_eq!(info("tiles/usgs-mt-whitney-8-15-webp-512.pmtiles")["kind"], "imagery");
    assert_eq!(info("tiles/monterey_terrarium.pmtiles")["attribution"], "NOAA");
    assert_eq!(info("tiles/terrain-rgb")["format"], "Terrain-RGB tiles (XYZ)");
}

pub fn assert_refused(folder: &Path, args: &str, words: &[&str]) {
    let output = fathom(folder, args);
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(matches!(output.status.code(), Some(1 | 2)), "{args}: {:?}", output.status);
    assert!(output.stdout.is_empty() && !message.contains("panicked"), "{args}: {message}");
    assert!(words.iter().all(|word| message.contains(word)), "{args}: {message}");
}

#[test]
fn bad_input_exits_with_the_file_and_the_cause() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let assets = Path::new(env!("CARGO_MANIFEST_DIR")).join("assets");
    let half = |name: &str| {
        std::fs::read(assets.join(name)).map(|bytes| bytes[..bytes.len() / 2].to_vec()).unwrap()
    };
    std::fs::write(folder.join("cut.tif"), half("earth_heights.tif")).unwrap();
    std::fs::write(folder.join("cut.jpg"), half("earth_land.jpg")).unwrap();
    std::fs::write(folder.join("empty.tif"), "").unwrap();
    std::fs::write(folder.join("page.tif"), "<html>Not found</html>").unwrap();
    RgbImage::new(30, 30).save(folder.join("square.png")).unwrap();

    for (file, cause) in [
        ("missing.tif", "no such file"),
        ("cut.tif", "truncated"),
        ("cut.jpg", "truncated"),
        ("empty.tif", "empty"),
        ("page.tif", "unsupported format"),
        ("square.png", "where it lies"),
    ] {
        for command in ["info", "view", "sample --at 0,0", "render --at 0,0,1000 --out a.png"] {
            assert_refused(folder, &format!("{command} {file}"), &[file, cause]);
        }
    }
    assert_refused(
        &assets,
        "sample earth_heights.tif --at 36.7,-122",
        &["latitude", "longitude comes first"],
    );
    assert_refused(folder, "sample cut.tif --at NaN,0", &["longitude"]);
    assert_refused(folder, "render --at 0,0 --out a.png", &["LON,LAT,HEIGHT"]);
    assert_refused(folder, "render --at 0,0,9 --size 0x9 --out a.png", &["0 x 9"]);
    assert_refused(folder, "render --at 0,0,9 --time noon --out a.png", &["2024-06-21T"]);
    assert_refused(folder, "render --at 0,0,9 --out nowhere/a.png", &["no folder nowhere"]);
    assert_refused(folder, "view", &["no display", "fathom render"]);
    assert!(!folder.join("a.png").exists());
}

#[test]
fn the_moon_is_not_laid_on_the_earth() {
    let Some(data) = reference_data() else { return };
    assert_refused(&data, &format!("sample {CANYON} {MOON} --at 0,0"), &[CANYON, MOON, "1737400"]);
}

fn render(args: &str) -> Option<RgbImage> {
    let data = reference_data()?;
    let out = tempfile::Builder::new().suffix(".png").tempfile().unwrap();
    let printed = fathom_prints(
        &data,
        &format!("render {args} --size 240x160 --out {}", out.path().display()),
    );
    assert_eq!(printed, "");
    Some(image::open(out.path()).unwrap().into_rgb8())
}

#[test]
fn from_orbit_africa_is_sand_and_the_atlantic_is_blue() {
    for inputs in [format!("{EARTH} {CANYON}"), format!("{EARTH} {MARBLE} --no-base")] {
        let Some(picture) = render(&format!("{inputs} --at 5,22,20000000")) else { return };
        let [sahara, atlantic, space] =
            [(120, 80), (88, 76), (10, 10)].map(|(x, y)| picture[(x, y)].0.map(i32::from));
        assert!(sahara[0] > sahara[2] + 20 && sahara[0] > 110, "{sahara:?}");
        assert!(atlantic[2] > atlantic[0] + 25, "{atlantic:?}");
        assert!(space.iter().all(|&channel| channel < 8), "{space:?}");
    }
}

#[test]
fn the_real_sun_leaves_the_night_side_dark() {
    let brightness =
        |time| Some(render(&format!("--at 5,22,20000000 --time {time}"))?[(120, 80)].0[0]);
    let Some(noon) = brightness("2024-06-21T12:00:00Z") else { return };
    assert!(noon > 130 && brightness("2024-06-21T02:00:00+02:00") < Some(40));
}

#[test]
fn the_canyon_is_darker_than_the_shelf_beside_it() {
    let Some(picture) = render(&format!("{EARTH} {CANYON} --at -122.03,36.72,30000")) else {
        return;
    };
    let [canyon, shelf] = [(110, 100), (200, 120)].map(|at| picture[at].0[1]);
    assert!(shelf > canyon + 30, "{canyon} {shelf}");
}

#[test]
fn the_cracks_view_is_terrain_on_magenta_and_the_canyon_walls_hold() {
    let args = format!(
        "{EARTH} {CANYON} --at -122.03,36.76,-500 --heading 200 --pitch -12 --debug cracks"
    );
    let Some(picture) = render(&args) else { return };
    assert_eq!(picture[(120, 0)].0, [255, 0, 255]);
    for x in 0..picture.width() {
        let column: Vec<bool> =
            (0..picture.height()).map(|y| picture[(x, y)].0 == [255, 0, 255]).collect();
        assert!(
            column.is_sorted_by(|above, below| above >= below),
            "sky under ground in column {x}"
        );
        assert!(!column[100]);
    }
}

fn bench_tour(folder: &Path, args: &str) -> impl Fn(&str) -> f64 + use<> {
    let figures: Value =
        serde_json::from_str(&fathom_prints(folder, &format!("bench tour {args} --json"))).unwrap();
    move |key| figures[key].as_f64().unwrap()
}

/// The figures are those of a reference model that shares no code with ours.
#[test]
fn the_tour_benchmark_agrees_with_the_reference_model() {
    let Some(data) = reference_data() else { return };
    for (tour, needs, wait_ms, builds) in [(1, 4525.0, 1622.0, 0.83), (2, 4333.0, 1582.0, 0.85)] {
        let run = |predictor| {
            bench_tour(
                &data,
                &format!(
                    "../tours/earth-square-{tour}.csv --delay-ms 2000 --predictor {predictor}"
                ),
            )
        };
        let (none, oracle) = (run("none"), run("oracle"));
        assert_eq!([none("needs"), oracle("needs")], [needs; 2]);
        assert!(
            (none("wait_ms") / wait_ms - 1.0).abs() < 0.04 && (none("ready") - 0.16).abs() < 0.025
        );
        assert!(oracle("ready") > 0.999 && (oracle("builds") / needs - builds).abs() < 0.02);
        assert!((run("neighbor")("ready") - 0.53).abs() < 0.07);
    }
}

/// The clock is simulated, so these do not depend on the machine.
#[test]
fn the_default_predictor_has_tiles_ready_on_tours_that_it_was_not_tuned_on() {
    for (delay_ms, ready, wait_ms, builds) in [(300, 0.995, 2.0, 1.2), (2_000, 0.95, 20.0, 1.6)] {
        let figure =
            bench_tour(Path::new("."), &format!("--synthetic 3 --seed 7000 --delay-ms {delay_ms}"));
        assert!(figure("ready") >= ready && figure("wait_ms") <= wait_ms, "{delay_ms} ms");
        assert!(figure("builds") / figure("needs") <= builds);
    }
}

#[test]
fn a_tour_renders_as_frames_and_a_bad_one_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    std::fs::write(folder.join("bad.csv"), "time_s,lon,lat,height_m\n0,1,2,high\n").unwrap();
    assert_refused(folder, "render --tour bad.csv --out frames", &["bad.csv", "line 2", "high"]);
    assert_refused(folder, "bench tour nothing.csv --delay-ms 1", &["nothing.csv"]);
    assert_refused(
        folder,
        "bench tour bad.csv --delay-ms 1 --predictor psychic",
        &["psychic", "oracle"],
    );

    let tour = "time_s,lon,lat,height_m,pitch_deg\n0,5,22,2e7,-90\n1,-150,0,2e7,-90\n";
    std::fs::write(folder.join("tour.csv"), tour).unwrap();
    fathom_prints(folder, "render --tour tour.csv --fps 2 --size 96x64 --out frames");
    let middle = |n| {
        image::open(folder.join(format!("frames/00000{n}.png"))).unwrap().into_rgb8()[(48, 32)].0
    };
    assert!(
        middle(0)[0] > middle(0)[2] && middle(2)[2] > middle(2)[0],
        "the Sahara, then the Pacific"
    );
    assert_eq!(std::fs::read_dir(folder.join("frames")).unwrap().count(), 3);
}
