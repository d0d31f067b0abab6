//! From points to cells that hold their means.

use std::collections::HashMap;

use bevy_fathom_core::{geo::unwrap_lon, source::SourceError};
use bevy_math::{DVec2, I64Vec2};

use super::{Class, GIVE_GRID, Preview};
use crate::{
    Result,
    crs::System,
    format::{
        File, Format,
        grid::{Grid, RasterImages, stepping},
    },
    io::work,
    raster::RasterImage,
};

const BLOCK: i64 = 16;
/// 8,192 cells square.
const MAX_CELLS: f64 = (1 << 26) as f64;

/// The sum and the count of each cell, in blocks that are made as points fall in them.
#[derive(Default)]
struct Bins {
    blocks: HashMap<I64Vec2, Vec<(f64, u32)>>,
    /// The first cell and the last.
    span: Option<[I64Vec2; 2]>,
}

impl Bins {
    fn size(&self) -> DVec2 {
        self.span.map_or(DVec2::ZERO, |[min, max]| max.as_dvec2() - min.as_dvec2() + 1.0)
    }

    /// False once they span too many cells.
    fn add(&mut self, cell: I64Vec2, height: f64) -> bool {
        self.span = Some(self.span.map_or([cell; 2], |[min, max]| [min.min(cell), max.max(cell)]));
        let side = I64Vec2::splat(BLOCK);
        let block = self.blocks.entry(cell.div_euclid(side));
        let (block, at) = (
            block.or_insert_with(|| vec![(0.0, 0); (BLOCK * BLOCK) as usize]),
            cell.rem_euclid(side),
        );
        let (sum, count) = &mut block[(at.y * BLOCK + at.x) as usize];
        (*sum, *count) = (*sum + height, count.saturating_add(1));
        self.size().element_product() <= MAX_CELLS
    }

    /// Row by row from the south.
    fn means(self) -> RasterImage<f32> {
        let (size, [first, _]) = (self.size().as_uvec2(), self.span.unwrap_or_default());
        let mut means = vec![f32::NAN; size.element_product() as usize];
        for (block, cells) in self.blocks {
            for (n, (sum, count)) in (0..).zip(cells).filter(|(_, (_, count))| *count > 0) {
                let at = block * BLOCK + I64Vec2::new(n % BLOCK, n / BLOCK) - first;
                means[at.y as usize * size.x as usize + at.x as usize] =
                    (sum / f64::from(count)) as f32;
            }
        }
        RasterImage::held(size, means)
    }
}

/// The cells' edges lie on whole multiples of their size, so two surveys of one place share them.
pub(in crate::format) async fn gridded(file: &File<'_>, format: Format) -> Result<Grid> {
    let cell_m = match file.input.grid_m {
        None => {
            return Err(SourceError::unsupported(format!(
                "it holds points, and not a grid; {GIVE_GRID}"
            )));
        }
        Some(cell_m) if cell_m.is_normal() && cell_m > 0.0 => cell_m,
        Some(cell_m) => {
            return Err(SourceError::unsupported(format!("a cell cannot be {cell_m} m wide")));
        }
    };
    let Preview { reader, mut grid, resolved, first, names_crs, .. } =
        Preview::of(file, format).await?;
    let (step, is_lon_lat) = (
        cell_m / resolved.system.nominal_units_m(first.y),
        matches!(resolved.system, System::LonLat),
    );
    work(move || {
        let (mut bins, mut has_ground) = (Bins::default(), false);
        let (.., note) = reader.scan(&mut |point| {
            if point.class == Class::Ground && !has_ground {
                (bins, has_ground) = (Bins::default(), true);
            }
            let x = if is_lon_lat { unwrap_lon(point.at.x, first.x) } else { point.at.x };
            let cell = (DVec2::new(x, point.at.y) / step).floor().as_i64vec2();
            has_ground && point.class != Class::Ground || bins.add(cell, point.at.z)
        })?;
        let (size, [corner, _]) = (bins.size(), bins.span.unwrap_or_default());
        if size.element_product() > MAX_CELLS {
            return Err(SourceError::too_large(format!(
                "at {cell_m} m it needs {} x {} cells or more, over the limit of {MAX_CELLS}; choose larger cells",
                size.x, size.y
            )));
        }
        let may_be_degrees = first.x.abs() <= 360.0 && first.y.abs() <= 90.0;
        if !names_crs && !is_lon_lat && may_be_degrees && size.max_element() <= 2.0 {
            return Err(SourceError::unsupported(
                "taken as metres, its points fill a cell or two; if they are in degrees, say `--crs EPSG:4326`",
            ));
        }
        grid.notes.extend(note);
        grid.notes.extend(has_ground.then(|| "only the points that are classed as ground are gridded".into()));
        let (sheets, transform) = (RasterImages::Heights(vec![bins.means()]), Some(stepping(corner.as_dvec2() * step, step)));
        Ok(Grid { sheets, transform, scaling: None, decoded: true, ..grid })
    })
    .await
}
