//! A game's textures, its own material, and solid textures.

use bevy::{
    asset::RenderAssetUsages,
    prelude::*,
    render::render_resource::{Extent3d, TextureDimension, TextureFormat},
};
use bevy_fathom::{
    prelude::*,
    render::{TerrainTextures, TextureLayer},
    source::SolidTexture,
};
use image::RgbImage;

use super::{CORNER, beside};
use crate::{
    rendering::{Studio, changed},
    support::EARTH,
};

/// Squares of two colours, two each way.
pub fn chequer(studio: &mut Studio, [a, b]: [[u8; 4]; 2], side: u32) -> Handle<Image> {
    let bytes = (0..side * side)
        .flat_map(|n| if (n % side < side / 2) == (n / side < side / 2) { a } else { b })
        .collect();
    let size = Extent3d { width: side, height: side, depth_or_array_layers: 1 };
    studio.offscreen.world_mut().add_asset(Image::new(
        size,
        TextureDimension::D2,
        bytes,
        TextureFormat::Rgba8UnormSrgb,
        RenderAssetUsages::default(),
    ))
}

/// Which of red, green and blue is strongest at a pixel.
fn hue(picture: &RgbImage, x: u32, y: u32) -> usize {
    (0..3).max_by_key(|&channel| picture.get_pixel(x, y).0[channel]).unwrap()
}

const RED: [u8; 4] = [230, 20, 20, 255];
pub const GREEN: [u8; 4] = [20, 230, 20, 255];
pub const BLUE: [u8; 4] = [20, 20, 230, 255];

/// Level to the south, a wall of 80 degrees that faces south, and level again 60 m higher.
fn wall() -> Terrain {
    Terrain::flat(1_000.0)
        .with_heights(Procedural::from_map(1.0, |at| (5.67 * at.y).clamp(0.0, 60.0) as f32 + 1.0))
}

#[test]
fn textures_go_by_height_and_slope_and_a_cliff_does_not_stretch_them() {
    let mut studio =
        Studio::new((wall(), TerrainDetail::new(DetailRule::ScreenError { max_px: 1.0 })));
    let [red, green, blue] = [(RED, 4), (GREEN, 30), (BLUE, 64)]
        .map(|(color, side)| chequer(&mut studio, [color; 2], side));
    let layer = |picture| TextureLayer::new(picture, 16.0).with_blend_m(2.0);
    studio.set(TerrainTextures::new([
        layer(red),
        layer(green).with_heights_m(30.0, 1e4),
        layer(blue).with_slopes_deg(45.0, 90.0),
    ]));
    studio.look(Place::flat(0.0, -150.0, 130.0), 0.0, -33.0);
    let picture = studio.settled();
    assert_eq!([150, 80, 20].map(|y| hue(&picture, 128, y)), [0, 2, 1]);

    let squares = chequer(&mut studio, [RED, BLUE], 64);
    studio.set(TerrainTextures::new([TextureLayer::new(squares, 8.0)]));
    studio.look(Place::flat(1.0, -45.0, 30.0), 0.0, 0.0);
    let picture = studio.settled();
    let changes = |hues: Vec<usize>| hues.windows(2).filter(|pair| pair[0] != pair[1]).count();
    let across = changes((48..208).map(|x| hue(&picture, x, 80)).collect());
    let down = changes((0..160).map(|y| hue(&picture, 128, y)).collect());
    assert!(
        (9..=12).contains(&across) && across.abs_diff(down) <= 1,
        "{across} across and {down} down"
    );

    studio.set(TerrainTextures::new([
        TextureLayer::new(Handle::default(), 8.0),
        TextureLayer::new(AssetId::<Image>::INVALID_UUID.into(), 8.0),
    ]));
    let mut errors = Vec::new();
    studio
        .offscreen
        .settle(|world| errors.extend(world.resource_mut::<Messages<TerrainError>>().drain()));
    assert!(
        errors.len() == 1 && errors[0].error.to_string().contains("could not be loaded"),
        "{errors:?}"
    );
}

#[test]
fn textures_hold_still_on_a_planet_wherever_the_origin_is() {
    let mut studio =
        Studio::new(Terrain::new(EARTH).with_heights(Procedural::from_map(1e5, |_| 10.0)));
    let squares = chequer(&mut studio, [RED, BLUE], 64);
    studio.set(TerrainTextures::new([TextureLayer::new(squares, 0.37)]));
    let eye = Place::geodetic(-122.3, 14.0, 11.5);
    let mut from = |origin: Place, eye: Place| {
        studio.look(eye, 0.0, -70.0);
        studio.set(TerrainOrigin(Some(origin)));
        studio.settled()
    };
    let first = from(eye, eye);
    assert!(changed(&first, &from(beside(eye, 333.3, -271.8), eye), 30) < 0.002);
    assert!(changed(&first, &from(eye, beside(eye, 0.05, 0.0)), 30) > 0.1);
}

#[test]
fn a_solid_texture_colours_a_terrain_by_height_until_it_is_removed() {
    let mut studio = Studio::new(wall());
    studio.look(Place::flat(0.0, -90.0, 31.0), 0.0, 0.0);
    let plain = studio.settled();
    studio.set(SolidTexture::new(1.0, |at| if at.y < 31.0 { Srgba::RED } else { Srgba::BLUE }));
    let picture = studio.settled();
    assert_eq!([hue(&picture, 128, 73), hue(&picture, 128, 87)], [2, 0]);
    studio.offscreen.world_mut().entity_mut(studio.terrain).remove::<SolidTexture>();
    assert!(changed(&plain, &studio.settled(), 8) < 0.02);
}

#[test]
fn a_solid_texture_on_a_model_sharpens_as_the_camera_nears() {
    let mut studio = Studio::new(Terrain::new(EARTH));
    let stripes = SolidTexture::new(0.001, |at| {
        if (at.x * 5.0).rem_euclid(1.0) < 0.5 { Srgba::RED } else { Srgba::BLUE }
    });
    let world = studio.offscreen.world_mut();
    let (mesh, material) = (
        world.add_asset::<Mesh>(Cuboid::from_length(2.0)),
        world.add_asset::<StandardMaterial>(Color::WHITE),
    );
    let centre = CORNER.at_height(20.0);
    let model = world.spawn((stripes.clone(), GeoPose::at(centre), Visibility::default())).id();
    let part = world.spawn((Mesh3d(mesh.clone()), MeshMaterial3d(material), ChildOf(model))).id();
    studio.look(centre.at_height(200.0), 0.0, -90.0);
    studio.settled();
    let from_afar = stripes.cached_bytes();

    studio.look(centre.at_height(22.0), 0.0, -90.0);
    let picture = studio.settled();
    // The top is 1 m away, so a stripe of 0.1 m is 19.3 pixels.
    assert_eq!([99, 118, 138, 157].map(|x| hue(&picture, x, 80)), [0, 2, 0, 2]);
    assert_eq!([125, 131].map(|x| hue(&picture, x, 40)), [2, 0]);
    assert!(from_afar > 0 && stripes.cached_bytes() > 100 * from_afar);

    let world = studio.offscreen.world_mut();
    let blue = MeshMaterial3d(world.add_asset::<StandardMaterial>(Color::srgb(0.0, 0.0, 1.0)));
    world.entity_mut(part).insert(blue);
    let picture = studio.settled();
    let [dark, light] = [99, 118].map(|x| picture.get_pixel(x, 80).0);
    assert!(dark[0] < 90 && light[2] > dark[2] + 50, "{dark:?} and {light:?}");
    studio.offscreen.world_mut().entity_mut(model).remove::<SolidTexture>();
    assert_eq!(studio.offscreen.world_mut().get::<Mesh3d>(part).unwrap().0, mesh);
}
