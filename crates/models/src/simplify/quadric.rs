//! Sums of squared distances to planes.

use bevy_math::{DVec3, Vec3};

use crate::Face;

/// How much more it counts to move a sharp edge sideways than a surface.
const SHARP_WEIGHT: f64 = 4.0;

/// In `f64`, since the errors of a fine mesh are far below what `f32` keeps of their terms.
#[derive(Clone, Copy, Default)]
pub(super) struct Quadric {
    squares: DVec3,
    /// Twice `xy`, `yz` and `zx`.
    products: DVec3,
    linear: DVec3,
    constant: f64,
    pub area: f32,
}

impl Quadric {
    fn plane(normal: DVec3, through: DVec3, weight: f64) -> Self {
        let (offset, weighted) = (-normal.dot(through), normal * weight);
        Self {
            squares: weighted * normal,
            products: 2.0 * weighted * DVec3::new(normal.y, normal.z, normal.x),
            linear: 2.0 * offset * weighted,
            constant: offset * offset * weight,
            area: weight as f32,
        }
    }

    #[inline]
    pub fn add(&mut self, other: &Self) {
        self.squares += other.squares;
        self.products += other.products;
        self.linear += other.linear;
        self.constant += other.constant;
        self.area += other.area;
    }

    #[inline]
    pub fn at(&self, point: Vec3) -> f32 {
        let point = point.as_dvec3();
        let factors = self.squares * point
            + self.products * DVec3::new(point.y, point.z, point.x)
            + self.linear;
        (factors.dot(point) + self.constant).abs() as f32
    }
}

/// `sharp_edges` are each a face's index and the two ends.
pub(super) fn of_vertices(
    faces: &[Face],
    sharp_edges: &[[u32; 3]],
    positions: &[Vec3],
) -> Vec<Quadric> {
    let at = |vertex: u32| positions[vertex as usize].as_dvec3();
    let mut quadrics = vec![Quadric::default(); positions.len()];
    for face in faces {
        let (normal, area) = face.cross(positions).as_dvec3().normalize_and_length();
        let plane = Quadric::plane(normal, at(face.vertices[0]), area);
        face.vertices.iter().for_each(|&vertex| quadrics[vertex as usize].add(&plane));
    }
    for &[face, from, to] in sharp_edges {
        let along = at(to) - at(from);
        let sideways =
            along.cross(faces[face as usize].cross(positions).as_dvec3()).normalize_or_zero();
        let plane = Quadric::plane(sideways, at(from), SHARP_WEIGHT * along.length_squared());
        [from, to].into_iter().for_each(|vertex| quadrics[vertex as usize].add(&plane));
    }
    quadrics
}
