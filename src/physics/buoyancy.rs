//! Floating, and the drag of water.

use avian3d::prelude::*;
use bevy::prelude::*;

use super::gravity::Pull;
use crate::{terrain::OnTerrain, water::WaterSurface};

/// Along each axis of a collider's box.
const CELLS: usize = 5;

/// Makes a rigid body float on the sea, lakes and rivers, ride their waves and drift with their flow.
///
/// Its shape is that of the `Collider` on the same entity.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::physics"]
#[require(RigidBody, SleepingDisabled, Displacement)]
#[non_exhaustive]
pub struct Buoyancy {
    /// Its density over the water's, whatever its mass. That share of it lies under water, and over 1 it sinks.
    /// The default is 0.5.
    pub density: f32,
    /// How fast the water slows it along each of its own axes when it floats, in shares of its speed
    /// a second. It grows with speed. The default is 1 sideways and 3 along Y; a hull has less along its keel.
    pub drag: Vec3,
}

impl Default for Buoyancy {
    fn default() -> Self {
        Self::new(0.5)
    }
}

impl Buoyancy {
    /// Sets [`density`](Self::density).
    pub fn new(density: f32) -> Self {
        Self { density, drag: Vec3::new(1.0, 3.0, 1.0) }
    }

    /// Sets [`drag`](Self::drag).
    #[must_use]
    pub fn with_drag(self, drag: Vec3) -> Self {
        Self { drag, ..self }
    }
}

/// A collider's volume, as the cells of a lattice that are inside it.
#[derive(Component, Default)]
pub(super) struct Displacement {
    middles: Vec<Vec3>,
    cell_m: Vec3,
}

impl Displacement {
    fn of(collider: &Collider) -> Self {
        let bounds = collider.aabb(Vec3::ZERO, Quat::IDENTITY);
        let cell_m = bounds.size() / CELLS as f32;
        let middle = |n: usize| {
            let cell = Vec3::from([n, n / CELLS, n / CELLS.pow(2)].map(|n| (n % CELLS) as f32));
            bounds.min + (cell + 0.5) * cell_m
        };
        let all = || (0..CELLS.pow(3)).map(middle);
        let inside: Vec<_> =
            all().filter(|&it| collider.contains_point(Vec3::ZERO, Quat::IDENTITY, it)).collect();
        // A mesh of triangles has no inside.
        Self { middles: if inside.is_empty() { all().collect() } else { inside }, cell_m }
    }
}

type Floating<'a> = (
    Forces,
    (&'a RigidBody, &'a ComputedMass, Ref<'a, Collider>),
    (&'a Buoyancy, &'a mut Displacement),
    (Option<&'a OnTerrain>, Option<&'a GravityScale>),
);

pub(super) fn lift(
    mut bodies: Query<Floating, Without<RigidBodyDisabled>>,
    water: WaterSurface,
    (gravity, time): (Pull, Res<Time<Physics>>),
) {
    // It would add up until the next step.
    if time.is_paused() || time.relative_speed() == 0.0 {
        return;
    }
    let step_s = time.delta_secs().max(1.0 / 240.0);
    for (mut forces, (body, mass, collider), (buoyancy, mut shape), (on, scale)) in &mut bodies {
        if collider.is_changed() || shape.middles.is_empty() {
            *shape = Displacement::of(&collider);
        }
        let (position, rotation) = (forces.position().0, forces.rotation().0);
        let Some(water) = water.on(on).filter(|_| body.is_dynamic()) else { continue };
        let (frame, to_world) = (water.frame(), water.frame().world_from_body());
        let Some(patch) = water.patch(frame.to_place(position)) else { continue };
        let up = frame.up_at(position).as_vec3();
        let weight = gravity.at(on, position) * scale.map_or(1.0, |scale| scale.0);
        let tall_m = (rotation.inverse() * up).abs().dot(shape.cell_m).max(1e-3);
        let (density, count) = (buoyancy.density.max(0.01), shape.middles.len() as f32);
        for point in shape.middles.iter().map(|&middle| position + rotation * middle) {
            let (surface, velocity) = patch.surface_at(frame.to_body(point));
            let depth_m = (to_world.transform_point3(surface).as_vec3() - point).dot(up);
            let wet = (0.5 + depth_m / tall_m).clamp(0.0, 1.0) / density;
            if wet > 0.0 {
                // Waves stir the water less with depth, but a current holds.
                let stirred =
                    velocity.lerp(patch.flow(), f64::from(1.0 - (-0.2 * depth_m.max(0.0)).exp()));
                let slip =
                    to_world.transform_vector3(stirred).as_vec3() - forces.velocity_at_point(point);
                // No step may do more than stop it.
                let rates = (wet * buoyancy.drag * (1.0 + 0.2 * slip.length()))
                    .clamp(Vec3::ZERO, Vec3::splat(0.5 / step_s));
                let pull = up * weight * wet + rotation * (rates * (rotation.inverse() * slip));
                forces.apply_force_at_point(pull * mass.value() / count, point);
            }
        }
    }
}
