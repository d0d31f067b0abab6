//! Sets of picture tiles.

use bevy::math::DVec2;
use bevy_fathom::{
    prelude::*,
    source::{Coverage, DataKind, Dataset, SampleGrid, Source, SourceErrorKind::*},
};
use image::{ImageEncoder, ImageFormat, RgbImage};

use super::{
    encode, picture_tile,
    server::{Reply, Server, files},
    swell, swell_tile, terrain_rgb, terrarium,
};
use crate::support::{EARTH, Scratch, color, height, peer, tile_heights};

const PLACES: [[f64; 2]; 4] = [[-122.0, 36.8], [179.999, -20.0], [-179.999, 70.0], [0.0, 0.0]];

#[track_caller]
fn assert_swell(dataset: &Dataset, allowed_m: f64, case: &str) {
    for [lon, lat] in PLACES {
        let found = height(dataset, lon, lat).map_or(f64::NAN, f64::from);
        assert!(
            (found - swell(DVec2::new(lon, lat))).abs() < allowed_m,
            "{case}: {found} at {lon}, {lat}"
        );
    }
}

#[test]
fn every_encoding_format_size_and_row_order_gives_the_same_ground() {
    let scratch = Scratch::new();
    for n in 0..16 {
        let encoding = [terrarium, terrain_rgb][n & 1];
        let (format, side, is_tms) =
            ([ImageFormat::Png, ImageFormat::WebP][n >> 1 & 1], [256, 512][n >> 2 & 1], n >= 8);
        let server = Server::new(move |request| {
            let [zoom, x, y] = request.key();
            let key = [zoom, x, if is_tms { (1 << zoom) - 1 - y } else { y }];
            Reply::ok(encode(&picture_tile(key, side, |map| encoding(swell(map))), format))
        });
        let input = Input::new(server.url("{z}/{x}/{y}")).with_zooms(0..=3);
        let dataset = scratch.open(if is_tms { input.with_tms_rows() } else { input }).unwrap();
        assert_swell(&dataset, 0.1, &dataset.description().format);
    }
}

#[test]
fn a_colour_profile_and_gamma_leave_heights_alone() {
    let scratch = Scratch::new();
    let picture = RgbImage::from_fn(256, 256, |x, _| terrarium(f64::from(x / 128) + 77.0).into());
    let mut bytes = Vec::new();
    let mut encoder = image::codecs::png::PngEncoder::new(&mut bytes);
    encoder.set_icc_profile(vec![7; 200]).unwrap();
    encoder.write_image(&picture, 256, 256, image::ExtendedColorType::Rgb8).unwrap();
    // A gAMA chunk of 1.0, with its checksum, goes after the header.
    bytes.splice(33..33, *b"\0\0\0\x04gAMA\0\x01\x86\xa0\x31\xe8\x96\x5f");
    assert_eq!(
        height(&scratch.open(scratch.write("0/0/0.png", bytes)).unwrap(), -90.0, 0.0),
        Some(77.0)
    );
}

#[test]
fn a_missing_tile_gives_way_to_its_parent_and_ends_the_detail() {
    for status in [404, 204] {
        // The north-east alone goes deeper than zoom 2.
        let server = Server::new(move |request| match request.key() {
            [zoom, x, y]
                if zoom <= 2 || zoom <= 6 && x >= 1 << (zoom - 1) && y < 1 << (zoom - 1) =>
            {
                swell_tile(request)
            }
            _ => Reply::status(status),
        });
        let dataset = Scratch::new().open(server.url("{z}/{x}/{y}.png")).unwrap();
        assert_swell(&dataset, 0.5, "");
        for (map, height_m) in
            [2, 5].into_iter().flat_map(|level| tile_heights(&dataset, [0.0, 20.0], level, 0.0))
        {
            assert!((f64::from(height_m) - swell(map)).abs() < 3.0, "{height_m} at {map}");
        }
        let spacing_m = |lon| {
            let grid =
                SampleGrid::tile(EARTH, EARTH.tile_at(Place::geodetic(lon, 1.0, 0.0), 9), 128);
            bevy::tasks::block_on(dataset.heights().unwrap().fetch(&grid)).unwrap().coverage()
        };
        assert!(
            matches!(spacing_m(-30.0), Coverage::Full { spacing_m } if (spacing_m / 39_130.0 - 1.0).abs() < 0.01)
        );
        assert!(
            matches!(spacing_m(30.0), Coverage::Full { spacing_m } if (spacing_m / 2_446.0 - 1.0).abs() < 0.01)
        );
    }
}

#[test]
fn a_set_that_begins_at_a_deep_zoom_is_still_found_at_its_own_size() {
    let server = Server::new(|request| match request.key() {
        key @ [7, ..] => Reply::ok(encode(
            &picture_tile(key, 512, |map| terrain_rgb(swell(map))),
            ImageFormat::Png,
        )),
        _ => Reply::status(404),
    });
    let dataset = Scratch::new()
        .open(Input::new(server.url("{z}/{x}/{y}.png")).with_kind(DataKind::Heights))
        .unwrap();
    assert_swell(&dataset, 0.07, "");
}

#[test]
fn beyond_85_degrees_the_layer_below_shows() {
    let server = Server::new(swell_tile);
    let dataset =
        Scratch::new().open(Input::new(server.url("{z}/{x}/{y}.png")).with_zooms(0..=4)).unwrap();
    assert_eq!(height(&dataset, 10.0, 85.2), None);
    for (map, height_m) in [(80.0, 0), (86.0, 3), (-90.0, 4)]
        .into_iter()
        .flat_map(|(lat, level)| tile_heights(&dataset, [10.0, lat], level, -4_000.0))
    {
        assert!(map.y.abs() < 86.0 || (height_m + 4_000.0).abs() < 0.01, "{height_m} at {map}");
        assert!(
            map.y.abs() > 84.0 || (f64::from(height_m) - swell(map)).abs() < 30.0,
            "{height_m} at {map}"
        );
    }
}

#[test]
fn tilejson_gives_the_address_the_limits_and_the_credit() {
    let server = Server::new(|request| match request.path() {
        "/set/tiles.json" => Reply::ok(
            r#"{"tilejson": "3.0.0", "tiles": ["t/{z}/{x}/{y}.png"], "minzoom": 2, "maxzoom": 5, "encoding": "terrarium",
                "bounds": [170, -30, -170, -10], "attribution": "<a href='x'>&copy; Synthetic</a>"}"#,
        ),
        _ => swell_tile(request),
    });
    let dataset = Scratch::new().open(server.url("set/tiles.json?key=abc")).unwrap();
    assert_eq!(dataset.description().attribution.as_deref(), Some("© Synthetic"));
    for (lon, is_inside) in [(171.0, true), (-171.0, true), (169.0, false), (-169.0, false)] {
        let expected = is_inside.then(|| swell(DVec2::new(lon, -20.0)).round() as f32);
        assert_eq!(height(&dataset, lon, -20.0).map(f32::round), expected);
    }
    assert!(
        tile_heights(&dataset, [180.0, -20.0], 0, 9_000.0)
            .iter()
            .any(|(_, height_m)| *height_m < 2_000.0)
    );
    for request in server.take_requests().iter().skip(1) {
        assert!(
            request.target.starts_with("/set/t/")
                && request.target.ends_with("?key=abc")
                && (2..=5).contains(&request.key()[0]),
            "{request:?}"
        );
    }
    let thief = Server::new(|_| Reply::ok(r#"{"tiles": ["file:///tiles/{z}/{x}/{y}.png"]}"#));
    Scratch::new().assert_refused(thief.url("tiles.json"), Unsupported, &["http"]);
}

#[test]
fn a_folder_and_its_archive_read_the_same_from_disk_and_by_range() {
    let scratch = Scratch::new();
    for (zoom, n) in (0..3).flat_map(|zoom| (0..1 << (2 * zoom)).map(move |n| (zoom, n))) {
        let key @ [_, x, y] = [zoom, n >> zoom, n % (1 << zoom)];
        scratch.write(
            &format!("set/{zoom}/{x}/{y}.png"),
            encode(&picture_tile(key, 256, |map| terrarium(swell(map))), ImageFormat::Png),
        );
    }
    let [folder, archive] =
        ["set", "set.pmtiles"].map(|name| scratch.path(name).display().to_string());
    peer(&["pack", &folder, &archive]);
    let server = Server::new(files(scratch.path("")));
    for path in
        [format!("{folder}/{{z}}/{{x}}/{{y}}.png"), folder, archive, server.url("set.pmtiles")]
    {
        assert_swell(&scratch.open(path.as_str()).unwrap(), 0.2, &path);
    }
    assert!(server.take_requests().iter().all(|request| request.header("range").is_some()));

    let bytes = std::fs::read(scratch.path("set.pmtiles")).unwrap();
    assert_ne!(bytes[48..56], [0; 8], "it has leaf directories");
    scratch.assert_refused(
        scratch.write("cut.pmtiles", &bytes[..bytes.len() - 9]),
        Damaged,
        &["truncated"],
    );
}

#[test]
fn what_gdal2tiles_cuts_is_a_picture_in_its_place() {
    let scratch = Scratch::new();
    RgbImage::from_fn(64, 64, |x, y| {
        [100 + x as u8 + y as u8, 60 + 2 * x as u8, 40 + 3 * y as u8].into()
    })
    .save(scratch.path("a.png"))
    .unwrap();
    scratch.run("gdal_translate -a_srs EPSG:4326 -a_ullr 10 51 11 50 @a.png @a.tif");
    for (options, name) in [("", "tms"), ("--xyz", "xyz")] {
        // The tool belongs to the system's Python, whichever comes first on the path.
        scratch.run(&format!("env PATH=/usr/bin:/bin:/opt/homebrew/bin gdal2tiles.py -q -w none -z 6-8 {options} @a.tif @{name}"));
        let dataset = scratch.open(scratch.input(name)).unwrap();
        let found = color(&dataset, 10.0 + 20.5 / 64.0, 51.0 - 40.5 / 64.0);
        assert!(
            found.iter().zip([160, 100, 160, 255]).all(|(a, b)| a.abs_diff(b) <= 2),
            "{name}: {found:?}"
        );
        assert_eq!(color(&dataset, 11.1, 50.5)[3], 0);
        scratch.assert_refused(
            scratch.input(name).with_kind(DataKind::Heights),
            Unsupported,
            &["picture", "encoding"],
        );
    }
}

#[test]
fn a_map_service_is_asked_in_the_axis_order_of_its_version() {
    let server = Server::new(|request| {
        let pairs = request.target.split(['?', '&']).filter_map(|pair| pair.split_once('='));
        let value = |name: &str| {
            pairs
                .clone()
                .find(|(key, _)| key.eq_ignore_ascii_case(name))
                .map_or("", |(_, value)| value)
        };
        if value("layers") != "chart" || value("request") != "GetMap" {
            return Reply::ok(
                "<?xml version='1.0'?><ServiceExceptionReport><ServiceException code='x'>No such layer</ServiceException>",
            );
        }
        let mut edges: Vec<f64> =
            value("bbox").split(',').map(|edge| edge.parse().unwrap()).collect();
        if (value("version"), value("crs")) == ("1.3.0", "EPSG:4326") {
            edges = [1, 0, 3, 2].map(|n| edges[n]).into();
        }
        let (is_metres, side) = (value("srs").ends_with("3857"), value("width").parse().unwrap());
        let picture = RgbImage::from_fn(side, side, |column, row| {
            let share = (DVec2::new(column.into(), row.into()) + 0.5) / f64::from(side);
            let at = DVec2::new(
                edges[0] + (edges[2] - edges[0]) * share.x,
                edges[3] + (edges[1] - edges[3]) * share.y,
            );
            let map = if is_metres {
                DVec2::new(at.x / 6_378_137.0, (at.y / 6_378_137.0).sinh().atan())
                    .map(f64::to_degrees)
            } else {
                at
            };
            [(map.x + 180.0).round() as u8, (map.y + 90.0).round() as u8, 0].into()
        });
        Reply::ok(encode(&picture, ImageFormat::Png))
    });
    let (scratch, chart) = (Scratch::new(), |query: &str| {
        Input::new(server.url(&format!("wms?service=WMS&{query}"))).with_kind(DataKind::Imagery)
    });
    for query in [
        "layers=chart",
        "LAYERS=chart&VERSION=1.1.1&BBOX=0,0,1,1",
        "layers=chart&version=1.1.1&srs=EPSG:3857",
    ] {
        assert_eq!(
            color(&scratch.open(chart(query)).unwrap(), -122.0, 37.0),
            [58, 127, 0, 255],
            "{query}"
        );
    }
    scratch.assert_refused(chart("layers=other"), Unreadable, &["No such layer"]);
    scratch.assert_refused(chart("request=GetCapabilities"), Unsupported, &["LAYERS="]);
}
