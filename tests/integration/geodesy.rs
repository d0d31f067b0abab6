//! Geodesy against PROJ.

use bevy::math::DVec3;
use bevy_fathom::prelude::*;

use crate::support::{sequence, tool};

/// Each body, as PROJ knows it.
const BODIES: [(Ellipsoid, &str); 4] = [
    (Ellipsoid::WGS84, "+ellps=WGS84"),
    (Ellipsoid::MOON, "+R=1737400"),
    (Ellipsoid::MARS, "+a=3396190 +b=3376200"),
    (Ellipsoid::new(2_000.0, 1_900.0), "+a=2000 +b=1900"),
];

fn places(body: Ellipsoid) -> Vec<Place> {
    let mut next = sequence(1);
    let awkward =
        [(0.0, 90.0), (77.0, -90.0), (180.0, 0.0), (-180.0, 45.0), (0.0, 0.0), (10.0, 89.999_999)];
    let scattered: Vec<_> =
        (0..200).map(|_| (next() * 360.0 - 180.0, next() * 180.0 - 90.0)).collect();
    // From the deepest trench to beyond geostationary orbit, in proportion.
    let heights = [-0.002, 0.0, 0.0014, 0.06, 6.0].into_iter().cycle();
    (awkward.into_iter().chain(scattered).zip(heights))
        .map(|((lon, lat), height)| Place::geodetic(lon, lat, height * body.equatorial_radius_m))
        .collect()
}

fn cct(operation: &str, places: &[Place]) -> Vec<DVec3> {
    let lines: String = places
        .iter()
        .map(|p| format!("{} {} {} 0\n", p.lon_deg(), p.lat_deg(), p.height_m))
        .collect();
    let printed = tool("cct", format!("-d 7 {operation}").split(' '), &lines);
    let numbers = |line: &str| {
        line.split_whitespace().take(3).map(|n| n.parse().unwrap()).collect::<Vec<f64>>()
    };
    let points: Vec<_> = printed.lines().map(|line| DVec3::from_slice(&numbers(line))).collect();
    assert_eq!(points.len(), places.len());
    points
}

#[test]
fn body_centred_positions_agree_both_ways() {
    for (body, name) in BODIES {
        let places = places(body);
        let expected = cct(&format!("+proj=cart {name}"), &places);
        for (place, expected) in places.into_iter().zip(expected) {
            assert!(body.to_body(place).distance(expected) < 1e-5, "{name} {place:?}");
            let back = body.to_place(expected);
            let north_m = (back.lat_deg() - place.lat_deg()).to_radians() * expected.length();
            assert!(
                north_m.abs() < 1e-5 && (back.height_m - place.height_m).abs() < 1e-5,
                "{name} {place:?}"
            );
            assert!(body.to_body(back).distance(expected) < 1e-5);
        }
    }
}

#[test]
fn local_frames_agree() {
    for (body, name) in BODIES {
        for (lon, lat, height_m) in
            [(-122.056, 36.7526, -54.5), (30.0, 90.0, 0.0), (180.0, -60.0, 100.0)]
        {
            let operation = format!(
                "+proj=pipeline +step +proj=cart {name} +step +proj=topocentric {name} +lon_0={lon} +lat_0={lat} +h_0={height_m}"
            );
            let frame = body.local_frame(Place::geodetic(lon, lat, height_m));
            let places = places(body);
            let expected = cct(&operation, &places);
            for (place, east_north_up) in places.into_iter().zip(expected) {
                let expected = DVec3::new(east_north_up.x, east_north_up.z, -east_north_up.y);
                assert!(
                    frame.to_local(body.to_body(place)).distance(expected) < 1e-5,
                    "{name} {place:?}"
                );
                assert!(frame.to_body(expected).distance(body.to_body(place)) < 1e-5);
            }
        }
    }
}
