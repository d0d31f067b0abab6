//! What a column's name says of it, in any letter case.

use std::sync::LazyLock;

use bevy_fathom_formats::table::Heading;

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
            "datenum",
            "mjd",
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
    "antenna",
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
    "tuning",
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
const SHIP: &[&str] = &["ship", "vessel", "boat", "topside"];
const VEHICLE: &[&str] =
    &["vehicle", "rov", "auv", "hov", "uuv", "sub", "glider", "usbl", "beacon"];
/// Words that add nothing to what a name means.
const FILLERS: &[&str] =
    &["value", "deg", "degree", "degrees", "dd", "ddeg", "dec", "decimal", "wgs"];
/// Others that are often run together with those above.
const GLUED: &[&str] = &[
    "kpa", "hpa", "mpa", "dbar", "mbar", "gps", "nav", "ctd", "utm", "min", "true", "local",
    "relative",
];

pub(super) static VOCABULARY: LazyLock<Vec<&str>> = LazyLock::new(|| {
    let parts = PARTS.iter().map(|(_, words)| *words);
    parts.chain([OTHER, SHIP, VEHICLE, FILLERS, GLUED]).flatten().copied().collect()
});

/// What a heading means in a log.
pub(super) trait Named {
    fn could_be(&self, part: Column) -> bool;

    /// Whether it is any of the parts, or a piece of a date.
    fn is_known(&self) -> bool;

    /// Whether its name leaves open what its values are.
    fn may_hold_anything(&self) -> bool;
}

impl Named for Heading {
    fn could_be(&self, part: Column) -> bool {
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
        // The depth of the water is the seabed's, but PANGAEA's depth in the water is the sensor's.
        let is_in_water = part == Column::Pressure
            || part == Column::Depth && self.words.starts_with(&["depth".into(), "water".into()]);
        let is_other =
            |word: &String| OTHER.contains(&word.as_str()) && !(word == "water" && is_in_water);
        (is_named || is_short)
            && !is_angle
            && !is_part_of_another
            && !self.words.iter().any(is_other)
    }

    fn is_known(&self) -> bool {
        PARTS.iter().any(|(part, _)| self.could_be(*part)) || self.is(&["year", "yyyy", "yr"])
    }

    fn may_hold_anything(&self) -> bool {
        !self.is_known() && !self.has(&["id", "fid", "index", "number", "serial", "count", "mmsi"])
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
        names.find_map(|(_, name)| Heading::position(&self.all, name))
    }

    pub fn find(&self, test: impl Fn(&Heading) -> bool) -> Option<usize> {
        self.all.iter().position(test)
    }

    /// The columns that could be a part, for the vehicle or for its ship.
    pub fn candidates(&self, part: Column, of_ship: bool) -> Vec<usize> {
        match self.named(part).filter(|_| !of_ship) {
            Some(index) => vec![index],
            None => (0..self.all.len())
                .filter(|&n| self.all[n].could_be(part) && self.all[n].has(SHIP) == of_ship)
                .collect(),
        }
    }

    /// The candidate whose name fits best: the vehicle's before any other, and then one that the
    /// others only add words to, as `lat_smooth` does to `lat`. Such a choice is noted.
    pub fn best(
        &self,
        part: Column,
        candidates: &[usize],
        notes: &mut Vec<String>,
    ) -> Result<Option<usize>, LogError> {
        let [first, _, ..] = *candidates else { return Ok(candidates.first().copied()) };
        let mut left = candidates.to_vec();
        // ArduSub's depth is its altitude relative to the surface, in its estimate of the position.
        for words in [VEHICLE, &["global"], &["relative"]] {
            if left.iter().any(|&n| self.all[n].has(words)) {
                left.retain(|&n| self.all[n].has(words));
            }
        }
        let own_words = PARTS.iter().filter(|(own, _)| *own == part).flat_map(|(_, words)| *words);
        let extras = |column: usize| {
            let heading = &self.all[column];
            let words = heading.words_but_lengths().filter(|word| {
                !FILLERS.contains(word) && !own_words.clone().any(|own| own == word)
            });
            let numbers =
                heading.name.split(|c: char| !c.is_ascii_digit()).filter(|run| !run.is_empty());
            words.chain(numbers).collect::<Vec<_>>()
        };
        let plainest = left
            .iter()
            .copied()
            .min_by_key(|&n| (extras(n).len(), self.all[n].length_m() != Some(1.0)));
        if let Some(chosen) = plainest
            && left
                .iter()
                .all(|&other| extras(chosen).iter().all(|word| extras(other).contains(word)))
        {
            notes.push(format!(
                "of the {} columns that could be the {part}, {:?} is used; choose another with `--column {part}=NAME`",
                candidates.len(),
                self.all[chosen].name,
                part = part.name()
            ));
            return Ok(Some(chosen));
        }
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
            ("vehicleLat", Some(Column::Lat)),
            ("DepthFeet", Some(Column::Depth)),
            ("navData.latitude_value", Some(Column::Lat)),
            ("Depth water [m]", Some(Column::Depth)),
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
                    .filter(|&part| Heading::new(&title, &VOCABULARY).could_be(part))
                    .collect();
                assert_eq!(parts, Vec::from_iter(part), "{title}");
            }
        }
    }
}
