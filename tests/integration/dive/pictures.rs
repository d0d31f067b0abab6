//! Tracks, water and the survey, from the real renderer.

use bevy::prelude::*;
use bevy_fathom::{
    dive::{ColorBy, DiveClock, Tether, TrackStyle, Vehicle, VehicleModel},
    prelude::*,
    render::{ColorMap, Survey, Water},
};
use image::RgbImage;

use super::{START_S, eastward};
use crate::{rendering::Studio, support::EARTH};

fn level_sea(depth_m: f32) -> Studio {
    Studio::new((
        Terrain::new(EARTH).with_heights(Procedural::from_map(1e4, move |_| -depth_m)),
        Sky::default(),
    ))
}

fn is_near(pixel: [u8; 3], color: Srgba) -> bool {
    pixel.into_iter().zip(color.to_u8_array_no_alpha()).all(|(a, b)| a.abs_diff(b) <= 4)
}

fn middle(picture: &RgbImage) -> [u8; 3] {
    picture.get_pixel(picture.width() / 2, picture.height() / 2).0
}

#[test]
fn a_track_keeps_its_width_has_its_gaps_and_shows_through_ground_that_buries_it() {
    let mut studio = level_sea(100.0);
    let mut style = TrackStyle::new(ColorBy::Plain(Srgba::RED));
    style.width_px = 4.0;
    let track =
        eastward((0..=20_000).filter(|time_s| !(10_010..10_040).contains(time_s)), |time_s| {
            if time_s < 15_000.0 { 50.0 } else { 400.0 }
        });
    studio.offscreen.world_mut().spawn((Vehicle::new(track), style, VehicleModel::None));
    let mut width_px = |time_s: f64, height_m| {
        studio.look(Place::geodetic(10.0 + time_s * 9e-6, 0.0, height_m), 0.0, -90.0);
        let picture = studio.settled();
        (0..picture.height())
            .filter(|&y| is_near(picture.get_pixel(picture.width() / 2, y).0, Srgba::RED))
            .count()
    };
    assert_eq!(
        [
            width_px(5_000.0, -45.0),
            width_px(5_000.0, 9_000.0),
            width_px(10_025.0, 0.0),
            width_px(18_000.0, -50.0)
        ],
        [4, 4, 0, 4]
    );
}

#[test]
fn a_survey_has_the_legend_s_colours_and_contours_at_their_depths() {
    let slope =
        Procedural::from_map(20.0, |at| (-1_000.0 + (at.y * 1_113.2).clamp(-200.0, 200.0)) as f32);
    let mut survey = Survey::default();
    (survey.range_m, survey.contour_m) = (Some([-1_100.0, -900.0]), Some(10.0));
    let mut studio = Studio::new((Terrain::new(EARTH).with_heights(slope), survey));
    let mut color_at = |depth_m: f64| {
        studio.look(Place::geodetic(10.0, (1_000.0 - depth_m) / 1_113.2, -200.0), 0.0, -90.0);
        middle(&studio.settled())
    };
    for depth_m in [925.0, 1_085.0] {
        assert!(
            is_near(color_at(depth_m), ColorMap::Ocean.color((1_100.0 - depth_m) / 200.0)),
            "{depth_m}"
        );
    }
    assert!(color_at(1_050.0)[1] + 25 < color_at(1_051.0)[1]);
}

#[test]
fn light_fades_and_turns_blue_with_depth_and_distance_until_lamps_come() {
    let seen = |depth_m: f32, above_m: f64, has_lamps: bool| {
        let mut studio = level_sea(depth_m);
        studio.set(Water::default());
        let height_m = above_m - f64::from(depth_m);
        let model = if has_lamps { VehicleModel::Lamps } else { VehicleModel::None };
        studio.offscreen.world_mut().spawn((
            Vehicle::new(eastward(0..9, |_| -height_m)),
            model,
            TrackStyle::new(ColorBy::Plain(Srgba::NONE)),
        ));
        studio.offscreen.world_mut().resource_mut::<DiveClock>().time_s = START_S;
        studio.look(Place::geodetic(10.0, 0.0, height_m), 90.0, -35.0);
        middle(&studio.settled()).map(f32::from)
    };
    let shallow = seen(4.0, 2.0, false);
    let [far, deep, lit] = [(40.0, 38.0, false), (900.0, 2.0, false), (900.0, 2.0, true)]
        .map(|(depth_m, above_m, lamps)| seen(depth_m, above_m, lamps));
    let warmth = |[red, _, blue]: [f32; 3]| red / blue;
    assert!(
        warmth(far) < 0.6 * warmth(shallow) && warmth(deep) < 0.8 * warmth(shallow),
        "{shallow:?} {far:?} {deep:?}"
    );
    assert!(
        deep[1] < 0.4 * shallow[1] && lit[1] > 3.0 * deep[1] && warmth(lit) > 0.9,
        "{shallow:?} {deep:?} {lit:?}"
    );
}

#[test]
fn a_tether_runs_from_the_vehicle_to_the_stern_of_its_ship() {
    let mut studio = level_sea(100.0);
    let at = |east_m: f64, height_m| Place::geodetic(10.0 + east_m * 9e-6, 0.0, height_m);
    let world = studio.offscreen.world_mut();
    let ship = world.spawn(GeoPose::at(at(123.0, 0.0)).facing(90.0, 0.0)).id();
    world.spawn((GeoPose::at(at(0.0, -30.0)).facing(200.0, 0.0), Tether(ship)));
    // A pixel is 1 m wide at the stern, which is 23 m aft and 8.5 m up.
    studio.look(at(0.0, 201.6), 0.0, -90.0);
    let picture = studio.settled();
    let is_cable = |x: &u32| {
        (78..82).any(|y| matches!(picture.get_pixel(*x, y).0, [130..=255, 110..=255, 0..100]))
    };
    let cable: Vec<u32> = (0..picture.width()).filter(is_cable).collect();
    assert!(matches!(cable[..], [126..=129, .., 226..=230]) && cable.len() > 95, "{cable:?}");
}
