//! The number in a cell.

/// Loggers write these for a reading that they lack.
const MARKS: [f64; 6] = [-999.0, -999.9, -999.99, -9_999.0, -9_999.9, -99_999.0];

/// Nothing that is measured is as large, and sums of larger numbers can overflow.
pub const MAX_READING: f64 = 1e30;

/// How a file writes its numbers.
#[derive(Clone, Copy, Debug, Default)]
pub struct Decimals {
    comma: bool,
}

impl Decimals {
    /// Commas are decimal unless more numbers have a point that cannot be parting thousands.
    pub fn of<'a>(cells: impl Iterator<Item = &'a str>) -> Self {
        let (mut commas, mut points) = (0, 0);
        for cell in cells.filter(|cell| cell.bytes().all(|byte| b"0123456789.,-+ ".contains(&byte)))
        {
            let Some(at) =
                cell.rfind(['.', ',']).filter(|&at| cell.matches(&cell[at..=at]).count() == 1)
            else {
                continue;
            };
            let may_be_thousands =
                cell.len() - at == 4 && at <= 4 && !cell.trim_start_matches('-').starts_with('0');
            *if cell[at..].starts_with(',') { &mut commas } else { &mut points } +=
                if may_be_thousands { 1 } else { 100 };
        }
        Self { comma: commas > points }
    }

    /// A number that stands by itself, so that either mark is a decimal one.
    pub fn lone(word: &str) -> Option<f64> {
        let word = word.trim().trim_matches('"').trim();
        let comma = word.contains(',');
        Self { comma }.number(word).filter(|_| !word.is_empty() && !word.ends_with(','))
    }

    /// Whether a cell says that it has nothing.
    pub fn is_empty(cell: &str) -> bool {
        const WORDS: [&str; 12] = [
            "na",
            "n/a",
            "#n/a",
            "nan",
            "-nan",
            "null",
            "none",
            "nat",
            "?",
            "*",
            "#value!",
            "-nan(ind)",
        ];

        // Microsoft's C library prints `1.#QNAN`, and QGroundControl `--.--`.
        cell.len() <= 12
            && (cell.bytes().all(|byte| b"-.:".contains(&byte))
                || cell.contains(".#")
                || WORDS.iter().any(|word| cell.eq_ignore_ascii_case(word)))
    }

    /// NaN for an empty cell, and `None` for one that is not a number.
    #[inline]
    pub fn number(self, cell: &str) -> Option<f64> {
        match fast_float2::parse::<f64, _>(cell) {
            Ok(number) if !self.comma => Some(if number.is_finite() { number } else { f64::NAN }),
            _ => self.unusual(cell),
        }
    }

    /// As [`number`](Self::number), with the usual marks for a missing reading as NaN.
    #[inline]
    pub fn reading(self, cell: &str) -> Option<f64> {
        self.number(cell).map(|number| {
            if number < -998.0 && MARKS.contains(&number) || number.abs() >= MAX_READING {
                f64::NAN
            } else {
                number
            }
        })
    }

    fn unusual(self, cell: &str) -> Option<f64> {
        if Self::is_empty(cell) {
            return Some(f64::NAN);
        }
        let cell = &*plain_digits(cell);
        let (decimal, grouping) = if self.comma { (',', '.') } else { ('.', ',') };
        let (whole, fraction) = cell.split_once(decimal).unwrap_or((cell, ""));
        if fraction.contains(grouping) {
            return None;
        }
        let mut groups = whole.split([grouping, ' ', '\u{A0}', '\u{202F}', '\'']);
        let leads = groups.next().is_some_and(|first| {
            (1..=3).contains(&first.trim_start_matches(['-', '+']).len())
                && !first.trim_start_matches('-').starts_with('0')
        });
        let is_grouped = leads && groups.all(|group| group.len() == 3);
        let plain: String = (cell.chars())
            .filter(|&c| !(is_grouped && [grouping, ' ', '\u{A0}', '\u{202F}', '\''].contains(&c)))
            .map(|c| if c == ',' { '.' } else { c })
            .collect();
        let number = fast_float2::parse::<f64, _>(plain.trim()).ok()?;
        Some(if number.is_finite() { number } else { f64::NAN })
    }

    /// Degrees from a decimal, from degrees with minutes and seconds, or from NMEA's `ddmm.mm`.
    /// `letters` are those of the positive and the negative side, and `side` a cell that may hold one.
    #[inline]
    pub fn angle(self, cell: &str, side: &str, letters: [u8; 2]) -> Option<f64> {
        match fast_float2::parse::<f64, _>(cell) {
            Ok(degrees) if side.is_empty() => Some(degrees),
            _ if Self::is_empty(cell) => Some(f64::NAN),
            _ => spelled_angle(cell, side, letters),
        }
    }
}

/// With ASCII digits, and any minus at the front: accounting formats have `(5)` and `5-`.
fn plain_digits(cell: &str) -> String {
    let narrow = |c: char| match c {
        '\u{FF01}'..='\u{FF5E}' => char::from((u32::from(c) - 0xFEE0) as u8),
        '\u{2212}' | '\u{2013}' => '-',
        c => c,
    };
    let text: String = cell.trim().chars().map(narrow).collect();
    let bracketed = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    bracketed.or(text.strip_suffix('-')).map_or(text.clone(), |size| format!("-{size}"))
}

/// The unit after a number, as in `540.5 m`.
pub fn unit_of(cell: &str) -> Option<&str> {
    let number = cell.trim_end_matches(|c: char| !c.is_ascii_digit());
    Some(cell[number.len()..].trim()).filter(|unit| {
        !number.is_empty() && unit.starts_with(|c: char| c.is_alphabetic() || "°%".contains(c))
    })
}

fn spelled_angle(cell: &str, side: &str, [plus, minus]: [u8; 2]) -> Option<f64> {
    let text = plain_digits(cell).to_ascii_uppercase().replace("DEG", " ").replace(',', ".");
    let mut letters = text
        .bytes()
        .filter(u8::is_ascii_alphabetic)
        .chain(side.bytes().take(1).map(|letter| letter.to_ascii_uppercase()));
    let letter = letters.next();
    if letter.is_some_and(|letter| ![plus, minus].contains(&letter))
        || letters.any(|other| Some(other) != letter)
    {
        return None;
    }
    let parts: Vec<&str> = text
        .split(|c: char| !c.is_ascii_digit() && c != '.')
        .filter(|part| !part.is_empty())
        .collect();
    let numbers: Vec<f64> = parts.iter().map(|part| part.parse().ok()).collect::<Option<_>>()?;
    let whole_digits = parts.first()?.split('.').next()?.len();
    let (degrees, minutes, seconds) = match numbers[..] {
        [packed] if letter.is_some() && whole_digits >= 4 => {
            ((packed / 100.0).floor(), packed % 100.0, 0.0)
        }
        [degrees] => (degrees, 0.0, 0.0),
        [degrees, minutes] if degrees.fract() == 0.0 => (degrees, minutes, 0.0),
        [degrees, minutes, seconds] if degrees.fract() + minutes.fract() == 0.0 => {
            (degrees, minutes, seconds)
        }
        _ => return None,
    };
    let sign = if letter == Some(minus) || text.trim_start().starts_with('-') { -1.0 } else { 1.0 };
    (minutes <= 60.0 && seconds <= 60.0)
        .then_some(sign * (degrees + minutes / 60.0 + seconds / 3_600.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_angle_may_be_spelled_in_any_usual_way() {
        let west = |cell, side| {
            Decimals::default()
                .angle(cell, side, *b"EW")
                .map(|degrees| (degrees * 1e6).round() / 1e6)
        };
        for cell in [
            "-122.0525",
            "122.0525W",
            "W 122 3.15",
            "122°03.15'W",
            "-122 03,15",
            "122:03:09 w",
            "122°3′9″W",
            "12203.15W",
            "\u{2212}122,0525",
            "(122.0525)",
            "122.0525-",
            "－１２２．０５２５",
        ] {
            assert_eq!(west(cell, ""), Some(-122.0525), "{cell}");
        }
        assert_eq!(
            [west("00003.15", "W"), west("122.0525", "West"), west("-0 3.15", "")],
            [-0.0525, -122.0525, -0.0525].map(Some)
        );
        assert_eq!([west("36 45 N", ""), west("122 75 W", ""), west("lost", "")], [None; 3]);
    }

    #[test]
    fn thousands_are_told_from_decimals_by_the_rest_of_the_file() {
        let (points, commas) = (
            Decimals::of(["1,204", "36.7525"].into_iter()),
            Decimals::of(["1.204", "36,7525"].into_iter()),
        );
        assert_eq!(
            [points.number("1,204"), points.number("1,204.5"), points.number("1.204")],
            [1_204.0, 1_204.5, 1.204].map(Some)
        );
        assert_eq!(
            [commas.number("1.204"), commas.number("1 204,5"), commas.number("1,204")],
            [1_204.0, 1_204.5, 1.204].map(Some)
        );
    }
}
