//! Rectangles of a lattice's nodes, and values on them.

use std::ops::{Index, IndexMut};

use bevy_math::{DVec2, I64Vec2};

use super::SIDE;

/// The nodes from one corner to another, both included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Nodes {
    pub min: I64Vec2,
    pub max: I64Vec2,
}

impl Nodes {
    /// Those that are needed to interpolate between two points, which are counted in steps.
    pub fn around([min, max]: [DVec2; 2]) -> Self {
        Self { min: min.floor().as_i64vec2() - 1, max: max.floor().as_i64vec2() + 2 }
    }

    pub fn within(self, other: Self) -> Self {
        Self { min: self.min.max(other.min), max: self.max.min(other.max) }
    }

    pub fn size(self) -> I64Vec2 {
        (self.max - self.min + 1).max(I64Vec2::ZERO)
    }

    /// Row by row.
    pub fn iter(self) -> impl Iterator<Item = I64Vec2> {
        let Self { min, max } = self;
        (min.y..=max.y).flat_map(move |y| (min.x..=max.x).map(move |x| I64Vec2::new(x, y)))
    }

    /// The columns and rows of the pages that have them.
    pub fn pages(self) -> impl Iterator<Item = I64Vec2> {
        let page = |node: I64Vec2| node.div_euclid(I64Vec2::splat(SIDE));
        Self { min: page(self.min), max: page(self.max) }.iter()
    }

    pub fn on_page(self, at: I64Vec2) -> Self {
        self.within(Self { min: at * SIDE, max: at * SIDE + (SIDE - 1) })
    }
}

/// A value for each of some nodes.
#[derive(Clone)]
pub(crate) struct Window {
    pub nodes: Nodes,
    pub values: Vec<f32>,
}

impl Window {
    pub fn zero(nodes: Nodes) -> Self {
        Self { nodes, values: vec![0.0; nodes.size().element_product() as usize] }
    }

    pub fn from_fn(nodes: Nodes, value: impl FnMut(I64Vec2) -> f32) -> Self {
        Self { nodes, values: nodes.iter().map(value).collect() }
    }

    /// By Catmull and Rom's cubic, at a point that its nodes are [`around`](Nodes::around).
    pub fn at(&self, point: DVec2) -> f32 {
        let [(left, across), (top, down)] = point.to_array().map(taps);
        let row =
            |y| (0..4).map(|x| across[x] * self[I64Vec2::new(left + x as i64, y)]).sum::<f32>();
        (0..4).map(|y| down[y] * row(top + y as i64)).sum()
    }

    /// Adds the same for every crossing of some columns and rows.
    pub fn add_at_crossings(&self, [columns, rows]: [&[f64]; 2], scale: f64, sums: &mut [f32]) {
        let across: Vec<_> = columns.iter().map(|&column| taps(column * scale)).collect();
        let stretch = |row: &[f32], &(first, weights): &(i64, [f32; 4])| -> f32 {
            let near = &row[(first - self.nodes.min.x) as usize..];
            near.iter().zip(weights).map(|(value, weight)| value * weight).sum()
        };
        let own_rows = self.values.chunks_exact(self.nodes.size().x as usize);
        let stretched: Vec<f32> =
            own_rows.flat_map(|row| across.iter().map(move |taps| stretch(row, taps))).collect();
        for (sums, &row) in sums.chunks_exact_mut(columns.len()).zip(rows) {
            let (first, weights) = taps(row * scale);
            let near = stretched.chunks_exact(columns.len());
            for (values, weight) in near.skip((first - self.nodes.min.y) as usize).zip(weights) {
                sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
            }
        }
    }

    /// A node and its eight neighbours, weighted 1, 2, 1 along each axis.
    pub fn blurred(&self, node: I64Vec2) -> f32 {
        let near = Nodes { min: I64Vec2::NEG_ONE, max: I64Vec2::ONE };
        near.iter().map(|by| self[node + by] / f32::from(4u8 << by.abs().element_sum())).sum()
    }

    #[inline]
    fn index_of(&self, node: I64Vec2) -> usize {
        let at = node - self.nodes.min;
        (at.y * (self.nodes.max.x - self.nodes.min.x + 1) + at.x) as usize
    }
}

/// The first of the four nodes around a point, and their weights.
fn taps(along: f64) -> (i64, [f32; 4]) {
    let t = (along - along.floor()) as f32;
    let (bend, rest) = (0.5 * t * (1.0 - t), 1.0 - t);
    let weights =
        [-bend * rest, rest + bend * (2.0 - 3.0 * t), t + bend * (3.0 * t - 1.0), -bend * t];
    (along.floor() as i64 - 1, weights)
}

impl Index<I64Vec2> for Window {
    type Output = f32;

    #[inline]
    fn index(&self, node: I64Vec2) -> &f32 {
        &self.values[self.index_of(node)]
    }
}

impl IndexMut<I64Vec2> for Window {
    #[inline]
    fn index_mut(&mut self, node: I64Vec2) -> &mut f32 {
        let index = self.index_of(node);
        &mut self.values[index]
    }
}
