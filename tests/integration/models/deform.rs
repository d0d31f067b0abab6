use bevy::prelude::*;
use bevy_fathom::model::{Lattice, Model};

use super::volume;

#[test]
fn a_plank_bent_round_a_cylinder_keeps_its_length_and_thickness() {
    let plank = Model::from_mesh(&Cuboid::new(6.0, 0.2, 1.0).into()).unwrap();
    // Its parameter runs unevenly.
    let angle = |u: f32| 2.0 * (u + u * u);
    let arch =
        plank.bent(|at| Vec3::new(-angle(at.x).cos(), angle(at.x).sin(), at.y) * 2.0).unwrap();
    for corner in arch.triangles().flat_map(|(corners, _)| corners) {
        let (outward, off) =
            (corner.position.with_z(0.0).normalize(), corner.position.xy().length() - 2.0);
        let facing = corner.normal.dot(outward);
        assert!(
            off.abs() < 0.102 && (facing.abs() < 0.02 || facing * off.signum() > 0.99),
            "{corner:?}"
        );
    }
    assert!((volume(&arch) / volume(&plank) - 1.0).abs() < 0.02, "{}", volume(&arch));
}

#[test]
fn a_coarse_lattice_moves_all_and_a_fine_one_only_what_is_near() {
    let ball = Model::from_mesh(&Sphere::new(1.0).mesh().ico(8).unwrap()).unwrap();
    let mut lattice = Lattice::around(&ball);
    lattice.pull(|at| at * Vec3::X);
    let long = lattice.apply().unwrap();
    assert!((volume(&long) / volume(&ball) - 2.0).abs() < 1e-3);

    (0..4).for_each(|_| lattice.refine());
    lattice.pull(|at| if at.x > 1.8 { Vec3::Y * 0.3 } else { Vec3::ZERO });
    lattice.coarsen();
    let edited = lattice.apply().unwrap();
    let moves = long
        .positions()
        .iter()
        .zip(edited.positions())
        .map(|(old, new)| (old.x, new.distance(*old)));
    assert!(moves.clone().all(|(x, moved)| x > 1.0 || moved < 1e-5));
    assert!(moves.clone().any(|(_, moved)| moved > 0.15));
}
