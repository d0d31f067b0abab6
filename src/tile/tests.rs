use bevy::math::{DVec3, UVec2, Vec3};
use futures_lite::future::block_on;
use proptest::prelude::*;

use super::*;
use crate::{
    geo::{Ellipsoid, Place},
    source::{Procedural, Source},
    testing::{any_tile, seeded},
};

const EARTH: Shape = Shape::Planet(Ellipsoid::WGS84);

fn recipe(shape: Shape, source: impl Source<Sample = f32>) -> Recipe {
    Recipe { heights: SourceStack::new().with(source), ..Recipe::bare(shape) }
}

fn slope_at(tile: &TileData, texel: UVec2) -> Vec3 {
    tile.relief.at(texel.as_dvec2() / f64::from(TEXELS)).0
}

proptest! {
    #![proptest_config(seeded(60))]

    /// Every tile matches one smooth field, so they match each other across any edge or pole.
    #[test]
    fn slopes_follow_the_true_gradient(id in any_tile(18)) {
        let edge_m = EARTH.tile_edge_m(id.level());
        let wave = DVec3::new(2.0, -3.0, 4.0) / edge_m;
        let amplitude_m = edge_m / 20.0;
        let source = Procedural::from_position(0.1, move |at| (amplitude_m * wave.dot(at).sin()) as f32);
        let tile = block_on(recipe(EARTH, source).build(id)).unwrap();
        for texel in [[0, 0], [128, 0], [0, 128], [128, 128], [64, 0], [31, 77]].map(UVec2::from) {
            let (at, up) = EARTH.surface(id.face(), id.corner() + texel.as_dvec2() / 128.0 * id.size());
            let gradient = (wave * amplitude_m * wave.dot(at).cos()).reject_from_normalized(up);
            prop_assert!(slope_at(&tile, texel).distance(gradient.as_vec3()) < 2e-3);
        }
    }

    #[test]
    fn vertices_lie_on_the_ground_and_triangles_face_up(id in any_tile(26)) {
        let tile = block_on(recipe(EARTH, Procedural::from_map(1.0, |_| -10_000.0)).build(id)).unwrap();
        let allowed_m = 1e-4 + EARTH.tile_edge_m(id.level()) * 5e-7;
        for vertex in &tile.surface.vertices {
            let place = EARTH.to_place(tile.surface.origin + vertex.offset.as_dvec3());
            prop_assert!((place.height_m + 10_000.0).abs() < allowed_m);
        }
        for triangle in triangles() {
            let [a, b, c] = triangle.map(|n| tile.surface.vertices[usize::from(n)].offset);
            let normal = (b - a).cross(c - a).normalize();
            prop_assert!(normal.dot(tile.surface.normals[usize::from(triangle[0])]) > 0.99);
        }
    }
}

#[test]
fn a_post_between_vertices_is_measured() {
    let flat = Shape::Flat { size_m: 1_280.0 };
    let post =
        |at: bevy::math::DVec2| if at.distance([20.0, 20.0].into()) < 1.0 { 7.0 } else { 0.0 };
    let root = flat.tile_at(Place::default(), 0);
    let metrics =
        block_on(recipe(flat, Procedural::from_map(1.0, post)).build(root)).unwrap().metrics;
    assert_eq!((metrics.mesh_error_m, metrics.heights_m()), (7.0, [0.0, 7.0]));
    // Bends of 7, 14 and 7 m on each axis, among 129 x 129 samples 10 m apart.
    assert!((metrics.disparity - 4.0 * 294f32.sqrt() / 129.0 / 10.0).abs() < 1e-5);
    assert_eq!(metrics.of_quarter(UVec2::X).heights_m(), [0.0, 7.0], "it is in the north-east");
    assert_eq!(metrics.of_quarter(UVec2::Y).heights_m(), [0.0, 0.0]);
}

#[test]
fn relief_is_no_finer_than_its_data_calls_for() {
    let flat = Shape::Flat { size_m: 1_280.0 };
    for (spacing_m, side) in [(10.0, 129), (100.0, 65), (1e4, 33)] {
        let ramp = Procedural::from_map(spacing_m, |at| at.x as f32 / 4.0);
        let relief =
            block_on(recipe(flat, ramp).build(flat.tile_at(Place::default(), 0))).unwrap().relief;
        assert_eq!(relief.texture.side, side);
        assert_eq!(relief.at([0.75, 1.0].into()), (Vec3::X / 4.0, 80.0));
    }
}

#[test]
fn a_root_is_built_without_the_layer_that_panics() {
    let mut recipe = recipe(EARTH, Procedural::from_map(1.0, |_| 25.0));
    recipe.heights = recipe.heights.with(Procedural::from_map(1.0, |_| panic!("no such ground")));
    let root = EARTH.roots().next().unwrap();
    assert!(block_on(recipe.build(root)).is_err());

    let mut errors = Vec::new();
    assert_eq!(
        block_on(recipe.build_regardless(root, &mut errors)).unwrap().metrics.heights_m(),
        [25.0; 2]
    );
    assert!(errors[0].to_string().contains("no such ground"));
}
