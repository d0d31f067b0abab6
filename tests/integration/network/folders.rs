//! Tile sets on disk, as GDAL writes them.

use bevy::math::DVec2;
use image::RgbImage;

use super::{picture_tile, terrain_rgb, terrarium};
use crate::support::{Scratch, color, height};

/// `a.tif`, from 10° to 12° E and 49° to 51° N.
fn with_picture(pixel: impl Fn(DVec2) -> [u8; 3]) -> Scratch {
    let scratch = Scratch::new();
    let place = |x, y| DVec2::new(10.0 + f64::from(x) / 128.0, 51.0 - f64::from(y) / 128.0);
    let picture = RgbImage::from_fn(256, 256, |x, y| pixel(place(x, y)).into());
    picture.save(scratch.path("a.png")).unwrap();
    scratch.run("gdal_translate -a_srs EPSG:4326 -a_ullr 10 51 12 49 @a.png @a.tif");
    scratch
}

#[test]
fn gdal2tiles_output_lies_in_its_place_in_every_tiling() {
    let scratch = with_picture(|map| if map.y > 50.0 { [200, 180, 40] } else { [20, 40, 90] });
    for (n, options) in [
        "",
        "--xyz",
        "-w leaflet",
        "--xyz -w openlayers",
        "-p geodetic",
        "-p geodetic --tmscompatible",
        "-p geodetic --tmscompatible --xyz",
    ]
    .into_iter()
    .enumerate()
    {
        scratch.run(&format!("gdal2tiles.py -q -z 5-6 {options} @a.tif @{n}"));
        // Later versions leave this out.
        for is_removed in [false, true] {
            if is_removed {
                _ = std::fs::remove_file(scratch.path(&format!("{n}/tilemapresource.xml")));
            }
            let dataset = scratch.open(scratch.input(&n.to_string())).unwrap();
            assert_eq!(
                [50.5, 49.5, -50.5].map(|lat| color(&dataset, 11.0, lat)),
                [[200, 180, 40, 255], [20, 40, 90, 255], [0; 4]],
                "{options}"
            );
        }
    }
}

#[test]
fn a_folder_in_google_crs84_quad_is_placed_by_its_description() {
    let scratch = Scratch::new();
    // Zoom 6 has tiles of 5.625°, in rows from 180° N.
    RgbImage::from_pixel(256, 256, [200, 180, 40].into())
        .save(scratch.write("a/6/33/23.png", ""))
        .unwrap();
    scratch.write(
        "a/stacta.json",
        r#"{"bbox": [7, 46, 10, 49], "tile_matrix_set": "GoogleCRS84Quad"}"#,
    );
    assert_eq!(color(&scratch.open(scratch.input("a")).unwrap(), 8.0, 47.0), [200, 180, 40, 255]);
}

fn ground_m(map: DVec2) -> f64 {
    400.0 + 900.0 * (3.0 * map.x).sin() * (2.0 * map.y).cos()
}

#[test]
fn tiles_of_heights_are_told_from_pictures_in_a_folder_and_in_mbtiles() {
    for encode in [terrarium, terrain_rgb] {
        let scratch = with_picture(|map| encode(ground_m(map)));
        scratch.run("gdal2tiles.py -q -r near -z 7-8 @a.tif @folder");
        scratch.run("gdal_translate -co RESAMPLING=NEAREST @a.tif @a.mbtiles");
        for name in ["folder", "a.mbtiles"] {
            let dataset = scratch.open(scratch.input(name)).unwrap();
            assert!(dataset.imagery().is_none(), "{name}");
            let error_m =
                f64::from(height(&dataset, 11.0, 50.25).unwrap()) - ground_m([11.0, 50.25].into());
            assert!(error_m.abs() < 5.0, "{name}: {error_m}");
        }
    }
}

#[test]
fn white_or_black_in_a_tile_of_heights_is_a_hole() {
    for (encode, fill) in
        [terrarium, terrain_rgb].into_iter().flat_map(|own| [(own, 0), (own, 255)])
    {
        let scratch = Scratch::new();
        let pixel = |map: DVec2| if map.x > 11.5 { [fill; 3] } else { encode(ground_m(map)) };
        picture_tile([7, 68, 43], 256, pixel).save(scratch.write("set/7/68/43.png", "")).unwrap();
        let dataset = scratch.open(scratch.input("set")).unwrap();
        assert!(
            height(&dataset, 11.35, 50.0).is_some() && height(&dataset, 13.0, 50.0).is_none(),
            "{fill}"
        );
    }
}
