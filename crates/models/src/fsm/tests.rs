use bevy_math::Vec2;
use proptest::prelude::*;

use super::*;
use crate::{Builder, Wedge};

/// Every triangle's values, whichever its first corner is and wherever it is listed.
fn content(model: &Model) -> Vec<(Vec<u32>, u32)> {
    let triangle = |face: &crate::Face| {
        let corner = |n: usize| {
            let position =
                model.positions[face.vertices[n % 3] as usize].to_array().map(f32::to_bits);
            position.into_iter().chain(model.wedges[face.wedges[n % 3] as usize].0)
        };
        (
            (0..3).map(|first| (first..first + 3).flat_map(corner).collect()).min().unwrap(),
            face.material,
        )
    };
    let mut triangles: Vec<_> = model.faces.iter().map(triangle).collect();
    triangles.sort();
    triangles
}

/// A sheet of hills. `wedge` and `material` are by the cell, and `extra` are any three vertices.
fn sheet(
    side: u32,
    rise: f32,
    wedge: impl Fn(u32, Vec3) -> Wedge,
    material: impl Fn(u32, u32) -> u32,
    extra: &[[u32; 3]],
) -> Model {
    let at = |n: u32| {
        Vec3::new(
            (n % side) as f32,
            rise * ((n % side) as f32 * 0.4).sin() * ((n / side) as f32 * 0.3).cos(),
            (n / side) as f32,
        )
    };
    let mut builder = Builder::default();
    builder.add_positions((0..side * side).map(at));
    builder.model.materials = vec![ModelMaterial::default(); 3];
    for (x, y) in (0..side - 1).flat_map(|y| (0..side - 1).map(move |x| (x, y))) {
        let first = y * side + x;
        let corners =
            [first, first + side, first + side + 1, first + 1].map(|n| (n, wedge(first, at(n))));
        builder.add_polygon(&corners, material(x, y)).unwrap();
    }
    for triangle in extra {
        builder.add_triangle(triangle.map(|n| (n % (side * side), Wedge::PLAIN)), 0).unwrap();
    }
    builder.finish().unwrap()
}

proptest! {
    #![proptest_config(bevy_fathom_core::testing::seeded(96))]

    #[test]
    fn any_mesh_comes_back_exactly(
        side in 2..14u32,
        seams in 1..60u32,
        rise in prop_oneof![Just(0.0), 0.0..3.0f32],
        threshold in prop_oneof![Just(-1.0), -1.0..1.0f32],
        extra in prop::collection::vec(prop_oneof![any::<[u32; 3]>(), prop::array::uniform3(0..4u32)], 0..6),
    ) {
        let wedge = |cell: u32, at: Vec3| Wedge::new(Vec3::Y, Vec2::new(at.x + (cell / seams) as f32, -at.z), [1.0, at.y, 1.0, 1.0]);
        let model = sheet(side, rise, wedge, |x, y| (x / 5 + y / 3) % 3, &extra);
        let mesh = StreamingMesh::encode(&model, threshold).unwrap();
        let decoded = mesh.decode(usize::MAX).unwrap();
        prop_assert!(content(&decoded) == content(&model) && decoded.positions.len() == model.positions.len());
    }

    #[test]
    fn any_tangle_comes_back_exactly(triangles in prop::collection::vec(prop::array::uniform3(0..9u32), 1..14)) {
        let mut model = sheet(3, 1.0, |_, _| Wedge::PLAIN, |_, _| 0, &triangles);
        model.faces.drain(..triangles.len() % 9);
        prop_assert!(content(&StreamingMesh::encode(&model, -1.0).unwrap().decode(usize::MAX).unwrap()) == content(&model));
    }

    #[test]
    fn damage_never_panics_and_is_never_taken_for_the_model(at in any::<prop::sample::Index>(), flip in 1..=255u8) {
        let whole = StreamingMesh::encode(&sheet(12, 1.0, |_, at| Wedge::new(at, Vec2::ONE, [1.0; 4]), |x, _| x / 6, &[]), 0.0).unwrap();
        let (mut bytes, at) = (whole.as_bytes().to_vec(), at.index(whole.total_bytes()));
        bytes[at] ^= flip;
        prop_assert!(StreamingMesh::from_bytes(bytes.clone()).is_err() || at == MAGIC.len());

        // With its checksums made right again.
        let (mut forged, mut from) = (bytes[..PREAMBLE_BYTES].to_vec(), PREAMBLE_BYTES);
        while let Some((kind, content, end)) = blocks::read(whole.as_bytes(), from).unwrap() {
            blocks::push(&mut forged, kind, &bytes[end - 4 - content.len()..end - 4]);
            from = end;
        }
        let _model = StreamingMesh::from_bytes(forged).and_then(|mesh| mesh.decode(usize::MAX));
        #[cfg(feature = "bevy_mesh")]
        drop(_model.map(|model| model.to_meshes()));
    }
}

#[cfg(feature = "bevy_mesh")]
#[test]
fn every_prefix_is_a_closed_surface_of_the_same_genus() {
    use bevy_math::primitives::{Sphere, Torus};
    use bevy_mesh::Meshable;
    use bevy_platform::collections::HashMap;

    /// How often each edge is run along, less how often back.
    fn open_edges(model: &Model) -> usize {
        let mut edges = HashMap::<[u32; 2], i32>::new();
        for [from, to] in model.indices().flat_map(|[a, b, c]| [[a, b], [b, c], [c, a]]) {
            *edges.entry([from.min(to), from.max(to)]).or_default() +=
                if from < to { 1 } else { -1 };
        }
        edges.values().filter(|&&turns| turns != 0).count()
    }

    let torus = Model::from_mesh(
        &Torus::new(1.0, 2.0).mesh().major_resolution(24).minor_resolution(12).into(),
    )
    .unwrap();
    // Bevy's seams do not meet to the bit.
    let torus = Model {
        positions: torus.positions.iter().map(|at| (*at * 1e3).round() + 0.0).collect(),
        ..torus
    };
    let ball = Model::from_mesh(&Sphere::new(1.0).mesh().ico(5).unwrap()).unwrap();
    for (model, euler) in [(torus, 0), (ball, 2)] {
        let whole = StreamingMesh::encode(&model, -1.0).unwrap();
        assert!(whole.base_vertices() < model.positions.len() / 8);
        for patches in 0..=whole.total_patches() {
            let coarse = whole.decode(patches).unwrap();
            assert_eq!(
                (open_edges(&coarse), 2 * coarse.positions.len() - coarse.faces.len()),
                (0, 2 * euler),
                "{patches}"
            );
        }
        let mut growing =
            StreamingMesh::from_bytes(&whole.as_bytes()[..whole.base_bytes()]).unwrap();
        for piece in whole.as_bytes()[whole.base_bytes()..].chunks(37) {
            growing.extend(piece).unwrap();
            assert_eq!(
                growing.decode(usize::MAX).unwrap().positions.len(),
                whole.base_vertices() + growing.patches()
            );
        }
        assert_eq!(growing.patches(), whole.total_patches());
        assert!(
            (0..whole.base_bytes())
                .all(|length| StreamingMesh::from_bytes(&whole.as_bytes()[..length]).is_err())
        );
    }
}

#[test]
fn boundaries_materials_and_seams_keep_their_places() {
    let wedge = |cell: u32, at: Vec3| {
        Wedge::new(
            Vec3::Y,
            Vec2::new(at.x + if cell % 21 < 5 { 100.0 } else { 0.0 }, at.z),
            [1.0; 4],
        )
    };
    let model =
        sheet(21, 0.0, wedge, |x, y| u32::from((8..14).contains(&x) && (4..9).contains(&y)), &[]);
    let base = StreamingMesh::encode(&model, StreamingMesh::THRESHOLD).unwrap().decode(0).unwrap();
    // Four corners each for the sheet and the patch, and the seam's two ends.
    assert_eq!(base.positions.len(), 10);
    let area = |is_in: &dyn Fn(&crate::Face) -> bool| {
        base.faces
            .iter()
            .filter(|face| is_in(face))
            .map(|face| face.cross(&base.positions).y / 2.0)
            .sum::<f32>()
    };
    assert_eq!(
        [
            area(&|_| true),
            area(&|face| face.material == 1),
            area(&|face| base.corners(face)[0].uv.x >= 100.0)
        ],
        [400.0, 30.0, 100.0]
    );
    assert!(
        base.triangles()
            .flat_map(|(corners, _)| corners)
            .all(|corner| corner.uv.x % 100.0 == corner.position.x)
    );
}

#[test]
fn a_higher_threshold_keeps_more_and_facets_are_no_features() {
    let hills = sheet(40, 2.0, |_, _| Wedge::PLAIN, |_, _| 0, &[]);
    let bases = [-1.0, 0.5, 0.9]
        .map(|threshold| StreamingMesh::encode(&hills, threshold).unwrap().base_vertices());
    assert!(2 * bases[0] < bases[1] && 5 * bases[1] < 4 * bases[2], "{bases:?}");
    let faceted = sheet(
        40,
        2.0,
        |cell, _| Wedge::new(Vec3::splat(cell as f32), Vec2::ZERO, [1.0; 4]),
        |_, _| 0,
        &[],
    );
    assert_eq!(StreamingMesh::encode(&faceted, 0.5).unwrap().base_vertices(), bases[1]);
}

#[test]
fn what_is_no_plain_surface_is_named() {
    let model =
        sheet(9, 1.0, |_, _| Wedge::PLAIN, |_, _| 0, &[[3, 3, 70], [20, 29, 30], [50, 60, 77]]);
    let notes = StreamingMesh::encode(&model, 0.0).unwrap().notes().join("; ");
    for words in [
        "no area are carried through: 1",
        "duplicate triangles are carried through: 1",
        "not manifold",
    ] {
        assert!(notes.contains(words), "{notes}");
    }
}
