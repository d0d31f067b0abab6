//! A dense copy of part of a raster, with something plausible wherever the raster has nothing.

use bevy::math::{DVec2, I64Vec2, USizeVec2};

use super::pyramid::{Cell, Level};
use crate::tree::Shape;

/// A rectangle of cells, which may reach beyond the raster.
#[derive(Clone, Copy, Debug)]
pub(super) struct Span {
    pub min: I64Vec2,
    pub size: USizeVec2,
}

impl Span {
    /// From `min` to `max`, both included.
    pub fn between(min: I64Vec2, max: I64Vec2) -> Self {
        Self { min, size: (max - min + 1).max(I64Vec2::ONE).as_usizevec2() }
    }

    pub fn max(self) -> I64Vec2 {
        self.min + self.size.as_i64vec2() - 1
    }
}

impl<T: Cell> Level<T> {
    /// The span's cells, row by row. Columns wrap round a whole planet. Beyond any other edge
    /// lies `outside`, or the nearest cell if that is `None`.
    pub fn copy(&self, span: Span, outside: Option<T>) -> Vec<T> {
        let size = self.layout.size.as_i64vec2();
        let (wraps, [north_cap, south_cap]) = (self.layout.wraps(), self.layout.caps());
        let mut cells = Vec::with_capacity(span.size.element_product());
        for y in span.min.y..=span.max().y {
            let end = cells.len() + span.size.x;
            if let Some(outside) = outside
                && (y < 0 && !north_cap || y >= size.y && !south_cap)
            {
                cells.resize(end, outside);
                continue;
            }
            let row = self.row(y.clamp(0, size.y - 1) as usize);
            let mut x = span.min.x;
            if !wraps && x < 0 {
                cells.resize(end.min(cells.len() + -x as usize), outside.unwrap_or(row[0]));
                x = 0;
            }
            while cells.len() < end && (wraps || x < size.x) {
                let run = &row[x.rem_euclid(size.x) as usize..];
                cells.extend_from_slice(&run[..run.len().min(end - cells.len())]);
                x += run.len() as i64;
            }
            cells.resize(end, outside.unwrap_or(row[row.len() - 1]));
        }
        cells
    }
}

/// Heights with no holes.
pub(super) struct Window {
    pub heights_m: Vec<f32>,
    /// About how far each cell is from real data. `None` if all of them are real.
    pub gaps_m: Option<Vec<f32>>,
}

impl Window {
    /// Copies a span of `levels[0]`.
    ///
    /// A missing cell next to real ones takes their mean. Any other is interpolated from the next
    /// level, filled in the same way, so the ground carries on smoothly past the edge of the data.
    /// A cell's value does not depend on the span, which is why neighbouring tiles agree.
    pub fn new(levels: &[Level<f32>], span: Span, shape: Shape) -> Self {
        let level = &levels[0];
        let mut heights_m = level.copy(span, Some(f32::NAN));
        if !heights_m.iter().fold(false, |any, height| any | height.is_nan()) {
            return Self { heights_m, gaps_m: None };
        }
        let cell_m = level.layout.spacing_m(shape) as f32;
        let coarser = Coarser::new(levels, span, shape);
        let around = level.copy(Span::between(span.min - 1, span.max() + 1), Some(f32::NAN));
        let stride = span.size.x + 2;

        let mut gaps_m = vec![0.0; heights_m.len()];
        let rows =
            heights_m.chunks_exact_mut(span.size.x).zip(gaps_m.chunks_exact_mut(span.size.x));
        for (y, (heights_m, gaps_m)) in rows.enumerate() {
            for (x, (height_m, gap_m)) in heights_m.iter_mut().zip(gaps_m).enumerate() {
                if !height_m.is_nan() {
                    continue;
                }
                let near = (0..3).flat_map(|row| &around[(y + row) * stride + x..][..3]);
                let (sum, count) = (near.filter(|height| !height.is_nan()))
                    .fold((0.0, 0.0), |(sum, count), height| (sum + height, count + 1.0));
                (*height_m, *gap_m) = if count > 0.0 {
                    (sum / count, cell_m)
                } else if let Some(coarser) = &coarser {
                    let (height_m, gap_m) = coarser.at(x, y);
                    (height_m, gap_m.max(cell_m * 1.5))
                } else {
                    (0.0, cell_m * 2.0)
                };
            }
        }
        Self { heights_m, gaps_m: Some(gaps_m) }
    }
}

/// The next level's window, and where each of a span's columns and rows falls in it.
struct Coarser {
    window: Window,
    width: usize,
    columns: Vec<(usize, f32)>,
    rows: Vec<(usize, f32)>,
}

impl Coarser {
    fn new(levels: &[Level<f32>], fine: Span, shape: Shape) -> Option<Self> {
        let (from, to) = (levels[0].layout, levels.get(1)?.layout);
        let place = |cell: I64Vec2| to.to_cells(from.to_map(cell.as_dvec2()));
        let floor = |at: DVec2| at.floor().as_i64vec2();
        let span = Span::between(floor(place(fine.min)), floor(place(fine.max())) + 1);
        let [columns, rows] = [0, 1].map(|axis| {
            (fine.min[axis]..=fine.max()[axis])
                .map(|cell| place(I64Vec2::splat(cell))[axis])
                .map(|at| ((at.floor() as i64 - span.min[axis]) as usize, (at - at.floor()) as f32))
                .collect()
        });
        Some(Self {
            window: Window::new(&levels[1..], span, shape),
            width: span.size.x,
            columns,
            rows,
        })
    }

    #[inline]
    fn at(&self, x: usize, y: usize) -> (f32, f32) {
        let ((column, across), (row, down)) = (self.columns[x], self.rows[y]);
        let bilinear = |cells: &[f32]| {
            let [above, below] = [row, row + 1].map(|row| {
                let pair = &cells[row * self.width + column..][..2];
                pair[0] + (pair[1] - pair[0]) * across
            });
            above + (below - above) * down
        };
        (bilinear(&self.window.heights_m), self.window.gaps_m.as_deref().map_or(0.0, bilinear))
    }
}
