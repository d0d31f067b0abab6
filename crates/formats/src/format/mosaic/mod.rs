//! A folder of rasters as one layer.
//!
//! Files that adjoin on one grid of cells are joined into a single raster, so nothing shows where
//! they meet. Any others are stacked, the finest on top.

mod backdrop;
mod crop;
mod join;
mod listing;
mod numbered;
mod patchwork;

use std::{path::PathBuf, sync::Arc};

use bevy_fathom_core::{
    geo::MapRect,
    source::{DataKind, Input, SourceError, SourceStack},
};
use bevy_math::UVec2;

use self::{listing::list, patchwork::Patchwork};
use super::{
    File, Format,
    georeferenced::{Georeferenced, Holding, MAX_HELD_CELLS},
    grid::RasterImages,
};
use crate::{
    DataAccess, Dataset, Location, Result, dataset::Content, io::work, raster::check_held_size,
};

pub(super) const MAX_FILES: usize = 20_000;
/// Each file may have a note of its own.
const MAX_NOTES: usize = 20;
/// What lies beside rasters and would pass for one.
const SIDECARS: [&str; 3] = ["ovr", "msk", "aux"];
/// A file with one of these endings is meant as a raster, so it is an error if it is not.
const RASTERS: [&str; 10] = ["bag", "bil", "flt", "tif", "tiff", "asc", "xyz", "nc", "grd", "hgt"];

struct Member {
    name: String,
    raster: Georeferenced,
    is_grey: bool,
}

pub(crate) async fn open(folder: PathBuf, input: &Input, access: &DataAccess) -> Result<Dataset> {
    let root = folder.clone();
    let (paths, mut left_out) = work(move || list(&root)).await?;
    if input.bounds.is_some() {
        return numbered::open(paths, input, access).await;
    }
    let members = members(&folder, paths, input, &mut left_out).await?;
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

/// The rasters, in the order of their names. Pictures that have no place are left out.
async fn members(
    folder: &std::path::Path,
    paths: Vec<PathBuf>,
    input: &Input,
    left_out: &mut Vec<String>,
) -> Result<Vec<Member>> {
    let any_kind =
        Input { kind: input.kind.filter(|&kind| kind == DataKind::Imagery), ..input.clone() };
    let (mut members, mut decoded_cells) = (Vec::new(), 0);
    for path in paths {
        let name = path.strip_prefix(folder).unwrap_or(&path).display().to_string();
        let file = File::open(Location::File(path), &any_kind)
            .await
            .map_err(|error| error.within(&name))?;
        let extension = file.extension();
        let format = match file.format() {
            _ if SIDECARS.contains(&extension.as_str()) => continue,
            Ok(Format::Raw) if !super::raw::EXTENSIONS.contains(&extension.as_str()) => continue,
            // A VRT lists the files that are beside it.
            Ok(Format::Json | Format::Archive | Format::Mesh | Format::MbTiles | Format::Vrt) => {
                continue;
            }
            Ok(format) => format,
            Err(error) if RASTERS.contains(&extension.as_str()) => return Err(error.within(name)),
            Err(_) => continue,
        };
        let is_incidental = matches!(format, Format::Picture | Format::Exr | Format::GeoPackage)
            || format == Format::Xyz && extension != "xyz";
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
    Ok(members)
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
        let room = MAX_NOTES.saturating_sub(description.notes.len());
        let new: Vec<_> = part
            .notes
            .iter()
            .filter(|note| !description.notes.contains(note))
            .take(room)
            .cloned()
            .collect();
        description.notes.extend(new);
        description.is_above_ellipsoid |= part.is_above_ellipsoid;
    }
    (description.size, description.cell, whole.cells, whole.raster) = (None, None, None, None);
    whole.content = match whole.content {
        Content::Heights(_) => Content::Heights(Arc::new(Patchwork::new(
            datasets.into_iter().filter_map(|dataset| dataset.raster),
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
