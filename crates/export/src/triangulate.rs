//! Thinning a square grid into right triangles that leave no T-junctions.

use bevy_math::IVec2;

/// Triangles over `cells + 1` vertices a side, by their indices row by row from the north-west, and
/// anticlockwise from above. `cells` is a power of two.
///
/// Every vertex on the rim is kept, so that grids side by side always match. `is_needed` is asked
/// of each other vertex, with the two ends of the edge that would pass over it.
pub(crate) fn triangulate(
    cells: u32,
    is_needed: impl Fn(usize, [usize; 2]) -> bool,
) -> Vec<[u32; 3]> {
    let mut grid = Grid { cells: cells as i32, kept: vec![false; (cells as usize + 1).pow(2)] };
    for half in (0..cells.ilog2()).map(|power| 1 << power) {
        // The middles of the sides of squares, and then their centres, which the middles rest on.
        for odd_axes in [1, 2] {
            let ticks = || 0..=grid.cells / half;
            let steps: Vec<_> =
                ticks().flat_map(|y| ticks().map(move |x| IVec2::new(x, y))).collect();
            for step in steps.into_iter().filter(|step| (*step % 2).element_sum() == odd_axes) {
                let (at, is_falling) = (step * half, (step / 2).element_sum() % 2 == 0);
                let (along, dependant) = match odd_axes {
                    1 => (step % 2 * half, IVec2::splat(half / 2)),
                    _ => (IVec2::new(half, if is_falling { half } else { -half }), IVec2::X * half),
                };
                let dependants = [dependant, dependant.perp(), -dependant, -dependant.perp()];
                let index = grid.index(at);
                grid.kept[index] = at.min_element() == 0
                    || at.max_element() == grid.cells
                    || dependants.into_iter().any(|by| grid.kept[grid.index(at + by)])
                    || is_needed(index, [grid.index(at - along), grid.index(at + along)]);
            }
        }
    }
    let (first, last, mut triangles) = (IVec2::ZERO, IVec2::splat(grid.cells), Vec::new());
    grid.emit([last, first, first.with_y(last.y)], &mut triangles);
    grid.emit([first, last, first.with_x(last.x)], &mut triangles);
    triangles
}

/// Numbers the vertices in the order of their first use, and gives the old index of each.
pub(crate) fn renumber(triangles: &mut [[u32; 3]]) -> Vec<usize> {
    let indices = triangles.as_flattened_mut();
    let mut numbers = vec![u32::MAX; indices.iter().max().map_or(0, |&most| most as usize + 1)];
    let mut used = Vec::new();
    for index in indices {
        let number = &mut numbers[*index as usize];
        if *number == u32::MAX {
            *number = used.len() as u32;
            used.push(*index as usize);
        }
        *index = *number;
    }
    used
}

struct Grid {
    cells: i32,
    kept: Vec<bool>,
}

impl Grid {
    fn index(&self, at: IVec2) -> usize {
        (at.y * (self.cells + 1) + at.x) as usize
    }

    /// The right angle comes last.
    fn emit(&self, [a, b, apex]: [IVec2; 3], triangles: &mut Vec<[u32; 3]>) {
        let middle = (a + b) / 2;
        if (a + b) % 2 == IVec2::ZERO && self.kept[self.index(middle)] {
            self.emit([apex, a, middle], triangles);
            self.emit([b, apex, middle], triangles);
        } else {
            triangles.push([a, b, apex].map(|at| self.index(at) as u32));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(bevy_fathom_core::testing::seeded(48))]

        #[test]
        fn the_square_is_covered_once_with_no_junctions(power in 1..6u32, wanted in prop::collection::hash_set(0..1_089usize, 0..20)) {
            let cells = 1 << power;
            let at = |index: u32| IVec2::new((index % (cells + 1)) as i32, -((index / (cells + 1)) as i32));
            let triangles = triangulate(cells, |index, [a, b]| {
                assert_eq!(a + b, 2 * index);
                wanted.contains(&index)
            });
            let areas: Vec<_> = triangles.iter().map(|&[a, b, c]| (at(b) - at(a)).perp_dot(at(c) - at(a))).collect();
            prop_assert!(areas.iter().all(|&area| area > 0));
            prop_assert_eq!(areas.iter().sum::<i32>() as u32, 2 * cells * cells);

            let edges: HashSet<_> = triangles.iter().flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)]).collect();
            let open: Vec<_> = edges.iter().filter(|&&(a, b)| !edges.contains(&(b, a))).collect();
            prop_assert_eq!(open.len() as u32, 4 * cells);
            prop_assert!(open.iter().all(|&&(a, b)| at(a).distance_squared(at(b)) == 1));
            for &index in wanted.iter().filter(|&&index| index < (cells as usize + 1).pow(2)) {
                prop_assert!(triangles.as_flattened().contains(&(index as u32)));
            }
        }
    }

    #[test]
    fn level_ground_keeps_little_but_its_rim() {
        assert!(triangulate(64, |_, _| false).len() < 2 * 64 * 64 / 8);
    }
}
