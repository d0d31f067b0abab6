//! Tiles whose meshes have different strides, and what is asked of the ground that they make.

use super::*;
use crate::{source::Roughness, tree::Stride};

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
    rig.stream.reshape(Shaping::new(shape));
    rig
}

fn strides(rig: &Rig) -> HashSet<Stride> {
    rig.shown().keys().map(|&tile| rig.patch(tile).stride).collect()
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

            let drawn = Drawn { stage: &rig.stage, shape, exaggeration: 1.0 };
            let below = frame.to_body(DVec3::new(rng.random_range(-5e3..5e3), 0.0, rng.random_range(-5e3..5e3)));
            let under = drawn.under(shape.to_place(below).map).unwrap().position;
            let hit = drawn.cast(eye, (under - eye).normalize(), f64::INFINITY).unwrap();
            prop_assert!(hit.distance_m <= under.distance(eye) + 0.01, "the ray passed through the ground");
        }
        prop_assert!(met.len() >= 4, "{met:?}");
    }
}

#[test]
fn a_coarse_mesh_starts_with_every_inner_triangle_of_its_parent() {
    let mut rig = plain_and_hill(EARTH, CUBE_CORNER);
    rig.look(CUBE_CORNER.at_height(1_500.0), 0.0, -40.0);
    rig.settle();
    let triangles = |tile, morph, block: [UVec2; 2]| {
        let (patch, mut all) = (rig.patch(tile), HashSet::new());
        patch.stride.triangles(block, &mut |corners| {
            let drawn = corners.map(|at| patch.drawn(at, Morph([morph; 4]), DVec3::ZERO));
            all.insert(drawn.map(|point| point.to_array().map(f32::to_bits)));
        });
        all
    };
    let parents =
        rig.loaded.iter().filter(|tile| tile.quarters().all(|child| rig.loaded.contains(&child)));
    let coarse: Vec<_> = parents.filter(|&&tile| rig.patch(tile).stride > Stride::FINEST).collect();
    assert!(coarse.len() > 10);
    for &parent in coarse {
        // A child's own fans take up its outer blocks, so one block of each child is tried.
        let cells = rig.patch(parent).stride.cells();
        for child in
            parent.quarters().filter(|&child| rig.patch(child).stride.cells() <= 8 && cells <= 8)
        {
            let first = child.quadrant() * CELLS / 2 + CELLS / 4 - cells;
            let own = triangles(child, 0, [UVec2::ZERO, UVec2::splat(CELLS)]);
            assert!(
                triangles(parent, Morph::FULL, [first, first + cells]).is_subset(&own),
                "{child}"
            );
        }
    }
}

#[test]
fn exaggeration_refines_the_meshes_that_are_already_loaded() {
    let mut rig = plain_and_hill(EARTH, CUBE_CORNER);
    rig.look(CUBE_CORNER.at_height(3e4), 0.0, -90.0);
    rig.settle();
    let before: Vec<_> =
        rig.shown().into_keys().map(|tile| (tile, rig.patch(tile).stride)).collect();
    rig.stream.reshape(Shaping { exaggeration: 20.0, ..Shaping::new(EARTH) });
    let renewed = rig.frame(&mut |_| (Duration::ZERO, true)).renewed;
    let refined: Vec<_> =
        before.iter().filter(|&&(tile, stride)| rig.patch(tile).stride < stride).collect();
    assert!(!refined.is_empty() && refined.iter().all(|(tile, _)| renewed.contains(tile)));
    let triangles = rig.shown().into_keys().map(|tile| rig.patch(tile).stride.triangle_count());
    assert_eq!(rig.stage.triangles(), triangles.sum::<usize>());
}
