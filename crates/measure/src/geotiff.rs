//! Writes heights or a picture as a GeoTIFF.

use std::{
    io::{BufWriter, Write},
    path::Path,
};

use bevy_fathom_core::files::Draft;
use bevy_fathom_formats::crs::Crs;
use tiff::{
    TiffResult,
    encoder::{Compression, DeflateLevel, TiffEncoder, TiffValue, colortype::ColorType},
    tags::Tag,
};

use crate::Lattice;

// The keys of OGC 19-008.
const MODEL_TYPE: u16 = 1024;
const RASTER_TYPE: u16 = 1025;
const GEODETIC_CRS: u16 = 2048;
const PROJECTED_CRS: u16 = 3072;
const PIXEL_IS_AREA: u16 = 1;
const UNASSOCIATED_ALPHA: u16 = 2;

pub(crate) fn save<C: ColorType>(
    lattice: &Lattice,
    values: &[C::Inner],
    path: &Path,
) -> TiffResult<()>
where
    [C::Inner]: TiffValue,
{
    let &Lattice { epsg, corner, step, size } = lattice;
    let (model, key) = if is_geodetic(lattice) { (2, GEODETIC_CRS) } else { (1, PROJECTED_CRS) };
    let keys = [
        [1, 1, 0, 3],
        [MODEL_TYPE, 0, 1, model],
        [RASTER_TYPE, 0, 1, PIXEL_IS_AREA],
        [key, 0, 1, epsg as u16],
    ];
    let draft = Draft::unique(path)?;
    let mut out = BufWriter::new(&draft.file);
    let mut encoder =
        TiffEncoder::new(&mut out)?.with_compression(Compression::Deflate(DeflateLevel::Fast));
    let mut image = encoder.new_image::<C>(size.x, size.y)?;
    let tags = image.encoder();
    tags.write_tag(Tag::ModelPixelScaleTag, &[step.x, -step.y, 0.0][..])?;
    tags.write_tag(Tag::ModelTiepointTag, &[0.0, 0.0, 0.0, corner.x, corner.y, 0.0][..])?;
    tags.write_tag(Tag::GeoKeyDirectoryTag, keys.as_flattened())?;
    match C::BITS_PER_SAMPLE.len() {
        1 => tags.write_tag(Tag::GdalNodata, "nan")?,
        _ => tags.write_tag(Tag::ExtraSamples, UNASSOCIATED_ALPHA)?,
    }
    image.write_data(values)?;
    out.flush()?;
    Ok(draft.finish()?)
}

/// In such a system, a point's coordinates are near its own longitude and latitude.
fn is_geodetic(&Lattice { epsg, corner, step, .. }: &Lattice) -> bool {
    let point = corner + step / 2.0;
    let map = Crs::epsg(epsg).resolve(point).ok().and_then(|it| it.system.to_map(point));
    map.is_some_and(|map| (map.y - point.y).abs() < 0.1 && point.x.abs() <= 360.0)
}
