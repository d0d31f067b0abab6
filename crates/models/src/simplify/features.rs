//! Which vertices lie on boundaries and seams, and which are no part of a plain surface.

use bevy_math::{Vec3, Vec3A};
use smallvec::SmallVec;

use crate::{Face, fans::Fans};

/// A vertex with more triangles stays, since looking round it takes the square of that.
pub(super) const MAX_SURVEYED: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Free,
    /// It has two sharp edges, to these vertices, and may go only along one.
    Sharp([u32; 2]),
    Fixed,
}

pub(super) struct Survey {
    pub roles: Vec<Role>,
    /// A face's index and the edge's ends.
    pub sharp_edges: Vec<[u32; 3]>,
    pub notes: Vec<String>,
}

/// The unit normal of each vertex, from its triangles by their areas.
pub(super) fn normals(faces: &[Face], positions: &[Vec3]) -> Vec<Vec3A> {
    let mut sums = vec![Vec3A::ZERO; positions.len()];
    for face in faces {
        let cross = face.cross(positions).to_vec3a();
        face.vertices.iter().for_each(|&vertex| sums[vertex as usize] += cross);
    }
    sums.iter_mut()
        .filter(|sum| **sum != Vec3A::ZERO)
        .for_each(|sum| *sum = sum.normalize_or_zero());
    sums
}

/// One triangle, as seen from one of its vertices.
#[derive(Clone, Copy)]
struct Blade {
    face: u32,
    material: u32,
    /// The other two, anticlockwise.
    others: [u32; 2],
    /// The vertex's own, and theirs.
    wedges: [u32; 3],
}

pub(super) fn survey(faces: &[Face], fans: &Fans, positions: &[Vec3]) -> Survey {
    let with_seams = look_round(faces, fans, positions, true);
    // Where nearly every edge is a seam, as with a normal for each triangle, none is a feature.
    let is_faceted = with_seams.sharp_edges.len() > 3 * faces.len() * 3 / 5 && faces.len() > 100;
    if is_faceted { look_round(faces, fans, positions, false) } else { with_seams }
}

fn look_round(faces: &[Face], fans: &Fans, positions: &[Vec3], heeds_seams: bool) -> Survey {
    let (mut sharp_edges, mut tangled, mut doubled) = (Vec::new(), 0, 0);
    // The faces need not then be fetched from all over memory.
    let is_plain = faces.iter().all(|face| (face.wedges, face.material) == ([0; 3], 0));
    let mut blades = Vec::new();
    let role = |vertex: u32| {
        if !(1..=MAX_SURVEYED).contains(&fans.of(vertex).len()) {
            return Role::Fixed;
        }
        let blade = |&[next, last, corner]: &[u32; 3]| {
            if is_plain {
                return Blade {
                    face: corner / 3,
                    material: 0,
                    others: [next, last],
                    wedges: [0; 3],
                };
            }
            let (face, n) = (&faces[corner as usize / 3], corner as usize % 3);
            let wedges = [face.wedges[n], face.wedges[(n + 1) % 3], face.wedges[(n + 2) % 3]];
            Blade { face: corner / 3, material: face.material, others: [next, last], wedges }
        };
        blades.clear();
        blades.extend(fans.of(vertex).iter().map(blade));
        if blades.iter().any(|Blade { others: [a, b], .. }| a == b || [a, b].contains(&&vertex)) {
            return Role::Fixed;
        }
        let Some(is_closed) = arrange(&mut blades) else {
            let is_twin =
                |a: &Blade, b: &Blade| a.others.iter().all(|other| b.others.contains(other));
            let is_copy = |(n, blade): &(usize, &Blade)| {
                blades[..*n].iter().any(|other| is_twin(blade, other))
            };
            let copies = blades.iter().enumerate().filter(is_copy);
            tangled += usize::from(copies.clone().next().is_none());
            doubled += copies
                .filter(|(_, blade)| blade.others.iter().all(|&other| other > vertex))
                .count();
            return Role::Fixed;
        };
        let mut ends: SmallVec<[u32; 4]> = SmallVec::new();
        for (n, blade) in blades.iter().enumerate() {
            let before =
                n.checked_sub(1).or(is_closed.then_some(blades.len() - 1)).map(|n| blades[n]);
            let is_smooth = before.is_some_and(|before| {
                let has_seam = [before.wedges[0], before.wedges[2]] != blade.wedges[..2];
                before.material == blade.material && !(heeds_seams && has_seam)
            });
            if !is_smooth {
                ends.push(blade.others[0]);
                sharp_edges.push([blade.face, vertex, blade.others[0]]);
            }
        }
        ends.extend(blades.last().filter(|_| !is_closed).map(|last| last.others[1]));
        match ends[..] {
            [] => Role::Free,
            [a, b] => Role::Sharp([a, b]),
            _ => Role::Fixed,
        }
    };
    let roles = (0..positions.len() as u32).map(role).collect();
    let degenerate = faces.iter().filter(|face| face.cross(positions) == Vec3::ZERO).count();
    let counts = [
        (degenerate, "triangles with no area"),
        (doubled, "duplicate triangles"),
        (tangled, "vertices where the surface is not manifold"),
    ];
    let named = counts.into_iter().filter(|(count, _)| *count > 0);
    Survey {
        roles,
        sharp_edges,
        notes: named.map(|(count, what)| format!("{what} are carried through: {count}")).collect(),
    }
}

/// Puts the triangles in order round their vertex, and says whether they close. `None` if they
/// are not one fan.
fn arrange(blades: &mut [Blade]) -> Option<bool> {
    let follows = |blade: &Blade| blades.iter().any(|other| other.others[1] == blade.others[0]);
    let first = blades.iter().position(|blade| !follows(blade));
    blades.swap(0, first.unwrap_or(0));
    for n in 1..blades.len() {
        let next =
            blades[n..].iter().position(|blade| blade.others[0] == blades[n - 1].others[1])?;
        blades.swap(n, n + next);
    }
    let last = blades[blades.len() - 1].others[1];
    let is_closed = last == blades[0].others[0];
    let repeats = |(n, blade): (usize, &Blade)| {
        blades[n + 1..].iter().any(|other| other.others[0] == blade.others[0])
    };
    let is_sound = !blades.iter().enumerate().any(repeats)
        && blades[1..].iter().all(|blade| blade.others[0] != last);
    (is_sound && !(is_closed && blades.len() < 3)).then_some(is_closed)
}
