//! Bending a model along a surface.

use bevy_math::{Vec2, Vec3, Vec3Swizzles};
use bevy_platform::collections::HashMap;

use crate::{Builder, Model, Result, Wedge};

/// Steps in which the surface is measured along each axis.
const STEPS: usize = 128;
/// An edge is halved while its middle strays further than this share of the model's size.
const TOLERANCE: f32 = 1e-3;
const MAX_HALVINGS: usize = 6;

/// The length along one of a surface's centre lines, from its middle, at each step.
struct Ruler(Vec<f32>);

impl Ruler {
    fn new(point: impl Fn(f32) -> Vec3) -> Self {
        let at = |n: usize| point(n as f32 / STEPS as f32);
        let mut lengths = vec![0.0];
        (0..STEPS).for_each(|n| lengths.push(lengths[n] + at(n).distance(at(n + 1))));
        let middle = lengths[STEPS / 2];
        Self(lengths.into_iter().map(|length| length - middle).collect())
    }

    /// The parameter at a length, and how far past the end that length is.
    fn find(&self, length: f32) -> (f32, f32) {
        let within = length.max(self.0[0]).min(self.0[STEPS]);
        let n = self.0.partition_point(|&own| own < within).clamp(1, STEPS) - 1;
        let share = (within - self.0[n]) / (self.0[n + 1] - self.0[n]).max(f32::MIN_POSITIVE);
        ((n as f32 + share) / STEPS as f32, length - within)
    }
}

impl Model {
    /// The model laid on a surface, which gives a point for each `(u, v)` from 0 to 1.
    ///
    /// The surface is flattened by its lengths along its two centre lines, so the model keeps its
    /// size there, and all over on a cylinder. The model's origin goes to the surface's centre, its
    /// X along `u`, its Z along `v`, and its Y along the normal. Past an edge it goes on straight.
    /// Triangles are divided where the surface curves too much for them.
    ///
    /// ```
    /// use bevy::prelude::*;
    /// use bevy_fathom::model::Model;
    ///
    /// let plank = Model::from_mesh(&Cuboid::new(6.0, 0.2, 1.0).into())?;
    /// let arch = plank.bent(|at| Vec3::new(-(at.x * 3.0).cos(), (at.x * 3.0).sin(), at.y) * 2.0)?;
    /// assert!(arch.triangles().len() > 100);
    /// # Ok::<(), bevy_fathom::model::ModelError>(())
    /// ```
    pub fn bent(&self, surface: impl Fn(Vec2) -> Vec3) -> Result<Self> {
        let rulers = [
            Ruler::new(|u| surface(Vec2::new(u, 0.5))),
            Ruler::new(|v| surface(Vec2::new(0.5, v))),
        ];
        let map = |at: Vec3| {
            let [(u, past_u), (v, past_v)] = [0, 1].map(|axis| rulers[axis].find(at.xz()[axis]));
            let uv = Vec2::new(u, v);
            let [along_u, along_v] = Vec2::AXES.map(|axis| {
                let [before, after] = [-1.0, 1.0]
                    .map(|sign| (uv + axis * sign / STEPS as f32).clamp(Vec2::ZERO, Vec2::ONE));
                (surface(after) - surface(before)).normalize_or_zero()
            });
            surface(uv)
                + along_u * past_u
                + along_v * past_v
                + along_v.cross(along_u).normalize_or_zero() * at.y
        };
        let [min, max] = self.bounds();
        let strays = |a: Vec3, b: Vec3| {
            // An S-curve crosses its chord in the middle.
            [0.25, 0.5, 0.75].iter().any(|&t| {
                map(a.lerp(b, t)).distance(map(a).lerp(map(b), t)) > TOLERANCE * min.distance(max)
            })
        };
        let mut model = self.clone();
        for _ in 0..MAX_HALVINGS {
            let Some(finer) = model.divided(strays)? else { break };
            model = finer;
        }
        model.mapped(map)
    }

    /// With each edge that is too long halved, alike from both its sides. `None` if none is.
    fn divided(&self, is_too_long: impl Fn(Vec3, Vec3) -> bool) -> Result<Option<Self>> {
        let mut builder = Builder::default();
        builder.model.materials.clone_from(&self.materials);
        builder.model.origin = self.origin;
        builder.add_positions(self.positions.iter().copied());
        let mut middles = HashMap::new();
        for face in &self.faces {
            let (values, mut ring) = (self.corners(face), Vec::new());
            let mut first_middle = None;
            for (n, next) in [(0, 1), (1, 2), (2, 0)] {
                ring.push((face.vertices[n], self.wedges[face.wedges[n] as usize]));
                let mut ends = [values[n], values[next]];
                ends.sort_by_key(|end| end.position.to_array().map(f32::to_bits));
                let [a, b] = ends;
                let (from, to) = (face.vertices[n], face.vertices[next]);
                let middle = middles.entry((from.min(to), from.max(to))).or_insert_with(|| {
                    is_too_long(a.position, b.position)
                        .then(|| builder.add_positions([a.position.midpoint(b.position)]))
                });
                if let Some(middle) = *middle {
                    first_middle.get_or_insert(ring.len());
                    ring.push((
                        middle,
                        Wedge::new(
                            a.normal.midpoint(b.normal),
                            a.uv.midpoint(b.uv),
                            a.color.midpoint(b.color).into(),
                        ),
                    ));
                }
            }
            ring.rotate_left(first_middle.unwrap_or(0));
            let triangles: Vec<[usize; 3]> = match ring.len() {
                6 => vec![[0, 1, 2], [2, 3, 4], [4, 5, 0], [0, 2, 4]],
                count => (2..count).map(|n| [0, n - 1, n]).collect(),
            };
            triangles.into_iter().try_for_each(|corners| {
                builder.add_triangle(corners.map(|n| ring[n]), face.material)
            })?;
        }
        (builder.model.positions.len() > self.positions.len()).then(|| builder.finish()).transpose()
    }
}
