use bevy::prelude::*;
use bevy_fathom::{
    points::{PointCloud, PointLayer, PointStatus},
    prelude::*,
    render::ColorMap,
    source::SourceStack,
};
use image::RgbImage;

use crate::{
    rendering::{Studio, background},
    support::{EARTH, Scratch, fathom_prints, sequence},
};

/// A synthetic level square about 110 m across, 500 m down, on the antimeridian.
fn square(count: usize) -> PointCloud {
    let mut random = sequence(5);
    let place = |_| {
        Place::geodetic(
            (179.9995 + 1e-3 * random() + 180.0) % 360.0 - 180.0,
            1e-3 * random() - 5e-4,
            -500.0 + 1e-3 * random(),
        )
    };
    PointCloud::from_places(EARTH, (0..count).map(place)).unwrap()
}

/// The share of pixels that have the first colour of Viridis.
fn violet(picture: &RgbImage) -> f64 {
    let is_violet = |[red, green, blue]: [u8; 3]| {
        (55..85).contains(&red) && green < 12 && (70..100).contains(&blue)
    };
    picture.pixels().filter(|pixel| is_violet(pixel.0)).count() as f64
        / f64::from(picture.width() * picture.height())
}

#[test]
fn a_cloud_has_more_points_from_nearer_within_its_limit_and_no_holes() {
    let (cloud, ground) = (square(1_500_000), Procedural::from_map(1e4, |_| -400.0));
    let mut studio = Studio::new(Terrain::new(EARTH).with_heights(ground));
    let mut layer = PointLayer::new(cloud.clone());
    (layer.colors, layer.range_m, layer.max_spacing_px) =
        (Some(ColorMap::Viridis), [0.0, 1.0], 1.0);
    let entity = studio.offscreen.world_mut().spawn(layer).id();
    let look = |studio: &mut Studio, height_m: f64| {
        studio.look(Place::geodetic(180.0, 0.0, height_m), 0.0, -90.0);
        let picture = studio.settled();
        assert_eq!(background(&picture), 0);
        (violet(&picture), studio.offscreen.world_mut().get::<PointStatus>(entity).unwrap().clone())
    };
    assert_eq!(look(&mut studio, -300.0).0, 0.0, "the ground hides it");

    let ground =
        SourceStack::new().with(Procedural::from_map(1e4, |_| -400.0)).with(cloud.underlay());
    assert_eq!(ground.height_at(EARTH, Place::geodetic(179.99, 0.0, 0.0)).unwrap(), -400.0);
    assert_eq!(
        SourceStack::new()
            .with(cloud.underlay())
            .data_at(EARTH, Place::geodetic(180.0, 0.0, 0.0))
            .unwrap(),
        None
    );
    let raised =
        SourceStack::new().with(Procedural::from_map(1e4, |_| -900.0)).with(cloud.underlay());
    for stack in [&ground, &raised] {
        assert!(
            (-500.1..-500.0)
                .contains(&stack.height_at(EARTH, Place::geodetic(180.0, 0.0, 0.0)).unwrap())
        );
    }
    studio.set(Terrain::new(EARTH).with_heights(ground));
    let ((far_share, far), (near_share, near)) =
        (look(&mut studio, -100.0), look(&mut studio, -470.0));
    // From 400 m, the square's side is 53 pixels of 256 by 160.
    assert!((0.065..0.08).contains(&far_share) && near_share > 0.93, "{far_share} {near_share}");
    assert!(far.settled && far.drawn < 30_000 && near.drawn > 4 * far.drawn, "{far:?} {near:?}");

    studio.offscreen.world_mut().get_mut::<PointLayer>(entity).unwrap().max_points = 130_000;
    studio.set(Exaggeration(2.0));
    let (share, limited) = look(&mut studio, -970.0);
    assert!(
        share > 0.93 && limited.drawn <= 130_000 && limited.bytes < near.bytes,
        "{share} {limited:?}"
    );

    studio.offscreen.world_mut().entity_mut(entity).remove::<PointLayer>();
    assert_eq!(violet(&studio.settled()), 0.0);
}

#[test]
fn the_command_frames_a_cloud_and_a_model_that_lie_under_the_built_in_earth() {
    let (scratch, mut random) = (Scratch::new(), sequence(2));
    let header = |count: usize, faces: usize| {
        let properties = "property double x\nproperty double y\nproperty double z\nproperty uchar red\nproperty uchar green\nproperty uchar blue";
        format!(
            "ply\nformat ascii 1.0\nelement vertex {count}\n{properties}\nelement face {faces}\nproperty list uchar int vertex_indices\nend_header\n"
        )
    };
    let vertex = |east: f64, north: f64| {
        format!("{} {} -1500 255 0 0\n", 584e3 + 8.0 * east, 4_067e3 + 8.0 * north)
    };
    scratch.write(
        "cloud.ply",
        header(20_000, 0) + &(0..20_000).map(|_| vertex(random(), random())).collect::<String>(),
    );
    let corners =
        [(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0)].map(|(east, north)| vertex(east, north));
    scratch.write("mesh.ply", header(4, 1) + &corners.concat() + "4 0 1 2 3\n");
    for name in ["cloud", "mesh"] {
        fathom_prints(
            &scratch.path(""),
            &format!("render {name}.ply --crs EPSG:32610 --no-panels --size 160x160 --out a.png"),
        );
        let picture = image::open(scratch.path("a.png")).unwrap().into_rgb8();
        let red = picture
            .pixels()
            .filter(|pixel| u16::from(pixel[0]) > 2 * u16::from(pixel[2]) + 20)
            .count();
        assert!((15_000..23_000).contains(&red), "{name}: {red}");
    }
}
