//! Half-edge collapses that keep a model's features, after Chen 2002, chapter 3.
//!
//! Each pass finds the base edges again, ranks the vertices that may go, and removes the best of
//! them. The tests for flips and topology are Chen's. For shape, he ranks by normals alone; here it
//! is the squared distance to the original planes, which also gives each step's error.

mod features;
mod quadric;
mod weld;

use bevy::math::Vec3;
use smallvec::SmallVec;

use self::{features::Role, quadric::Quadric};
use super::{Face, Model, fans::Fans};

/// The share of the vertices that a pass tries. More is quicker, and the order is then less exact.
const PASS_SHARE: f64 = 0.35;
/// No collapse leaves a vertex with more triangles.
const MOST_VALENCE: usize = 24;
/// The cosine of the furthest that a triangle may turn in one collapse.
const LEAST_TURN: f32 = 0.2;
/// So that short edges go first where all is flat.
const LENGTH_WEIGHT: f32 = 1e-5;
/// The error at which a vertex stays, as a share of the model's length, for a threshold of 0.
/// Without it, the parts between base edges would be simplified away to nothing.
const MOST_ERROR: f32 = 0.008;
const GONE: u32 = u32::MAX;

/// One collapse, as what undoes it.
pub(super) struct Collapse {
    pub from: u32,
    pub onto: u32,
    /// The triangles that vanished, each with its index.
    pub removed: SmallVec<[(u32, Face); 2]>,
    /// The part of [`Simplified::moved`] that is its own.
    pub moved: std::ops::Range<usize>,
    /// The root mean square distance from the part of the surface that it stands for.
    pub error: f32,
}

pub(super) struct Simplified {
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
    faces: Vec<Face>,
    /// Each face's index in the model, or `GONE`.
    ids: Vec<u32>,
    fans: Fans,
    roles: Vec<Role>,
    quadrics: Vec<Quadric>,
    /// The least that a vertex is known to cost, since its cheaper edges fail a test.
    floors: Vec<f32>,
    /// The last pass in which a vertex had a part in a collapse, which outdates its fan.
    touched: Vec<u32>,
    pass: u32,
    threshold: f32,
    collapses: Vec<Collapse>,
    moved: Vec<(u32, u32)>,
}

pub(super) fn simplify(model: &Model, threshold: f32) -> Simplified {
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
        ids: (0..faces.len() as u32).collect(),
        faces,
        fans,
        roles: survey.roles,
        floors: vec![0.0; count],
        touched: vec![0; count],
        pass: 0,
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
    let Simplifier { faces, ids, collapses, moved, .. } = simplifier;
    Simplified {
        faces: ids.into_iter().zip(faces).collect(),
        collapses,
        moved,
        is_welded,
        notes: survey.notes,
    }
}

impl Simplifier {
    /// Returns whether any vertex was worth trying.
    fn run_pass(&mut self) -> bool {
        self.pass += 1;
        let mut ranked = self.candidates();
        if ranked.is_empty() {
            return false;
        }
        let last = (ranked.len() as f64 * PASS_SHARE) as usize;
        let most = f32::from_bits((*ranked.select_nth_unstable(last).1 >> 32) as u32);
        ranked[..last].sort_unstable();
        for &key in &ranked[..=last] {
            self.try_to_remove(key as u32, most);
        }
        let mut ids = self.ids.iter();
        self.faces.retain(|_| ids.next() != Some(&GONE));
        self.ids.retain(|&id| id != GONE);
        self.fans.fill(&self.faces);
        true
    }

    /// Each vertex that may go, below the bits of its least cost.
    fn candidates(&self) -> Vec<u64> {
        let normals = features::normals(&self.faces, &self.positions);
        let cost_of = |vertex: u32| {
            let (own, role) = (normals[vertex as usize], self.roles[vertex as usize]);
            let mut least = f32::INFINITY;
            for &[other, _] in self.fans.of(vertex) {
                // The ESOD operator: an end of a base edge stays.
                if own.dot(normals[other as usize]) < self.threshold {
                    return f32::INFINITY;
                }
                least =
                    if role == Role::Free { least.min(self.cost(vertex, other)) } else { least };
            }
            match role {
                Role::Sharp(ends) if self.is_straight(vertex, ends) => {
                    self.cost(vertex, ends[0]).min(self.cost(vertex, ends[1]))
                }
                _ => least,
            }
        };
        let open = (0..self.roles.len() as u32)
            .filter(|&vertex| self.roles[vertex as usize] != Role::Fixed);
        let costs = open.map(|vertex| (cost_of(vertex).max(self.floors[vertex as usize]), vertex));
        costs
            .filter(|(cost, _)| cost.is_finite())
            .map(|(cost, vertex)| u64::from(cost.to_bits()) << 32 | u64::from(vertex))
            .collect()
    }

    fn is_straight(&self, vertex: u32, ends: [u32; 2]) -> bool {
        let [before, after] = ends.map(|end| {
            (self.positions[end as usize] - self.positions[vertex as usize]).normalize_or_zero()
        });
        -before.dot(after) >= self.threshold
    }

    #[inline]
    fn cost(&self, from: u32, onto: u32) -> f32 {
        let (quadric, to) = (&self.quadrics[from as usize], self.positions[onto as usize]);
        quadric.at(to)
            + LENGTH_WEIGHT * quadric.area * to.distance_squared(self.positions[from as usize])
    }

    /// The living faces around a vertex that no collapse has touched in this pass, each with the
    /// two vertices that follow it there.
    fn fan(&self, vertex: u32) -> impl Iterator<Item = (usize, [u32; 2])> {
        let living = self
            .fans
            .of(vertex)
            .iter()
            .filter(|&&[_, corner]| self.ids[corner as usize / 3] != GONE);
        living.map(|&[_, corner]| {
            (corner as usize / 3, self.faces[corner as usize / 3].after(corner as usize % 3))
        })
    }

    fn try_to_remove(&mut self, from: u32, most: f32) {
        if self.touched[from as usize] == self.pass {
            return;
        }
        let fan: SmallVec<[_; 12]> = self.fan(from).collect();
        let most_error = MOST_ERROR / (1.0 + self.threshold);
        let bearable = most_error.powi(2) * self.quadrics[from as usize].area;
        let priced = |onto: u32| (self.cost(from, onto), onto);
        let mut targets: SmallVec<[_; 12]> = match self.roles[from as usize] {
            Role::Sharp(ends) => ends.into_iter().map(priced).collect(),
            _ => fan.iter().map(|&(_, [next, _])| priced(next)).collect(),
        };
        while let Some(best) =
            (0..targets.len()).min_by(|&a, &b| targets[a].0.total_cmp(&targets[b].0))
        {
            let (cost, onto) = targets.swap_remove(best);
            if cost > bearable {
                break;
            } else if cost > most || self.touched[onto as usize] == self.pass {
                return self.floors[from as usize] = cost;
            }
            if !self.flips(from, onto, &fan) && self.keeps_topology(from, onto, &fan) {
                return self.collapse(from, onto, &fan);
            }
        }
        self.floors[from as usize] = f32::INFINITY;
    }

    fn flips(&self, from: u32, onto: u32, fan: &[(usize, [u32; 2])]) -> bool {
        let at = |vertex: u32| self.positions[vertex as usize].to_vec3a();
        fan.iter().filter(|(_, others)| !others.contains(&onto)).any(|&(_, [b, c])| {
            let side = at(c) - at(b);
            let [old, new] = [from, onto].map(|apex| side.cross(at(apex) - at(b)));
            let (lengths, dot) = (old.length() * new.length(), old.dot(new));
            // A triangle with no area faces no way, but must not be made.
            dot <= LEAST_TURN * lengths && old.length_squared() > 0.0
        })
    }

    /// The two may have no neighbours in common but those of the triangles that they share.
    fn keeps_topology(&self, from: u32, onto: u32, fan: &[(usize, [u32; 2])]) -> bool {
        let shared = fan.iter().filter(|(_, others)| others.contains(&onto));
        let tips: SmallVec<[u32; 2]> =
            shared.map(|&(_, [a, b])| if a == onto { b } else { a }).collect();
        let valence = self.fans.of(onto).len() + fan.len();
        // The last triangle of an island, a patch or a tetrahedron stays.
        let is_last = match self.roles[from as usize] {
            Role::Sharp(ends) => ends.iter().any(|end| tips.contains(end)),
            _ => false,
        };
        if is_last || tips.is_empty() || valence > MOST_VALENCE + 2 * tips.len() {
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

    fn collapse(&mut self, from: u32, onto: u32, fan: &[(usize, [u32; 2])]) {
        let shared = fan.iter().filter(|(_, others)| others.contains(&onto));
        let removed: SmallVec<[_; 2]> = shared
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
        (self.touched[from as usize], self.touched[onto as usize]) = (self.pass, self.pass);
        self.collapses.push(Collapse {
            from,
            onto,
            removed,
            moved: first..self.moved.len(),
            error,
        });
    }
}
