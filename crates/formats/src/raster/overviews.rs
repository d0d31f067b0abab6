//! Coarser levels for a large raster that has none, built in one pass and kept in the cache.
//!
//! The file is each level's rows, one level after another. A row is cut into runs as wide as a block,
//! and each run is followed by a checksum of its cells and its place in the file.

use std::{
    io::{self, Seek, SeekFrom, Write},
    marker::PhantomData,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use bevy_fathom_core::{source::SourceError, sync::locked};
use bevy_fathom_platform::{IS_BROWSER, unblock};
use bevy_math::URect;
use blake3::Hash;

use super::{BlockLayout, Cell, Cells, Layout, Level, RasterImage, Reading, halve::Halver};
use crate::{
    DataAccess, Preparation, Result,
    io::{Blob, DiskCache, check_length, work},
};

/// Levels down to this size are stored. The rest are quick to work out.
const SMALLEST_SIDE: u32 = 256;
/// At a twelfth to a third of four bytes each, these take up to 85 GiB.
const MAX_CELLS: u64 = 1 << 36;
/// One band of blocks across the raster is in memory at a time.
const MAX_BLOCK_ROW_CELLS: u64 = 1 << 28;

const RUN_CELLS: u32 = BlockLayout::ANY.size.x;
/// A file up to this size is checked as it is opened, so that damage costs only the time to build it again.
const MAX_CHECKED_BYTES: u64 = 128 << 20;

/// A browser has no disk to keep them on.
const MAX_IN_MEMORY_BYTES: u64 = 256 << 20;

fn row_bytes<T>(width: u32) -> u64 {
    u64::from(width) * size_of::<T>() as u64 + 4 * u64::from(width.div_ceil(RUN_CELLS))
}

fn checksum(cells: &[u8], offset: u64) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new_with_initial(!(offset ^ (offset >> 32)) as u32);
    hasher.update(cells);
    hasher.finalize().to_le_bytes()
}

/// The cells of a run that was read from `offset`, unless they are damaged.
fn checked(run: &[u8], offset: u64) -> Option<&[u8]> {
    run.split_last_chunk()
        .filter(|(cells, sum)| checksum(cells, offset) == **sum)
        .map(|(cells, _)| cells)
}

fn is_sound<T>(blob: &Blob, plan: &[(Layout, Option<u64>)]) -> bool {
    let run_bytes = row_bytes::<T>(RUN_CELLS);
    plan.iter().filter_map(|(layout, offset)| Some((layout.size, (*offset)?))).all(
        |(size, first)| {
            let length = row_bytes::<T>(size.x);
            (0..u64::from(size.y)).map(|y| first + y * length).all(|offset| {
                let row = blob.read_blocking(offset, length as usize);
                row.is_ok_and(|row| {
                    (0..)
                        .zip(row.chunks(run_bytes as usize))
                        .all(|(n, run)| checked(run, offset + n * run_bytes).is_some())
                })
            })
        },
    )
}

/// Whether a file's own overviews let any view be drawn from a few of its blocks.
pub(crate) fn has_enough_overviews<T>(sheets: &[RasterImage<T>]) -> bool {
    let close = sheets.windows(2).all(|pair| pair[0].size.cmple(pair[1].size * 8 + 8).all());
    close && sheets.last().is_some_and(|top| top.size.as_u64vec2().element_product() <= 1 << 22)
}

pub(super) struct Overviews<T> {
    base: RasterImage<T>,
    name: String,
    key: Hash,
    pub access: DataAccess,
}

/// One halving of the raster, and where in the file its next row goes, if it is stored.
struct Stage<T: Cell> {
    halver: Halver<T>,
    rows: Vec<T>,
    offset: Option<u64>,
}

impl<T: Cell> Overviews<T> {
    pub fn new(
        base: RasterImage<T>,
        (name, identity): (String, Hash),
        access: &DataAccess,
    ) -> Self {
        let key = blake3::hash(
            format!("overviews 2 {identity} {}", std::any::type_name::<T>()).as_bytes(),
        );
        Self { base, name, key, access: access.clone() }
    }

    /// Each halving's layout and place in the file, and the file's length.
    fn plan(&self, base: Layout) -> (Vec<(Layout, Option<u64>)>, u64) {
        // The first would be three quarters of the file, and four of a tiled raster's blocks give
        // any one of its own.
        let skipped = usize::from(!self.base.cells.block_layout().striped);
        let mut length = 0;
        let layouts = base
            .coarser()
            .enumerate()
            .take_while(|(n, layout)| *n < 2 || layout.size.max_element() >= SMALLEST_SIDE);
        let plan = layouts.map(|(n, layout)| {
            let offset = (n >= skipped).then_some(length);
            length +=
                offset.map_or(0, |_| row_bytes::<T>(layout.size.x) * u64::from(layout.size.y));
            (layout, offset)
        });
        (plan.collect(), length)
    }

    /// The stored levels, built first if no earlier run has done so.
    pub async fn open(&self, base: Layout) -> Result<Vec<Arc<Level<T>>>> {
        let (plan, length) = self.plan(base);
        let (disk_cache, key) = (self.access.0.overviews.clone(), self.key);
        let checked_plan = plan.clone();
        let find = move || {
            disk_cache
                .open(key)
                .and_then(|file| Blob::handle(file).ok())
                .filter(|blob| blob.len() == length)
                .filter(|blob| length > MAX_CHECKED_BYTES || is_sound::<T>(blob, &checked_plan))
        };
        let blob = match unblock(find.clone()).await {
            Some(blob) => blob,
            None if IS_BROWSER => self.build_in_memory(&plan, length).await?,
            None => {
                let report = Report::new(&self.access, &self.name);
                let disk_cache = self.access.0.overviews.clone();
                let _lock = unblock(move || disk_cache.lock(key))
                    .await
                    .map_err(|error| self.unwritable(error))?;
                // Another process may have built them while this one waited.
                match unblock(find).await {
                    Some(blob) => blob,
                    None => self.build_on_disk(&plan, &report).await?,
                }
            }
        };
        let level = |(layout, offset): (Layout, Option<u64>)| {
            let cells = Stored {
                blob: blob.clone(),
                offset: offset?,
                width: layout.size.x,
                entry: (self.access.0.overviews.clone(), key),
                cell: PhantomData,
            };
            Some(Arc::new(Level::streamed(layout, Arc::new(cells), &self.access.0.blocks)))
        };
        Ok(plan.into_iter().filter_map(level).collect())
    }

    async fn build_in_memory(&self, plan: &[(Layout, Option<u64>)], length: u64) -> Result<Blob> {
        check_length(length, MAX_IN_MEMORY_BYTES)
            .map_err(|error| error.within("it has no overviews, which `gdaladdo` adds"))?;
        let empty = io::Cursor::new(Vec::with_capacity(length as usize));
        let written = self.build(plan, empty, &Report::new(&self.access, &self.name)).await?;
        Ok(Blob::memory(written.into_inner().into()))
    }

    async fn build_on_disk(
        &self,
        plan: &[(Layout, Option<u64>)],
        report: &Report<'_>,
    ) -> Result<Blob> {
        let (disk_cache, key) = (self.access.0.overviews.clone(), self.key);
        let draft =
            unblock(move || disk_cache.draft(key)).await.map_err(|error| self.unwritable(error))?;
        let file = draft.file.try_clone().map_err(|error| self.unwritable(error))?;
        self.build(plan, file, report).await?;
        let disk_cache = self.access.0.overviews.clone();
        let finish = move || {
            draft.file.sync_all()?;
            disk_cache.keep(&draft)?;
            Blob::handle(draft.file.try_clone()?)
        };
        unblock(finish).await.map_err(|error| self.unwritable(error))
    }

    async fn build<W: Write + Seek + Send + 'static>(
        &self,
        plan: &[(Layout, Option<u64>)],
        out: W,
        report: &Report<'_>,
    ) -> Result<W> {
        let size = self.base.size;
        let band_cells =
            u64::from(size.x) * u64::from(self.base.cells.block_layout().size.y.min(size.y));
        if size.as_u64vec2().element_product() > MAX_CELLS || band_cells > MAX_BLOCK_ROW_CELLS {
            return Err(SourceError::too_large(format!(
                "{} x {} cells is over the limit for building overviews; add them with `gdaladdo`",
                size.x, size.y
            )));
        }
        let _turn = self.access.0.overview_builds.acquire().await;
        let fine_sizes = std::iter::once(size).chain(plan.iter().map(|(layout, _)| layout.size));
        let stage =
            |(&(_, offset), fine)| Stage { halver: Halver::whole(fine), rows: Vec::new(), offset };
        let mut state = (out, plan.iter().zip(fine_sizes).map(stage).collect::<Vec<_>>());
        // One buffer, which goes back to the system when it is dropped. Many small ones would not.
        let (mut cells, width) = (Vec::new(), size.x as usize);
        for block_row in self.base.block_rows() {
            cells.clear();
            self.base.read_block_row(&block_row, &mut cells).await?;
            let written;
            (state, cells, written) = work(move || {
                let written = push_band(&cells, width, &mut state.1, &mut state.0);
                Ok((state, cells, written))
            })
            .await?;
            written.map_err(|error| self.unwritable(error))?;
            report.set(block_row[0].max.y as f32 / size.y as f32);
        }
        Ok(state.0)
    }

    fn unwritable(&self, error: io::Error) -> SourceError {
        SourceError::unreadable(format!(
            "its overviews cannot be written to {}: {error}; set FATHOM_CACHE_DIR to another \
             folder, or add them to the file with `gdaladdo`",
            self.access.0.overviews.folder().display()
        ))
    }
}

fn push_band<T: Cell>(
    cells: &[T],
    width: usize,
    stages: &mut [Stage<T>],
    file: &mut (impl Write + Seek),
) -> io::Result<()> {
    let (mut row, mut bytes) = (Vec::new(), Vec::new());
    for fine in cells.chunks_exact(width) {
        fine.clone_into(&mut row);
        for stage in stages.iter_mut() {
            stage.halver.push(&row, &mut stage.rows);
            if stage.rows.is_empty() {
                break;
            }
            if let Some(offset) = &mut stage.offset {
                bytes.clear();
                for run in stage.rows.chunks(RUN_CELLS as usize).map(bytemuck::cast_slice) {
                    let sum = checksum(run, *offset + bytes.len() as u64);
                    bytes.extend_from_slice(run);
                    bytes.extend(sum);
                }
                file.seek(SeekFrom::Start(*offset))?;
                file.write_all(&bytes)?;
                *offset += bytes.len() as u64;
            }
            row.clear();
            row.append(&mut stage.rows);
        }
    }
    Ok(())
}

struct Stored<T> {
    blob: Blob,
    offset: u64,
    width: u32,
    /// Where the file is in the cache.
    entry: (DiskCache, Hash),
    cell: PhantomData<T>,
}

impl<T: Cell> Cells<T> for Stored<T> {
    /// `rect` is a block, and so one run wide.
    fn read(&self, rect: URect) -> Reading<'_, T> {
        let (blob, (disk_cache, key), stride) =
            (self.blob.clone(), self.entry.clone(), row_bytes::<T>(self.width));
        let offset = self.offset + u64::from(rect.min.y) * stride + row_bytes::<T>(rect.min.x);
        Box::pin(work(move || {
            let length = row_bytes::<T>(rect.width()) as usize;
            let bytes = blob.read_rows(offset, stride, length, rect.height() as usize)?;
            let mut cells = Vec::with_capacity(rect.size().element_product() as usize);
            for (n, run) in (0..).zip(bytes.chunks_exact(length)) {
                let Some(run) = checked(run, offset + n * stride) else {
                    disk_cache.remove(key);
                    return Err(SourceError::changed(
                        "its overviews in the cache were damaged, and will be built again when it is next opened",
                    ));
                };
                cells.extend(
                    run.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned::<T>),
                );
            }
            Ok(Some(cells))
        }))
    }
}

/// An entry in [`DataAccess::preparing`], until it is dropped.
struct Report<'a> {
    access: &'a DataAccess,
    id: u64,
}

impl<'a> Report<'a> {
    fn new(access: &'a DataAccess, name: &str) -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let id = NEXT.fetch_add(1, Ordering::Relaxed);
        locked(&access.0.preparing).push((id, Preparation { name: name.to_owned(), share: 0.0 }));
        Self { access, id }
    }

    fn set(&self, share: f32) {
        let mut preparing = locked(&self.access.0.preparing);
        preparing
            .iter_mut()
            .filter(|(id, _)| *id == self.id)
            .for_each(|(_, entry)| entry.share = share);
    }
}

impl Drop for Report<'_> {
    fn drop(&mut self) {
        locked(&self.access.0.preparing).retain(|(id, _)| *id != self.id);
    }
}
