//! From points to the grid that they lie on.

use bevy_fathom_core::source::SourceError;
use bevy_math::{DVec2, UVec2};

use crate::{
    Result,
    format::{
        grid::{Grid, stepping},
        points::GIVE_GRID,
    },
    raster::{RasterImage, check_held_size},
};

/// With more cells than this to each point, the points are scattered and not a grid.
const MAX_CELLS_A_POINT: usize = 200;

/// A position, its height and its line.
pub(super) type Point = (DVec2, f32, u32);

/// Brings together points that lie either side of 180°, and nowhere near 0°.
pub(super) fn join_across_antimeridian(points: &mut [Point]) {
    let any = |test: fn(DVec2) -> bool| points.iter().any(|(at, ..)| test(*at));
    let is_far_east_or_west =
        |at: DVec2| (90.0..=180.0).contains(&at.x.abs()) && at.y.abs() <= 90.0;
    if points.iter().all(|(at, ..)| is_far_east_or_west(*at))
        && any(|at| at.x > 170.0)
        && any(|at| at.x < -170.0)
    {
        points.iter_mut().for_each(|(at, ..)| at.x = at.x.rem_euclid(360.0));
    }
}

pub(super) fn arrange(points: &[Point]) -> Result<Grid> {
    let scattered = |cause: String| {
        SourceError::unsupported(format!(
            "its points are not on a regular grid ({cause}); {GIVE_GRID}"
        ))
    };
    let axes = [0, 1].map(|axis| Axis::fit(points.iter().map(|(at, ..)| at[axis]).collect()));
    let [Some(x), Some(y)] = axes else { return Err(scattered("they lie on one line".into())) };
    if x.count * y.count > (MAX_CELLS_A_POINT * points.len()) as f64 {
        return Err(scattered(format!(
            "{} points would need {} x {} cells",
            points.len(),
            x.count,
            y.count
        )));
    }
    let (size, first, step) = (
        UVec2::new(x.count as u32, y.count as u32),
        DVec2::new(x.first, y.first),
        DVec2::new(x.step, y.step),
    );
    let mut cells = vec![f32::NAN; check_held_size(size)?];
    for &(at, height, line) in points {
        let place = (at - first) / step;
        let is_near = (place - place.round()).abs().cmple(DVec2::splat(0.25));
        if !(is_near & place.round().cmplt(size.as_dvec2())).all() {
            return Err(scattered(format!("line {line} is between two cells")));
        }
        let cell =
            &mut cells[place.y.round() as usize * size.x as usize + place.x.round() as usize];
        if !cell.is_nan() && *cell != height {
            return Err(scattered(format!("line {line} gives a second height for one cell")));
        }
        *cell = height;
    }
    let transform = Some(stepping(first - step / 2.0, step));
    Ok(Grid {
        transform,
        decoded: true,
        ..Grid::heights("gridded XYZ", RasterImage::held(size, cells))
    })
}

/// Whether many of the columns or rows of the finest grid that they could lie on have no point.
/// The start of a true grid, in whatever order, has some in nearly all.
pub(super) fn skips_cells(points: &[Point]) -> bool {
    let axes = [0, 1].map(|axis| Axis::fit(points.iter().map(|(at, ..)| at[axis]).collect()));
    // Part of one long row tells nothing.
    let is_line = [0, 1].iter().any(|&axis| points.is_sorted_by(|a, b| a.0[axis] == b.0[axis]));
    !is_line && axes.iter().flatten().any(|axis| axis.used < 0.8 * axis.count)
}

struct Axis {
    first: f64,
    step: f64,
    count: f64,
    used: f64,
}

impl Axis {
    /// Coordinates are rounded in print, so the step is refined as they are counted off.
    fn fit(mut values: Vec<f64>) -> Option<Self> {
        values.sort_unstable_by(f64::total_cmp);
        let (first, last) = (*values.first()?, *values.last()?);
        values.dedup_by(|a, b| *a - *b <= (last - first) * 1e-7);
        let gaps = values.windows(2).map(|pair| pair[1] - pair[0]);
        let least = gaps.clone().reduce(f64::min)?;
        let single = gaps.filter(|&gap| gap < 1.5 * least);
        let mut step = single.clone().sum::<f64>() / single.count() as f64;
        let mut steps = 0.0;
        for pair in values.windows(2) {
            steps += ((pair[1] - pair[0]) / step).round().max(1.0);
            step = if steps > 8.0 || pair[1] == last { (pair[1] - first) / steps } else { step };
        }
        Some(Self { first, step, count: steps + 1.0, used: values.len() as f64 })
    }
}
