//! What the readers of files, and of VRML, need in order to build a model.

use bevy_math::Vec3;

use crate::{Builder, Model, Result, Wedge};

impl Builder {
    #[cfg(feature = "files")]
    pub fn add_material(&mut self, material: crate::ModelMaterial) -> u32 {
        let (materials, material) = (&mut self.model.materials, material.made_finite());
        let known = materials.iter().rev().take(64).position(|known| *known == material);
        materials.extend(known.is_none().then_some(material));
        (materials.len() - 1 - known.unwrap_or(0)) as u32
    }

    /// A polygon may be concave.
    pub fn add_polygon(&mut self, corners: &[(u32, Wedge)], material: u32) -> Result<()> {
        let at = |&(vertex, _): &(u32, Wedge)| {
            self.model.positions.get(vertex as usize).copied().unwrap_or_default()
        };
        match corners {
            &[a, b, c] => self.add_triangle([a, b, c], material),
            _ => triangulate(&corners.iter().map(at).collect::<Vec<_>>())
                .into_iter()
                .try_for_each(|triangle| self.add_triangle(triangle.map(|n| corners[n]), material)),
        }
    }

    /// Drops the positions from `first` on that no triangle uses. Parts often share a long list.
    pub fn drop_unused(&mut self, first: u32) {
        let Model { positions, faces, .. } = &mut self.model;
        let count = faces.iter().rev().take_while(|face| face.vertices[0] >= first).count();
        let start = faces.len() - count;
        let (all, faces) = (positions.split_off(first as usize), &mut faces[start..]);
        let mut numbers = vec![None; all.len()];
        for vertex in faces.iter().flat_map(|face| face.vertices) {
            numbers[(vertex - first) as usize] = Some(0);
        }
        for (number, position) in numbers.iter_mut().zip(all).filter(|(own, _)| own.is_some()) {
            *number = Some(positions.len() as u32);
            positions.push(position);
        }
        for vertex in faces.iter_mut().flat_map(|face| &mut face.vertices) {
            *vertex = numbers[(*vertex - first) as usize].unwrap_or(first);
        }
        positions.shrink_to(2 * positions.len());
    }

    pub fn note(&mut self, note: String) {
        if self.model.notes.len() < 100 && !self.model.notes.contains(&note) {
            self.model.notes.push(note);
        }
    }
}

/// Only pictures are taken into a model, so that it cannot be made to carry some other file.
pub(crate) fn checked_picture(bytes: std::sync::Arc<[u8]>) -> Result<std::sync::Arc<[u8]>, String> {
    bevy_fathom_formats::is_picture(&bytes)
        .then_some(bytes)
        .ok_or_else(|| "it is not PNG, JPEG or WebP".into())
}

/// Cuts a polygon in space into triangles that turn as it does, by the indices of its corners.
fn triangulate(corners: &[Vec3]) -> Vec<[usize; 3]> {
    /// Clipping ears can take the square of this.
    const MAX_CLIPPED: usize = 20_000;

    let fan = || (2..corners.len()).map(|n| [0, n - 1, n]);
    let cross = |[a, b, c]: [usize; 3]| (corners[b] - corners[a]).cross(corners[c] - corners[a]);
    let normal = fan().map(cross).sum::<Vec3>().normalize_or_zero();
    if corners.len() > MAX_CLIPPED
        || fan().all(|triangle| cross(triangle).dot(normal) >= 0.0)
        || normal == Vec3::ZERO
    {
        return fan().collect();
    }
    let (across, up) = normal.any_orthonormal_pair();
    let flat = corners
        .iter()
        .map(|&corner| [across, up].map(|axis| f64::from((corner - corners[0]).dot(axis))));
    let mut indices: Vec<usize> = Vec::new();
    earcut::Earcut::new().earcut(flat, &[], &mut indices);
    let turned = |&[a, b, c]: &[usize; 3]| {
        if cross([a, b, c]).dot(normal) < 0.0 { [a, c, b] } else { [a, b, c] }
    };
    indices.as_chunks().0.iter().map(turned).collect()
}
