//! A folder of rasters as one layer.
//!
//! Files that adjoin on one grid of cells are joined into a single raster, so nothing shows where
//! they meet. Any others are stacked, the finest on top.

mod join;

use std::{fs, path::PathBuf, sync::Arc};

use bevy_fathom_core::{
    geo::MapRect,
    source::{
        Coverage, DataKind, Fetched, Fetching, Input, SampleGrid, Source, SourceError, SourceStack,
        paint_up, stacked,
    },
};
use bevy_math::UVec2;
use futures_lite::future::block_on;

use super::{
    File, Format,
    grid::{Georeferenced, Holding, MAX_HELD_CELLS, RasterImages},
};
use crate::{
    DataAccess, Dataset, Location, Result, dataset::Content, io::work, raster::check_held_size,
};

const MAX_FILES: usize = 20_000;
const DEEPEST_FOLDER: usize = 4;
/// What lies beside rasters and would pass for one.
const SIDECARS: [&str; 3] = ["ovr", "msk", "aux"];
/// A file with one of these endings is meant as a raster, so it is an error if it is not.
const RASTERS: [&str; 7] = ["tif", "tiff", "asc", "xyz", "nc", "grd", "hgt"];

struct Member {
    name: String,
    raster: Georeferenced,
    is_grey: bool,
}

pub(crate) async fn open(folder: PathBuf, input: &Input, access: &DataAccess) -> Result<Dataset> {
    if input.bounds.is_some() {
        return Err(SourceError::unsupported(
            "the files of a mosaic cannot share one set of bounds",
        ));
    }
    let (members, mut left_out) = members(folder, input).await?;
    let has_heights = |member: &Member| matches!(member.raster.sheets, RasterImages::Heights(_));
    let wants_heights = input
        .kind
        .map_or_else(|| members.iter().any(has_heights), |kind| kind == DataKind::Heights);
    let has_true_heights = members.iter().any(|member| has_heights(member) && !member.is_grey);
    let (members, others): (Vec<_>, Vec<_>) = members.into_iter().partition(|member| {
        has_heights(member) == wants_heights && !(member.is_grey && has_true_heights)
    });
    left_out.extend(others.iter().map(|other| format!("{}, which is of another kind", other.name)));
    let count = members.len();
    let named = members.into_iter().map(|member| (member.name, member.raster)).collect();
    let groups = work(|| join::join_all(named)).await?;
    let holding = Holding::UpTo(2 * MAX_HELD_CELLS / groups.len().max(2) as u64);
    let mut datasets = Vec::new();
    for group in groups {
        datasets.push(group.into_dataset(input, access, holding).await?);
    }
    let Some(mut mosaic) = stack(datasets) else {
        let but = left_out.first().map(|first| format!("; it has {first}")).unwrap_or_default();
        return Err(SourceError::unsupported(format!(
            "the folder holds no raster or tile set that can be used{but}"
        )));
    };
    mosaic.description.format = format!("mosaic of {count} files");
    if let Some(first) = left_out.first() {
        let more = if left_out.len() > 1 {
            format!(", and {} more", left_out.len() - 1)
        } else {
            String::new()
        };
        mosaic.description.notes.push(format!("left out: {first}{more}"));
    }
    Ok(mosaic)
}

/// The rasters, in the order of their names, and the pictures that have no place.
async fn members(folder: PathBuf, input: &Input) -> Result<(Vec<Member>, Vec<String>)> {
    let root = folder.clone();
    let paths = work(move || list(&root, DEEPEST_FOLDER, Vec::new())).await?;
    let any_kind =
        Input { kind: input.kind.filter(|&kind| kind == DataKind::Imagery), ..input.clone() };
    let (mut members, mut left_out, mut decoded_cells) = (Vec::new(), Vec::new(), 0);
    for path in paths {
        let name = path.strip_prefix(&folder).unwrap_or(&path).display().to_string();
        let file = File::open(Location::File(path), &any_kind)
            .await
            .map_err(|error| error.within(&name))?;
        let extension = file.extension();
        let format = match file.format() {
            _ if SIDECARS.contains(&extension.as_str()) => continue,
            Ok(Format::Raw) if !super::raw::EXTENSIONS.contains(&extension.as_str()) => continue,
            Ok(Format::Json | Format::Archive | Format::Mesh) => continue,
            Ok(format) => format,
            Err(error) if RASTERS.contains(&extension.as_str()) => return Err(error.within(name)),
            Err(_) => continue,
        };
        let is_incidental =
            format == Format::Picture || format == Format::Xyz && extension != "xyz";
        match file.read_grid().await.and_then(|grid| Ok((grid.is_grey, grid.georeference(input)?)))
        {
            Ok((is_grey, member)) => {
                decoded_cells += if member.decoded {
                    member.sheets.size().as_u64vec2().element_product()
                } else {
                    0
                };
                check_held_size(UVec2::new(decoded_cells.div_ceil(1 << 15).max(1) as u32, 1 << 15))
                    .map_err(|_| SourceError::too_large(
                        "its text grids and pictures, which must be read whole, are over the limit \
                         together; convert them with `gdal_translate -of COG`"))?;
                members.push(Member { name, raster: member, is_grey });
            }
            Err(error) if is_incidental => left_out.push(error.within(name).to_string()),
            Err(error) => return Err(error.within(name)),
        }
    }
    Ok((members, left_out))
}

fn list(folder: &std::path::Path, depth: usize, mut found: Vec<PathBuf>) -> Result<Vec<PathBuf>> {
    let entries =
        fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.map_err(SourceError::unreadable)?;
    paths.retain(|path| {
        !path.file_name().is_some_and(|name| name.to_string_lossy().starts_with('.'))
    });
    paths.sort();
    for path in paths {
        if path.is_file() {
            found.push(path);
        } else if path.is_dir() && depth > 1 {
            found = list(&path, depth - 1, found)?;
        }
        if found.len() > MAX_FILES {
            return Err(SourceError::too_large(format!(
                "the folder is over the limit of {MAX_FILES} files"
            )));
        }
    }
    Ok(found)
}

fn stack(mut datasets: Vec<Dataset>) -> Option<Dataset> {
    let cell_height = |dataset: &Dataset| {
        dataset.description.bounds.size().y
            / dataset.description.size.map_or(1.0, |size| size.y.into())
    };
    datasets.sort_by(|a, b| cell_height(b).total_cmp(&cell_height(a)));
    let mut whole = datasets.last()?.clone();
    if datasets.len() == 1 {
        return Some(whole);
    }
    let description = &mut whole.description;
    for part in datasets.iter().map(Dataset::description) {
        let (a, b) = (description.bounds, part.bounds);
        description.bounds = MapRect::new(
            a.west.min(b.west),
            a.south.min(b.south),
            a.east.max(b.east),
            a.north.max(b.north),
        );
        description.crs =
            if part.crs == description.crs { part.crs.clone() } else { "several".into() };
        let new: Vec<_> =
            part.notes.iter().filter(|note| !description.notes.contains(note)).cloned().collect();
        description.notes.extend(new);
    }
    (description.size, description.cell, whole.cells) = (None, None, None);
    whole.content = match whole.content {
        Content::Heights(_) => Content::Heights(Arc::new(Patchwork(
            datasets
                .iter()
                .filter_map(Dataset::heights)
                .fold(SourceStack::new(), SourceStack::with),
        ))),
        Content::Imagery(_) => Content::Imagery(Arc::new(
            datasets
                .iter()
                .filter_map(Dataset::imagery)
                .fold(SourceStack::new(), SourceStack::with),
        )),
    };
    Some(whole)
}

/// Grids side by side. Unlike a layer's, one's apron must not spoil another's data.
struct Patchwork(SourceStack<f32>);

impl Source for Patchwork {
    type Sample = f32;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        self.0.coverage(grid)
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<()> {
        block_on(self.fetch(grid))?.paint(heights_m)
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, f32> {
        Box::pin(async move {
            let parts = self.0.fetch_showing(grid).await?;
            Ok(Fetched::new(stacked(parts.iter().map(Fetched::coverage)), move |heights_m| {
                if !grid.data_alone {
                    paint_up(&parts, heights_m, |_| {})?;
                }
                for part in parts.iter().rev().filter(|_| parts.len() > 1 || grid.data_alone) {
                    let mut own_m = vec![f32::NAN; heights_m.len()];
                    part.paint(&mut own_m)?;
                    for (height_m, own_m) in heights_m.iter_mut().zip(own_m) {
                        *height_m = if own_m.is_nan() { *height_m } else { own_m };
                    }
                }
                Ok(())
            }))
        })
    }
}
