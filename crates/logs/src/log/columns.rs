//! What a column's name says of it, in any letter case.

use super::{Column, LogError, LogOptions};

const PARTS: [(Column, &[&str]); 12] = [
    (
        Column::Time,
        &[
            "time",
            "timestamp",
            "datetime",
            "stamp",
            "utc",
            "gmt",
            "epoch",
            "unix",
            "posix",
            "usec",
            "secs",
            "hhmmss",
            "elapsed",
            "zeit",
        ],
    ),
    (Column::Date, &["date", "datum", "yyyymmdd"]),
    (Column::Lon, &["lon", "long", "lng", "longitude"]),
    (Column::Lat, &["lat", "latitude"]),
    (Column::Easting, &["easting", "east"]),
    (Column::Northing, &["northing", "north"]),
    (Column::Depth, &["depth", "dep", "depsm", "tiefe", "profondeur"]),
    (Column::Pressure, &["pressure", "pres", "press", "prdm"]),
    (Column::Altitude, &["altitude", "alt", "elevation", "ele", "elev", "height"]),
    (Column::Heading, &["heading", "head", "hdg", "yaw", "gyro", "compass"]),
    (Column::Pitch, &["pitch"]),
    (Column::Roll, &["roll"]),
];
/// A name with one of these is about a part, or is of something else, and is not that part.
const OTHER: &[&str] = &[
    "acc",
    "accuracy",
    "age",
    "air",
    "atm",
    "auto",
    "baro",
    "bottom",
    "camera",
    "cmd",
    "desired",
    "diff",
    "err",
    "error",
    "flag",
    "floor",
    "goal",
    "hull",
    "hyd",
    "internal",
    "max",
    "oil",
    "offset",
    "qc",
    "quality",
    "rate",
    "rms",
    "sd",
    "seabed",
    "seafloor",
    "setpoint",
    "sigma",
    "speed",
    "status",
    "std",
    "stdev",
    "target",
    "total",
    "uncertainty",
    "used",
    "valid",
    "var",
    "vel",
    "velocity",
    "water",
    "waypoint",
    "wind",
    "zone",
];
const SHIP: &[&str] = &["ship", "vessel", "boat"];
/// Words that are often run together with those above.
const GLUED: &[&str] = &[
    "rov", "auv", "sub", "gps", "usbl", "nav", "ctd", "utm", "deg", "dd", "min", "m", "ft", "true",
];

pub(super) struct Heading {
    /// Without a unit in brackets.
    pub name: String,
    pub unit: Option<String>,
    /// The whole of it, as written.
    title: String,
    words: Vec<String>,
}

fn known_words() -> impl Iterator<Item = &'static str> {
    PARTS.iter().flat_map(|(_, words)| *words).chain(OTHER).chain(SHIP).chain(GLUED).copied()
}

/// `run` as known words end to end, if it is that.
fn unglue(run: &str) -> Option<Vec<&'static str>> {
    let mut starts =
        known_words().filter(|word| run.len() <= 32 && run.starts_with(word)).collect::<Vec<_>>();
    starts.sort_by_key(|word| std::cmp::Reverse(word.len()));
    starts.into_iter().take(2).find_map(|word| match &run[word.len()..] {
        "" => Some(vec![word]),
        rest => Some([vec![word], unglue(rest)?].concat()),
    })
}

impl Heading {
    pub fn new(title: &str) -> Self {
        let title = title.trim().trim_start_matches(['#', '%', '\'']).trim();
        let (name, unit) = match title.split_once(['(', '[']) {
            Some((name, rest)) if !name.trim().is_empty() && rest.ends_with([')', ']']) => {
                (name.trim(), Some(rest[..rest.len() - 1].trim()))
            }
            _ => (title, None),
        };
        let lower = name.to_lowercase();
        let runs = lower.split(|c: char| !c.is_alphabetic()).filter(|run| !run.is_empty());
        let words = runs.flat_map(|run| {
            // A long word is recognised at the end of any other, as in `herculesdepth`.
            let ending = || {
                known_words()
                    .find(|word| word.len() >= 5 && *word != "north" && run.ends_with(word))
                    .map(|word| vec![&run[..run.len() - word.len()], word])
            };
            unglue(run)
                .or_else(ending)
                .unwrap_or_else(|| vec![run])
                .into_iter()
                .map(str::to_owned)
                .collect::<Vec<_>>()
        });
        let unit = unit.filter(|unit| !unit.is_empty()).map(str::to_owned);
        // Each annotation has a copy of the name.
        Self { name: format!("{name:.200}"), unit, title: title.to_owned(), words: words.collect() }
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

    /// The name and the unit, in lower case.
    pub fn whole(&self) -> String {
        format!("{} {}", self.name, self.unit.as_deref().unwrap_or_default()).to_lowercase()
    }

    pub fn is_of_ship(&self) -> bool {
        self.has(SHIP)
    }

    pub fn could_be(&self, part: Column) -> bool {
        let is_named = PARTS.iter().any(|(own, words)| *own == part && self.has(words));
        let is_short = match part {
            Column::Time => self.is(&["t", "ts"]),
            Column::Easting => self.is(&["x"]) || self.has(&["utm"]) && self.has(&["x", "e"]),
            Column::Northing => {
                self.is(&["y"])
                    || self.has(&["utm"]) && self.has(&["y"])
                    || self.words == ["utm", "n"]
            }
            Column::Altitude => self.is(&["z"]),
            _ => false,
        };
        // `lon_degrees_east` is no easting, and `lat_min` holds the minutes of another column.
        let is_angle = matches!(part, Column::Easting | Column::Northing)
            && (self.could_be(Column::Lon) || self.could_be(Column::Lat));
        let is_part_of_another = part != Column::Time
            && self.has(&["min", "minutes", "sec", "seconds"])
            && !self.has(&["deg", "degrees"]);
        (is_named || is_short)
            && !is_angle
            && !is_part_of_another
            && !self.words.iter().any(|word| {
                OTHER.contains(&word.as_str())
                    && (part, word.as_str()) != (Column::Pressure, "water")
            })
    }

    /// Whether it is any of the parts, or a piece of a date.
    pub fn is_known(&self) -> bool {
        PARTS.iter().any(|(part, _)| self.could_be(*part)) || self.is(&["year", "yyyy", "yr"])
    }

    pub fn is_called(&self, name: &str) -> bool {
        [&self.name, &self.title].iter().any(|own| own.to_lowercase() == name.trim().to_lowercase())
    }
}

/// A log's headings, and the options that choose among them.
pub(super) struct Headings<'a> {
    pub all: Vec<Heading>,
    pub options: &'a LogOptions,
}

impl Headings<'_> {
    /// The column that the options name for a part. With several logs, not all need have it.
    pub fn named(&self, part: Column) -> Option<usize> {
        let mut names = self.options.columns.iter().filter(|(own, _)| *own == part);
        names.find_map(|(_, name)| self.find(|heading| heading.is_called(name)))
    }

    pub fn find(&self, test: impl Fn(&Heading) -> bool) -> Option<usize> {
        self.all.iter().position(test)
    }

    /// The columns that could be a part, for the vehicle or for its ship.
    pub fn candidates(&self, part: Column, of_ship: bool) -> Vec<usize> {
        match self.named(part).filter(|_| !of_ship) {
            Some(index) => vec![index],
            None => (0..self.all.len())
                .filter(|&n| self.all[n].could_be(part) && self.all[n].is_of_ship() == of_ship)
                .collect(),
        }
    }

    /// The only one of some candidates.
    pub fn only(&self, part: Column, candidates: &[usize]) -> Result<Option<usize>, LogError> {
        let [first, _, ..] = *candidates else { return Ok(candidates.first().copied()) };
        let names: Vec<_> =
            candidates.iter().map(|&n| format!("{:?}", self.all[n].title)).collect();
        Err(LogError::new(format!(
            "the {0} could be in any of the columns {1}; choose one with `--column {0}={2}`",
            part.name(),
            names.join(", "),
            self.all[first].name
        )))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_mean_the_same_in_any_case_and_however_they_are_joined() {
        for (title, part) in [
            ("ROV1_lat_dd", Some(Column::Lat)),
            ("GPSLongitude", Some(Column::Lon)),
            ("longitude_degrees_east", Some(Column::Lon)),
            ("HerculesDepth [m]", Some(Column::Depth)),
            ("UTM_X", Some(Column::Easting)),
            ("northing_utm10", Some(Column::Northing)),
            ("WaterDepth", None),
            ("depthRate", None),
            ("HeadFlag", None),
            ("altitudeUsed", None),
            ("lat_min", None),
            ("acousticAltimeter", None),
            ("lateral", None),
            ("thruster_control", None),
        ] {
            for title in [title.to_owned(), title.to_uppercase()] {
                let parts: Vec<_> = PARTS
                    .iter()
                    .map(|(part, _)| *part)
                    .filter(|&part| Heading::new(&title).could_be(part))
                    .collect();
                assert_eq!(parts, Vec::from_iter(part), "{title}");
            }
        }
    }
}
