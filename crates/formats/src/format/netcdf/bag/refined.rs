//! A BAG of variable resolution, in which each coarse cell holds a small grid of its own. They are
//! read as one grid, as fine as the finest.

use bevy_fathom_core::source::SourceError;
use bevy_math::{DVec2, URect, UVec2};
use hdf5_reader::group::Group;

use super::{explain, size_of_grid};
use crate::{
    Result,
    format::values::Values,
    raster::{Cells, RasterImage, Reading, check_size},
};

/// The whole grid has at most this many cells for each node, or [`MIN_CELLS`] if that is more.
const MAX_CELLS_A_NODE: f64 = 64.0;
const MIN_CELLS: f64 = (1 << 24) as f64;

/// The grid within one coarse cell.
struct Refinement {
    first: usize,
    size: UVec2,
    step: DVec2,
    /// From the cell's south-western corner to the first node.
    offset: DVec2,
}

struct Refined {
    refinements: Vec<Option<Refinement>>,
    heights: Vec<f32>,
    columns: u32,
    /// How many cells there are to each coarse one, and their size.
    split: UVec2,
    step: DVec2,
}

/// `None` if the file has no refinements. `size` and `step` are the coarse grid's.
pub(super) fn open(
    root: &Group,
    size: UVec2,
    step: DVec2,
    values: Values,
    notes: &mut Vec<String>,
) -> Result<Option<RasterImage<f32>>> {
    let (Ok(metadata), Ok(nodes)) =
        (root.dataset("varres_metadata"), root.dataset("varres_refinements"))
    else {
        return Ok(None);
    };
    if nodes.num_elements().map_err(explain)? == 0 {
        return Ok(None);
    }
    let widths = [&metadata, &nodes].map(|dataset| dataset.raw_element_size().ok());
    if size_of_grid(&metadata)? != size || widths != [Some(28), Some(8)] {
        return Err(SourceError::damaged("its refinements do not fit its grid"));
    }
    // Each node has a height and an uncertainty.
    let nodes = nodes.read_raw_bytes().map_err(explain)?;
    let heights: Vec<f32> = nodes
        .as_chunks()
        .0
        .iter()
        .step_by(2)
        .map(|&bytes| values.height(f32::from_le_bytes(bytes).into()))
        .collect();
    let refinement = |record: &[u8; 28]| {
        let fields = record.as_chunks().0;
        let [first, columns, rows] = [0, 1, 2].map(|n| u32::from_le_bytes(fields[n]));
        let [step, offset] = [3, 5]
            .map(|n| DVec2::from([n, n + 1].map(|n| f64::from(f32::from_le_bytes(fields[n])))));
        let count = u64::from(columns) * u64::from(rows);
        (count > 0
            && count.saturating_add(first.into()) <= heights.len() as u64
            && step.min_element() > 0.0
            && offset.is_finite())
        .then(|| Refinement {
            first: first as usize,
            size: UVec2::new(columns, rows),
            step,
            offset,
        })
    };
    let refinements: Vec<_> =
        metadata.read_raw_bytes().map_err(explain)?.as_chunks().0.iter().map(refinement).collect();

    let finest = refinements.iter().flatten().fold(step, |finest, own| finest.min(own.step));
    let most = (MIN_CELLS.max(MAX_CELLS_A_NODE * heights.len() as f64)
        / size.as_dvec2().element_product())
    .sqrt();
    let wanted = (step / finest - 0.01).ceil();
    let split = wanted.min(DVec2::splat(most.floor())).max(DVec2::ONE);
    let (whole, step) = ((size.as_dvec2() * split).as_uvec2(), step / split);
    check_size(whole)?;
    notes.push(match split == wanted {
        true => format!("its variable resolution is read as one grid with its finest spacing, {:.3}", step.x),
        false => format!("its variable resolution is read as one grid with a spacing of {:.3}, where its finest is {:.3}", step.x, finest.x),
    });
    Ok(Some(RasterImage::new(
        whole,
        Refined { refinements, heights, columns: size.x, split: split.as_uvec2(), step },
    )))
}

impl Refined {
    /// Bilinear among the nodes that have data, if the nearest has.
    fn height(&self, cell: UVec2) -> Option<f32> {
        let coarse = cell / self.split;
        let own = self
            .refinements
            .get(coarse.y as usize * self.columns as usize + coarse.x as usize)?
            .as_ref()?;
        let last = own.size - 1;
        let at = ((((cell % self.split).as_dvec2() + 0.5) * self.step - own.offset) / own.step)
            .max(DVec2::ZERO)
            .min(last.as_dvec2());
        let node = |at: UVec2| {
            Some(self.heights[own.first + at.y as usize * own.size.x as usize + at.x as usize])
                .filter(|height| !height.is_nan())
        };
        node(at.round().as_uvec2())?;
        let (mut sum, mut weights) = (0.0, 0.0);
        for corner in [UVec2::ZERO, UVec2::X, UVec2::Y, UVec2::ONE].map(|step| at.as_uvec2() + step)
        {
            if let Some(height) = node(corner.min(last)) {
                let weight = (1.0 - (at - corner.as_dvec2()).abs()).element_product();
                (sum, weights) = (sum + weight * f64::from(height), weights + weight);
            }
        }
        Some((sum / weights) as f32)
    }
}

impl Cells<f32> for Refined {
    fn read(&self, rect: URect) -> Reading<'_, f32> {
        Box::pin(async move {
            let cells = (rect.min.y..rect.max.y)
                .flat_map(|y| (rect.min.x..rect.max.x).map(move |x| UVec2::new(x, y)));
            Ok(Some(cells.map(|cell| self.height(cell).unwrap_or(f32::NAN)).collect()))
        })
    }
}
