//! A raster at ever coarser resolutions, and the choice among them.

use std::sync::Arc;

use async_lock::OnceCell;
use bevy_fathom_core::{
    geo::MapRect,
    source::{SampleGrid, SourceError},
};
use bevy_math::{URect, UVec2};

use super::{
    Axes, Cell, ControlGrid, Layout, Level, Placement, RasterImage, check_held_size, crop,
    halve::Halver,
    lattice::Footprint,
    overviews::{Overviews, has_enough_overviews},
    packed::Packed,
};
use crate::{DataAccess, Result, io::Reservation};

/// Up to this size, levels that cannot be stored are worked out whenever they are wanted.
const MAX_UNSTORED_CELLS: u64 = 1 << 24;

pub(crate) struct Pyramid<T> {
    pub placement: Placement,
    base: Arc<Level<T>>,
    /// The base and all that are coarser. Empty until any overviews have been built.
    levels: OnceCell<Vec<Arc<Level<T>>>>,
    to_build: Option<Overviews<T>>,
    /// Counts the levels against the memory for files, if they are held whole.
    pub reservation: Option<Reservation>,
    /// The lowest and the highest cell of the base, if it has been read whole.
    pub range: Option<[T; 2]>,
}

/// The level to sample a grid from, and where.
pub(super) struct Choice<'a, T> {
    /// That level, and those coarser.
    pub levels: &'a [Arc<Level<T>>],
    pub footprint: Footprint,
    /// The spacing of the finest cells that there are here, in the plane's units.
    pub spacing: f64,
}

impl<T: Cell> Pyramid<T> {
    /// `levels` go from fine to coarse, and there is at least one.
    pub fn of_levels(placement: Placement, levels: Vec<Arc<Level<T>>>) -> Self {
        let base = Arc::clone(&levels[0]);
        Self {
            placement,
            base,
            levels: levels.into(),
            to_build: None,
            reservation: None,
            range: None,
        }
    }

    /// Checks what a user has passed.
    pub(super) fn from_memory(
        size: UVec2,
        bounds: MapRect,
        axes: Axes,
        cells: Vec<T>,
    ) -> Result<Self> {
        if check_held_size(size)? != cells.len() {
            let (count, UVec2 { x, y }) = (cells.len(), size);
            return Err(SourceError::damaged(format!(
                "{count} values do not fill {x} x {y} cells"
            )));
        }
        Ok(Self::held(Placement::plain(Layout::new(size, bounds, axes)?), cells))
    }

    pub fn held(placement: Placement, mut cells: Vec<T>) -> Self {
        let layout = placement.layout.once_around();
        if layout.size != placement.layout.size {
            cells =
                crop(&cells, placement.layout.size.x, URect { min: UVec2::ZERO, max: layout.size });
        }
        let mut levels = vec![Level::held(layout, cells)];
        for coarser in layout.coarser() {
            let fine = &levels[levels.len() - 1];
            let cells = Halver::whole(fine.layout.size).run(fine.cells().unwrap_or_default());
            levels.push(Level::held(coarser, cells));
        }
        Self::of_levels(placement, levels)
    }

    /// Reads blocks as they are needed. If the file's own overviews, after the first of `sheets`,
    /// are too few, others are built when first wanted and kept under `identity`.
    pub fn streamed(
        placement: Placement,
        sheets: Vec<RasterImage<T>>,
        identity: (String, blake3::Hash),
        access: &DataAccess,
    ) -> Self {
        let cache = &access.0.blocks;
        let level = |sheet: &RasterImage<T>| {
            let layout = Layout { size: sheet.size, ..placement.layout }.once_around();
            Arc::new(Level::streamed(layout, Arc::clone(&sheet.cells), cache))
        };
        if has_enough_overviews(&sheets) {
            let levels = complete(sheets.iter().map(level), access);
            return Self::of_levels(placement, levels);
        }
        let base = level(&sheets[0]);
        let sheet = RasterImage { size: base.layout.size, cells: Arc::clone(&sheets[0].cells) };
        let to_build = Some(Overviews::new(sheet, identity, access));
        Self { placement, base, levels: OnceCell::new(), to_build, reservation: None, range: None }
    }

    /// Keeps a finest level that is held whole, which is three quarters of the memory, in a packed
    /// form. That is `file` if it is in memory and in tiles. Blocks are unpacked as they are wanted.
    pub fn pack_base(&mut self, file: Option<&RasterImage<T>>, access: &DataAccess) -> Result<()> {
        let (layout, Some(cells)) = (self.base.layout, self.base.cells()) else { return Ok(()) };
        let packed = match file {
            Some(file) => Arc::clone(&file.cells),
            None => Arc::new(Packed::new(layout.size, cells)?),
        };
        let mut base = Level::streamed(layout, packed, &access.0.blocks);
        base.is_in_memory = true;
        self.base = Arc::new(base);
        if let Some(levels) = self.levels.get_mut() {
            levels[0] = Arc::clone(&self.base);
        }
        Ok(())
    }

    pub fn base(&self) -> &Level<T> {
        &self.base
    }

    async fn levels(&self, grid: &SampleGrid) -> Result<&[Arc<Level<T>>]> {
        match (self.levels.get(), &self.to_build) {
            (_, Some(_)) if grid.data_alone => Ok(std::slice::from_ref(&self.base)),
            (None, Some(overviews)) => {
                let build = || async {
                    let cells = self.base.layout.size.as_u64vec2().element_product();
                    let stored = match overviews.open(self.base.layout).await {
                        Err(_) if cells <= MAX_UNSTORED_CELLS => Vec::new(),
                        stored => stored?,
                    };
                    let levels = std::iter::once(Arc::clone(&self.base)).chain(stored);
                    Result::<_>::Ok(complete(levels, &overviews.access))
                };
                Ok(self.levels.get_or_try_init(build).await?)
            }
            (levels, _) => Ok(levels.map_or(std::slice::from_ref(&self.base), Vec::as_slice)),
        }
    }

    /// The length of the plane's unit around a grid.
    pub(super) fn unit_m(&self, grid: &SampleGrid) -> f64 {
        self.placement.unit_m(grid.shape(), grid.bounds().center())
    }

    pub(super) fn spacing_m(&self, grid: &SampleGrid) -> f64 {
        self.placement.layout.spacing() * self.unit_m(grid)
    }

    /// `None` if the grid is far from the raster, or too large for its coarsest level.
    ///
    /// The level has one to two cells a sample, so it depends on the tile's level alone and
    /// neighbours agree. A coarser one is taken where a tile spans very many columns, at a pole,
    /// and where a tile set lacks the finer.
    pub(super) async fn choose(&self, grid: &SampleGrid) -> Result<Option<Choice<'_, T>>> {
        let Some(lattice) = ControlGrid::new(grid, &self.placement) else { return Ok(None) };
        let levels = self.levels(grid).await?;
        let sample = grid.spacing_m() / self.unit_m(grid);
        let wanted = levels.iter().rposition(|level| level.layout.spacing() <= sample).unwrap_or(0);
        let max_cells =
            grid.count().max(64) as f64 * if self.base.is_in_memory { 256.0 } else { 32.0 };
        let is_affordable = |level: &Arc<Level<T>>| {
            (lattice.size() / level.layout.cell() + 6.0).element_product() <= max_cells
        };
        let Some(first) = (wanted..levels.len()).find(|&n| is_affordable(&levels[n])) else {
            return Ok(None);
        };

        let (mut chosen, mut spacing) = (first, self.placement.layout.spacing());
        if levels[first].has_parent {
            for (n, level) in levels.iter().enumerate().skip(first) {
                if !level.load(lattice.span(&level.layout), false).await?.is_absent() {
                    (chosen, spacing) =
                        (n, if n == first { spacing } else { level.layout.spacing() });
                    break;
                } else if !level.has_parent {
                    break;
                }
            }
        }
        let levels = &levels[chosen..];
        Ok(Some(Choice { levels, footprint: lattice.footprint(&levels[0].layout), spacing }))
    }
}

/// Adds levels that are worked out on demand: wherever one is skipped, and above the last.
pub(crate) fn complete<T: Cell>(
    stored: impl Iterator<Item = Arc<Level<T>>>,
    access: &DataAccess,
) -> Vec<Arc<Level<T>>> {
    let mut levels: Vec<Arc<Level<T>>> = Vec::new();
    for level in stored {
        while let Some(fine) =
            levels.last().filter(|fine| level.layout.spacing() > 3.0 * fine.layout.spacing())
        {
            levels.push(fine.halved(&access.0.blocks));
        }
        levels.push(level);
    }
    let missing = levels.last().map_or(0, |top| top.layout.coarser().count());
    for _ in 0..missing {
        levels.push(levels[levels.len() - 1].halved(&access.0.blocks));
    }
    levels
}
