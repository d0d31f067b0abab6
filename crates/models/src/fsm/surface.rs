//! A model as it grows, and the bits that grow it. The encoder grows one too, so that both ends
//! guess from the very same state. `docs/formats.md` says the same in words.

use bevy_math::{DVec3, Vec3};
use smallvec::SmallVec;

use super::bits::Coder;
use crate::{Face, Wedge};

/// Only so many of a vertex's triangles offer their wedges for another corner.
const MAX_OFFERS: usize = 24;

/// A triangle to write, with its values in place of indices.
#[derive(Clone, Copy)]
pub(super) struct Triangle {
    pub vertices: [u32; 3],
    pub wedges: [Wedge; 3],
    pub material: u32,
}

impl Default for Triangle {
    fn default() -> Self {
        Self { vertices: [0; 3], wedges: [Wedge::PLAIN; 3], material: 0 }
    }
}

/// A vertex split to write. A reader passes the default.
#[derive(Default)]
pub(super) struct Split {
    pub parent: u32,
    pub position: Vec3,
    /// The parent's triangles that the new vertex takes over, each with its wedge there.
    pub moved: Vec<(u32, Wedge)>,
    /// Each starts at the new vertex.
    pub added: Vec<Triangle>,
}

#[derive(Default)]
pub(super) struct Surface {
    pub positions: Vec<Vec3>,
    pub faces: Vec<Face>,
    pub wedges: Vec<Wedge>,
    /// Each vertex's triangles, in the order in which it got them.
    fans: Vec<SmallVec<[u32; 8]>>,
    /// A bit for each number of a wedge that is ever other than plain.
    channels: u16,
    materials: usize,
    position_lengths: [u32; 3],
    wedge_lengths: [u32; 9],
}

impl Surface {
    pub fn new(channels: u16, materials: usize) -> Self {
        Self { wedges: vec![Wedge::PLAIN], channels, materials, ..Self::default() }
    }

    /// A vertex of the base, guessed to be where the last is.
    pub fn add_vertex(&mut self, coder: &mut impl Coder, position: Vec3) -> Option<()> {
        self.code_position(coder, self.positions.last().copied().unwrap_or_default(), position)
    }

    /// A triangle of the base.
    pub fn add_triangle(&mut self, coder: &mut impl Coder, triangle: &Triangle) -> Option<()> {
        let mut vertices = [0; 3];
        for (vertex, wanted) in vertices.iter_mut().zip(triangle.vertices) {
            *vertex = coder.index(self.positions.len(), || wanted as usize)? as u32;
        }
        let like = self.faces.last().copied().unwrap_or_default();
        self.code_face(coder, vertices, triangle, &like)
    }

    pub fn split(&mut self, coder: &mut impl Coder, split: &Split) -> Option<()> {
        let (new, parent) = (
            self.positions.len() as u32,
            coder.index(self.positions.len(), || split.parent as usize)? as u32,
        );
        let fan = std::mem::take(&mut self.fans[parent as usize]);
        let like = self.faces[*fan.first()? as usize];
        let (mut moved, mut neighbors) =
            (SmallVec::<[u32; 8]>::new(), SmallVec::<[u32; 24]>::new());
        for &face in &fan {
            let own = &self.faces[face as usize];
            let [next, last] = own.after(own.corner_of(parent)?);
            neighbors.push(next);
            neighbors.push(last);
            match coder
                .flag(|| split.moved.iter().fold(false, |is, (own, _)| is | (*own == face)))?
            {
                true => moved.push(face),
                false => self.fans[parent as usize].push(face),
            }
        }
        let mut added = SmallVec::<[[u32; 3]; 2]>::new();
        for n in 0..=usize::from(coder.flag(|| split.added.len() == 2)?) {
            let wanted = || split.added[n].vertices;
            let parent_is_next = coder.flag(|| wanted()[1] == parent)?;
            let is_tip = |&vertex: &u32| vertex == wanted()[1 + usize::from(parent_is_next)];
            let tip = neighbors[coder
                .index(neighbors.len(), || neighbors.iter().position(is_tip).unwrap_or(0))?];
            added.push(if parent_is_next { [new, parent, tip] } else { [new, tip, parent] });
        }

        // It is guessed to be amid the other corners of its triangles.
        let kept = moved
            .iter()
            .flat_map(|&face| &self.faces[face as usize].vertices)
            .filter(|&&vertex| vertex != parent);
        let ring = kept.chain(added.iter().flat_map(|vertices| &vertices[1..]));
        let (sum, count) = ring.fold((DVec3::ZERO, 0.0), |(sum, count), &vertex| {
            (sum + self.positions[vertex as usize].as_dvec3(), count + 1.0)
        });
        self.code_position(coder, (sum / count).as_vec3(), split.position)?;

        for face in moved {
            let corner = self.faces[face as usize].corner_of(parent)?;
            let wanted = || {
                split
                    .moved
                    .iter()
                    .find(|(own, _)| *own == face)
                    .map_or(Wedge::PLAIN, |&(_, wedge)| wedge)
            };
            let wedge =
                self.code_wedge(coder, new, self.faces[face as usize].wedges[corner], wanted)?;
            let own = &mut self.faces[face as usize];
            (own.vertices[corner], own.wedges[corner]) = (new, wedge);
            self.fans[new as usize].push(face);
        }
        let blank = Triangle::default();
        added.into_iter().enumerate().try_for_each(|(n, vertices)| {
            self.code_face(coder, vertices, split.added.get(n).unwrap_or(&blank), &like)
        })
    }

    fn code_position(&mut self, coder: &mut impl Coder, guess: Vec3, wanted: Vec3) -> Option<()> {
        let mut position = Vec3::ZERO;
        for (axis, length) in self.position_lengths.iter_mut().enumerate() {
            position[axis] = f32::from_bits(
                coder.near(guess[axis].to_bits(), length, || wanted[axis].to_bits())?,
            );
        }
        self.positions.push(Some(position).filter(|position| position.is_finite())?);
        self.fans.push(SmallVec::new());
        Some(())
    }

    fn code_face(
        &mut self,
        coder: &mut impl Coder,
        vertices: [u32; 3],
        wanted: &Triangle,
        like: &Face,
    ) -> Option<()> {
        let mut face = Face { vertices, ..*like };
        if self.materials > 1 && coder.flag(|| wanted.material != like.material)? {
            face.material = coder.index(self.materials, || wanted.material as usize)? as u32;
        }
        let mut last = like.wedges[0];
        for ((own, &vertex), wanted) in face.wedges.iter_mut().zip(&vertices).zip(&wanted.wedges) {
            last = self.code_wedge(coder, vertex, last, || *wanted)?;
            *own = last;
        }
        for (n, &vertex) in vertices.iter().enumerate() {
            if face.corner_of(vertex) == Some(n) {
                self.fans[vertex as usize].push(self.faces.len() as u32);
            }
        }
        self.faces.push(face);
        Some(())
    }

    /// One that the vertex has already, or else `like`, or else a new one near that.
    #[inline]
    fn code_wedge(
        &mut self,
        coder: &mut impl Coder,
        vertex: u32,
        like: u32,
        wanted: impl Fn() -> Wedge,
    ) -> Option<u32> {
        if self.channels == 0 {
            return Some(0);
        }
        let faces = self.fans[vertex as usize]
            .iter()
            .take(MAX_OFFERS)
            .map(|&face| &self.faces[face as usize]);
        let mut offers = SmallVec::<[u32; 8]>::new();
        for wedge in
            faces.filter_map(|face| Some(face.wedges[face.corner_of(vertex)?])).chain([like])
        {
            offers.extend((!offers.contains(&wedge)).then_some(wedge));
        }
        let known = || offers.iter().position(|&offer| self.wedges[offer as usize] == wanted());
        if let Some(&offer) =
            offers.get(coder.small(|| known().unwrap_or(offers.len()) as u32)? as usize)
        {
            return Some(offer);
        }
        let mut wedge = self.wedges[offers[0] as usize];
        for (n, length) in
            self.wedge_lengths.iter_mut().enumerate().filter(|(n, _)| self.channels >> n & 1 == 1)
        {
            wedge.0[n] = coder.near(wedge.0[n], length, || wanted().0[n])?;
        }
        self.wedges.push(wedge);
        Some(self.wedges.len() as u32 - 1)
    }
}
