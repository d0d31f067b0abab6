//! Which of a table's columns say where each row was, and how.

use bevy_fathom_formats::{
    crs::{Crs, FOOT_M, System},
    table::{Cells, Decimals, cell},
};
use bevy_math::DVec2;

use super::{Column, LogError, angle::Angle, sheet::Sheet};

enum Form {
    Angles([Angle; 2]),
    /// With the column that gives each row's UTM zone, if the system is not the same for all.
    Projected([usize; 2], Zones),
}

struct Zones {
    column: Option<usize>,
    /// The systems so far, by the text of their zone.
    systems: Vec<(String, Option<System>)>,
    /// The length of the columns' unit if they are UTM, whose range is then known.
    utm_unit_m: Option<f64>,
}

pub(super) struct Positioning {
    form: Form,
    decimals: Decimals,
    pub columns: Vec<usize>,
    pub source: String,
    pub notes: Vec<String>,
}

/// The EPSG code of a zone such as `10`, `10N` or `59G`, and whether its hemisphere was assumed.
fn utm_code(zone: &str, northing_m: f64) -> Result<(u32, bool), String> {
    let digits = zone.trim_end_matches(|c: char| !c.is_ascii_digit());
    let number = digits
        .parse::<i32>()
        .ok()
        .filter(|number| (1..=60).contains(&number.abs()))
        .ok_or(format!("{zone:.20} is not a UTM zone"))?;
    let letter = zone[digits.len()..].trim().to_ascii_uppercase();
    let is_south = match letter.as_str() {
        // S is also the band from 32° to 40° north.
        "S" if (3.54e6..4.44e6).contains(&northing_m) => {
            return Err(format!("zone {zone} may be south, or band S in the north"));
        }
        "S" | "SOUTH" => true,
        "" => number < 0,
        band => band < "N",
    };
    Ok((
        if is_south { 32_700 } else { 32_600 } + number.unsigned_abs(),
        letter.is_empty() && number > 0,
    ))
}

impl Positioning {
    /// `None` if the table has no such columns.
    pub fn new(sheet: &Sheet, of_ship: bool) -> Result<Option<Self>, LogError> {
        let headings = &sheet.headings;
        let is_told_to_project = !of_ship && headings.named(Column::Easting).is_some();
        let mut notes = Vec::new();
        let form = match Angle::find_both(sheet, of_ship, &mut notes)? {
            [Some(lon), Some(lat)] if !is_told_to_project => Form::Angles([lon, lat]),
            _ if of_ship => return Ok(None),
            [Some(_), None] | [None, Some(_)] if !is_told_to_project => {
                return Err(LogError::new(
                    "it has only one of longitude and latitude; name the other with `--column lon=NAME` or `--column lat=NAME`",
                ));
            }
            _ => match projected(sheet, &mut notes)? {
                Some(found) => found,
                None => return Ok(None),
            },
        };
        let columns: Vec<usize> = match &form {
            Form::Angles(angles) => angles.iter().flat_map(Angle::columns).collect(),
            Form::Projected(columns, zones) => {
                columns.iter().copied().chain(zones.column).collect()
            }
        };
        let names =
            columns.iter().filter_map(|&column| Some(headings.all.get(column)?.name.as_str()));
        let source = names.collect::<Vec<_>>().join(", ");
        Ok(Some(Self { form, decimals: sheet.decimals, columns, source, notes }))
    }

    /// NaN if a cell is empty, and `None` if one cannot be read.
    #[inline]
    pub fn read(&mut self, cells: &Cells) -> Option<DVec2> {
        match &mut self.form {
            Form::Angles([lon, lat]) => {
                Some(DVec2::new(lon.read(cells, self.decimals)?, lat.read(cells, self.decimals)?))
            }
            Form::Projected([east, north], Zones { column, systems, utm_unit_m }) => {
                let point = DVec2::new(
                    self.decimals.number(cell(cells, *east))?,
                    self.decimals.number(cell(cells, *north))?,
                );
                if !point.is_finite() || point == DVec2::ZERO {
                    return Some(point);
                }
                let point = point * utm_unit_m.unwrap_or(1.0);
                if utm_unit_m.is_some()
                    && !((-5e5..1.5e6).contains(&point.x) && (-1e6..1.1e7).contains(&point.y))
                {
                    return None;
                }
                let zone = column.map_or("", |column| cell(cells, column));
                if !systems.iter().any(|(known, _)| known == zone) && systems.len() < 200 {
                    let system = utm_code(zone, point.y)
                        .and_then(|(code, _)| Crs::epsg(code).resolve(point));
                    systems.push((zone.to_owned(), system.ok().map(|resolved| resolved.system)));
                }
                systems.iter().find(|(known, _)| known == zone)?.1.as_ref()?.to_map(point)
            }
        }
    }
}

fn projected(sheet: &Sheet, notes: &mut Vec<String>) -> Result<Option<Form>, LogError> {
    let headings = &sheet.headings;
    let [east, north] = [Column::Easting, Column::Northing]
        .map(|part| headings.best(part, &sheet.numeric_candidates(part, false), notes));
    let Some((east, north)) = east?.zip(north?) else { return Ok(None) };
    let first = |column| sheet.numbers(column).find(|number| number.abs() > 0.0).unwrap_or(0.0);
    let centre = DVec2::new(first(east), first(north));
    let refuse = |cause: String| {
        LogError::new(format!(
            "its positions are eastings and northings, but {cause}; give their system with `--crs`, such as `--crs EPSG:32610`, or `--crs EPSG:4326` if they are degrees"
        ))
    };

    let column = headings
        .find(|heading| heading.has(&["zone"]) && !heading.has(&["time"]))
        .filter(|_| headings.options.crs.is_none());
    let in_name = [east, north].into_iter().find_map(|column| {
        let heading = &headings.all[column];
        let title = format!("{} {}", heading.name, heading.unit.as_deref().unwrap_or_default())
            .to_ascii_lowercase();
        let rest = title
            .split_once("utm")?
            .1
            .trim_start_matches([' ', '_', '-'])
            .trim_start_matches("zone")
            .trim_start_matches([' ', '_']);
        Some(rest.split(|c: char| !c.is_ascii_alphanumeric()).next()?.to_owned())
            .filter(|zone| zone.starts_with(|c: char| c.is_ascii_digit()))
    });
    let zone = column.and_then(|column| sheet.sample(column).next().map(str::to_owned)).or(in_name);
    let (crs, is_assumed) = match (&headings.options.crs, zone) {
        (Some(text), _) => (Crs::parse(text), false),
        (None, Some(zone)) => utm_code(&zone, centre.y)
            .map(|(code, is_assumed)| (Crs::epsg(code), is_assumed))
            .map_err(refuse)?,
        (None, None) => return Err(refuse("it names no UTM zone".into())),
    };
    let resolved = crs
        .resolve(centre)
        .map_err(|cause| refuse(format!("{} cannot be used ({cause})", crs.summary())))?;
    let note = is_assumed.then(|| {
        format!(
            "its zone has no hemisphere, and is taken to be {}; give another with `--crs`",
            resolved.name
        )
    });
    notes.extend(note.into_iter().chain(resolved.note));
    let systems =
        if column.is_none() { vec![(String::new(), Some(resolved.system))] } else { Vec::new() };
    let unit_m = if headings.all[east].is_in(&["ft", "feet"]) { FOOT_M } else { 1.0 };
    let utm_unit_m = headings.options.crs.is_none().then_some(unit_m);
    Ok(Some(Form::Projected([east, north], Zones { column, systems, utm_unit_m })))
}
