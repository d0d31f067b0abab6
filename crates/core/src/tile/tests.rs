use bevy_math::{DVec2, DVec3, UVec2, Vec2};
use futures_lite::future::block_on;
use proptest::prelude::*;

use super::*;
use crate::{
    geo::{Ellipsoid, Place},
    source::{Procedural, Source},
    testing::{any_tile, seeded},
    tree::Stride,
};

const EARTH: Shape = Shape::Planet(Ellipsoid::WGS84);

fn builder(shape: Shape, source: impl Source<Sample = f32>) -> TileBuilder {
    TileBuilder { heights: SourceStack::new().with(source), ..TileBuilder::bare(shape) }
}

fn surface(tile: &TileData, shape: Shape) -> Surface {
    Surface::new(tile, shape, tile.outline.origin, |_| None)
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
        let tile = block_on(builder(EARTH, source).build(id)).unwrap();
        for texel in [[0, 0], [128, 0], [0, 128], [128, 128], [64, 0], [31, 77]].map(UVec2::from) {
            let share = texel.as_dvec2() / 128.0;
            let at = |share: DVec2| EARTH.surface(id.face(), id.corner() + share * id.size()).0;
            let gradient = wave * amplitude_m * wave.dot(at(share)).cos();
            let rises_m = DVec2::AXES.map(|by| gradient.dot(at(share + by * 5e-4) - at(share - by * 5e-4)) * 1e3);
            prop_assert!(tile.relief.at(share).1.as_dvec2().distance(rises_m.into()) / edge_m < 2e-3);
        }
    }

    #[test]
    fn vertices_lie_on_the_ground_and_triangles_face_up(id in any_tile(26)) {
        let tile = block_on(builder(EARTH, Procedural::from_map(1.0, |_| -10_000.0)).build(id)).unwrap();
        let allowed_m = 1e-4 + EARTH.tile_edge_m(id.level()) * 5e-7;
        let surface = surface(&tile, EARTH);
        let positions: Vec<DVec3> = vertices().map(|vertex| surface.vertex(vertex).0).collect();
        for &position in &positions {
            prop_assert!((EARTH.to_place(position).height_m + 10_000.0).abs() < allowed_m);
        }
        for triangle in triangles() {
            let [a, b, c] = triangle.map(|n| positions[usize::from(n)]);
            prop_assert!((b - a).cross(c - a).normalize().dot(EARTH.up_at(a)) > 0.99);
        }
    }

    #[test]
    fn heights_keep_fifteen_bits_of_their_range_and_their_side_of_the_shore(
        middle_m in prop_oneof![Just(0.0), -11e3..9e3f32],
        amplitude_m in (-3.0..4.0f32).prop_map(|power| 10f32.powf(power)),
    ) {
        let flat = Shape::Flat { size_m: 128.0 };
        let height_m = move |at: DVec2| middle_m + amplitude_m * ((at.x / 7.0).sin() * (at.y / 9.0).cos()).powi(5) as f32;
        let id = flat.tile_at(Place::default(), 0);
        let relief = block_on(builder(flat, Procedural::from_map(1.0, height_m)).build(id)).unwrap().relief;
        for vertex in vertices() {
            let true_m = height_m(flat.place_in(id, vertex.as_dvec2() / f64::from(CELLS)).map);
            let allowed_m = (2.0 * amplitude_m / 32_000.0).max(true_m.abs() * 2e-7).max(2e-6);
            prop_assert!((relief.vertex_m(vertex) - true_m).abs() <= allowed_m);
            prop_assert_eq!(relief.vertex_m(vertex) < 0.0, true_m < 0.0);
        }
    }
}

#[test]
fn a_post_between_vertices_is_measured() {
    let flat = Shape::Flat { size_m: 1_280.0 };
    let post = |at: DVec2| if at.distance([10.0, 10.0].into()) < 1.0 { 7.0 } else { 0.0 };
    let root = flat.tile_at(Place::default(), 0);
    let metrics =
        block_on(builder(flat, Procedural::from_map(1.0, post)).build(root)).unwrap().metrics;
    assert_eq!((metrics.mesh_errors_m, metrics.heights_m()), ([7.0; 5], [0.0, 7.0]));
    // Bends of 7, 14 and 7 m on each axis, among 129 x 129 samples 10 m apart.
    assert!((metrics.disparity - 4.0 * 294f32.sqrt() / 129.0 / 10.0).abs() < 1e-5);
    assert_eq!(metrics.of_quarter(UVec2::X).heights_m(), [0.0, 7.0], "it is in the north-east");
    assert_eq!(metrics.of_quarter(UVec2::Y).heights_m(), [0.0, 0.0]);
}

#[test]
fn relief_is_no_finer_than_its_data_calls_for() {
    let flat = Shape::Flat { size_m: 1_280.0 };
    for (spacing_m, side) in [(10.0, 132), (100.0, 68), (1e4, 68)] {
        let ramp = Procedural::from_map(spacing_m, |at| at.x as f32 / 4.0);
        let relief =
            block_on(builder(flat, ramp).build(flat.tile_at(Place::default(), 0))).unwrap().relief;
        assert_eq!(relief.side, side);
        assert_eq!(relief.at([0.75, 1.0].into()), (80.0, Vec2::X * 320.0));
        assert_eq!(relief.at([1.0, 0.0].into()), (160.0, Vec2::X * 320.0));
    }
}

#[test]
fn a_root_is_built_without_the_layer_that_panics() {
    let mut builder = builder(EARTH, Procedural::from_map(1.0, |_| 25.0));
    builder.heights = builder.heights.with(Procedural::from_map(1.0, |_| panic!("no such ground")));
    let root = EARTH.roots().next().unwrap();
    assert!(block_on(builder.build(root)).is_err());

    let mut errors = Vec::new();
    assert_eq!(
        block_on(builder.build_with_fallbacks(root, &mut errors)).unwrap().metrics.heights_m(),
        [25.0; 2]
    );
    assert!(errors[0].to_string().contains("no such ground"));
}

/// The column and row of each vertex of the lattice, row by row.
pub(crate) fn vertices() -> impl Iterator<Item = UVec2> {
    (0..SIDE * SIDE).map(|n| UVec2::new(n % SIDE, n / SIDE))
}

/// The triangles of a mesh, as places among the [`vertices`].
fn indices(stride: Stride) -> Vec<[u16; 3]> {
    let mut all = Vec::with_capacity(stride.triangle_count());
    stride.triangles([UVec2::ZERO, UVec2::splat(CELLS)], &mut |corners| {
        all.push(corners.map(|vertex| (vertex.y * SIDE + vertex.x) as u16));
    });
    all
}

pub(crate) fn triangles() -> impl Iterator<Item = [u16; 3]> {
    indices(Stride::FINEST).into_iter()
}

#[test]
fn a_charts_mask_is_small_unless_a_surveys_edge_crosses_it() {
    let shape = Shape::Flat { size_m: 128.0 };
    let mask = |survey: Procedural<f32>| {
        let surveys = SourceStack::new().with(survey);
        let mask = crate::source::ChartMask { surveys, ..Default::default() };
        let mut builder = TileBuilder::bare(shape);
        builder.color_sources.land = SourceStack::new().with(mask);
        block_on(builder.build(shape.roots().next().unwrap())).unwrap().colors.land.unwrap()
    };
    let whole = mask(Procedural::from_map(1.0, |_| -5.0));
    assert_eq!((whole.side, whole.at(DVec2::splat(0.3))), (9, [255, 255, 0, 255]));
    let half = mask(Procedural::from_map(1.0, |at| if at.x < 0.0 { -5.0 } else { f32::NAN }));
    assert_eq!(half.side, 129);
    assert_eq!([0.48, 0.52].map(|x| half.at(DVec2::new(x, 0.5))[0]), [255, 0]);
}
