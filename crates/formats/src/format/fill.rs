//! Cells that mark holes, in files that do not say so.
//!
//! A suspect is a cell with one of the usual marks, or with a height that the Earth does not have. A
//! patch of suspects is fill only if a cliff parts it from the ground around it. A trench that is
//! 9,999 m deep is reached by a slope, and so is a volcano on Mars.

use std::sync::{
    Mutex, OnceLock,
    atomic::{AtomicBool, Ordering},
};

use bevy_fathom_core::sync::locked;

const MARKS: [f64; 13] = [
    -999.0, -8_888.0, -9_999.9, -9_999.99, -9_999.0, -32_767.0, -32_768.0, -99_999.0, -999_999.0,
    9_999.0, 32_767.0, 65_535.0, 99_999.0,
];
const LOWEST_M: f32 = -11_500.0;
const HIGHEST_M: f32 = 9_000.0;
const OLYMPUS_M: f32 = 22_000.0;
/// A cliff is at least this high in stored units, and this many times the mean step between cells.
const MIN_CLIFF: f64 = 1_000.0;
const MIN_STEPS: f32 = 10.0;

#[derive(Clone, Copy)]
pub(crate) struct Fill {
    marks_m: [f32; MARKS.len()],
    min_cliff_m: f32,
}

impl Fill {
    /// For heights that are stored values times a scale, plus an offset, all times `factor`.
    pub fn new([scale, offset]: [f64; 2], factor: f32) -> Self {
        let min_cliff_m = (MIN_CLIFF * scale * f64::from(factor)).abs() as f32;
        Self { marks_m: MARKS.map(|mark| (mark * scale + offset) as f32 * factor), min_cliff_m }
    }

    #[inline]
    fn is_mark(&self, height_m: f32) -> bool {
        self.marks_m.iter().fold(false, |any, &mark_m| any | (mark_m == height_m))
    }

    #[inline]
    #[expect(
        clippy::manual_range_contains,
        reason = "a hole is outside every range, and is no suspect"
    )]
    fn is_suspect(&self, height_m: f32) -> bool {
        self.is_mark(height_m) | (height_m < LOWEST_M) | (height_m > HIGHEST_M)
    }

    /// Whether it is too high for the Earth, but not for Mars.
    fn is_summit(&self, height_m: f32) -> bool {
        height_m > HIGHEST_M && height_m < OLYMPUS_M && !self.is_mark(height_m)
    }

    /// Makes holes of the fill in a rectangle. Gives how many cells that is, and one of their heights.
    pub fn clear(&self, heights_m: &mut [f32], width: usize) -> Option<(usize, f32)> {
        if !heights_m.iter().fold(false, |any, &height_m| any | self.is_suspect(height_m)) {
            return None;
        }
        let mut unseen: Vec<bool> =
            heights_m.iter().map(|&height_m| self.is_suspect(height_m)).collect();
        let cliff_m = self.min_cliff_m.max(MIN_STEPS * mean_step_m(heights_m, &unseen, width));
        let (count, mut fill, mut patch) = (heights_m.len(), Vec::new(), Vec::new());
        for first in 0..count {
            if !std::mem::take(&mut unseen[first]) {
                continue;
            }
            patch.clear();
            patch.push(first);
            let (mut next, mut cliffs, mut slopes) = (0, 0, 0);
            while let Some(&cell) = patch.get(next) {
                next += 1;
                let beside = [cell.wrapping_sub(width), cell + width]
                    .into_iter()
                    .chain((cell % width > 0).then(|| cell - 1));
                for other in beside
                    .chain((cell % width + 1 < width).then_some(cell + 1))
                    .filter(|&other| other < count)
                {
                    match (heights_m[other] - heights_m[cell]).abs() {
                        // The flank of a volcano on Mars may be all cliffs, from one wide cell to the next.
                        _ if [cell, other].iter().all(|&it| self.is_summit(heights_m[it])) => {
                            patch.extend(std::mem::take(&mut unseen[other]).then_some(other))
                        }
                        step_m if step_m > cliff_m => cliffs += 1,
                        _ if std::mem::take(&mut unseen[other]) => patch.push(other),
                        step_m if !step_m.is_nan() && !self.is_suspect(heights_m[other]) => {
                            slopes += 1
                        }
                        _ => {}
                    }
                }
            }
            // Ground beyond the Earth's range is never level, and may have its own cliffs at a hole.
            let is_level = patch.iter().all(|&cell| heights_m[cell] == heights_m[first]);
            let is_fill = match is_level {
                true => cliffs > slopes || slopes == 0 && self.is_mark(heights_m[first]),
                false => cliffs > slopes && cliffs >= patch.len(),
            };
            fill.extend(patch.iter().filter(|_| is_fill));
        }
        let example_m = heights_m[*fill.first()?];
        fill.iter().for_each(|&cell: &usize| heights_m[cell] = f32::NAN);
        Some((fill.len(), example_m))
    }
}

/// Whether a rectangle has zeros at a corner that end in cliffs, as a warped grid with no nodata has.
/// They are left as they are, since the sea is often zero too.
pub(super) fn has_zero_collar(heights_m: &[f32], width: usize) -> bool {
    if heights_m.first() != Some(&0.0) && heights_m.last() != Some(&0.0) {
        return false;
    }
    let pairs = heights_m.chunks(width).flat_map(|row| row.windows(2));
    let edges = pairs.filter(|pair| (pair[0] == 0.0) != (pair[1] == 0.0));
    let (cliffs, all) = edges.fold((0, 0), |(cliffs, all), pair| {
        (cliffs + usize::from((pair[0] + pair[1]).abs() > 100.0), all + 1)
    });
    cliffs >= 8 && 10 * cliffs > 9 * all
}

/// Between neighbours in a row or a column, where neither is a suspect.
fn mean_step_m(heights_m: &[f32], suspects: &[bool], width: usize) -> f32 {
    let pairs = (0..heights_m.len()).flat_map(|cell| {
        [(cell, cell + width), (cell, if (cell + 1) % width > 0 { cell + 1 } else { usize::MAX })]
    });
    let sound = pairs.filter(|&(a, b)| b < heights_m.len() && !suspects[a] && !suspects[b]);
    let steps_m = sound
        .map(|(a, b)| f64::from((heights_m[a] - heights_m[b]).abs()))
        .filter(|step_m| !step_m.is_nan());
    let (sum_m, count) =
        steps_m.fold((0.0, 0.0), |(sum_m, count), step_m| (sum_m + step_m, count + 1.0));
    (sum_m / f64::max(count, 1.0)) as f32
}

/// Tells the user of a raster's fill: in a note if it is found as the raster is opened, and else in
/// the log.
#[derive(Default)]
pub(super) struct Tally {
    found: Mutex<Option<(usize, f32)>>,
    has_zero_collar: AtomicBool,
    /// Set once the raster is open.
    name: OnceLock<String>,
}

fn describe(cells: impl std::fmt::Display, height_m: f32) -> String {
    format!(
        "{cells} cells with heights such as {height_m} m are taken for holes; to keep them, name another value with `--nodata`"
    )
}

const ZERO_COLLAR: &str =
    "it has cliffs down to ground of exactly 0 m; if that is fill, say `--nodata 0`";

impl Tally {
    pub fn add_zero_collar(&self) {
        if let (false, Some(name)) =
            (self.has_zero_collar.swap(true, Ordering::Relaxed), self.name.get())
        {
            tracing::warn!("{name}: {ZERO_COLLAR}");
        }
    }

    pub fn add(&self, cleared: Option<(usize, f32)>) {
        let Some((count, height_m)) = cleared else { return };
        let mut found = locked(&self.found);
        if let (None, Some(name)) = (*found, self.name.get()) {
            tracing::warn!("{name}: {}", describe("some", height_m));
        }
        found.get_or_insert((0, height_m)).0 += count;
    }

    pub fn report(&self, name: String) -> Option<String> {
        _ = self.name.set(name);
        let found = locked(&self.found).map(|(count, height_m)| describe(count, height_m));
        found.or_else(|| self.has_zero_collar.load(Ordering::Relaxed).then(|| ZERO_COLLAR.into()))
    }
}

#[cfg(test)]
mod tests {
    use bevy_fathom_core::testing::seeded;
    use proptest::{prelude::*, sample::select};

    use super::*;

    proptest! {
        #![proptest_config(seeded(300))]

        /// A cone whose tip is `tip_m`, with a rectangle of fill on its side.
        #[test]
        fn fill_goes_and_ground_that_slopes_to_any_height_stays(
            tip_m in select(vec![-9_999.0f32, -10_935.0, -300.0, 4_000.0, 9_999.0, 21_000.0]),
            slope_m in 1..300u16,
            mark_m in select(vec![-32_768.0f32, -32_743.0, 65_535.0, 99_999.0]),
            (x, y, side) in (20..30usize, 0..30usize, 1..10usize),
        ) {
            let ground_m = |n: usize| tip_m - tip_m.signum() * f32::from(slope_m) * ((n % 40).abs_diff(8).max((n / 40).abs_diff(9))) as f32;
            let is_fill = |n: usize| (x..x + side).contains(&(n % 40)) && (y..y + side).contains(&(n / 40));
            let mut cells: Vec<f32> = (0..1_600).map(|n| if is_fill(n) { mark_m } else { ground_m(n) }).collect();
            let cleared = Fill::new([1.0, 0.0], 1.0).clear(&mut cells, 40);
            prop_assert_eq!(cleared, Some((side * side, mark_m)));
            prop_assert!(cells.iter().enumerate().all(|(n, &cell)| is_fill(n) || cell == ground_m(n)));
        }
    }
}
