//! The meshes that tiles share: one lattice, of which flat ground uses few vertices.

use bevy_math::{IVec2, UVec2};

/// Cells along a tile's edge, in the lattice that all its meshes take their vertices from.
#[doc(hidden)]
pub const CELLS: u32 = 64;
/// The cells along a tile's edge by which a spacing that a user gives is turned into a level.
#[doc(hidden)]
pub const NOMINAL_CELLS: u32 = 32;

/// How many cells of the lattice lie between a mesh's vertices: 1, 2, 4, 8 or 16.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Stride(u8);

impl Stride {
    /// From the finest to the coarsest.
    pub const ALL: [Self; 5] = [Self(0), Self(1), Self(2), Self(3), Self(4)];
    pub const FINEST: Self = Self::ALL[0];
    /// Has [`NOMINAL_CELLS`] to an edge.
    pub const NOMINAL: Self = Self::ALL[1];
    pub const COARSEST: Self = Self::ALL[4];

    /// Its place in [`ALL`](Self::ALL), which is the logarithm of [`cells`](Self::cells).
    pub fn index(self) -> usize {
        self.0.into()
    }

    pub fn cells(self) -> u32 {
        1 << self.0
    }

    /// This stride, or a finer one if a child needs that to take its parent's shape.
    pub fn within(self, parent: Self) -> Self {
        Self(self.0.min(parent.0 + 1))
    }

    pub fn triangle_count(self) -> usize {
        2 * (CELLS / self.cells()).pow(2) as usize
    }

    /// Gives `each` the triangles between two vertices that are multiples of the stride,
    /// anticlockwise from above.
    ///
    /// Every block is cut along the same diagonal, so a tile that has morphed back has its
    /// parent's triangles.
    pub fn triangles(self, [min, max]: [UVec2; 2], each: &mut impl FnMut([UVec2; 3])) {
        let cells = self.cells();
        for y in (min.y..max.y).step_by(cells as usize) {
            for x in (min.x..max.x).step_by(cells as usize) {
                let (first, last) = (UVec2::new(x, y), UVec2::new(x, y) + cells);
                each([first, last, first.with_x(last.x)]);
                each([first, first.with_y(last.y), last]);
            }
        }
    }
}

/// The stride of a tile's mesh, and those of its edges.
///
/// Two tiles of a level give the edge that they share the coarser of their strides. The finer mesh
/// is *stitched* to it: each spare vertex moves onto the nearest one that the edge has.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Strides {
    pub mesh: Stride,
    /// In the order of [`ACROSS`](Self::ACROSS).
    pub edges: [Stride; 4],
}

impl Strides {
    /// The step to the tile beyond each edge: the first row, the last row, the first column and the
    /// last column.
    pub const ACROSS: [IVec2; 4] = [IVec2::NEG_Y, IVec2::Y, IVec2::NEG_X, IVec2::X];

    pub fn uniform(mesh: Stride) -> Self {
        Self { mesh, edges: [mesh; 4] }
    }

    /// Where a vertex of the mesh is drawn.
    pub fn stitched(self, vertex: UVec2) -> UVec2 {
        self.nearest(2 * vertex)
    }

    /// The vertex that is nearest to a point of the lattice, which is given in half cells. `nearest`
    /// in the vertex shader is the same.
    ///
    /// A tie goes to the even one. That reads the same from either end of an edge, as it must: some
    /// cube faces meet with their rows reversed.
    pub fn nearest(self, halves: UVec2) -> UVec2 {
        let stride = match (halves.x % (2 * CELLS), halves.y % (2 * CELLS)) {
            (_, 0) => self.edges[(halves.y / (2 * CELLS)) as usize],
            (0, _) => self.edges[2 + (halves.x / (2 * CELLS)) as usize],
            _ => self.mesh,
        };
        let is_odd = (halves >> (stride.0 + 1)) & 1;
        ((halves + is_odd + (stride.cells() - 1)) >> (stride.0 + 1)) << stride.0
    }

    /// How many cells stitching may move a vertex of each edge.
    pub fn slack(self) -> [u32; 4] {
        self.edges.map(|edge| if edge > self.mesh { edge.cells() / 2 } else { 0 })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]

        #[test]
        fn a_stitched_mesh_covers_the_tile_once_and_has_the_strides_of_its_edges(
            mesh in 0..5u8,
            edges in prop::array::uniform4(0..5u8),
        ) {
            let strides = Strides { mesh: Stride(mesh), edges: edges.map(|edge| Stride(edge.max(mesh))) };
            let (mut sides, mut twice_the_area, mut count) = (HashSet::new(), 0, 0);
            strides.mesh.triangles([UVec2::ZERO, UVec2::splat(CELLS)], &mut |corners| {
                count += 1;
                let [a, b, c] = corners.map(|corner| strides.stitched(corner).as_ivec2());
                if a != b && b != c && c != a {
                    assert!((c - a).perp_dot(b - a) > 0, "{corners:?} faces down");
                    twice_the_area += (c - a).perp_dot(b - a);
                    assert!([(a, b), (b, c), (c, a)].into_iter().all(|side| sides.insert(side)));
                }
            });
            prop_assert_eq!((twice_the_area as u32, count), (2 * CELLS * CELLS, strides.mesh.triangle_count()));
            for &(a, b) in sides.iter().filter(|(a, b)| !sides.contains(&(*b, *a))) {
                let outward = ((a + b - CELLS as i32) / CELLS as i32).to_array();
                let edge = Strides::ACROSS.iter().position(|step| step.to_array() == outward).unwrap();
                prop_assert_eq!(a.manhattan_distance(b), strides.edges[edge].cells());
            }
        }
    }
}
