//! The first `GeoElevationGrid` of a VRML or classic X3D file, as heights.

use bevy_fathom_core::{files::decode_text, source::SourceError};
use bevy_math::DVec2;

use super::{
    File,
    grid::{Grid, stepping},
};
use crate::{
    Result,
    crs::Crs,
    io::work,
    raster::{RasterImage, check_held_size},
    vrml,
    vrml::{Document, GeoGrid},
};

pub(super) async fn read(file: &File<'_>) -> Result<Grid> {
    let (bytes, nodata) = (file.blob.read_all(vrml::MAX_BYTES).await?, file.input.nodata);
    work(move || {
        let mut document = Document::default();
        vrml::parse(&decode_text(&bytes), &mut document).map_err(SourceError::damaged)?;
        let mut nodes = document.nodes.iter().filter(|node| node.kind == "GeoElevationGrid");
        let node = nodes.next().ok_or_else(|| {
            SourceError::unsupported(
                "this is a model with no GeoElevationGrid, so it has no heights",
            )
        })?;
        let GeoGrid { epsg, origin, step, size, heights_m } =
            GeoGrid::of(node).map_err(SourceError::unsupported)?;
        check_held_size(size)?;
        let cell = |&height_m: &f64| {
            if Some(height_m) == nodata || height_m.abs() >= 1e7 {
                f32::NAN
            } else {
                height_m as f32
            }
        };
        let cells = heights_m.rchunks(size.x as usize).flatten().map(cell).collect();
        let corner = origin + step * DVec2::new(-0.5, f64::from(size.y) - 0.5);
        let mut grid = Grid::heights("GeoElevationGrid", RasterImage::held(size, cells));
        (grid.transform, grid.crs) =
            (Some(stepping(corner, step.with_y(-step.y))), Ok(Some(Crs::epsg(epsg))));
        (grid.unit_m, grid.decoded) = (Some(1.0), true);
        let scale = node.number("yScale", 1.0);
        grid.notes.extend(
            (scale != 1.0)
                .then(|| format!("its yScale of {scale} is an exaggeration, and is not applied")),
        );
        grid.notes.extend(nodes.next().map(|_| "only its first GeoElevationGrid is read".into()));
        Ok(grid)
    })
    .await
}
