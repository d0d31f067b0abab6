//! A user's own annotations, in a table of their own.

use std::{
    io::ErrorKind,
    path::{Path, PathBuf},
};

#[cfg(feature = "ecs")]
use bevy_ecs::component::Component;
use bevy_fathom_core::files::{self, as_text_cell, from_text_cell};

use super::{Annotation, Annotations, LogError, LogOptions, file::MAX_BYTES};
use crate::{Channel, Track, format_time};

const COLUMNS: [&str; 5] = ["time", "lon", "lat", Channel::DEPTH, "annotation"];

/// Annotations that can be changed. On a `Vehicle` they are shown beside its [`Annotations`].
///
/// The file is CSV, with the columns `time`, `lon`, `lat`, `depth_m` and `annotation`, and any others that it had.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "ecs", derive(Component))]
#[non_exhaustive]
pub struct Notebook {
    /// In any order.
    pub notes: Vec<Annotation>,
    path: PathBuf,
    /// What the file held when it was last read or written.
    saved: Vec<Annotation>,
}

impl Notebook {
    /// With no notes. Its file need not exist, and whatever that holds by the time of a save is kept.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { notes: Vec::new(), path: path.into(), saved: Vec::new() }
    }

    /// With the notes in its file, if there is one. A file with a row that cannot be read is refused, since a save would lose that.
    pub fn open(path: impl Into<PathBuf>) -> Result<Self, LogError> {
        let path = path.into();
        let notes = read(&path)?;
        Ok(Self { saved: notes.clone(), notes, path })
    }

    /// Whether a file starts as a notebook's does. It has positions, but is no log.
    pub fn is_in(path: impl AsRef<Path>) -> bool {
        let names = csv::Reader::from_path(path).and_then(|mut reader| reader.headers().cloned());
        names.is_ok_and(|names| names.iter().eq(COLUMNS))
    }

    /// Whether every change is in its file.
    pub fn is_saved(&self) -> bool {
        self.notes == self.saved
    }

    /// Its file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Writes each new note with the track's position at its time. What someone else has changed in the file meanwhile
    /// is kept, and taken into [`notes`](Self::notes). A failure leaves the file and the notes as they were.
    pub fn save(&mut self, track: &Track) -> Result<(), LogError> {
        let has = |all: &[Annotation], note: &Annotation| {
            all.iter().any(|it| (it.time_s - note.time_s).abs() < 1e-3 && it.text == note.text)
        };
        let mut all = read(&self.path)?;
        // A file that has gone is no wish to lose its notes.
        if self.path.metadata().map_or(true, |file| file.len() == 0) {
            self.saved.clear();
        }
        all.retain(|note| has(&self.notes, note) || !has(&self.saved, note));
        let added = self.notes.iter().filter(|note| !has(&self.saved, note) && !has(&all, note));
        all.extend(added.cloned().collect::<Vec<_>>());
        all.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
        let written = table(&all, track).and_then(|bytes| files::replace(&self.path, &bytes));
        written.map_err(|error| LogError::new(error).of(&self.path.display().to_string()))?;
        (self.saved, self.notes) = (all.clone(), all);
        Ok(())
    }
}

fn table(notes: &[Annotation], track: &Track) -> std::io::Result<Vec<u8>> {
    let mut others: Vec<&str> = Vec::new();
    for (name, _) in notes.iter().flat_map(|note| &note.properties) {
        if !COLUMNS.iter().chain(&others).any(|own| own.eq_ignore_ascii_case(name)) {
            others.push(name);
        }
    }
    // The mark tells a spreadsheet that the text is UTF-8.
    let mut out = csv::Writer::from_writer(Vec::from("\u{FEFF}"));
    out.write_record(COLUMNS.iter().chain(&others).map(|name| as_text_cell(name)))?;
    for note in notes {
        let map = track.map_at(note.time_s).filter(|_| !track.is_gap_at(note.time_s));
        let depth_m = track.channel(Channel::DEPTH).and_then(|it| it.value_at(note.time_s));
        // A position that it has may be another vehicle's, or may have been corrected.
        let number = |column, value: Option<f64>, digits| {
            let kept = || note.property(column)?.replace(',', ".").parse().ok();
            kept().or(value).map(|value| format!("{value:.digits$}")).unwrap_or_default()
        };
        let own = [
            format_time(note.time_s),
            number(COLUMNS[1], map.map(|it| it.x), 7),
            number(COLUMNS[2], map.map(|it| it.y), 7),
            number(COLUMNS[3], depth_m, 2),
            as_text_cell(&note.text),
        ];
        let cell =
            |text: &str| if text.parse::<f64>().is_ok() { text.into() } else { as_text_cell(text) };
        let rest = others.iter().map(|name| cell(note.property(name).unwrap_or_default()));
        out.write_record(own.into_iter().chain(rest))?;
    }
    out.into_inner().map_err(|error| error.into_error())
}

fn read(path: &Path) -> Result<Vec<Annotation>, LogError> {
    let notes = match files::read_text(path, MAX_BYTES) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
        Err(error) => Err(LogError::new(error)),
        Ok(text) => as_written(&text).map_or_else(|| as_saved_again(&text), Ok),
    };
    notes.map_err(|error| error.of(&path.display().to_string()))
}

/// Nothing is guessed of a file that is as [`table`] left it.
fn as_written(text: &str) -> Option<Vec<Annotation>> {
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let names = reader.headers().ok()?.clone();
    let note = |row: csv::Result<csv::StringRecord>| {
        let row = row.ok()?;
        let time_s = row.get(0)?.parse::<jiff::Timestamp>().ok()?.as_microsecond() as f64 / 1e6;
        let cells =
            names.iter().zip(&row).filter(|(name, cell)| *name != COLUMNS[4] && !cell.is_empty());
        let properties =
            cells.map(|cell| <[_; 2]>::from(cell).map(|it| from_text_cell(it).to_owned()).into());
        Some(Annotation {
            time_s,
            text: from_text_cell(row.get(4)?).into(),
            properties: properties.collect(),
        })
    };
    let is_ours = names.is_empty() || names.iter().take(COLUMNS.len()).eq(COLUMNS);
    is_ours.then(|| reader.records().map(note).collect())?
}

fn as_saved_again(text: &str) -> Result<Vec<Annotation>, LogError> {
    let options = LogOptions { label_column: Some(COLUMNS[4].into()), ..Default::default() };
    let Annotations { all, findings } = Annotations::parse(text, &options)?;
    match findings.iter().find_map(|finding| finding.lines.first()) {
        Some(line) => Err(LogError::new(format!("line {line} has no time or no text; mend it"))),
        None => Ok(all),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::Fix;

    const START_S: f64 = 1.7e9;

    fn track() -> Track {
        let mut track = Track::new("synthetic");
        for n in (0..=10).map(f64::from) {
            track.push(
                Fix::new(START_S + n, -122.0 + n * 1e-5, 36.0).with(Channel::DEPTH, 500.0 + n),
            );
        }
        track
    }

    fn texts(path: &Path) -> Vec<String> {
        Notebook::open(path).unwrap().notes.into_iter().map(|note| note.text).collect()
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 48, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn any_text_comes_back_and_is_no_formula(notes in prop::collection::vec("[-=+@'\",;#\t\n aé1]{1,8}", 1..5)) {
            let folder = tempfile::tempdir().unwrap();
            let mut book = Notebook::new(folder.path().join("notes.csv"));
            book.notes = (0..).zip(&notes).map(|(n, text)| Annotation::new(START_S + f64::from(n), text)).collect();
            book.save(&track()).unwrap();
            prop_assert_eq!(texts(book.path()), notes);
            for row in csv::Reader::from_path(book.path()).unwrap().records() {
                prop_assert!(!row.unwrap()[4].starts_with(['=', '+', '-', '@', '\t']));
            }
        }
    }

    #[test]
    fn two_people_with_one_file_lose_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("notes.csv");
        let resaved = "time;lon;lat;depth_m;annotation;sample\r\n2020-01-31 10:00:00;-70,5;40,25;12;coral;A1\r\n2020-01-31 10:01:00;-70,5;40,25;12;wrong;\r\n";
        std::fs::write(&path, resaved).unwrap();
        let [mut one, mut other] = [(); 2].map(|()| Notebook::open(&path).unwrap());
        one.notes[1] = Annotation::new(START_S + 2.5, "sponge");
        other.notes.push(Annotation::new(START_S + 5.0, "crab"));
        [&mut one, &mut other].into_iter().for_each(|book| book.save(&track()).unwrap());
        assert_eq!(texts(&path), ["coral", "sponge", "crab"]);
        let text = std::fs::read_to_string(&path).unwrap();
        assert!(
            text.contains("2020-01-31T10:00:00Z,-70.5000000,40.2500000,12.00,coral,A1"),
            "{text}"
        );
        assert!(text.contains(",-121.9999750,36.0000000,502.50,sponge,"), "{text}");

        std::fs::remove_file(&path).unwrap();
        other.save(&Track::new("another")).unwrap();
        assert_eq!(texts(&path), ["coral", "sponge", "crab"]);

        let damaged = text + "soon,,,,eel,\n";
        std::fs::write(&path, &damaged).unwrap();
        assert!(one.save(&track()).unwrap_err().to_string().contains("line 5"));
        assert_eq!(std::fs::read_to_string(&path).unwrap(), damaged);
    }
}
