//! Half-edge collapses that keep a model's features, after Chen 2002, chapter 3.
//!
//! Each pass finds the base edges again, ranks the vertices that may go, and removes the best of
//! them. The tests for flips and topology are Chen's. For shape, he ranks by normals alone; here it
//! is the squared distance to the original planes, which also gives each step's error.

mod features;
mod quadric;
mod rank;
mod weld;

use bevy_math::Vec3;
use smallvec::SmallVec;

use self::{
    features::Role,
    quadric::Quadric,
    rank::{Candidate, cheapest},
};
use super::{Face, Model, fans::Fans};

/// No collapse leaves a vertex with more triangles.
const MAX_VALENCE: usize = 24;
/// The cosine of the furthest that a triangle may turn in one collapse.
const MIN_TURN: f32 = 0.2;
/// So that short edges go first where all is flat.
const LENGTH_WEIGHT: f32 = 1e-5;
/// The error at which a vertex stays, as a share of the model's length, for a threshold of 0.
/// Without it, the parts between base edges would be simplified away to nothing.
const MAX_ERROR: f32 = 0.008;
/// The error at which an end of a base edge stays. Below it, such a vertex lies along a straight
/// crease, and to keep them all would leave the curved parts too few.
const SLIGHT_ERROR: f32 = 0.0005;
const GONE: u32 = u32::MAX;

/// A face around a vertex, and the two vertices that follow that one there.
type Blade = (usize, [u32; 2]);

/// One collapse, as what undoes it.
pub(crate) struct Collapse {
    pub from: u32,
    pub onto: u32,
    /// The triangles that vanished, each with its index.
    pub removed: SmallVec<[(u32, Face); 2]>,
    /// The part of [`Simplified::moved`] that is its own.
    pub moved: std::ops::Range<usize>,
    /// The root mean square distance from the part of the surface that it stands for.
    pub error: f32,
}

pub(crate) struct Simplified {
    /// What is left, each with its index in the model.
    pub faces: Vec<(u32, Face)>,
    pub collapses: Vec<Collapse>,
    /// The index of each triangle that a collapse stretched, and the wedge that its corner had.
    pub moved: Vec<(u32, u32)>,
    /// Which vertices were joined to others, and so are no more.
    pub is_welded: Vec<bool>,
    pub notes: Vec<String>,
}

struct Simplifier {
    /// Within a box of about one.
    positions: Vec<Vec3>,
    scale: f32,
    /// Each vertex's index in the model.
    names: Vec<u32>,
    faces: Vec<Face>,
    /// Each face's index in the model, or `GONE`.
    ids: Vec<u32>,
    fans: Fans,
    roles: Vec<Role>,
    quadrics: Vec<Quadric>,
    /// The least that a vertex is known to cost, since its cheaper edges fail a test.
    floors: Vec<f32>,
    /// Whether a vertex has had a part in a collapse of this pass, which outdates its fan.
    touched: Vec<bool>,
    /// What each vertex has collapsed onto in this pass, or else itself.
    heirs: Vec<u32>,
    threshold: f32,
    collapses: Vec<Collapse>,
    moved: Vec<(u32, u32)>,
}

pub(crate) fn simplify(model: &Model, threshold: f32) -> Simplified {
    let [min, max] = model.bounds().map(Vec3::as_dvec3);
    let scale = (max - min).max_element().max(1e-30);
    let positions: Vec<Vec3> = model
        .positions
        .iter()
        .map(|at| ((at.as_dvec3() - min.midpoint(max)) / scale).as_vec3())
        .collect();
    let (mut faces, count) = (model.faces.clone(), positions.len());
    let mut fans = Fans::new(count, &faces);
    let is_welded = weld::weld(&model.positions, &mut faces, &mut fans);
    let survey = features::survey(&faces, &fans, &positions);
    let mut simplifier = Simplifier {
        quadrics: quadric::of_vertices(&faces, &survey.sharp_edges, &positions),
        positions,
        scale: scale as f32,
        names: (0..count as u32).collect(),
        ids: (0..faces.len() as u32).collect(),
        faces,
        fans,
        roles: survey.roles,
        floors: vec![0.0; count],
        touched: Vec::new(),
        heirs: Vec::new(),
        threshold,
        collapses: Vec::with_capacity(count),
        moved: Vec::with_capacity(4 * count),
    };
    // Passes that do next to nothing are limited, which bounds the time for any model.
    let mut idle = 0;
    while idle < 12 {
        let before = simplifier.collapses.len();
        if !simplifier.run_pass() {
            break;
        }
        idle += u32::from(400 * (simplifier.collapses.len() - before) <= simplifier.faces.len());
    }
    let faces = simplifier.faces.iter().map(|face| simplifier.named(face));
    let faces = simplifier.ids.iter().copied().zip(faces).collect();
    let Simplifier { collapses, moved, .. } = simplifier;
    Simplified { faces, collapses, moved, is_welded, notes: survey.notes }
}

impl Simplifier {
    /// Returns whether any vertex was worth trying.
    fn run_pass(&mut self) -> bool {
        self.touched = vec![false; self.names.len()];
        self.heirs = (0..self.names.len() as u32).collect();
        let (ranked, most) = cheapest(&self.candidates());
        let mut lists = Default::default();
        ranked.iter().for_each(|&own| self.try_to_remove(own, most, &mut lists));
        let mut ids = self.ids.iter();
        self.faces.retain(|_| ids.next() != Some(&GONE));
        self.ids.retain(|&id| id != GONE);
        // A surface has about two triangles for each vertex, so then half of those are gone.
        if self.faces.len() < self.names.len() {
            self.drop_unused();
        }
        self.fans.fill(self.names.len(), &self.faces);
        !ranked.is_empty()
    }

    /// So that a pass takes time for what is left, and not for the whole model.
    fn drop_unused(&mut self) {
        let mut numbers = vec![GONE; self.names.len()];
        self.faces.iter().flat_map(|face| face.vertices).for_each(|own| numbers[own as usize] = 0);
        (numbers.iter_mut().filter(|number| **number == 0).zip(0..)).for_each(|(own, n)| *own = n);
        fn keep<T>(list: &mut Vec<T>, numbers: &[u32]) {
            let mut numbers = numbers.iter();
            list.retain(|_| numbers.next() != Some(&GONE));
        }
        keep(&mut self.positions, &numbers);
        keep(&mut self.names, &numbers);
        keep(&mut self.roles, &numbers);
        keep(&mut self.quadrics, &numbers);
        keep(&mut self.floors, &numbers);
        let renumber = |vertex: u32| numbers[vertex as usize];
        self.faces
            .iter_mut()
            .flat_map(|face| &mut face.vertices)
            .for_each(|own| *own = renumber(*own));
        for role in &mut self.roles {
            if let Role::Sharp(ends) = *role {
                let ends = ends.map(renumber);
                *role = if ends.contains(&GONE) { Role::Fixed } else { Role::Sharp(ends) };
            }
        }
    }

    fn named(&self, face: &Face) -> Face {
        let name = |corner: usize| self.names[face.vertices[corner] as usize];
        Face { vertices: [name(0), name(1), name(2)], ..*face }
    }

    fn candidates(&self) -> Vec<Candidate> {
        let normals = features::normals(&self.faces, &self.positions);
        let mut candidates = Vec::with_capacity(self.roles.len());
        for (vertex, (&role, &floor)) in (0..).zip(self.roles.iter().zip(&self.floors)) {
            if role == Role::Fixed || floor == f32::INFINITY {
                continue;
            }
            let (mut least, mut flatness) = (f32::INFINITY, f32::INFINITY);
            for &[other, ..] in self.fans.of(vertex) {
                let cosine = normals[vertex as usize].dot(normals[other as usize]);
                let cost = self.cost(vertex, other);
                flatness = if cosine < flatness { cosine } else { flatness };
                least = if cost < least { cost } else { least };
            }
            let cost = match role {
                Role::Sharp(ends) if !self.is_straight(vertex, ends) => continue,
                Role::Sharp([a, b]) => self.cost(vertex, a).min(self.cost(vertex, b)),
                _ => least,
            };
            // The ESOD operator.
            let is_base_end = flatness < self.threshold;
            let max_error =
                if is_base_end { SLIGHT_ERROR } else { MAX_ERROR / (1.0 + self.threshold) };
            let bearable = max_error.powi(2) * self.quadrics[vertex as usize].area;
            if cost.max(floor) <= bearable && cost.is_finite() {
                candidates.push(Candidate::new(vertex, cost.max(floor), bearable));
            }
        }
        candidates
    }

    fn is_straight(&self, vertex: u32, ends: [u32; 2]) -> bool {
        let [before, after] = ends.map(|end| {
            (self.positions[end as usize] - self.positions[vertex as usize]).normalize_or_zero()
        });
        -before.dot(after) >= self.threshold
    }

    #[inline(always)]
    fn cost(&self, from: u32, onto: u32) -> f32 {
        let (quadric, to) = (&self.quadrics[from as usize], self.positions[onto as usize]);
        quadric.at(to)
            + LENGTH_WEIGHT * quadric.area * to.distance_squared(self.positions[from as usize])
    }

    /// The living faces around a vertex that no collapse has touched in this pass.
    fn fan(&self, vertex: u32) -> impl Iterator<Item = Blade> {
        let all = self.fans.of(vertex).iter().map(|&[next, last, corner]| {
            (corner as usize / 3, [self.heirs[next as usize], self.heirs[last as usize]])
        });
        all.filter(|(_, [next, last])| next != last)
    }

    /// The two lists are only room to work in.
    fn try_to_remove(
        &mut self,
        Candidate { vertex: from, bearable, .. }: Candidate,
        most: f32,
        (fan, targets): &mut (Vec<Blade>, Vec<(f32, u32)>),
    ) {
        if self.touched[from as usize] {
            return;
        }
        fan.clear();
        self.fan(from).for_each(|blade| fan.push(blade));
        let priced = |onto: u32| (self.cost(from, onto), onto);
        targets.clear();
        match self.roles[from as usize] {
            Role::Sharp(ends) => targets.extend(ends.into_iter().map(priced)),
            _ => targets.extend(fan.iter().map(|&(_, [next, _])| priced(next))),
        }
        while let Some(best) =
            (0..targets.len()).min_by(|&a, &b| targets[a].0.total_cmp(&targets[b].0))
        {
            let (cost, onto) = targets.swap_remove(best);
            if cost > bearable {
                break;
            } else if cost > most || self.touched[onto as usize] {
                return self.floors[from as usize] = cost;
            }
            if !self.flips(from, onto, fan) && self.keeps_topology(from, onto, fan) {
                return self.collapse(from, onto, fan);
            }
        }
        self.floors[from as usize] = f32::INFINITY;
    }

    fn flips(&self, from: u32, onto: u32, fan: &[Blade]) -> bool {
        let at = |vertex: u32| self.positions[vertex as usize].to_vec3a();
        fan.iter().filter(|(_, others)| !others.contains(&onto)).any(|&(_, [b, c])| {
            let side = at(c) - at(b);
            let (old, new) = (side.cross(at(from) - at(b)), side.cross(at(onto) - at(b)));
            let (lengths, dot) = (old.length() * new.length(), old.dot(new));
            // A triangle with no area faces no way, but must not be made.
            dot <= MIN_TURN * lengths && old.length_squared() > 0.0
        })
    }

    /// The two may have no neighbours in common but those of the triangles that they share.
    fn keeps_topology(&self, from: u32, onto: u32, fan: &[Blade]) -> bool {
        let shared = fan.iter().filter(|(_, others)| others.contains(&onto));
        let tips: SmallVec<[u32; 2]> =
            shared.map(|&(_, [a, b])| if a == onto { b } else { a }).collect();
        let valence = self.fans.of(onto).len() + fan.len();
        // The last triangle of an island, a patch or a tetrahedron stays.
        let is_last = match self.roles[from as usize] {
            Role::Sharp(ends) => ends.iter().any(|end| tips.contains(end)),
            _ => false,
        };
        if is_last || tips.is_empty() || valence > MAX_VALENCE + 2 * tips.len() {
            return false;
        }
        let is_own = |vertex: &u32| {
            *vertex != from
                && !tips.contains(vertex)
                && fan.iter().any(|(_, others)| others.contains(vertex))
        };
        self.fan(onto).all(|(_, others)| {
            let doubles = fan.len() == 3 && others.iter().all(|other| tips.contains(other));
            !doubles && !others.iter().any(is_own)
        })
    }

    fn collapse(&mut self, from: u32, onto: u32, fan: &[Blade]) {
        let shared = fan.iter().filter(|(_, others)| others.contains(&onto));
        let mut removed: SmallVec<[_; 2]> = shared
            .map(|&(n, _)| (std::mem::replace(&mut self.ids[n], GONE), self.faces[n]))
            .collect();
        let wedge_at =
            |face: &Face, vertex| face.corner_of(vertex).map(|corner| face.wedges[corner]);
        let first = self.moved.len();
        for &(n, others) in fan {
            others.iter().for_each(|&other| self.floors[other as usize] = 0.0);
            let face = &mut self.faces[n];
            let Some(corner) = face.corner_of(from).filter(|_| self.ids[n] != GONE) else {
                continue;
            };
            self.moved.push((self.ids[n], face.wedges[corner]));
            // It takes the other end's values on its own side of any seam.
            let alike = removed
                .iter()
                .filter(|(_, gone)| wedge_at(gone, from) == Some(face.wedges[corner]));
            let side = alike.min_by_key(|(_, gone)| gone.material != face.material);
            face.wedges[corner] =
                side.and_then(|(_, gone)| wedge_at(gone, onto)).unwrap_or(face.wedges[corner]);
            face.vertices[corner] = onto;
        }
        if let Role::Sharp([a, b]) = std::mem::replace(&mut self.roles[from as usize], Role::Fixed)
        {
            for (end, other) in [(a, b), (b, a)] {
                if let Role::Sharp(ends) = &mut self.roles[end as usize] {
                    *ends = ends.map(|own| if own == from { other } else { own });
                }
            }
        }
        let quadric = self.quadrics[from as usize];
        let error = (quadric.at(self.positions[onto as usize]) / quadric.area.max(1e-30)).sqrt()
            * self.scale;
        self.quadrics[onto as usize].add(&quadric);
        (self.touched[from as usize], self.touched[onto as usize]) = (true, true);
        self.heirs[from as usize] = onto;
        removed.iter_mut().for_each(|(_, face)| *face = self.named(face));
        self.collapses.push(Collapse {
            from: self.names[from as usize],
            onto: self.names[onto as usize],
            removed,
            moved: first..self.moved.len(),
            error,
        });
    }
}
