//! GDAL's virtual rasters, as `gdalbuildvrt` writes them: rectangles of other files, pasted together.

use bevy_fathom_core::{
    files::decode_text,
    source::{DataKind, Input, SourceError},
};
use bevy_math::{BVec2, DVec2, URect, UVec2};
use futures_util::future::BoxFuture;
use roxmltree::{Document, Node};

use super::{
    File, Format,
    convert::mapped,
    detect::TRANSLATE,
    grid::{Grid, RasterImages, turn},
    mosaic::MAX_FILES,
    sidecar::{geo_transform, number},
    values::{Number, Values, unit_m},
};
use crate::{
    Location, Result,
    crs::Crs,
    io::MAX_PART_BYTES,
    raster::{Cell, Cells, RasterImage, Reading, check_size},
};

/// One of a band's sources.
struct Part {
    name: String,
    is_relative: bool,
    band: u16,
    /// The corner and the size of a rectangle of the file, and of where that goes.
    from: Option<[DVec2; 2]>,
    to: Option<[DVec2; 2]>,
    nodata: Option<f64>,
    scaling: [f64; 2],
}

fn child<'a>(node: Node<'a, '_>, name: &str) -> Option<Node<'a, 'a>> {
    node.children().find(|child| child.has_tag_name(name))
}

fn text<'a>(node: Node<'a, '_>, name: &str) -> Option<&'a str> {
    Some(child(node, name)?.text()?.trim())
}

fn refuse<T>(what: &str) -> Result<T> {
    Err(SourceError::unsupported(format!(
        "only a VRT that is a mosaic is read, and this one {what}; {TRANSLATE}"
    )))
}

fn parts(band: Node) -> Result<Vec<Part>> {
    let sources = band.children().filter(|node| node.tag_name().name().ends_with("Source"));
    let part = |source: Node| {
        if ["LUT", "Exponent", "ColorTableComponent", "Kernel"]
            .iter()
            .any(|name| child(source, name).is_some())
        {
            return refuse("changes its sources' values");
        }
        let rect = |name| {
            let [x, y, width, height] = ["xOff", "yOff", "xSize", "ySize"]
                .map(|key| child(source, name)?.attribute(key)?.parse::<f64>().ok());
            Some([DVec2::new(x?, y?), DVec2::new(width?, height?)])
        };
        let stated = |name| number(name, text(source, name));
        let Some(file) = child(source, "SourceFilename") else {
            return refuse("has a source that is no file");
        };
        Ok(Part {
            name: file.text().unwrap_or_default().trim().replace('\\', "/"),
            is_relative: file
                .attributes()
                .any(|own| own.name().eq_ignore_ascii_case("relativeToVRT") && own.value() == "1"),
            band: stated("SourceBand")?.unwrap_or(1.0) as u16,
            from: rect("SrcRect"),
            to: rect("DstRect"),
            nodata: stated("NODATA")?,
            scaling: [stated("ScaleRatio")?.unwrap_or(1.0), stated("ScaleOffset")?.unwrap_or(0.0)],
        })
    };
    match sources.clone().count() {
        _ if band.has_attribute("subClass")
            && band.attribute("subClass") != Some("VRTSourcedRasterBand") =>
        {
            refuse("works out its band")
        }
        0 => refuse("has no sources"),
        1..=MAX_FILES => sources.map(part).collect(),
        _ => Err(SourceError::too_large(format!("it is over the limit of {MAX_FILES} files"))),
    }
}

/// It is boxed since it opens other files as its caller does.
pub(super) fn read<'a>(file: &'a File<'_>) -> BoxFuture<'a, Result<Grid>> {
    Box::pin(async move {
        let xml = decode_text(&file.blob.read_all(MAX_PART_BYTES).await?).into_owned();
        let (mut grid, parts, values) = describe(&xml, file.input)?;
        let size = grid.sheets.size();
        let (mut heights, mut colors) = (Vec::new(), Vec::new());
        for part in parts {
            let source = open(&part, file, values.is_none())
                .await
                .map_err(|error| error.within(format!("its source {:.200}", part.name)))?;
            let own_size = source.sheets.size().as_dvec2();
            let [from, to] =
                [part.from, part.to].map(|rect| rect.unwrap_or([DVec2::ZERO, own_size]));
            // GDAL shows these formats with north up, whichever way they are stored.
            let axes = BVec2::new(
                false,
                source.format != "GeoTIFF"
                    && source.transform.is_some_and(|own| own.y_axis.y > 0.0),
            );
            grid.unit_m = grid.unit_m.or(source.unit_m);
            grid.depths = grid.depths.or(source.depths);
            grid.files.extend(source.files);
            match (source.sheets, values) {
                (RasterImages::Heights(mut sheets), Some(values)) => {
                    let ([own_scale, own_offset], Part { nodata, scaling: [scale, offset], .. }) =
                        (source.scaling.unwrap_or([1.0, 0.0]), part);
                    let height = move |value: f32| match (f64::from(value) - own_offset) / own_scale
                    {
                        stored if nodata.is_some_and(|mark| mark as f32 == stored as f32) => {
                            f32::NAN
                        }
                        stored => values.height(f64::from((stored * scale + offset) as f32)),
                    };
                    heights.push((mapped(turn(sheets.swap_remove(0), axes), height), from, to));
                }
                (RasterImages::Colors(mut sheets), None) => {
                    let mark = part
                        .nodata
                        .filter(|mark| (0.0..256.0).contains(mark))
                        .map(|mark| [mark as u8; 3]);
                    let pixel = move |[color @ .., alpha]: [u8; 4]| {
                        if Some(color) == mark {
                            [0; 4]
                        } else {
                            [color[0], color[1], color[2], alpha]
                        }
                    };
                    colors.push((mapped(turn(sheets.swap_remove(0), axes), pixel), from, to));
                }
                _ => return refuse("mixes pictures and heights"),
            }
        }
        grid.sheets = match values {
            Some(_) => RasterImages::Heights(vec![RasterImage::new(size, Pasted(heights))]),
            None => RasterImages::Colors(vec![RasterImage::new(size, Pasted(colors))]),
        };
        Ok(grid)
    })
}

/// The grid with no cells yet, its sources, and what its values mean unless it is a picture.
fn describe(xml: &str, input: &Input) -> Result<(Grid, Vec<Part>, Option<Values>)> {
    let document = Document::parse(xml)
        .map_err(|error| SourceError::damaged(format!("its XML is damaged: {error}")))?;
    let root = document.root_element();
    if root.has_attribute("subClass") {
        return refuse("warps or processes its sources");
    }
    let size = UVec2::from(
        ["rasterXSize", "rasterYSize"]
            .map(|key| root.attribute(key).and_then(|count| count.parse().ok()).unwrap_or(0)),
    );
    check_size(size)?;
    let bands: Vec<_> = root.children().filter(|node| node.has_tag_name("VRTRasterBand")).collect();
    let number_of_band = usize::from(input.band.unwrap_or(1));
    let &band = bands.get(number_of_band.wrapping_sub(1)).ok_or_else(|| {
        SourceError::unsupported(format!(
            "it has no band {number_of_band}: it has {}, counted from 1",
            bands.len()
        ))
    })?;
    let is_picture =
        input.band.is_none() && matches!(text(band, "ColorInterp"), Some("Red" | "Palette"));
    let own = parts(band)?;
    if is_picture
        && bands.len() > 2
        && !own
            .iter()
            .zip(parts(bands[1])?)
            .all(|(red, green)| red.name == green.name && (red.band, green.band) == (1, 2))
    {
        return refuse("takes its colours from several files");
    }
    let stated = |name| number(name, text(band, name));
    let values = Values {
        scale: stated("Scale")?.unwrap_or(1.0),
        offset: stated("Offset")?.unwrap_or(0.0),
        ..Values::plain(Number::Float(4)).with_nodata(stated("NoDataValue")?)
    };
    let grid = Grid {
        transform: text(root, "GeoTransform").and_then(|numbers| geo_transform(numbers.split(','))),
        crs: Ok(text(root, "SRS").map(Crs::parse)),
        unit_m: unit_m(text(band, "UnitType").unwrap_or_default(), input)?,
        scaling: values.scaling(),
        ..Grid::heights("VRT mosaic", RasterImage::new(size, Pasted(Vec::new())))
    };
    Ok((grid, own, (!is_picture).then(|| values.amended(input))))
}

async fn open(part: &Part, vrt: &File<'_>, as_picture: bool) -> Result<Grid> {
    let beside = vrt
        .location
        .as_ref()
        .ok_or_else(|| SourceError::unsupported("a VRT is opened by its path"))?;
    let location = match beside {
        _ if part.name.starts_with("/vsi")
            || part.name.contains("://")
            || part.name.contains(":\"")
            || ["NETCDF:", "HDF5:", "GPKG:", "BAG:"]
                .iter()
                .any(|own| part.name.starts_with(own)) =>
        {
            return refuse("names its sources as GDAL alone does");
        }
        Location::File(_) if !part.is_relative => Location::File(part.name.clone().into()),
        _ => beside.with_path(|path| path.with_file_name("").join(&part.name)),
    };
    let kind = if as_picture { DataKind::Imagery } else { DataKind::Heights };
    // The sources need no place, and no unit that the mosaic lacks.
    let mut input = Input::default()
        .with_kind(kind)
        .with_crs("flat")
        .with_bounds(bevy_fathom_core::geo::MapRect::PLANET);
    input.band = (part.band > 1).then_some(part.band);
    input.unit_m = vrt.input.unit_m;
    input.range_m = vrt.input.range_m.filter(|_| as_picture);
    let file = File::open(location, &input).await?;
    match file.format()? {
        Format::Vrt => refuse("is made of others"),
        _ => file.read_grid().await,
    }
}

/// Sheets, each with a rectangle of its own and where that goes. Later ones lie on top, and a cell
/// takes the nearest of a sheet's.
struct Pasted<T>(Vec<(RasterImage<T>, [DVec2; 2], [DVec2; 2])>);

impl<T: Cell> Cells<T> for Pasted<T> {
    fn read(&self, rect: URect) -> Reading<'_, T> {
        /// Against a source that is shrunk so far that one block would need all of it.
        const MAX_CELLS: u64 = 1 << 27;

        Box::pin(async move {
            let width = rect.width() as usize;
            let mut cells = vec![T::MISSING; width * rect.height() as usize];
            for (sheet, [from, from_size], [to, to_size]) in &self.0 {
                let (min, max) = (
                    rect.min.max((to - 0.5).ceil().as_uvec2()),
                    rect.max.min((to + to_size - 0.5).ceil().as_uvec2()),
                );
                if min.cmpge(max).any() {
                    continue;
                }
                let [columns, rows] = [0, 1].map(|axis| {
                    let own = |at: u32| {
                        from[axis]
                            + (f64::from(at) + 0.5 - to[axis]) * from_size[axis] / to_size[axis]
                    };
                    let pairs =
                        (min[axis]..max[axis]).map(|at| ((at - rect.min[axis]) as usize, own(at)));
                    pairs
                        .filter(|(_, own)| (0.0..f64::from(sheet.size[axis])).contains(own))
                        .map(|(at, own)| (at, own as u32))
                        .collect::<Vec<_>>()
                });
                let ([(_, west), ..], [.., (_, east)], [(_, north), ..], [.., (_, south)]) =
                    (&columns[..], &columns[..], &rows[..], &rows[..])
                else {
                    continue;
                };
                let needed = URect::new(*west, *north, *east, *south);
                let needed = URect { max: needed.max + 1, ..needed };
                if needed.size().as_u64vec2().element_product() > MAX_CELLS {
                    return refuse("shrinks a source too far");
                }
                let part = sheet.read(needed).await?;
                for &(y, own_y) in &rows {
                    let row = &part[(own_y - needed.min.y) as usize * needed.width() as usize..];
                    for &(x, own_x) in &columns {
                        let new = row[(own_x - needed.min.x) as usize];
                        if !new.is_missing() {
                            cells[y * width + x] = new;
                        }
                    }
                }
            }
            Ok(Some(cells))
        })
    }
}
