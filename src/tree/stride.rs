//! The meshes that tiles share: one lattice, of which flat ground uses few vertices.

use bevy::math::UVec2;

/// Cells along a tile's edge, in the lattice that all its meshes take their vertices from.
pub(crate) const CELLS: u32 = 64;
/// The cells along a tile's edge by which a spacing that a user gives is turned into a level.
pub(crate) const NOMINAL_CELLS: u32 = 32;

/// How many cells of the lattice lie between a mesh's inner vertices: 1, 2, 4, 8 or 16.
///
/// The outline always has every vertex, so meshes of any two strides meet without a crack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Stride(u8);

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
        let blocks = CELLS / self.cells();
        (2 * blocks * blocks + 4 * (CELLS - blocks)) as usize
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
                fan([first, last, first.with_x(last.x)], each);
                fan([first, first.with_y(last.y), last], each);
            }
        }
    }
}

/// Cuts a triangle up until it has every vertex of the outline that lies on its sides.
fn fan([a, b, c]: [UVec2; 3], each: &mut impl FnMut([UVec2; 3])) {
    let skips_some = |[from, to, _]: &[UVec2; 3]| {
        (from.x == to.x && from.x % CELLS == 0 && from.y.abs_diff(to.y) > 1)
            || (from.y == to.y && from.y % CELLS == 0 && from.x.abs_diff(to.x) > 1)
    };
    match [[a, b, c], [b, c, a], [c, a, b]].into_iter().find(skips_some) {
        Some([from, to, apex]) => {
            fan([from, (from + to) / 2, apex], each);
            fan([(from + to) / 2, to, apex], each);
        }
        None => each([a, b, c]),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn every_mesh_covers_the_tile_once_and_has_the_whole_outline() {
        for stride in Stride::ALL {
            let (mut edges, mut twice_the_area) = (HashSet::new(), 0);
            stride.triangles([UVec2::ZERO, UVec2::splat(CELLS)], &mut |corners| {
                let [a, b, c] = corners.map(|corner| corner.as_ivec2());
                assert!((c - a).perp_dot(b - a) > 0, "{corners:?} faces down");
                twice_the_area += (c - a).perp_dot(b - a);
                assert!([(a, b), (b, c), (c, a)].into_iter().all(|edge| edges.insert(edge)));
            });
            assert_eq!(twice_the_area as u32, 2 * CELLS * CELLS);
            assert_eq!(edges.len(), 3 * stride.triangle_count());
            let open: Vec<_> = edges.iter().filter(|(a, b)| !edges.contains(&(*b, *a))).collect();
            assert_eq!(open.len() as u32, 4 * CELLS);
            assert!(open.iter().all(|(a, b)| a.distance_squared(*b) == 1));
        }
    }
}
