//! What was seen during a dive, and when.

use std::path::Path;

#[cfg(feature = "ecs")]
use bevy_ecs::{component::Component, reflect::ReflectComponent};
use bevy_fathom_core::files;
use bevy_fathom_formats::table::{Cells, Heading, cell};
use bevy_reflect::{Reflect, std_traits::ReflectDefault};

use super::{Finding, LogError, LogOptions, file::MAX_BYTES, sheet::Sheet, timing::Timing};
use crate::Track;

/// The names that the column of text goes by, in the order of preference.
pub(super) const NAMES: [&str; 14] = [
    "annotation",
    "label",
    "concept",
    "conceptname",
    "taxon",
    "species",
    "observation",
    "event",
    "description",
    "comment",
    "comments",
    "note",
    "notes",
    "text",
];

/// A remark on one moment of a dive.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Annotation {
    /// In seconds since 1970.
    pub time_s: f64,
    /// What the track and the timeline show.
    pub text: String,
    /// The rest of its row, by column.
    pub properties: Vec<(String, String)>,
}

impl Annotation {
    /// With no properties.
    pub fn new(time_s: f64, text: impl Into<String>) -> Self {
        Self { time_s, text: text.into(), properties: Vec::new() }
    }

    /// What it has in a column, whose name may be in any case.
    pub fn property(&self, column: &str) -> Option<&str> {
        let found = self.properties.iter().find(|(name, _)| name.eq_ignore_ascii_case(column));
        found.map(|(_, value)| value.as_str())
    }
}

/// Put these on a `Vehicle` to mark them on its track and its timeline.
#[derive(Clone, Debug, Default, PartialEq, Reflect)]
#[cfg_attr(feature = "ecs", derive(Component), reflect(Component))]
#[reflect(opaque, Clone, Debug, Default)]
#[type_path = "bevy_fathom::dive::log::notes"]
#[non_exhaustive]
pub struct Annotations {
    /// In order of time.
    pub all: Vec<Annotation>,
    /// Whatever was left out of their file, or assumed of it.
    pub findings: Vec<Finding>,
}

impl FromIterator<Annotation> for Annotations {
    fn from_iter<I: IntoIterator<Item = Annotation>>(annotations: I) -> Self {
        let mut all: Vec<_> = annotations.into_iter().collect();
        all.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
        Self { all, findings: Vec::new() }
    }
}

impl Annotations {
    /// Reads a table with a time and a text in each row, blocking until it is done. Times are
    /// found as a log's are.
    pub fn load(path: impl AsRef<Path>, options: &LogOptions) -> Result<Self, LogError> {
        let name = path.as_ref().display().to_string();
        let text = files::read_text(path.as_ref(), MAX_BYTES).map_err(LogError::new);
        let mut read =
            text.and_then(|text| Self::parse(&text, options)).map_err(|error| error.of(&name))?;
        read.findings.iter_mut().for_each(|finding| finding.log.clone_from(&name));
        Ok(read)
    }

    /// Those that are within a minute of a track's times. Only they are shown.
    pub fn during(&self, track: &Track) -> impl Iterator<Item = &Annotation> {
        let span_s = track.span_s();
        self.all.iter().filter(move |note| {
            span_s.is_some_and(|[start_s, end_s]| {
                (start_s - 60.0..end_s + 60.0).contains(&note.time_s)
            })
        })
    }

    /// Reads such a table's text.
    pub fn parse(text: &str, options: &LogOptions) -> Result<Self, LogError> {
        let sheet = Sheet::find(text, options)?;
        let (timing, headings) = (Timing::new(&sheet)?, &sheet.headings.all);
        let is_text = |column: &usize| {
            !timing.columns.contains(column)
                && sheet.sample(*column).any(|cell| sheet.decimals.number(cell).is_none())
        };
        let texts: Vec<usize> = (0..headings.len()).filter(is_text).collect();
        let labels = match &options.label_column {
            Some(name) => vec![Heading::position(headings, name).ok_or_else(|| {
                let all: Vec<_> =
                    texts.iter().map(|&column| headings[column].name.as_str()).collect();
                LogError::new(format!(
                    "it has no column {name:?}; those of text are: {}",
                    all.join(", ")
                ))
            })?],
            None => label_columns(&sheet, &texts),
        };
        let &first = labels.first().ok_or_else(|| {
            LogError::new("it has no column of text, such as `annotation` or `label`")
        })?;
        let label = |cells: &Cells| {
            let is_said = |&column: &usize| !["", "NA", "N/A"].contains(&cell(cells, column));
            labels.iter().copied().find(is_said).unwrap_or(first)
        };

        let (mut all, mut skipped) = (Vec::new(), Vec::new());
        sheet.each_row(|line, cells| {
            match (timing.read(cells), label(cells), cell(cells, label(cells))) {
                (None, ..) | (.., "") => skipped.push(line),
                (Some(time_s), shown, text) => {
                    let rest = headings
                        .iter()
                        .zip(cells)
                        .enumerate()
                        .filter(|(column, (_, cell))| *column != shown && !cell.is_empty());
                    let properties = rest
                        .map(|(_, (heading, cell))| (heading.name.clone(), cell.to_string()))
                        .collect();
                    all.push(Annotation {
                        time_s,
                        text: files::from_text_cell(text).to_owned(),
                        properties,
                    });
                }
            }
        });
        let notes = timing.notes.iter().map(|note| Finding::note("", note));
        let findings = notes
            .chain(Finding::on(skipped, "skipped rows that have no time or no text"))
            .collect();
        Ok(Self { findings, ..all.into_iter().collect() })
    }
}

/// The columns that may label a row, from the best. One that is called just so is better than one with such a
/// word in its name, and one that says the same of every row, as the software's name does, is the worst.
pub(super) fn label_columns(sheet: &Sheet, texts: &[usize]) -> Vec<usize> {
    let rank = |column: usize| {
        let heading = &sheet.headings.all[column];
        let word = NAMES.iter().position(|name| heading.has(&[name]))?;
        let mut cells = sheet.sample(column);
        let is_constant = cells
            .next()
            .is_some_and(|first| cells.clone().count() > 3 && cells.all(|it| it == first));
        Some((is_constant, heading.words.len() > 1, word, column))
    };
    let mut ranked: Vec<_> = texts.iter().copied().filter_map(rank).collect();
    ranked.sort_unstable();
    // Only those that are as good as the first stand in for it.
    let best = ranked.first().map(|&(is_constant, is_longer, ..)| (is_constant, is_longer));
    let kept = ranked
        .into_iter()
        .filter(|&(is_constant, is_longer, ..)| Some((is_constant, is_longer)) == best);
    kept.map(|(.., column)| column)
        .chain(texts.last().copied().filter(|_| best.is_none()))
        .collect()
}
