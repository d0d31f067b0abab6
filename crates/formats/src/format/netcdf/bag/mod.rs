//! The Open Navigation Surface's Bathymetric Attributed Grid. Its rows run from the south. Its
//! heights should point up in metres, and mostly do even if its vertical system is one of depths.

mod refined;

use std::sync::Arc;

use bevy_fathom_core::source::{Input, SourceError};
use bevy_math::{DVec2, URect, UVec2};
use hdf5_reader::{Dataset, SliceInfo, SliceInfoElem};
use roxmltree::{Document, Node};

use super::{explain, storage};
use crate::{
    Result,
    crs::{Crs, FOOT_M, SURVEY_FOOT_M, Vertical},
    format::{
        direction::Direction,
        grid::{Grid, stepping},
        values::{Number, Values},
    },
    io::{Blob, MAX_PART_BYTES, check_length, work},
    raster::{BlockLayout, Cells, RasterImage, Reading, check_size},
};

const NODATA: f64 = 1e6;

/// `None` if the file is no BAG.
pub(super) fn open(blob: &Blob, input: &Input) -> Result<Option<Grid>> {
    if !blob.read_blocking(0, 4).is_ok_and(|start| start == b"\x89HDF") {
        return Ok(None);
    }
    let file = storage::hdf5(blob)?;
    let Ok(root) = file.group("/BAG_root") else { return Ok(None) };
    let (elevation, metadata) =
        (root.dataset("elevation").map_err(explain)?, root.dataset("metadata").map_err(explain)?);
    let size = size_of_grid(&elevation)?;
    check_length(metadata.raw_byte_len().map_err(explain)? as u64, MAX_PART_BYTES)?;
    let xml = metadata.read_raw_bytes().map_err(explain)?;
    let xml = String::from_utf8_lossy(xml.split(|&byte| byte == 0).next().unwrap_or_default());
    let document = Document::parse(&xml)
        .map_err(|error| SourceError::damaged(format!("its metadata is damaged: {error}")))?;
    let [first, last] = corners(document.root())
        .ok_or_else(|| SourceError::damaged("its metadata has no corner points"))?;
    // Some writers put the second corner a whole cell too far.
    let stated = resolution(document.root());
    let is_cell_over = |step: &DVec2| ((last - first) / *step).abs_diff_eq(size.as_dvec2(), 0.01);
    let between = Some((last - first) / (size.as_dvec2() - 1.0)).filter(|step| step.is_finite());
    let step = stated.filter(is_cell_over).or(between).or(stated);
    let step = step.ok_or_else(|| SourceError::damaged("its metadata has no resolution"))?;

    let values = Values::plain(Number::Float(4)).with_nodata(Some(NODATA)).amended(input);
    let mut notes = Vec::new();
    let sheet = match refined::open(&root, size, step, values, &mut notes)? {
        Some(sheet) => sheet,
        None => RasterImage::new(size, Elevation { dataset: Arc::new(elevation), values }),
    };
    let transform =
        Some(stepping(first - step / 2.0, step * size.as_dvec2() / sheet.size.as_dvec2()));
    let vertical = vertical_system(document.root());
    let is_in_feet = vertical.contains("foot") || vertical.contains("feet");
    notes.extend(is_in_feet.then(|| "its heights are taken to be feet, as its vertical system says, though a BAG's should be metres; give another with `--unit`".into()));
    let foot_m = if vertical.contains("survey") { SURVEY_FOOT_M } else { FOOT_M };
    Ok(Some(Grid {
        transform,
        crs: Ok(crs(document.root())),
        unit_m: Some(if is_in_feet { foot_m } else { 1.0 }),
        direction: if vertical.contains("depth") { Direction::LikelyDown } else { Direction::Up },
        notes,
        ..Grid::heights("BAG", sheet)
    }))
}

fn size_of_grid(dataset: &Dataset) -> Result<UVec2> {
    let &[rows, columns] = dataset.shape() else {
        return Err(SourceError::damaged(format!("its {} is not a grid", dataset.name())));
    };
    let size = UVec2::from([columns, rows].map(|count| count.min(u32::MAX.into()) as u32));
    check_size(size).map(|_| size)
}

fn all<'a>(node: Node<'a, 'a>, name: &'a str) -> impl Iterator<Item = Node<'a, 'a>> {
    node.descendants().filter(move |own| own.tag_name().name() == name)
}

/// The first text within an element.
fn text<'a>(node: Node<'a, 'a>) -> Option<&'a str> {
    node.descendants()
        .filter(Node::is_text)
        .filter_map(|own| Some(own.text()?.trim()))
        .find(|text| !text.is_empty())
}

/// The centres of the south-western cell and the north-eastern.
fn corners(root: Node) -> Option<[DVec2; 2]> {
    let numbers = text(all(all(root, "cornerPoints").next()?, "coordinates").next()?)?
        .split([',', ' ', '\n', '\t']);
    let [west, south, east, north] =
        numbers.filter_map(|number| number.parse().ok()).collect::<Vec<f64>>().try_into().ok()?;
    Some([DVec2::new(west, south), DVec2::new(east, north)])
}

fn resolution(root: Node) -> Option<DVec2> {
    let mut steps = all(root, "resolution").filter_map(|own| text(own)?.parse::<f64>().ok());
    let between_rows = steps.next()?;
    Some(DVec2::new(steps.next().unwrap_or(between_rows), between_rows))
}

/// Its text, in lower case.
fn vertical_system(root: Node) -> String {
    let system = all(root, "referenceSystemInfo").nth(1);
    system.and_then(|own| text(all(own, "code").next()?)).unwrap_or_default().to_lowercase()
}

/// As WKT or a code, or before version 1.5 as a projection, a zone and a datum.
fn crs(root: Node) -> Option<Crs> {
    let systems: Vec<_> = all(root, "referenceSystemInfo").collect();
    let &horizontal = systems.first()?;
    let within = |name| text(all(horizontal, name).next()?);
    if let Some(projection) = within("projection") {
        let datum = within("datum")?.replace([' ', '-', '_'], "");
        let zone: f64 = within("zone").and_then(|zone| zone.parse().ok()).unwrap_or(0.0);
        let is_south = zone < 0.0
            || within("falseNorthing").and_then(|metres| metres.parse().ok()) == Some(1e7);
        return Some(Crs::parse(&match projection.to_ascii_lowercase().as_str() {
            "utm" => format!(
                "+proj=utm +zone={}{} +datum={datum}",
                zone.abs(),
                if is_south { " +south" } else { "" }
            ),
            "geodetic" => format!("+proj=longlat +datum={datum}"),
            other => format!("+proj={other}_in_an_old_BAG"),
        }));
    }
    let mut crs = Crs::parse(within("code")?);
    crs.vertical =
        Vertical { unit_m: None, is_above_ellipsoid: vertical_system(root).contains("ellipsoid") };
    Some(crs)
}

struct Elevation {
    dataset: Arc<Dataset>,
    values: Values,
}

impl Cells<f32> for Elevation {
    fn block_layout(&self) -> BlockLayout {
        BlockLayout::tiles(UVec2::new(512, 256))
    }

    fn read(&self, rect: URect) -> Reading<'_, f32> {
        let (dataset, values) = (Arc::clone(&self.dataset), self.values);
        Box::pin(work(move || {
            let selections = [1, 0].map(|axis| SliceInfoElem::Slice {
                start: rect.min[axis].into(),
                end: rect.max[axis].into(),
                step: 1,
            });
            let stored = dataset
                .read_slice::<f32>(&SliceInfo { selections: selections.into() })
                .map_err(explain)?;
            Ok(Some(stored.iter().map(|&value| values.height(value.into())).collect()))
        }))
    }
}
