//! One resolution of a raster, in memory or read block by block, and copies of parts of it.

use std::sync::Arc;

use bevy_math::{DVec2, I64Vec2, URect, USizeVec2, UVec2};
use futures_util::future::{BoxFuture, try_join_all};

use super::{BlockLayout, Cell, Cells, Layout, Reading, halve::Halver};
use crate::{
    Result,
    io::{BlockCache, CacheClient},
};

/// A rectangle of cells, which may reach beyond the raster.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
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

pub(crate) struct Level<T> {
    pub layout: Layout,
    store: Store<T>,
    /// Whether the next level stands in for blocks that are absent, as a tile's parent does.
    pub has_parent: bool,
    /// Whether its cells are in memory, if only packed, so that many may be read for one tile.
    pub is_in_memory: bool,
}

enum Store<T> {
    Held(Arc<Option<Vec<T>>>),
    Streamed(Arc<dyn Cells<T>>, CacheClient),
}

/// The blocks under a span.
pub(super) struct Loaded<'a, T> {
    layout: &'a Layout,
    blocking: BlockLayout,
    blocks: Vec<(UVec2, Arc<Option<Vec<T>>>)>,
}

impl<T: Cell> Level<T> {
    pub fn held(layout: Layout, cells: Vec<T>) -> Arc<Self> {
        let store = Store::Held(Arc::new(Some(cells)));
        Arc::new(Self { layout, store, has_parent: false, is_in_memory: true })
    }

    pub fn streamed(layout: Layout, cells: Arc<dyn Cells<T>>, cache: &BlockCache) -> Self {
        let store = Store::Streamed(cells, cache.client());
        Self { layout, store, has_parent: false, is_in_memory: false }
    }

    /// The next level, each block of which is worked out from this one when it is first wanted.
    pub fn halved(self: &Arc<Self>, cache: &BlockCache) -> Arc<Self> {
        Arc::new(Self::streamed(self.layout.halved(), Arc::new(Halved(Arc::clone(self))), cache))
    }

    /// All the cells, if they are held whole.
    pub fn cells(&self) -> Option<&[T]> {
        let Store::Held(cells) = &self.store else { return None };
        cells.as_deref()
    }

    /// `clamped` asks for the nearest cells too, where the span lies beyond the raster.
    pub(super) async fn load(&self, span: Span, clamped: bool) -> Result<Loaded<'_, T>> {
        let (layout, size) = (&self.layout, self.layout.size);
        let (cells, client) = match &self.store {
            Store::Held(cells) => {
                let blocks = vec![(UVec2::ZERO, Arc::clone(cells))];
                return Ok(Loaded { layout, blocking: BlockLayout::tiles(size), blocks });
            }
            Store::Streamed(cells, client) => (cells, client),
        };
        let blocking = cells.block_layout();
        let [columns, rows] = [0, 1].map(|axis| {
            let cells = (span.min[axis]..=span.max()[axis])
                .filter_map(|at| locate(layout, axis, at, clamped));
            let mut blocks: Vec<u32> =
                cells.map(|at| blocking.block_at(UVec2::splat(at))[axis]).collect();
            blocks.dedup();
            blocks
        });
        let load = |block: UVec2| async move {
            let read = || {
                let cells = Arc::clone(cells);
                async move {
                    let block = cells.read(blocking.rect(block, size)).await?;
                    let bytes = block.as_deref().map_or(0, size_of_val);
                    Ok((block, bytes))
                }
            };
            Result::<_>::Ok((block, client.get(block.as_u64vec2().into(), read).await?))
        };
        let blocks: Vec<UVec2> =
            rows.iter().flat_map(|&y| columns.iter().map(move |&x| UVec2::new(x, y))).collect();
        Ok(Loaded { layout, blocking, blocks: try_join_all(blocks.into_iter().map(load)).await? })
    }
}

/// The column or row that stands for one which may be beyond the raster. Columns wrap round a whole
/// planet, and the last row goes on over a pole.
#[inline]
fn locate(layout: &Layout, axis: usize, at: i64, clamped: bool) -> Option<u32> {
    let size = i64::from(layout.size[axis]);
    match at {
        _ if (0..size).contains(&at) => Some(at as u32),
        _ if axis == 0 && layout.wraps() => Some(at.rem_euclid(size) as u32),
        _ if clamped || axis == 1 && layout.caps()[usize::from(at > 0)] => {
            Some(at.clamp(0, size - 1) as u32)
        }
        _ => None,
    }
}

impl<T: Cell> Loaded<'_, T> {
    /// Whether there are blocks, and a tile set lacks every one.
    pub fn is_absent(&self) -> bool {
        !self.blocks.is_empty() && self.blocks.iter().all(|(_, cells)| cells.is_none())
    }

    /// Goes through a span row by row in runs: each is a length, and what lies there.
    #[inline]
    fn runs(&self, span: Span, clamped: bool, mut take: impl FnMut(usize, Run<T>)) {
        let (size, wraps) = (self.layout.size, self.layout.wraps());
        for y in (span.min.y..=span.max().y).map(|y| locate(self.layout, 1, y, clamped)) {
            let mut x = span.min.x;
            while x <= span.max().x {
                let left = (span.max().x + 1 - x) as usize;
                let beyond = !wraps && !(0..i64::from(size.x)).contains(&x);
                let most = if beyond && x < 0 { left.min(-x as usize) } else { left };
                let (length, run) = match locate(self.layout, 0, x, clamped).zip(y) {
                    None => (most, Run::Outside),
                    Some(cell) => match self.row_from(cell.into()) {
                        (length, None) => {
                            (if beyond { most } else { length.min(most) }, Run::Absent)
                        }
                        (_, Some(row)) if beyond => (most, Run::Repeat(row[0])),
                        (length, Some(row)) => {
                            (length.min(most), Run::Cells(&row[..length.min(most)]))
                        }
                    },
                };
                take(length, run);
                x += length as i64;
            }
        }
    }

    /// How many cells there are from one to the end of its block's row, and those cells.
    #[inline]
    fn row_from(&self, cell: UVec2) -> (usize, Option<&[T]>) {
        let block = self.blocking.block_at(cell);
        let rect = self.blocking.rect(block, self.layout.size);
        let (within, length) = ((cell - rect.min).as_usizevec2(), (rect.max.x - cell.x) as usize);
        let cells =
            self.blocks.iter().find(|(at, _)| *at == block).and_then(|(_, cells)| cells.as_deref());
        (length, cells.map(|cells| &cells[within.y * rect.width() as usize + within.x..][..length]))
    }
}

enum Run<'a, T> {
    Cells(&'a [T]),
    Repeat(T),
    Outside,
    Absent,
}

/// A span of `levels[0]`, row by row. Beyond the raster's edge lies `outside`, or the nearest cell
/// if that is `None`. An absent block is interpolated from its parent.
pub(super) fn copy<T: Cell>(
    levels: &[Arc<Level<T>>],
    span: Span,
    outside: Option<T>,
) -> BoxFuture<'_, Result<Vec<T>>> {
    Box::pin(async move {
        let level = &levels[0];
        let (mut cells, mut absent) = (Vec::with_capacity(span.size.element_product()), Vec::new());
        level.load(span, outside.is_none()).await?.runs(span, outside.is_none(), |length, run| {
            let end = cells.len() + length;
            match run {
                Run::Cells(run) => cells.extend_from_slice(run),
                Run::Repeat(cell) => cells.resize(end, cell),
                Run::Outside => cells.resize(end, outside.unwrap_or(T::MISSING)),
                Run::Absent => {
                    absent.push(cells.len()..end);
                    cells.resize(end, T::MISSING);
                }
            }
        });
        if let Some(parent) = levels.get(1).filter(|_| level.has_parent && !absent.is_empty()) {
            let places = Bilinear::new(span, &level.layout, &parent.layout);
            let coarse = copy(&levels[1..], places.span, None).await?;
            for n in absent.into_iter().flatten() {
                cells[n] = places.at(&coarse, n % span.size.x, n / span.size.x);
            }
        }
        Ok(cells)
    })
}

/// Where each of a span's columns and rows falls in a coarser level.
pub(super) struct Bilinear {
    /// The coarse cells that they fall among.
    pub span: Span,
    columns: Vec<(usize, f32)>,
    rows: Vec<(usize, f32)>,
}

impl Bilinear {
    pub fn new(fine: Span, from: &Layout, to: &Layout) -> Self {
        let place = |cell: I64Vec2| to.to_cells(from.to_plane(cell.as_dvec2()));
        let floor = |at: DVec2| at.floor().as_i64vec2();
        let span = Span::between(floor(place(fine.min)), floor(place(fine.max())) + 1);
        let [columns, rows] = [0, 1].map(|axis| {
            (fine.min[axis]..=fine.max()[axis])
                .map(|cell| place(I64Vec2::splat(cell))[axis])
                .map(|at| ((at.floor() as i64 - span.min[axis]) as usize, (at - at.floor()) as f32))
                .collect()
        });
        Self { span, columns, rows }
    }

    #[inline]
    pub fn at<T: Cell>(&self, coarse: &[T], x: usize, y: usize) -> T {
        let ((column, across), (row, down)) = (self.columns[x], self.rows[y]);
        let (mut sum, mut weight) = (T::Sum::default(), 0.0);
        for (row, row_share) in [(row, 1.0 - down), (row + 1, down)] {
            let pair = &coarse[row * self.span.size.x + column..][..2];
            for (cell, share) in
                [(pair[0], row_share * (1.0 - across)), (pair[1], row_share * across)]
            {
                if let Some(value) = cell.weigh() {
                    sum += value * share;
                    weight += share;
                }
            }
        }
        T::mean(sum, weight)
    }
}

struct Halved<T>(Arc<Level<T>>);

impl<T: Cell> Cells<T> for Halved<T> {
    fn read(&self, rect: URect) -> Reading<'_, T> {
        Box::pin(async move {
            let halver = Halver::new(self.0.layout.size, rect);
            let fine =
                Span::between(halver.fine().min.as_i64vec2(), halver.fine().max.as_i64vec2() - 1);
            let cells = copy(std::slice::from_ref(&self.0), fine, Some(T::MISSING)).await?;
            Ok(Some(halver.run(&cells)))
        })
    }
}
