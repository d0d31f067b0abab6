//! Editing a model by lattices that follow its shape, from coarse to fine.

use std::collections::{BTreeMap, BTreeSet};

use bevy_math::{IVec3, Vec3};

use crate::{Model, Result};

/// Control points around a model. Move them, [`refine`](Self::refine) for a finer set, and go on.
///
/// It starts as the corners of the model's box. Each refinement divides the cells in eight and keeps
/// those that the model passes through. A move bends space as a cubic B-spline, so the model stays
/// smooth and follows a lone point only part of the way. Edits at all levels add up: refining
/// changes nothing, and a coarse edit carries the finer ones along.
///
/// ```
/// use bevy::prelude::*;
/// use bevy_fathom::model::{Lattice, Model};
///
/// let ball = Model::from_mesh(&Sphere::new(1.0).into())?;
/// let mut lattice = Lattice::around(&ball);
/// lattice.pull(|point| if point.y > 0.0 { Vec3::Y } else { Vec3::ZERO });
/// lattice.refine();
/// lattice.refine();
/// lattice.pull(|point| if point.x > 0.9 { Vec3::X / 2.0 } else { Vec3::ZERO });
/// let pear = lattice.apply()?;
/// # Ok::<(), bevy_fathom::model::ModelError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Lattice {
    model: Model,
    corner: Vec3,
    size: Vec3,
    /// How far each level's points have been moved, by their places in its grid.
    levels: Vec<BTreeMap<[i32; 3], Vec3>>,
    level: usize,
}

fn block(side: i32) -> impl Iterator<Item = IVec3> {
    (0..side.pow(3)).map(move |n| IVec3::new(n % side, n / side % side, n / side / side))
}

impl Lattice {
    /// The finest level, which has 64 cells along the model.
    pub const MAX_LEVEL: usize = 6;

    /// The coarsest lattice, with nothing moved.
    pub fn around(model: &Model) -> Self {
        let [min, max] = model.bounds();
        // A flat model still needs cells with some depth.
        let size =
            (max - min).max(Vec3::splat((max - min).max_element() / 16.0)).max(Vec3::splat(1e-12));
        let corners = block(2).map(|at| (at.to_array(), Vec3::ZERO)).collect();
        Self {
            model: model.clone(),
            corner: min.midpoint(max) - size / 2.0,
            size,
            levels: vec![corners],
            level: 0,
        }
    }

    /// Which lattice is being edited; 0 is the box.
    pub fn level(&self) -> usize {
        self.level
    }

    /// Goes on to the next finer lattice, if there is one.
    pub fn refine(&mut self) {
        self.level = (self.level + 1).min(Self::MAX_LEVEL);
        if self.level < self.levels.len() {
            return;
        }
        let (cells, mut filled) = (1 << self.level, BTreeSet::new());
        for (corners, _) in self.model.triangles() {
            let [a, b, c] =
                corners.map(|corner| (corner.position - self.corner) / self.size * cells as f32);
            // Points all over it, half a cell apart.
            let steps =
                (2.0 * (a.max(b).max(c) - a.min(b).min(c)).max_element()).ceil().max(1.0) as u32;
            for (i, j) in (0..=steps).flat_map(|i| (0..=steps - i).map(move |j| (i, j))) {
                let at = a + ((b - a) * i as f32 + (c - a) * j as f32) / steps as f32;
                filled.insert(at.as_ivec3().clamp(IVec3::ZERO, IVec3::splat(cells - 1)).to_array());
            }
        }
        let points = filled
            .into_iter()
            .flat_map(|cell| block(2).map(move |by| (IVec3::from(cell) + by).to_array()));
        self.levels.push(points.map(|at| (at, Vec3::ZERO)).collect());
    }

    /// Goes back to the next coarser lattice, and keeps every edit.
    pub fn coarsen(&mut self) {
        self.level = self.level.saturating_sub(1);
    }

    /// Where this level's control points are now.
    pub fn points(&self) -> Vec<Vec3> {
        let place = |(&at, &moved): (&[i32; 3], &Vec3)| {
            let rest =
                self.corner + IVec3::from(at).as_vec3() / (1 << self.level) as f32 * self.size;
            rest + moved + (0..self.level).map(|level| self.shift(level, rest)).sum::<Vec3>()
        };
        self.levels[self.level].iter().map(place).collect()
    }

    /// Moves each of the [`points`](Self::points), in their order, by what `by` says for it.
    pub fn pull(&mut self, mut by: impl FnMut(Vec3) -> Vec3) {
        let points = self.points();
        self.levels[self.level]
            .values_mut()
            .zip(points)
            .for_each(|(moved, point)| *moved += by(point));
    }

    /// The model as all the edits leave it.
    pub fn apply(&self) -> Result<Model> {
        let is_moved =
            |level: &usize| self.levels[*level].values().any(|moved| *moved != Vec3::ZERO);
        let moved: Vec<usize> = (0..self.levels.len()).filter(is_moved).collect();
        self.model.mapped(|at| at + moved.iter().map(|&level| self.shift(level, at)).sum::<Vec3>())
    }

    /// How far one level moves a point: the mean of the moves around it, by the spline's weights.
    fn shift(&self, level: usize, point: Vec3) -> Vec3 {
        let at = (point - self.corner) / self.size * (1 << level) as f32;
        // The box is linear, so that it stretches and shears exactly.
        let spline = |apart: f32| match apart.abs() {
            apart if level == 0 => (1.0 - apart).max(0.0),
            apart => ((2.0 - apart).max(0.0).powi(3) - 4.0 * (1.0 - apart).max(0.0).powi(3)) / 6.0,
        };
        let (mut sum, mut weights) = (Vec3::ZERO, 0.0);
        for place in block(4).map(|by| at.floor().as_ivec3() - 1 + by) {
            if let Some(moved) = self.levels[level].get(&place.to_array()) {
                let weight = (at - place.as_vec3()).map(spline).element_product();
                (sum, weights) = (sum + *moved * weight, weights + weight);
            }
        }
        if weights > 0.0 { sum / weights } else { Vec3::ZERO }
    }
}
