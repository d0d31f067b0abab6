//! A heightmap in tiles that are named `NAME_x0_y0`, as World Machine, Gaea and Unreal write them.

use std::{collections::BTreeMap, path::PathBuf};

use bevy_fathom_core::source::{Input, SourceError};
use bevy_math::{URect, UVec2};

use super::join::Joined;
use crate::{
    DataAccess, Dataset, Location, Result,
    format::{
        File,
        georeferenced::{Holding, MAX_HELD_CELLS},
        grid::{Grid, RasterImages},
    },
    raster::{Cell, RasterImage, check_held_size, check_size},
};

const ENDINGS: [&str; 10] =
    ["png", "raw", "r16", "r32", "exr", "tif", "tiff", "jpg", "jpeg", "webp"];

/// The column and the row in a file's name.
fn place(path: &std::path::Path) -> Option<[u32; 2]> {
    let stem = path.file_stem()?.to_str()?.to_ascii_lowercase();
    let number = |letter: char| {
        stem.rsplit(['_', '-', ' ', '.'])
            .find_map(|word| word.strip_prefix(letter)?.parse::<u16>().ok())
    };
    let ending = path.extension()?.to_ascii_lowercase();
    ENDINGS.contains(&ending.to_str()?).then_some([number('x')?.into(), number('y')?.into()])
}

/// `input` has the bounds of the whole.
pub(super) async fn open(
    paths: Vec<PathBuf>,
    input: &Input,
    access: &DataAccess,
) -> Result<Dataset> {
    let (mut heights, mut colors, mut whole) = (BTreeMap::new(), BTreeMap::new(), None::<Grid>);
    for (at, path) in paths.into_iter().filter_map(|path| Some((place(&path)?, path))) {
        let name = path.file_name().unwrap_or_default().display().to_string();
        let read = async { File::open(Location::File(path), input).await?.read_grid().await };
        let grid = read.await.map_err(|error| error.within(&name))?;
        let size = grid.sheets.size();
        let is_new = match &grid.sheets {
            RasterImages::Heights(sheets) => heights.insert(at, sheets[0].clone()).is_none(),
            RasterImages::Colors(sheets) => colors.insert(at, sheets[0].clone()).is_none(),
        };
        if !is_new
            || whole.as_ref().is_some_and(|first| first.sheets.size() != size)
            || heights.is_empty() == colors.is_empty()
        {
            return Err(SourceError::unsupported(format!(
                "{name} has another tile's place, or differs from the others in size or kind; keep each map's tiles in a folder of their own"
            )));
        }
        if grid.decoded {
            let cells = size.as_u64vec2().element_product() * (heights.len() + colors.len()) as u64;
            check_held_size(UVec2::new(cells.div_ceil(1 << 15) as u32, 1 << 15))?;
        }
        match &mut whole {
            Some(whole) => whole.files.extend(grid.files),
            None => whole = Some(grid),
        }
    }
    let mut whole = whole.ok_or_else(|| {
        SourceError::unsupported("the files of a mosaic cannot share one set of bounds, unless they are tiles named as in NAME_x0_y0.png")
    })?;
    whole.sheets = if colors.is_empty() {
        let (shares_edges, is_from_south) = seams(&heights).await?;
        whole.notes.extend(is_from_south.then(|| {
            "its rows of tiles are counted from the south, since that is how their edges fit".into()
        }));
        RasterImages::Heights(vec![join(heights, shares_edges, is_from_south)?])
    } else {
        RasterImages::Colors(vec![join(colors, false, false)?])
    };
    (whole.format, whole.transform) = ("tiled heightmap", None);
    whole.georeference(input)?.into_dataset(input, access, Holding::UpTo(MAX_HELD_CELLS)).await
}

/// Whether neighbours repeat each other's edge, and whether rows are counted from the south.
async fn seams(tiles: &BTreeMap<[u32; 2], RasterImage<f32>>) -> Result<(bool, bool)> {
    /// The differences across the seams between columns, between rows, and between rows counted the other way.
    type Misfits = [f64; 3];

    let (mut misfits, mut count): (Misfits, usize) = ([0.0; 3], 0);
    for (&[x, y], tile) in tiles.iter().take(64) {
        let UVec2 { x: width, y: height } = tile.size;
        let [west, east] = [0, width - 1].map(|x| URect::new(x, 0, x + 1, height));
        let [north, south] = [0, height - 1].map(|y| URect::new(0, y, width, y + 1));
        for (misfit, (other, own_edge, other_edge)) in misfits.iter_mut().zip([
            ([x + 1, y], east, west),
            ([x, y + 1], south, north),
            ([x, y + 1], north, south),
        ]) {
            let Some(other) = tiles.get(&other) else { continue };
            let pairs = tile.read(own_edge).await?.into_iter().zip(other.read(other_edge).await?);
            *misfit += pairs
                .map(|(a, b)| f64::from((a - b).abs()))
                .filter(|step| step.is_finite())
                .sum::<f64>();
            count += 1;
        }
    }
    let [across, down, up] = misfits;
    // Tiles of a power of two share no edge, though a level sea around them may match.
    let could_share =
        tiles.values().all(|tile| !tile.size.x.is_power_of_two() && tile.size.min_element() > 1);
    Ok((could_share && count > 0 && across + down.min(up) == 0.0, 2.0 * up < down))
}

fn join<T: Cell>(
    tiles: BTreeMap<[u32; 2], RasterImage<T>>,
    shares_edges: bool,
    is_from_south: bool,
) -> Result<RasterImage<T>> {
    let places = || tiles.keys().copied().map(UVec2::from);
    let (min, max) =
        (places().fold(UVec2::MAX, UVec2::min), places().fold(UVec2::ZERO, UVec2::max));
    let tile = tiles.values().next().map_or(UVec2::ONE, |first| first.size);
    let step = tile - u32::from(shares_edges);
    let size = (max - min).saturating_mul(step).saturating_add(tile);
    check_size(size)?;
    let corner = |[x, y]: [u32; 2]| {
        UVec2::new(x - min.x, if is_from_south { max.y - y } else { y - min.y }) * step
    };
    Ok(RasterImage::new(
        size,
        Joined(tiles.into_iter().map(|(at, sheet)| (corner(at), sheet)).collect()),
    ))
}
