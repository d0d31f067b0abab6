//! Gridded XYZ text: a point on each line, in any order, with holes left out.

use bevy_fathom_core::{
    files::decode_text,
    source::{Input, SourceError},
};
use bevy_math::{DVec2, UVec2};

use super::{
    File,
    grid::{Grid, stepping},
    text::{self, Decimals, lines},
    values::{Number, Values, unit_m},
};
use crate::{
    Result,
    crs::Crs,
    io::{MAX_FILE_BYTES, work},
    raster::{RasterImage, check_held_size},
};

/// Lines of title and header that may come before the first point.
const MAX_PREAMBLE: usize = 20;
/// With more cells than this to each point, the points are scattered and not a grid.
const MAX_CELLS_A_POINT: usize = 200;

const EAST: &[&str] = &["x", "lon", "long", "lng", "longitude", "east", "easting"];
const NORTH: &[&str] = &["y", "lat", "latitude", "north", "northing"];
const UP: &[&str] = &["z", "elev", "elevation", "height", "alt", "altitude", "topo", "depth"];

/// What parts one field from the next; `None` for white space.
#[derive(Clone, Copy)]
struct Separator(Option<char>);

impl Separator {
    fn of(line: &str) -> Option<Self> {
        [Some(';'), Some('\t'), Some('|'), None, Some(',')].map(Self).into_iter().find(
            |separator| {
                let fields: Vec<_> = separator.split(line).take(3).collect();
                fields.len() == 3
                    && fields
                        .iter()
                        .all(|field| !field.ends_with(',') && text::parse(field).is_some())
            },
        )
    }

    fn split(self, line: &str) -> impl Iterator<Item = &str> {
        let fields = line.split(move |c: char| self.0.map_or(c.is_whitespace(), |mark| c == mark));
        fields
            .map(|field| field.trim().trim_matches('"'))
            .filter(move |field| self.0.is_some() || !field.is_empty())
    }
}

fn is_comment(line: &str) -> bool {
    line.starts_with(['#', '%', '>'])
        || line.starts_with("//")
        || line.chars().all(|c| ",;\t\" ".contains(c))
}

pub(super) fn is_table(text: &str) -> bool {
    lines(text)
        .filter(|(_, line)| !is_comment(line))
        .take(MAX_PREAMBLE)
        .any(|(_, line)| Separator::of(line).is_some())
}

/// Which fields hold east, north and up, and the names that a header gives them.
struct Columns {
    indices: [usize; 3],
    names: [String; 3],
}

impl Columns {
    fn named(line: &str, separator: Separator) -> Option<Self> {
        let lower = line
            .trim_start_matches(['#', '%', '/'])
            .to_lowercase()
            .replace(" (", "(")
            .replace(" [", "[");
        let names: Vec<&str> = separator.split(lower.trim()).collect();
        // Such as POINT_X, and lon_wgs84.
        let find = |known: &[&str]| {
            let words = |name: &&str| {
                name.split(|c: char| !c.is_alphabetic()).any(|word| known.contains(&word))
            };
            names.iter().position(words)
        };
        let (east, north) = (find(EAST)?, find(NORTH)?);
        let up = find(UP).or_else(|| (0..names.len()).find(|n| ![east, north].contains(n)))?;
        let indices = [east, north, up];
        Some(Self { indices, names: indices.map(|n| names[n].to_owned()) })
    }
}

pub(super) async fn read(file: &File<'_>) -> Result<Grid> {
    let (bytes, input) = (file.blob.read_all(MAX_FILE_BYTES).await?, file.input.clone());
    work(move || parse(&decode_text(&bytes), &input)).await
}

fn parse(text: &str, input: &Input) -> Result<Grid> {
    let first = lines(text)
        .filter(|(_, line)| !is_comment(line))
        .find_map(|(n, line)| Some((n, line, Separator::of(line)?)));
    let (first_line, first, separator) =
        first.ok_or_else(|| SourceError::damaged("it has no points"))?;
    let preamble = lines(text).take_while(|(number, _)| *number < first_line);
    let columns = preamble.filter_map(|(_, line)| Columns::named(line, separator)).last();
    let has_position =
        |line: &str| separator.split(line).take(2).filter_map(text::parse).count() == 2;
    let before = lines(text)
        .take_while(|(number, _)| *number < first_line)
        .filter(|(_, line)| !is_comment(line));
    // A first point with a mistake in it is no title.
    let first_line = before
        .filter(|(_, line)| has_position(line) && separator.split(line).count() > 2)
        .map(|(number, _)| number)
        .next()
        .unwrap_or(first_line);
    if separator.0 == Some(',')
        && columns.is_none()
        && first.split(',').count() > 3
        && !first.contains('.')
    {
        return Err(SourceError::damaged(format!(
            "line {first_line}: commas may be parting the fields or marking decimals; use a decimal \
             point, or semicolons between fields, or add a header that names the columns"
        )));
    }
    let Columns { indices, names } =
        columns.unwrap_or(Columns { indices: [0, 1, 2], names: Default::default() });

    let values = Values::plain(Number::Float(8)).amended(input);
    let (mut points, mut decimals, mut fields) = (Vec::new(), Decimals::default(), Vec::new());
    for (number, line) in
        lines(text).filter(|(number, line)| *number >= first_line && !is_comment(line))
    {
        fields.clear();
        fields.extend(separator.split(line));
        let mut field = |column: usize| match fields.get(indices[column]) {
            Some(&"") if column == 2 => Ok(f64::NAN),
            Some(field) => decimals.read(field, number),
            None => Err(SourceError::damaged(format!(
                "line {number}: it has only {} fields",
                fields.len()
            ))),
        };
        let (at, height) = (DVec2::new(field(0)?, field(1)?), values.height(field(2)?));
        if !at.is_finite() {
            return Err(SourceError::damaged(format!("line {number}: the point has no position")));
        }
        points.push((at, height, number));
    }

    let is_degrees = names[0].contains("lon") && names[1].contains("lat") || names[0] == "lng";
    join_across_antimeridian(&mut points);
    let mut grid = arrange(&points)?;
    if is_degrees {
        grid.assumed_crs = Some((
            Crs::epsg(4326),
            "its columns are named as longitude and latitude, and are taken to be on WGS84",
        ));
    }
    let unit = names[2]
        .split_once(['(', '[', '_', ' '])
        .map(|(_, unit)| unit.trim_end_matches([')', ']']));
    grid.unit_m = unit.and_then(|unit| unit_m(unit, input).ok().flatten());
    let positive = points.iter().filter(|(_, height, _)| *height > 0.0).count();
    if names[2].starts_with("depth") && 2 * positive > points.len() && input.depths.is_none() {
        grid.depths = Some(true);
        grid.notes.push(
            "its column is named depth and is mostly positive, so it is taken to point down".into(),
        );
    }
    Ok(grid)
}

/// Brings together points that lie either side of 180°, and nowhere near 0°.
fn join_across_antimeridian(points: &mut [(DVec2, f32, usize)]) {
    let any = |test: fn(DVec2) -> bool| points.iter().any(|(at, ..)| test(*at));
    let is_far_east_or_west =
        |at: DVec2| (90.0..=180.0).contains(&at.x.abs()) && at.y.abs() <= 90.0;
    if points.iter().all(|(at, ..)| is_far_east_or_west(*at))
        && any(|at| at.x > 170.0)
        && any(|at| at.x < -170.0)
    {
        points.iter_mut().for_each(|(at, ..)| at.x = at.x.rem_euclid(360.0));
    }
}

/// Each point has its height and its line.
fn arrange(points: &[(DVec2, f32, usize)]) -> Result<Grid> {
    let scattered = |cause: String| {
        SourceError::unsupported(format!(
            "its points are not on a regular grid ({cause}); grid them first, with `gdal_grid` or `gmt xyz2grd`"
        ))
    };
    let axes = [0, 1].map(|axis| Axis::fit(points.iter().map(|(at, ..)| at[axis]).collect()));
    let [Some(x), Some(y)] = axes else { return Err(scattered("they lie on one line".into())) };
    if x.count * y.count > (MAX_CELLS_A_POINT * points.len()) as f64 {
        return Err(scattered(format!(
            "{} points would need {} x {} cells",
            points.len(),
            x.count,
            y.count
        )));
    }
    let (size, first, step) = (
        UVec2::new(x.count as u32, y.count as u32),
        DVec2::new(x.first, y.first),
        DVec2::new(x.step, y.step),
    );
    let mut cells = vec![f32::NAN; check_held_size(size)?];
    for &(at, height, line) in points {
        let place = (at - first) / step;
        let is_near = (place - place.round()).abs().cmple(DVec2::splat(0.25));
        if !(is_near & place.round().cmplt(size.as_dvec2())).all() {
            return Err(scattered(format!("line {line} is between two cells")));
        }
        let cell =
            &mut cells[place.y.round() as usize * size.x as usize + place.x.round() as usize];
        if !cell.is_nan() && *cell != height {
            return Err(scattered(format!("line {line} gives a second height for one cell")));
        }
        *cell = height;
    }
    let transform = Some(stepping(first - step / 2.0, step));
    Ok(Grid {
        transform,
        decoded: true,
        ..Grid::heights("gridded XYZ", RasterImage::held(size, cells))
    })
}

struct Axis {
    first: f64,
    step: f64,
    count: f64,
}

impl Axis {
    /// Coordinates are rounded in print, so the step is refined as they are counted off.
    fn fit(mut values: Vec<f64>) -> Option<Self> {
        values.sort_unstable_by(f64::total_cmp);
        let (first, last) = (*values.first()?, *values.last()?);
        values.dedup_by(|a, b| *a - *b <= (last - first) * 1e-7);
        let gaps = values.windows(2).map(|pair| pair[1] - pair[0]);
        let least = gaps.clone().reduce(f64::min)?;
        let single = gaps.filter(|&gap| gap < 1.5 * least);
        let mut step = single.clone().sum::<f64>() / single.count() as f64;
        let mut steps = 0.0;
        for pair in values.windows(2) {
            steps += ((pair[1] - pair[0]) / step).round().max(1.0);
            step = if steps > 8.0 || pair[1] == last { (pair[1] - first) / steps } else { step };
        }
        Some(Self { first, step, count: steps + 1.0 })
    }
}
