//! The other formats that GDAL writes, and the folders that agencies hand out.

use bevy_fathom::{
    geo::MapRect,
    source::{Dataset, SourceErrorKind::*},
};

use super::{assert_ramp, is_noted, with_ramp};
use crate::support::{Scratch, height, reference_data, sequence, tool};

#[test]
fn each_format_gives_the_same_ramp() {
    let scratch = with_ramp();
    for (name, options) in [
        ("a.flt", "-of EHdr -ot Float32"),
        ("b.bil", "-of EHdr -ot Int16"),
        ("c.bil", "-of EHdr -ot Byte"),
        ("d.grd", "-of GSAG"),
        ("e.grd", "-of GSBG -ot Float32"),
        ("f.grd", "-of GS7BG -ot Float64"),
        ("g.gpkg", "-ot Float32"),
        ("h.gpkg", "-ot Int16 -co BLOCKSIZE=16"),
        ("i.bag", "-ot Float32"),
        ("j.vrt", ""),
    ] {
        scratch.run(&format!("gdal_translate -a_srs EPSG:4326 {options} @grid.asc @{name}"));
        let dataset = scratch.open(scratch.input(name).with_crs("4326"));
        assert_ramp(&dataset.unwrap_or_else(|error| panic!("{name}: {error}")), |cell| cell, name);
        if !name.ends_with("grd") {
            assert_ramp(&scratch.open(scratch.input(name)).unwrap(), |cell| cell, name);
        }
    }
}

/// The ramp's halves, as the files that `names` gives.
fn halves(scratch: &Scratch, names: [&str; 2]) {
    for (name, column) in names.into_iter().zip([0, 20]) {
        scratch.write(name, "");
        scratch.run(&format!(
            "gdal_translate -a_srs EPSG:4326 -srcwin {column} 0 20 30 @grid.asc @{name}"
        ));
    }
}

#[test]
fn a_vrt_is_a_mosaic_and_one_that_computes_is_refused_with_a_way_out() {
    let scratch = with_ramp();
    halves(&scratch, ["parts/west.tif", "parts/east.tif"]);
    scratch.run("gdalbuildvrt @a.vrt @parts/west.tif @parts/east.tif");
    assert_ramp(&scratch.open(scratch.input("a.vrt")).unwrap(), |cell| cell, "mosaic");
    scratch.run("gdalwarp -of VRT -t_srs EPSG:32610 @a.vrt @warped.vrt");
    scratch.assert_refused(scratch.input("warped.vrt"), Unsupported, &["gdal_translate -of COG"]);
    std::fs::remove_file(scratch.path("parts/east.tif")).unwrap();
    scratch.assert_refused(scratch.input("a.vrt"), Unreadable, &["a.vrt", "east.tif"]);
}

#[test]
fn the_masks_and_counts_in_a_download_are_not_taken_for_heights() {
    for (heights, companion) in [
        (
            ["a/DEM/Copernicus_W_DEM.tif", "b/DEM/Copernicus_E_DEM.tif"],
            "a/AUXFILES/Copernicus_W_HEM.tif",
        ),
        (["ASTGTMV003_W_dem.tif", "ASTGTMV003_E_dem.tif"], "ASTGTMV003_W_num.tif"),
        (["1_1_2m_v4.1_dem.tif", "1_2_2m_v4.1_dem.tif"], "1_1_2m_v4.1_countmt.tif"),
        (["gebco_2024_w1.tif", "gebco_2024_w2.tif"], "gebco_2024_tid_n37_s36_w1.tif"),
    ] {
        let scratch = with_ramp();
        halves(&scratch, heights.map(|name| format!("all/{name}")).each_ref().map(String::as_str));
        scratch.write(&format!("all/{companion}"), "");
        let level = "gdal_translate -a_srs EPSG:4326 -ot Float32 -scale 0 200 3 4";
        scratch.run(&format!("{level} @grid.asc @all/{companion}"));
        let dataset = scratch.open(scratch.input("all")).unwrap();
        assert_ramp(&dataset, |cell| cell, companion);
        assert!(is_noted(&dataset, companion), "{companion}");
    }
}

#[test]
fn files_that_lie_too_deep_in_a_folder_are_named_with_the_limit() {
    let scratch = with_ramp();
    halves(&scratch, ["all/1/2/3/4/west.tif", "all/1/2/3/4/east.tif"]);
    scratch.assert_refused(scratch.input("all"), Unsupported, &["limit of 4 folders"]);
}

#[test]
fn a_game_s_heightmap_may_be_grey_in_three_channels_or_cut_into_tiles() {
    let scratch = Scratch::new();
    let level = |x: u32, y: u32| (x * 11 + y * 5) as u8;
    let save = |name: &str, side: u32, [left, top]: [u32; 2]| {
        let pixel = |x, y| image::Rgb([level(left + x, top + y); 3]);
        image::RgbImage::from_fn(side, side, pixel).save(scratch.write(name, "")).unwrap();
    };
    save("whole.png", 9, [0, 0]);
    for [x, y] in [[0, 0], [0, 1], [1, 0], [1, 1]] {
        save(&format!("down/map_x{x}_y{y}.png"), 5, [4 * x, 4 * y]);
        save(&format!("up/map_X{x}_Y{}.png", 1 - y), 5, [4 * x, 4 * y]);
    }
    for name in ["whole.png", "down", "up"] {
        let input = scratch.input(name).with_range_m(0.0, 255.0).with_crs("4326");
        let dataset = scratch.open(input.with_bounds(MapRect::new(0.0, 0.0, 9.0, 9.0))).unwrap();
        for (x, y) in [(0, 0), (3, 7), (4, 4), (8, 2)] {
            let found = height(&dataset, f64::from(x) + 0.5, 8.5 - f64::from(y));
            assert_eq!(found, Some(level(x, y).into()), "{name} at {x}, {y}");
        }
    }
}

#[test]
fn an_exr_has_metres_or_a_share_of_its_range() {
    let scratch = Scratch::new();
    scratch.run(&format!("python3 {}/scripts/peers.py exr @a.exr", env!("CARGO_MANIFEST_DIR")));
    let input =
        scratch.input("a.exr").with_crs("4326").with_bounds(MapRect::new(0.0, 0.0, 4.0, 2.0));
    let [plain, ranged] =
        [input.clone(), input.with_range_m(100.0, 900.0)].map(|own| scratch.open(own).unwrap());
    assert_eq!([&plain, &ranged].map(|own| height(own, 2.5, 0.5)), [Some(0.75), Some(700.0)]);
    assert!(is_noted(&plain, "--range") && !is_noted(&ranged, "--range"));
}

#[test]
fn real_bags_have_the_depths_that_gdal_reads() {
    let (Some(data), scratch) = (reference_data(), Scratch::new()) else { return };
    let files = crate::support::files_in(&data.join("seafloor"));
    let bags: Vec<_> = files.iter().filter(|own| own.extension() == Some("bag".as_ref())).collect();
    assert!(bags.len() >= 2);
    for path in bags {
        let (dataset, name) = (scratch.open(path.clone()).unwrap(), path.to_str().unwrap());
        // Of a BAG of variable resolution, one of the fine grids.
        let judge = match is_noted(&dataset, "variable resolution") {
            true => tool("gdalinfo", ["-oo", "MODE=LIST_SUPERGRIDS", name], "")
                .lines()
                .rev()
                .find_map(|line| Some(line.split_once("_NAME=")?.1.to_owned()))
                .unwrap(),
            false => name.to_owned(),
        };
        assert!(compared_with_gdal(&dataset, &judge) >= 10, "{name}");
    }
}

/// Checks random cells that have data, and says how many.
fn compared_with_gdal(dataset: &Dataset, judge: &str) -> usize {
    let about: serde_json::Value =
        serde_json::from_str(&tool("gdalinfo", ["-json", judge], "")).unwrap();
    let (mut next, size) = (sequence(5), [0, 1].map(|n| about["size"][n].as_f64().unwrap()));
    let mut cell = || size.map(|count| (next() * count).floor() + 0.5);
    let cells: String = (0..300).map(|_| cell()).map(|[x, y]| format!("{x} {y}\n")).collect();
    let depths = tool("gdallocationinfo", ["-valonly", "-b", "1", judge], &cells);
    // GDAL 3.6 cannot read a BAG's system if it is given as a code.
    let code = dataset.description().crs.split(' ').next().filter(|own| own.starts_with("EPSG"));
    let system = code.into_iter().flat_map(|code| ["-s_srs", code]);
    let places = tool("gdaltransform", system.chain(["-t_srs", "EPSG:4326", judge]), &cells);
    let depths = depths.lines().map(|line| line.parse::<f32>().unwrap());
    let check = |(depth_m, place): &(f32, &str)| {
        let place: Vec<f64> = place.split(' ').map(|number| number.parse().unwrap()).collect();
        let found_m = height(dataset, place[0], place[1]).unwrap();
        assert!((found_m - depth_m).abs() < 0.05, "{judge} at {place:?}: {found_m}, not {depth_m}");
    };
    depths.zip(places.lines()).filter(|(depth_m, _)| *depth_m < 1e5).inspect(check).count()
}

#[test]
fn a_format_that_is_not_read_is_named_with_a_conversion_that_works() {
    let scratch = with_ramp();
    for (name, options, words) in [
        ("a.img", "-of HFA", "ERDAS"),
        ("b.sdat", "-of SAGA -ot Float32", "SAGA"),
        ("c.ers", "-of ERS", "ER Mapper"),
        ("d.bil", "-of ENVI", "ENVI"),
    ] {
        scratch.run(&format!("gdal_translate -a_srs EPSG:4326 {options} @grid.asc @{name}"));
        let message = scratch.open(scratch.input(name)).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
        let remedy = message.split('`').nth(1).unwrap();
        scratch.run(&remedy.replace("INPUT ", &format!("@{name} @")));
        assert_ramp(
            &scratch.open(scratch.input("out.tif").with_crs("4326")).unwrap(),
            |cell| cell,
            name,
        );
    }
}
