//! Free-form deformation, after Chen 2002, appendix C.

mod bend;
mod lattice;

use bevy_math::{Mat3, Vec3};
pub use lattice::Lattice;

use super::{Builder, Model, Result, Wedge};

impl Model {
    /// Moves every vertex by a smooth map, and turns the normals with it.
    pub(crate) fn mapped(&self, map: impl Fn(Vec3) -> Vec3) -> Result<Self> {
        let [min, max] = self.bounds();
        let step = (max - min).max_element() * 1e-3;
        // How the map turns a normal, but for its length.
        let turn_at = |at: Vec3| {
            let [x, y, z] =
                Vec3::AXES.map(|axis| (map(at + axis * step) - map(at - axis * step)) / step);
            Mat3::from_cols(y.cross(z), z.cross(x), x.cross(y))
        };
        let mut turns = vec![None; self.positions.len()];
        let mut builder = Builder::default();
        builder.model.materials.clone_from(&self.materials);
        builder.model.origin = self.origin;
        builder.add_positions(self.positions.iter().map(|&at| map(at)));
        for face in &self.faces {
            let corners = self.corners(face);
            let corners = [0, 1, 2].map(|n| {
                let (vertex, mut corner) = (face.vertices[n], corners[n]);
                if corner.normal != Vec3::ZERO {
                    let turn =
                        turns[vertex as usize].get_or_insert_with(|| turn_at(corner.position));
                    corner.normal = (*turn * corner.normal).normalize_or_zero();
                }
                (vertex, Wedge::new(corner.normal, corner.uv, corner.color.into()))
            });
            builder.add_triangle(corners, face.material)?;
        }
        builder.finish()
    }
}
