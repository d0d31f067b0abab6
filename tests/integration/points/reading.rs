use bevy::math::DVec3;
use bevy_fathom::{
    model::Model,
    points::PointCloud,
    prelude::*,
    source::{InputKind, SourceErrorKind},
};
use serde_json::Value;

use super::{from_utm, mean};
use crate::support::{
    EARTH, Scratch, fathom, fathom_prints, height, peer, reference_data, sequence,
};

fn assert_is_as_laspy_reads(path: &std::path::Path) -> PointCloud {
    let printed = peer(&["las", path.to_str().unwrap()]);
    let theirs: Vec<f64> = printed.split_whitespace().map(|word| word.parse().unwrap()).collect();
    let cloud = PointCloud::open(path).unwrap();
    let error = (mean(&cloud) - DVec3::from_slice(&theirs[1..])).abs();
    assert!(
        cloud.count() == theirs[0] as u64 && error.cmplt(DVec3::new(1e-8, 1e-8, 1e-3)).all(),
        "{path:?}: {error}"
    );
    cloud
}

#[test]
fn las_and_laz_of_each_version_are_placed_coloured_and_gridded() {
    let scratch = Scratch::new();
    for (name, version, format) in
        [("a.las", "1.2", "0"), ("b.laz", "1.2", "3"), ("c.las", "1.4", "6"), ("d.laz", "1.4", "7")]
    {
        let path = scratch.path(name);
        peer(&["write-las", path.to_str().unwrap(), version, format]);
        let cloud = assert_is_as_laspy_reads(&path);
        assert_eq!(InputKind::of(&path), InputKind::Points);
        assert_eq!(cloud.has_colors(), name.ends_with("laz"));
        assert!(!cloud.has_colors() || cloud.points().all(|(_, color)| color == [200, 100, 30]));
        assert!(
            (cloud.range_m()[1] - 190.0).abs() < 1e-3
                && cloud.description().notes[0].starts_with("1 of its"),
            "{:?}",
            cloud.description()
        );

        // The tree stands in this cell.
        let (grid, [lon, lat]) = (
            scratch.open(scratch.input(name).with_grid_m(2.0)).unwrap(),
            from_utm(584_011.0, 4_067_011.0),
        );
        assert!((height(&grid, lon, lat).unwrap() - 105.5).abs() < 0.01, "{name}");
        scratch.assert_refused(scratch.input(name), SourceErrorKind::Unsupported, &["--grid"]);
        scratch.assert_refused(
            scratch.input(name).with_grid_m(1e-3),
            SourceErrorKind::TooLarge,
            &["larger cells"],
        );

        let (bytes, mut random) = (std::fs::read(&path).unwrap(), sequence(1));
        let cut =
            PointCloud::open(scratch.write("cut", &bytes[..bytes.len() * 2 / 3])).unwrap_err();
        assert!(cut.to_string().contains("truncated"), "{cut}");
        for _ in 0..25 {
            let mut damaged = bytes.clone();
            damaged[4 + (random() * 370.0) as usize] = 255;
            if let Ok(cloud) = PointCloud::open(scratch.write("damaged", damaged)) {
                assert!(cloud.count() <= 90_002);
            }
        }
    }
}

#[test]
fn real_lidar_and_soundings_are_read_as_laspy_and_gdal_read_them() {
    let Some(data) = reference_data() else { return };
    for name in ["coromandel.laz", "coromandel_small.las"] {
        assert_is_as_laspy_reads(&data.join("points").join(name));
    }
    let info: Value =
        serde_json::from_str(&fathom_prints(&data, "info points/baja_soundings.xyz --json"))
            .unwrap();
    assert!(
        info["kind"] == "points"
            && info["points"] == 82_651
            && (-116.0..-114.0).contains(&info["bounds"][0].as_f64().unwrap()),
        "{info}"
    );
}

/// Synthetic, over 200 m of UTM 10N, and from 40 to 60 m deep.
fn soundings(count: usize) -> Vec<DVec3> {
    let mut random = sequence(7);
    let sounding = |_| {
        DVec3::new(584e3 + 200.0 * random(), 4_067e3 + 200.0 * random(), 40.0 + 20.0 * random())
    };
    (0..count).map(sounding).map(|at| (at * 1e3).round() / 1e3 + 4e-4).collect()
}

#[test]
fn gridded_soundings_have_the_means_that_gdal_finds() {
    let (scratch, all) = (Scratch::new(), soundings(5_000));
    let rows: String = all.iter().map(|at| format!("{},{},{}\n", at.x, at.y, at.z)).collect();
    scratch.write("s.csv", format!("easting,northing,depth\n{rows}"));
    let burn =
        "gdal_rasterize -q -add -init 0 -te 584000 4067000 584200 4067200 -tr 10 10 -ot Float64";
    scratch.run("ogr2ogr @s.gpkg @s.csv -oo X_POSSIBLE_NAMES=easting -oo Y_POSSIBLE_NAMES=northing -oo AUTODETECT_TYPE=YES");
    scratch.run(&format!("{burn} -a depth @s.gpkg @sum.tif"));
    scratch.run(&format!("{burn} -burn 1 @s.gpkg @count.tif"));
    for (east, north) in
        [(584_005.0, 4_067_005.0), (584_195.0, 4_067_105.0), (584_075.0, 4_067_195.0)]
    {
        let [sum, count] = ["sum", "count"].map(|name| {
            scratch
                .run(&format!("gdallocationinfo -valonly -geoloc @{name}.tif {east} {north}"))
                .trim()
                .parse::<f64>()
                .unwrap()
        });
        let [lon, lat] = from_utm(east, north);
        let ours = fathom_prints(
            &scratch.path(""),
            &format!("sample s.csv --grid 10 --crs EPSG:32610 --at {lon},{lat}"),
        );
        assert!(
            (ours.trim().parse::<f64>().unwrap() + sum / count).abs() < 0.01,
            "{ours} {}",
            sum / count
        );
    }
    let refusal = fathom(&scratch.path(""), "sample s.csv --crs EPSG:32610 --at 0,0").stderr;
    assert!(String::from_utf8(refusal).unwrap().contains("--grid M"));
}

#[test]
fn every_way_of_saving_points_gives_the_same_cloud() {
    // The text is longer than one of the parts in which it is read.
    let (scratch, all) = (Scratch::new(), soundings(150_000));
    let text = |ending: &str| {
        all.iter().map(|at| format!("{} {} {}{ending}", at.x, at.y, at.z)).collect::<String>()
    };
    let ply = |format: &str| {
        let properties = "property uchar flag\nproperty double x\nproperty double y\nproperty float z\nproperty uchar red\nproperty uchar green\nproperty uchar blue";
        format!("ply\nformat {format} 1.0\nelement vertex {}\n{properties}\nelement face 0\nend_header\n", all.len()).into_bytes()
    };
    let binary = |is_big: bool| {
        let turned = move |mut bytes: Vec<u8>| {
            if is_big {
                bytes.reverse();
            }
            bytes
        };
        let record = move |at: &DVec3| {
            let numbers = [
                at.x.to_le_bytes().to_vec(),
                at.y.to_le_bytes().to_vec(),
                (at.z as f32).to_le_bytes().to_vec(),
            ];
            [vec![9], numbers.map(turned).concat(), vec![1, 2, 3]].concat()
        };
        all.iter().flat_map(record).collect::<Vec<u8>>()
    };
    let ascii: String =
        all.iter().map(|at| format!("9 {} {} {} 1 2 3\r\n", at.x, at.y, at.z)).collect();
    let files = [
        ("plain.xyz", text("\n").into_bytes()),
        ("mac.xyz", text("\r").into_bytes()),
        (
            "sheet.csv",
            format!("\u{FEFF}x;y;z\r\n{}", text("\r\n").replace(' ', ";").replace('.', ","))
                .into_bytes(),
        ),
        ("text.ply", [ply("ascii"), ascii.into()].concat()),
        ("little.ply", [ply("binary_little_endian"), binary(false)].concat()),
        ("big.ply", [ply("binary_big_endian"), binary(true)].concat()),
    ];
    let middle = all.iter().sum::<DVec3>() / all.len() as f64;
    let [lon, lat] = from_utm(middle.x, middle.y);
    for (name, bytes) in files {
        assert_eq!(InputKind::of(scratch.write(name, &bytes)), InputKind::Points, "{name}");
        assert_eq!(InputKind::of_start(name, &bytes[..1 << 16]), InputKind::Points, "{name}");
        let cloud =
            PointCloud::open(scratch.input(name).with_crs("EPSG:32610").with_positive_down())
                .unwrap();
        let error = (mean(&cloud) - DVec3::new(lon, lat, -middle.z)).abs();
        assert!(
            cloud.count() == 150_000 && error.cmplt(DVec3::new(1e-8, 1e-8, 1e-4)).all(),
            "{name}: {error}"
        );
        assert!(!name.ends_with("ply") || cloud.points().all(|(_, color)| color == [1, 2, 3]));
    }
    let error =
        PointCloud::open(scratch.write("bad.xyz", text("\n") + "584000 north 5\n")).unwrap_err();
    assert!(error.to_string().contains("line 150001"), "{error}");
}

#[test]
fn a_grid_in_any_order_is_not_taken_for_soundings() {
    let (scratch, mut random) = (Scratch::new(), sequence(3));
    let row = |n: u32| format!("{} {} 5\n", 584_000 + 2 * (n % 1_500), 4_067_000 + 2 * (n / 1_500));
    let shuffled: String =
        (0..30_000).map(|_| row((random() * 1_500.0 * 4_000.0) as u32)).collect();
    for text in [(0..30_000).map(row).collect(), shuffled] {
        assert_eq!(InputKind::of(scratch.write("grid.xyz", text)), InputKind::Dataset);
    }
}

#[test]
fn a_long_row_with_a_hole_is_a_grid_and_degrees_are_not_gridded_as_metres() {
    let scratch = Scratch::new();
    let cells = (0..120_000).map(|n| [n % 40_000, n / 40_000]).filter(|[x, _]| x / 4_000 != 1);
    let rows: String =
        cells.map(|[x, y]| format!("{} {} -20.25\n", 500_000 + x, 4_000_000 + y)).collect();
    assert_eq!(InputKind::of(scratch.write("wide.xyz", rows)), InputKind::Dataset);

    let mut random = sequence(2);
    let row =
        |_| format!("{} {} {}\n", random() / 2.0 - 70.0, random() / 2.0 + 41.0, -20.0 - random());
    scratch.write("flat.xyz", (0..500).map(row).collect::<String>());
    let input = scratch.input("flat.xyz").with_grid_m(100.0);
    scratch.assert_refused(input, SourceErrorKind::Unsupported, &["--crs"]);
}

#[test]
fn colour_is_found_past_a_black_edge() {
    let scratch = Scratch::new();
    let path = scratch.path("a.las");
    peer(&["write-las", path.to_str().unwrap(), "1.2", "3"]);
    let mut bytes = std::fs::read(&path).unwrap();
    let first = u32::from_le_bytes(*bytes[96..].first_chunk().unwrap()) as usize;
    bytes[first..].chunks_mut(34).take(70_000).for_each(|record| record[28..].fill(0));
    let cloud = PointCloud::open(scratch.write("edge.las", bytes)).unwrap();
    assert!(cloud.has_colors() && cloud.points().any(|(_, color)| color == [200, 100, 30]));
}

#[test]
fn a_model_is_placed_by_its_coordinate_system_with_z_up() {
    // Far from the zone's middle, where grid north is not true north.
    let corners =
        [[780e3, 5_500e3, -550.0], [780_100.0, 5_500e3, -550.0], [780e3, 5_500_100.125, -520.0]];
    let vertices: String = corners.iter().map(|[x, y, z]| format!("v {x} {y} {z}\n")).collect();
    let scratch = Scratch::new();
    let model = Model::load(scratch.write("reef.obj", vertices + "f 1 2 3\n")).unwrap();
    let (placed, anchor) = model.placed("EPSG:32610").unwrap();
    for (at, [east, north, height_m]) in placed.positions().iter().zip(corners) {
        let [lon, lat] = from_utm(east, north);
        let theirs = EARTH.to_body(Place::geodetic(lon, lat, height_m));
        assert!(EARTH.local_frame(anchor).to_body(at.as_dvec3()).distance(theirs) < 1e-3);
    }
    let upright = model.upright().unwrap();
    assert_eq!(
        upright.origin() + upright.positions()[2].as_dvec3(),
        DVec3::new(780e3, -520.0, -5_500_100.125)
    );
    assert!(model.placed("EPSG:4326").unwrap_err().to_string().contains("projected"));
}
