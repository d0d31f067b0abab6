//! A column's name, as words and a unit.

use crate::crs::{FOOT_M, SURVEY_FOOT_M};

/// Longer names come first where one holds another.
const LENGTHS: [(&[&str], f64); 8] = [
    (&["ftus", "usft", "usfeet", "sft"], SURVEY_FOOT_M),
    (&["ft", "feet", "foot", "fsw"], FOOT_M),
    (&["fathom", "fathoms", "fm"], 6.0 * FOOT_M),
    (&["dm", "decimeter", "decimeters", "decimetre", "decimetres"], 0.1),
    (&["cm", "centimeter", "centimeters", "centimetre", "centimetres"], 0.01),
    (&["mm", "millimeter", "millimeters", "millimetre", "millimetres"], 0.001),
    (&["km", "kilometer", "kilometers", "kilometre", "kilometres"], 1e3),
    (&["m", "meter", "meters", "metre", "metres"], 1.0),
];

#[derive(Clone)]
pub struct Heading {
    /// Without a unit in brackets.
    pub name: String,
    pub unit: Option<String>,
    /// The whole of it, as written.
    pub title: String,
    /// The name's, in lower case.
    pub words: Vec<String>,
}

/// `run` as known words end to end, if it is that.
fn unglue<'a>(run: &str, vocabulary: &[&'a str]) -> Option<Vec<&'a str>> {
    let units = LENGTHS
        .iter()
        .flat_map(|(names, _)| *names)
        .filter(|unit| ["m", "ft"].contains(unit) || unit.len() > 3);
    if run == "mm" {
        return Some(vec!["mm"]);
    }
    let mut starts: Vec<&str> = (vocabulary.iter().chain(units).copied())
        .filter(|word| run.len() <= 32 && run.starts_with(word))
        .collect();
    starts.sort_by_key(|word| std::cmp::Reverse(word.len()));
    starts.dedup();
    starts.into_iter().take(2).find_map(|word| match &run[word.len()..] {
        "" => Some(vec![word]),
        rest => Some([vec![word], unglue(rest, vocabulary)?].concat()),
    })
}

/// Splits before each capital that starts a word, as in `vehicleGPSLat`.
fn humps(run: &str) -> Vec<String> {
    let letters: Vec<char> = run.chars().collect();
    let mut words = vec![String::new()];
    for (n, letter) in letters.iter().enumerate() {
        let is_lower = |n: usize| letters.get(n).is_some_and(|own| own.is_lowercase());
        if n > 0 && letter.is_uppercase() && (is_lower(n - 1) || is_lower(n + 1)) {
            words.push(String::new());
        }
        words.last_mut().into_iter().for_each(|word| word.extend(letter.to_lowercase()));
    }
    // The capital in `kPa` and `dBar` starts no word.
    words.dedup_by(|word, prefix| {
        let is_unit = prefix.len() == 1 && ["pa", "bar"].contains(&word.as_str());
        is_unit.then(|| prefix.push_str(word)).is_some()
    });
    words
}

fn words(run: &str, vocabulary: &[&str]) -> Vec<String> {
    let owned = |words: Vec<&str>| words.into_iter().map(str::to_owned).collect::<Vec<_>>();
    let parted = |run: &String| {
        // A long word is recognised at the end of any other, as in `herculesdepth`.
        let ending = || {
            let word = vocabulary
                .iter()
                .find(|word| word.len() >= 5 && **word != "north" && run.ends_with(**word))?;
            Some(vec![&run[..run.len() - word.len()], word])
        };
        owned(unglue(run, vocabulary).or_else(ending).unwrap_or_else(|| vec![run]))
    };
    (unglue(&run.to_lowercase(), vocabulary).map(owned))
        .unwrap_or_else(|| humps(run).iter().flat_map(parted).collect())
}

impl Heading {
    /// Words that are run together are told apart by their capitals, or by `vocabulary`.
    pub fn new(title: &str, vocabulary: &[&str]) -> Self {
        let title = title.trim().trim_start_matches(['#', '%', '\'']).trim();
        let (name, unit) = match title.split_once(['(', '[']) {
            Some((name, rest)) if !name.trim().is_empty() && rest.ends_with([')', ']']) => {
                (name.trim(), Some(rest[..rest.len() - 1].trim()))
            }
            _ => (title, None),
        };
        let runs = name.split(|c: char| !c.is_alphabetic()).filter(|run| !run.is_empty());
        Self {
            // Each annotation has a copy of the name.
            name: format!("{name:.200}"),
            unit: unit.filter(|unit| !unit.is_empty()).map(str::to_owned),
            title: title.to_owned(),
            words: runs.flat_map(|run| words(run, vocabulary)).collect(),
        }
    }

    pub fn has(&self, words: &[&str]) -> bool {
        self.words.iter().any(|word| words.contains(&word.as_str()))
    }

    /// Whether one of `words` is its only word, a unit apart.
    pub fn is(&self, words: &[&str]) -> bool {
        self.words.first().is_some_and(|word| words.contains(&word.as_str()))
            && self.words[1..].iter().all(|word| ["utc", "gmt", "s", "m"].contains(&word.as_str()))
    }

    /// Whether its unit, or a word of its name, is one of `units`.
    pub fn is_in(&self, units: &[&str]) -> bool {
        let stated = self.unit.as_deref().unwrap_or_default().to_lowercase();
        self.has(units)
            || stated.split(|c: char| !c.is_alphabetic()).any(|word| units.contains(&word))
    }

    /// The unit of length that it names.
    pub fn length_m(&self) -> Option<f64> {
        let (_, unit_m) = LENGTHS.into_iter().find(|(names, _)| self.is_in(names))?;
        Some(if unit_m == FOOT_M && self.is_in(&["us", "survey"]) { SURVEY_FOOT_M } else { unit_m })
    }

    /// The words of its name that name no unit of length.
    pub fn words_but_lengths(&self) -> impl Iterator<Item = &str> + Clone {
        let is_length = |word: &&str| LENGTHS.iter().any(|(names, _)| names.contains(word));
        self.words.iter().map(String::as_str).filter(move |word| !is_length(word))
    }

    /// The name and the unit, in lower case.
    pub fn whole(&self) -> String {
        format!("{} {}", self.name, self.unit.as_deref().unwrap_or_default()).to_lowercase()
    }

    /// The column that a user means by a name, or by a number that is counted from 1.
    pub fn position(all: &[Self], name: &str) -> Option<usize> {
        let name = name.trim().to_lowercase();
        let is_called =
            |own: &Self| [&own.name, &own.title].iter().any(|own| own.to_lowercase() == name);
        let numbered = || name.parse::<usize>().ok()?.checked_sub(1).filter(|&n| n < all.len());
        all.iter().position(is_called).or_else(numbered)
    }
}
