//! Finding what is under the pointer.

use bevy::{ecs::system::SystemParam, prelude::*};

use super::label::is_behind_planet;
use crate::terrain::{OnTerrain, TerrainFrame, placing::pose::Terrains};

/// Names and values, as plain text. The `InspectorPlugin` shows them when their entity is clicked.
#[derive(Component, Clone, Debug, Default, PartialEq, Eq, Deref, Reflect)]
#[reflect(Component, Default)]
#[require(Transform, Visibility)]
pub struct Properties(pub Vec<(String, String)>);

/// An entity's shape in its own frame, if it is more than a point at its origin.
#[derive(Component, Default)]
pub(crate) struct Outline {
    pub lines: Vec<[Vec3; 2]>,
    pub faces: Vec<[Vec3; 3]>,
}

type Target<'a> = (
    Entity,
    &'a GlobalTransform,
    &'a InheritedVisibility,
    Option<&'a Outline>,
    Option<&'a OnTerrain>,
);

/// Finds the entity with [`Properties`] that a ray points at.
#[derive(SystemParam)]
pub struct FeaturePicker<'w, 's> {
    targets: Query<'w, 's, Target<'static>, With<Properties>>,
    terrains: Terrains<'w, 's, &'static TerrainFrame>,
}

impl FeaturePicker<'_, '_> {
    /// The point or line nearest to a ray of the world, within `tolerance_rad`, or else the first
    /// area or building that the ray meets. The planet hides what is behind it, but hills do not.
    pub fn pick(&self, ray: Ray3d, tolerance_rad: f32) -> Option<Entity> {
        let point = Outline { lines: vec![[Vec3::ZERO; 2]], faces: Vec::new() };
        let hits = self.targets.iter().filter(|(_, _, visible, ..)| visible.get()).filter_map(
            |(entity, transform, _, outline, on)| {
                let to_local = transform.affine().inverse();
                let own = Ray3d::new(
                    to_local.transform_point3(ray.origin),
                    Dir3::new(to_local.transform_vector3(*ray.direction)).ok()?,
                );
                let (rank, at) = outline.unwrap_or(&point).hit(own, tolerance_rad)?;
                let frame = self.terrains.get(on);
                let is_hidden = frame.is_some_and(|frame| {
                    is_behind_planet(frame, ray.origin, transform.transform_point(at))
                });
                (!is_hidden).then_some((rank, entity))
            },
        );
        hits.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, entity)| entity)
    }
}

impl Outline {
    /// Where it is hit, after a rank that is lowest for dots and highest for far faces.
    fn hit(&self, ray: Ray3d, tolerance_rad: f32) -> Option<(f32, Vec3)> {
        let lines = self.lines.iter().filter_map(|&[a, b]| {
            let [from, run] =
                [a - ray.origin, b - a].map(|vector| vector.reject_from_normalized(*ray.direction));
            let share = (-from.dot(run) / run.length_squared().max(1e-12)).clamp(0.0, 1.0);
            let at = a.lerp(b, share);
            let off = (from + run * share).length()
                / (at - ray.origin).dot(*ray.direction)
                / tolerance_rad;
            (0.0..=1.0).contains(&off).then(|| (off - f32::from(a == b), at))
        });
        let faces = self.faces.iter().filter_map(|&[a, b, c]| {
            let normal = Dir3::new((b - a).cross(c - a)).ok()?;
            let distance = ray.intersect_plane(a, InfinitePlane3d { normal })?;
            let at = ray.get_point(distance);
            let is_inside = [[a, b], [b, c], [c, a]].iter().all(|&[from, to]| {
                (to - from).cross(at - from).dot(*normal) >= -1e-4 * (to - from).length_squared()
            });
            is_inside.then_some((1.0 + distance, at))
        });
        lines.chain(faces).min_by(|a, b| a.0.total_cmp(&b.0))
    }
}
