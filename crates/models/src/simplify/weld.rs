//! Joining what a file has cut apart: most formats repeat a vertex at each seam, and STL at each
//! triangle. The two sides would otherwise be simplified apart, and a crack would open.

use bevy_math::Vec3;
use bevy_platform::collections::HashMap;

use crate::{Face, fans::Fans};

/// Joins the vertices of open edges that have the very same position. Returns which are no more.
pub(super) fn weld(positions: &[Vec3], faces: &mut [Face], fans: &mut Fans) -> Vec<bool> {
    // Round a closed fan, every neighbour comes once after the vertex and once before it.
    let mut balance = vec![0u64; positions.len()];
    let mark = |vertex: u32| (u64::from(vertex) + 1).pow(2);
    for (face, corner) in faces.iter().flat_map(|face| [(face, 0), (face, 1), (face, 2)]) {
        let ([next, last], sum) =
            (face.after(corner), &mut balance[face.vertices[corner] as usize]);
        *sum = sum.wrapping_add(mark(next)).wrapping_sub(mark(last));
    }
    let mut firsts = HashMap::new();
    let twin = |(vertex, (position, &balance)): (u32, (&Vec3, &u64))| match balance {
        0 => vertex,
        _ => *firsts.entry(position.to_array().map(f32::to_bits)).or_insert(vertex),
    };
    let twins: Vec<u32> = (0..).zip(positions.iter().zip(&balance)).map(twin).collect();
    let is_welded: Vec<bool> = (0..).zip(&twins).map(|(vertex, &twin)| twin != vertex).collect();
    if is_welded.contains(&true) {
        faces
            .iter_mut()
            .for_each(|face| face.vertices = face.vertices.map(|vertex| twins[vertex as usize]));
        fans.fill(positions.len(), faces);
    }
    is_welded
}
