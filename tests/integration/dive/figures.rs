//! Maps for print, films, and what a chart says of its data.

use bevy::prelude::*;
use bevy_fathom::{
    prelude::*,
    render::{ColorMap, Survey, SurveyLight, SurveyQuantity, SurveyScale, Swipe},
};

use super::{as_csv, eastward};
use crate::{
    rendering::Studio,
    support::{EARTH, Scratch, fathom, fathom_prints},
};

/// A synthetic survey about 2 km across, which deepens from 100 m in the south to 300 m, and lacks its north-east corner.
fn with_slope() -> Scratch {
    let scratch = Scratch::new();
    let row = |y: u32| {
        (0..101)
            .map(|x| if x > 70 && y < 30 { "-9999 ".into() } else { format!("-{} ", 300 - 2 * y) })
            .collect::<String>()
    };
    let rows: Vec<_> = (0..101).map(row).collect();
    let heading = "ncols 101\nnrows 101\nxllcenter 9.99\nyllcenter -0.01\ncellsize 0.0002\nNODATA_value -9999";
    scratch.write_grid("slope.asc", format!("{heading}\n{}\n", rows.join("\n")));
    scratch.write("dive.csv", as_csv(&eastward(0..200, |_| 190.0)));
    scratch
}

#[test]
fn a_map_has_its_text_as_text_and_its_colours_where_gdal_finds_them() {
    let scratch = with_slope();
    let render = |args: &str| {
        fathom_prints(
            &scratch.path(""),
            &format!("render slope.asc --size 400x400 --contours 50 {args}"),
        )
    };
    render("dive.csv --region 9.99,-0.01,10.01,0.01 --title <a>&(é)Lōʻihi-δЖ海 --out map.pdf");
    let text = scratch.run("pdftotext @map.pdf -");
    for words in [
        "<a>&(é)Lōʻihi-δЖ海",
        "10°00'00\"E",
        "Seabed depth (m)",
        "Not surveyed",
        "Contours every 50 m",
        "Cells of 22 m",
        "dive",
    ] {
        assert!(text.contains(words), "{words} in {text}");
    }
    assert!(scratch.run("pdfinfo @map.pdf").contains("481.89 x"));
    let fonts = scratch.run("pdffonts @map.pdf");
    let embedded: Vec<_> = fonts.lines().skip(2).map(|row| row.contains("yes yes yes")).collect();
    assert_eq!(embedded, [true], "{fonts}");

    render("--no-panels --title <a>&(é) --out map.svg");
    let texts = "import~sys,xml.dom.minidom~as~m;print(*(t.firstChild.data~for~t~in~m.parse(sys.argv[1]).getElementsByTagName('text')),sep='|')";
    let texts = scratch.run(&format!("python3 -c {texts} @map.svg"));
    assert!(
        ["|<a>&(é)", "150|", "200|", "250|"].iter().all(|it| texts.contains(it))
            && !texts.contains("Seabed"),
        "{texts}"
    );

    // A level light along the contours does not shade the slope.
    render("--colormap haxby --color-range -300,-100 --light 90,0 --out map.tif");
    let pixel = |lon: f64, lat: f64| -> Vec<u8> {
        let printed =
            scratch.run(&format!("gdallocationinfo -valonly -wgs84 @map.tif {lon} {lat}"));
        printed.lines().map(|line| line.parse().unwrap()).collect()
    };
    for (lat, share) in [(-0.007, 0.85), (0.002, 0.4), (0.008, 0.1)] {
        let (ours, expected) = (pixel(9.995, lat), ColorMap::Haxby.color(share).to_u8_array());
        assert!(ours.iter().zip(expected).all(|(a, b)| a.abs_diff(b) < 4), "{ours:?} {expected:?}");
    }
    assert_eq!(pixel(10.008, 0.008)[3], 0);
    let refused = fathom(&scratch.path(""), "render slope.asc --region 50,0,51,1 --out none.pdf");
    assert!(
        String::from_utf8_lossy(&refused.stderr).contains("no grid has data")
            && !scratch.path("none.pdf").exists()
    );
}

#[test]
fn a_dive_goes_straight_to_a_film() {
    let scratch = with_slope();
    fathom_prints(
        &scratch.path(""),
        "render slope.asc dive.csv --no-base --size 161x91 --speed 100 --fps 2 --out dive.mp4",
    );
    let about = scratch.run("ffprobe -v error -show_entries stream=width,height,nb_frames,pix_fmt -of csv=p=0 @dive.mp4");
    assert_eq!(about.trim(), "162,92,yuv420p,4");
}

#[test]
fn filler_is_grey_and_has_no_part_in_the_range_however_the_view_is_come_to() {
    let scratch = with_slope();
    let mut studio =
        Studio::new((Terrain::earth().with_heights(scratch.input("slope.asc")), Survey::default()));
    let mut seen_from = |lat: f64, height_m| {
        studio.look(Place::geodetic(10.0, lat, height_m), 0.0, -90.0);
        let (picture, world) = (studio.settled(), studio.offscreen.world_mut());
        (picture, *world.query::<&SurveyScale>().single(world).unwrap())
    };
    let (picture, scale) = seen_from(0.0, 5_000.0);
    assert!(
        scale.range_m[0] >= -300.0 && scale.range_m[1] <= -100.0 && scale.has_gaps,
        "{scale:?}"
    );
    let tint = |x, y| {
        picture
            .get_pixel(x, y)
            .0
            .map(i32::from)
            .into_iter()
            .fold([255, 0], |[low, high], it| [low.min(it), high.max(it)])
    };
    let ([low, high], [blank_low, blank_high]) =
        (tint(picture.width() / 2, picture.height() / 2), tint(picture.width() / 2, 2));
    assert!(
        high - low > 50 && blank_high - blank_low < 25,
        "{low} {high} {blank_low} {blank_high}"
    );
    assert_ne!(seen_from(-0.008, 300.0).1.range_m, scale.range_m);
    assert_eq!(seen_from(0.0, 5_000.0).1, scale);
}

#[test]
fn a_swipe_shows_each_survey_on_its_side_in_one_range() {
    let level = |height_m: f32| {
        Terrain::new(EARTH).with_heights(Procedural::from_map(1e3, move |_| height_m))
    };
    let mut survey = Survey::default();
    (survey.range_m, survey.contour_m) = (Some([-200.0, -100.0]), Some(0.0));
    let mut studio = Studio::new((level(-110.0), survey));
    let world = studio.offscreen.world_mut();
    let left = world.query_filtered::<Entity, With<Survey>>().single(world).unwrap();
    let mut swipe = Swipe::new(world.spawn(level(-190.0)).id());
    studio.look(Place::geodetic(10.0, 20.0, 500.0), 0.0, -90.0);
    for share in [0.25, 0.75] {
        swipe.share = share;
        studio.offscreen.world_mut().entity_mut(left).insert(swipe);
        let picture = studio.settled();
        for (by, value) in [(-2.0, 0.9), (2.0, 0.1)] {
            let pixel = picture.get_pixel((share * picture.width() as f32 + by) as u32, 20).0;
            let expected = ColorMap::Ocean.color(value).to_u8_array_no_alpha();
            assert!(
                pixel.iter().zip(expected).all(|(a, b)| a.abs_diff(b) < 6),
                "{share} {by}: {pixel:?} {expected:?}"
            );
        }
    }
}

#[test]
fn a_chart_is_coloured_by_the_slope_and_the_aspect_of_a_plane() {
    // It rises 15° to the north, and so faces south.
    let plane = Procedural::from_map(1.0, |at| (at.y * 15f64.to_radians().tan()) as f32 - 2e3);
    let mut studio = Studio::new(Terrain::flat(4_096.0).with_heights(plane));
    studio.look(Place { map: default(), height_m: -1_500.0 }, 0.0, -90.0);
    let mut middle = |quantity, azimuth_deg| {
        let mut survey = Survey::default();
        (survey.quantity, survey.contour_m) = (quantity, Some(0.0));
        survey.light = SurveyLight::From { azimuth_deg, elevation_deg: 45.0 };
        studio.set(survey);
        Vec3::from(studio.settled().get_pixel(128, 80).0.map(f32::from))
    };
    // The steepest is the darkest.
    let hue = |color: Vec3| color.normalize();
    for (most_deg, share) in [(20.0, 0.25), (60.0, 0.75)] {
        let seen = hue(middle(SurveyQuantity::Slope(most_deg), 90.0));
        let nearest = (0..=20u8).min_by_key(|&step| {
            let color = Survey::default().colors.color(f64::from(step) / 20.0);
            bevy::math::FloatOrd(hue(color.to_vec3()).distance(seen))
        });
        let found = f32::from(nearest.unwrap()) / 20.0;
        assert!((found - share).abs() < 0.11, "{most_deg}: {found}");
    }
    let [facing, behind] = [180.0, 0.0].map(|from| middle(SurveyQuantity::Aspect, from));
    assert!(facing.length() > 1.1 * behind.length(), "{facing} {behind}");
}

#[test]
fn the_command_sums_up_a_dive() {
    let scratch = Scratch::new();
    // Down for 10 minutes, along the bottom for 20, and up again.
    let depth_m = |time_s: f64| (time_s.min(2_400.0 - time_s) / 2.0).min(300.0);
    scratch.write("dive.csv", as_csv(&eastward(0..2_401, depth_m)));
    let printed = fathom_prints(&scratch.path(""), "track dive.csv --summary --json");
    let summary: serde_json::Value = serde_json::from_str(&printed).unwrap();
    for (key, expected, by) in [
        ("max_depth_m", 300.0, 0.01),
        ("bottom_time_s", 1_200.0, 90.0),
        ("distance_m", 2_404.5, 35.0),
    ] {
        assert!((summary[key].as_f64().unwrap() - expected).abs() < by, "{key} in {summary}");
    }
}
