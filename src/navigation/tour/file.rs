//! Tours as CSV, so that they can be written in a spreadsheet.

use std::{collections::HashMap, io, path::Path};

use bevy_fathom_core::files;

use super::{
    Tour, TourKey,
    rows::{quoted, rows},
};
use crate::{geo::Place, terrain::GeoPose};

const VERSION: u32 = 1;
const VERSION_MARK: &str = "# fathom tour ";
/// About three days at five keys a second.
const MAX_BYTES: u64 = 128 << 20;

/// Why a [`Tour`] could not be loaded.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TourError {
    /// The file could not be read.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// It has no header, no rows, or a version that is not known.
    #[error("{0}")]
    Invalid(String),
    /// A row cannot be used.
    #[error("line {line}: {cause}")]
    #[non_exhaustive]
    Row {
        /// Counted from 1.
        line: u64,
        /// What is wrong there.
        cause: String,
    },
}

impl Tour {
    /// Reads a tour from a CSV file, as [`save`](Self::save) or a spreadsheet writes it.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, TourError> {
        Self::parse(&files::read_text(path.as_ref(), MAX_BYTES)?)
    }

    /// Writes the tour as CSV. An earlier file of that name stays whole if this fails.
    pub fn save(&self, path: impl AsRef<Path>) -> io::Result<()> {
        let columns = if self.flat { "east_m,north_m" } else { "lon,lat" };
        let header = format!("time_s,{columns},height_m,heading_deg,pitch_deg,roll_deg,jump,name");
        let mut text = format!("{VERSION_MARK}{VERSION}\n{header}\n");
        let keys = self.keys.iter().map(|key| (key.time_s.to_string(), key.pose, key.jump, ""));
        for (time, pose, jump, name) in
            keys.chain(self.viewpoints().map(|(name, pose)| (String::new(), pose, false, name)))
        {
            let GeoPose { place, heading_deg, pitch_deg, roll_deg } = pose;
            let numbers = [
                place.map.x,
                place.map.y,
                place.height_m,
                heading_deg,
                pitch_deg,
                roll_deg,
                jump.into(),
            ];
            let name = files::as_text_cell(name);
            text +=
                &format!("{time},{},{}\n", numbers.map(|n| n.to_string()).join(","), quoted(&name));
        }
        files::replace(path.as_ref(), text.as_bytes())
    }

    fn parse(text: &str) -> Result<Self, TourError> {
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let stated = text.split_once(VERSION_MARK).filter(|(before, _)| !before.contains('\n'));
        let version = stated
            .and_then(|(_, rest)| rest.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok());
        if let Some(version) = version.filter(|&version: &u32| version > VERSION) {
            return Err(TourError::Invalid(format!(
                "a tour of version {version} needs a newer bevy_fathom"
            )));
        }
        let found = b",;\t|".iter().find_map(|&delimiter| {
            let mut rows = rows(&text, delimiter);
            let columns =
                rows.by_ref().take(100).find_map(|(_, row)| Columns::find(&row, delimiter))?;
            Some((columns, rows))
        });
        let Some((columns, rows)) = found else {
            let expected = "no header with time_s, lon, lat and height_m (or east_m and north_m)";
            return Err(TourError::Invalid(expected.into()));
        };

        let mut tour = Self { flat: columns.layout != Layout::Planet, ..Self::planet() };
        let (mut keys, mut named) = (Vec::new(), HashMap::new());
        let mut rows = rows.filter(|(_, row)| !is_blank(row)).peekable();
        // A row of units has no digit in it, as every row of data does.
        rows.next_if(|(_, row)| {
            !row.iter().any(|cell| cell.contains(|c: char| c.is_ascii_digit()))
        });
        for (line, row) in rows {
            let (key, name, pose) =
                columns.read(&row).map_err(|cause| TourError::Row { line, cause })?;
            keys.extend(key.map(|key| (key, line)));
            if let Some(name) = name {
                let index = *named.entry(name).or_insert_with_key(|name| {
                    tour.viewpoints.push((name.clone(), pose));
                    tour.viewpoints.len() - 1
                });
                tour.viewpoints[index].1 = pose;
            }
        }
        keys.sort_by(|a, b| a.0.time_s.total_cmp(&b.0.time_s));
        keys.dedup_by_key(|(key, _)| *key);
        if let Some([(key, first), (_, line)]) =
            keys.windows(2).find(|pair| pair[0].0.time_s == pair[1].0.time_s)
        {
            let cause =
                format!("line {first} has another pose for the same time, {} s", key.time_s);
            return Err(TourError::Row { line: *line, cause });
        }
        tour.keys = keys.into_iter().map(|(key, _)| key).collect();
        Ok(tour)
    }
}

/// Whether a row is empty or a comment. A spreadsheet's errors start with `#` too, but are data.
fn is_blank(row: &[String]) -> bool {
    let first = row.first().map_or("", |cell| cell.trim());
    let is_error = !first.contains(' ') && (first.ends_with(['!', '?']) || first == "#N/A");
    row.iter().all(|cell| cell.trim().is_empty()) || first.starts_with('#') && !is_error
}

#[derive(Clone, Copy, PartialEq)]
enum Layout {
    Planet,
    Flat,
    /// The benchmark's: `x` east, `y` up and `z` south.
    Axes,
}

struct Columns {
    /// The first column of each name.
    indices: HashMap<String, usize>,
    count: usize,
    layout: Layout,
    /// Where commas do not part the cells, they may be decimal marks.
    decimal_commas: bool,
}

impl Columns {
    fn find(header: &[String], delimiter: u8) -> Option<Self> {
        let tidy = |name: &String| {
            let words = name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
            match words.collect::<Vec<_>>().join("_").to_lowercase().as_str() {
                "longitude" => "lon".to_owned(),
                "latitude" => "lat".to_owned(),
                "time" => "time_s".to_owned(),
                "height" => "height_m".to_owned(),
                angle @ ("heading" | "pitch" | "roll") => format!("{angle}_deg"),
                other => other.to_owned(),
            }
        };
        let indices: HashMap<String, usize> =
            header.iter().map(tidy).zip(0..header.len()).rev().collect();
        let has = |wanted: &str| indices.contains_key(wanted);
        let layouts = [Layout::Planet, Layout::Flat, Layout::Axes];
        let layout = layouts
            .into_iter()
            .find(|layout| has("time_s") && layout.columns().into_iter().all(has))?;
        Some(Self { indices, count: header.len(), layout, decimal_commas: delimiter != b',' })
    }

    fn cell<'a>(&self, row: &'a [String], name: &str) -> Option<&'a str> {
        row.get(*self.indices.get(name)?).map(String::as_str).filter(|cell| !cell.trim().is_empty())
    }

    fn number(&self, row: &[String], name: &str) -> Result<Option<f64>, String> {
        let parse = |cell: &str| {
            let text = cell.trim().replace('\u{2212}', "-");
            let text = if self.decimal_commas { text.replace(',', ".") } else { text };
            let number = text.parse().ok().filter(|number: &f64| number.abs() < 1e12);
            number.ok_or_else(|| {
                format!("{name} is {cell:?}, which is not a plain number under 1e12")
            })
        };
        self.cell(row, name).map(parse).transpose()
    }

    /// A row is a key if it has a time, and a viewpoint if it has a name.
    fn read(&self, row: &[String]) -> Result<(Option<TourKey>, Option<String>, GeoPose), String> {
        if row.iter().skip(self.count).any(|cell| !cell.trim().is_empty()) {
            return Err(
                "there are more cells than columns; is there a comma inside a number?".into()
            );
        }
        let required = |name| self.number(row, name)?.ok_or_else(|| format!("{name} is empty"));
        let [east, north, height_m] = self.layout.columns().map(required);
        let north = north? * if self.layout == Layout::Axes { -1.0 } else { 1.0 };
        if self.layout == Layout::Planet && north.abs() > 90.0 {
            return Err(format!("lat is {north}, which is beyond a pole"));
        }
        let angle = |name| self.number(row, name).map(Option::unwrap_or_default);
        let pose = GeoPose {
            place: Place::flat(east?, north, height_m?),
            heading_deg: angle("heading_deg")?,
            pitch_deg: angle("pitch_deg")?,
            roll_deg: angle("roll_deg")?,
        };
        let jump = match self.cell(row, "jump").map(|cell| cell.trim().to_lowercase()).as_deref() {
            Some("true" | "yes") => true,
            Some("false" | "no") => false,
            _ => self.number(row, "jump")?.is_some_and(|jump| jump != 0.0),
        };
        let name = self.cell(row, "name").map(|name| files::from_text_cell(name).to_owned());
        match self.number(row, "time_s")? {
            None if name.is_none() => {
                Err("time_s is empty, and there is no name to make it a viewpoint".into())
            }
            Some(time_s) if time_s < 0.0 => {
                Err(format!("time_s is {time_s}, which is before the start"))
            }
            time_s => Ok((time_s.map(|time_s| TourKey { time_s, pose, jump }), name, pose)),
        }
    }
}

impl Layout {
    /// East, north or south, and up.
    fn columns(self) -> [&'static str; 3] {
        match self {
            Self::Planet => ["lon", "lat", "height_m"],
            Self::Flat => ["east_m", "north_m", "height_m"],
            Self::Axes => ["x_m", "z_m", "y_m"],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STORED: &str = include_str!("../../../tests/formats/tour-1.csv");

    #[test]
    fn version_1_loads_and_saves_as_it_was() {
        let tour = Tour::parse(STORED).unwrap();
        let last = GeoPose::at(Place::geodetic(-122.03, 36.76, -500.0)).facing(200.0, -12.5);
        assert_eq!(tour.keys()[2], TourKey { time_s: 12.5, pose: last, jump: true });
        assert_eq!(
            tour.viewpoints().map(|(name, _)| name).collect::<Vec<_>>(),
            ["Cañón, \"head\"", "=1+1"]
        );

        let folder = tempfile::tempdir().unwrap();
        tour.save(folder.path().join("tour.csv")).unwrap();
        assert_eq!(std::fs::read_to_string(folder.path().join("tour.csv")).unwrap(), STORED);
    }

    #[test]
    fn a_spreadsheets_file_reads_like_a_clean_one() {
        let clean =
            Tour::parse("time_s,lon,lat,height_m,name\n0,1.5,2,30,Höhe\n4.5,2,3,-40,\n").unwrap();
        let saved = "My flight;;\r\n\r\nName; Latitude ;Longitude;Height (m);TIME\r\n;deg;deg;m;s\r\n;3;2;−40;4,5\r\n;;;;\r\nHöhe;2;1,5;30;0\r\n";
        let utf16: Vec<u8> =
            format!("\u{FEFF}{saved}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        let legacy = encoding_rs::WINDOWS_1252.encode(&saved.replace('−', "-")).0.into_owned();
        let folder = tempfile::tempdir().unwrap();
        for bytes in [format!("\u{FEFF}{saved}").into_bytes(), utf16, legacy] {
            std::fs::write(folder.path().join("tour.csv"), bytes).unwrap();
            assert_eq!(Tour::load(folder.path().join("tour.csv")).unwrap(), clean);
        }
    }

    #[test]
    fn faults_are_named_with_their_line() {
        for (rows, cause) in [
            ("0,1,2,high", "line 2: height_m is \"high\""),
            ("0,1,2,3\n1,1,2,NaN", "line 3: height_m"),
            ("# a comment\n#DIV/0!,1,2,3", "line 3: time_s is \"#DIV/0!\""),
            ("0,36,-122,3", "beyond a pole"),
            ("0,1,2", "height_m is empty"),
            ("0,1,2,3,5", "more cells"),
            ("0,1,2,3\n0,1,2,4", "line 3: line 2 has another pose"),
        ] {
            let message =
                Tour::parse(&format!("time_s,lon,lat,height_m\n{rows}")).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
        assert!(Tour::parse("a,b\n1,2").unwrap_err().to_string().contains("no header"));
        assert!(
            Tour::parse(&STORED.replace("tour 1", "tour 2"))
                .unwrap_err()
                .to_string()
                .contains("version 2")
        );
    }
}
