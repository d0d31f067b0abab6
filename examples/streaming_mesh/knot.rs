//! A synthetic model.

use std::f32::consts::TAU;

use bevy::{
    asset::RenderAssetUsages,
    mesh::{Indices, PrimitiveTopology},
    prelude::*,
};
use bevy_fathom::model::Model;

/// A rope tied in a trefoil knot, of about so many triangles.
pub fn knot(triangles: u32) -> Model {
    let around = (triangles / 32).isqrt().max(3);
    let along = 16 * around;
    let spine = |t: f32| {
        Vec3::new(
            t.sin() + 2.0 * (2.0 * t).sin(),
            t.cos() - 2.0 * (2.0 * t).cos(),
            -(3.0 * t).sin(),
        )
    };
    let point = |n: u32| {
        let (t, turn) =
            (TAU * (n / around) as f32 / along as f32, TAU * (n % around) as f32 / around as f32);
        let ahead = (spine(t + 1e-2) - spine(t - 1e-2)).normalize();
        let strands = (3.0 * turn + 24.0 * t).cos() * 0.1 + (21.0 * turn - 96.0 * t).cos() * 0.006;
        spine(t)
            + Quat::from_axis_angle(ahead, turn)
                * ahead.cross(Vec3::Z).normalize()
                * (0.55 + strands)
    };
    let index = |ring: u32, n: u32| ring % along * around + n % around;
    let indices = (0..along * around).flat_map(|n| {
        let [a, b, c, d] =
            [(0, 0), (0, 1), (1, 1), (1, 0)].map(|(by, round)| index(n / around + by, n + round));
        [a, b, c, a, c, d]
    });
    let mesh = Mesh::new(PrimitiveTopology::TriangleList, RenderAssetUsages::default())
        .with_inserted_attribute(
            Mesh::ATTRIBUTE_POSITION,
            (0..along * around).map(point).collect::<Vec<_>>(),
        )
        .with_inserted_indices(Indices::U32(indices.collect()));
    Model::from_mesh(&mesh).expect("the knot is a list of triangles")
}
