//! Tiles whose meshes have different strides, and what is asked of the ground that they make.

use bevy_math::Vec3Swizzles;

use super::*;
use crate::{
    source::Roughness,
    tree::{Stride, Strides},
};

/// A plain with one rugged hill, so that meshes of every stride meet.
fn plain_and_hill(shape: Shape, place: Place) -> Rig {
    let centre = shape.to_body(place);
    let hill = move |at: DVec3| {
        let from = at - centre;
        let ripple = (from.x / 60.0).sin() * (from.y / 70.0).cos() * (from.z / 50.0).cos();
        (100.0 + (900.0 + 150.0 * ripple) * (-from.length_squared() / 4e6).exp()) as f32
    };
    let ground = SourceStack::new()
        .with(Procedural::from_position(2.0, hill))
        .with(Roughness::new(4, 3e3, 20.0));
    let mut rig = Rig::new(shape, ground);
    rig.stream.set_lod_settings(LodSettings::new(shape));
    rig
}

fn strides(rig: &Rig) -> HashSet<Stride> {
    rig.shown().keys().map(|&tile| rig.patch(tile).strides.mesh).collect()
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn meshes_of_all_strides_are_watertight_and_rays_meet_them_where_heights_say(
        (shape, place) in prop_oneof![
            Just((EARTH, CUBE_CORNER)),
            Just((Shape::Flat { size_m: 3e5 }, Place::flat(1e4, -20.0, 0.0))),
        ],
        mut rng in Just(()).prop_perturb(|(), rng: TestRng| rng),
    ) {
        let (mut rig, frame) = (plain_and_hill(shape, place), shape.local_frame(place));
        let mut met = HashSet::new();
        let heading_deg = rng.random_range(0.0..360.0);
        for n in 0..120 {
            let eye = frame.to_body(DVec3::new(f64::from(n - 90) * 40.0, 1_300.0, 200.0));
            rig.look(shape.to_place(eye), heading_deg + f64::from(n), -40.0);
            rig.frame(&mut |_| (Duration::ZERO, true));
            prop_assert_eq!(rig.open_edges(|morph| morph), 0);
            met.extend(strides(&rig));

            let drawn = DrawnSurface { resident: &rig.resident, shape, exaggeration: 1.0 };
            let below = frame.to_body(DVec3::new(rng.random_range(-5e3..5e3), 0.0, rng.random_range(-5e3..5e3)));
            let under = drawn.under(shape.to_place(below).map).unwrap().position;
            let hit = drawn.cast(eye, (under - eye).normalize(), f64::INFINITY).unwrap();
            prop_assert!(hit.distance_m <= under.distance(eye) + 0.01, "the ray passed through the ground");
        }
        prop_assert!(met.len() >= 4, "{met:?}");
    }
}

#[test]
fn children_start_with_their_parents_triangles_whatever_their_strides() {
    let mut rig = plain_and_hill(EARTH, CUBE_CORNER);
    rig.look(CUBE_CORNER.at_height(1_500.0), 0.0, -40.0);
    rig.settle();
    let triangles = |tile, morph, block: [UVec2; 2]| {
        let (patch, mut all) = (rig.patch(tile), HashSet::new());
        patch.strides.mesh.triangles(block, &mut |corners| {
            let drawn = corners.map(|at| patch.drawn(at, Morph([morph; 4]), DVec3::ZERO));
            all.insert(drawn.map(|point| point.to_array().map(f32::to_bits)));
        });
        all.retain(|[a, b, c]| a != b && b != c && c != a);
        all
    };
    let whole = [UVec2::ZERO, UVec2::splat(CELLS)];
    let is_split = |tile: &&TileId| tile.quarters().all(|child| rig.loaded.contains(&child));
    let mut met = HashSet::new();
    for &parent in rig.loaded.iter().filter(is_split) {
        let own = rig.patch(parent).strides;
        let children: HashSet<_> =
            parent.quarters().flat_map(|child| triangles(child, 0, whole)).collect();
        assert_eq!(children.len(), triangles(parent, Morph::FULL, whole).len(), "{parent}");
        // Along a stitched edge, the same vertices may be joined by other diagonals.
        let margin = if own == Strides::uniform(own.mesh) { 0 } else { own.mesh.cells() };
        let inner = [UVec2::splat(margin), UVec2::splat(CELLS - margin)];
        assert!(triangles(parent, Morph::FULL, inner).is_subset(&children), "{parent}");
        met.insert((own.mesh, margin > 0));
    }
    assert!(met.len() >= 6, "{met:?}");
}

#[test]
fn every_point_of_a_morphing_tile_is_found_among_the_blocks_over_it() {
    let mut rig = plain_and_hill(Shape::Flat { size_m: 3e5 }, Place::default());
    rig.look(Place::flat(0.0, 0.0, 1_500.0), 0.0, -40.0);
    rig.settle();
    let is_stitched =
        |patch: &&Patch| patch.strides.slack() != [0; 4] || patch.parent_strides.slack() != [0; 4];
    let patches: Vec<_> =
        rig.loaded.iter().map(|&tile| rig.patch(tile)).filter(is_stitched).collect();
    assert!(patches.len() > 20);
    for patch in patches.into_iter().filter(|patch| patch.id().level() > 0) {
        let [first, last] = [0, CELLS].map(|at| patch.own.sea_level(UVec2::splat(at)).0.xz());
        for morph in [[0; 4], [70; 4], [128, 0, 90, 0], [Morph::FULL; 4]].map(Morph) {
            patch.strides.mesh.triangles([UVec2::ZERO, UVec2::splat(CELLS)], &mut |corners| {
                let [a, b, c] = corners.map(|at| {
                    (patch.morphed(at, morph).0.xz() - first) / (last - first) * f64::from(CELLS)
                });
                if (b - a).perp_dot(c - a).abs() < 1e-3 {
                    return;
                }
                for tip in [a, b, c].map(|corner| corner.lerp((a + b + c) / 3.0, 0.01)) {
                    let cell = tip.as_uvec2();
                    let [min, max] = patch.blocks_over([cell, cell + 1], !morph.is_full());
                    assert!(
                        corners.iter().all(|at| at.clamp(min, max) == *at),
                        "{} {corners:?} {morph:?}",
                        patch.id()
                    );
                }
            });
        }
    }
}

#[test]
fn exaggeration_refines_the_meshes_that_are_already_loaded() {
    let mut rig = plain_and_hill(EARTH, CUBE_CORNER);
    rig.look(CUBE_CORNER.at_height(3e4), 0.0, -90.0);
    rig.settle();
    let before: Vec<_> =
        rig.shown().into_keys().map(|tile| (tile, rig.patch(tile).strides.mesh)).collect();
    rig.stream.set_lod_settings(LodSettings { exaggeration: 20.0, ..LodSettings::new(EARTH) });
    let renewed = rig.frame(&mut |_| (Duration::ZERO, true)).renewed;
    let refined: Vec<_> =
        before.iter().filter(|&&(tile, stride)| rig.patch(tile).strides.mesh < stride).collect();
    assert!(!refined.is_empty() && refined.iter().all(|(tile, _)| renewed.contains(tile)));
    let triangles =
        rig.shown().into_keys().map(|tile| rig.patch(tile).strides.mesh.triangle_count());
    assert_eq!(rig.resident.triangles(), triangles.sum::<usize>());
}
