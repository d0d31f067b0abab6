//! Dates and times of day, from text.

use super::DateOrder;

pub(super) const DAY_S: f64 = 86_400.0;
const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

/// What a cell says of a moment.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Stamp {
    pub date: Option<Date>,
    /// Seconds since midnight.
    pub clock_s: Option<f64>,
    /// How far ahead of UTC it is.
    pub offset_s: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Date {
    /// Seconds from 1970 to its midnight.
    Known(f64),
    /// The last number, which is usually the year, and the two before it.
    Either(u32, [u32; 2]),
}

impl Date {
    pub fn start_s(self, order: DateOrder) -> Option<f64> {
        match (self, order) {
            (Self::Known(start_s), _) => Some(start_s),
            (Self::Either(day, [year, month]), DateOrder::YearFirst) => {
                day_start_s(year, month, day)
            }
            (Self::Either(year, [day, month]), DateOrder::DayFirst)
            | (Self::Either(year, [month, day]), DateOrder::MonthFirst) => {
                day_start_s(year, month, day)
            }
        }
    }
}

/// A year of two digits is from 1970 to 2069.
#[inline]
pub(super) fn day_start_s(year: u32, month: u32, day: u32) -> Option<f64> {
    let year = match year {
        0..70 => year + 2_000,
        70..100 => year + 1_900,
        _ => year,
    };
    let date =
        jiff::civil::Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?)
            .ok()?;
    Some(date.duration_since(jiff::civil::date(1970, 1, 1)).as_secs() as f64)
}

/// `day` is 1 as the year begins, and may have a fraction.
pub(super) fn ordinal_s(year: f64, day: f64) -> Option<f64> {
    (1.0..367.0)
        .contains(&day)
        .then_some(day_start_s(year as u32, 1, 1)? + (day - 1.0) * DAY_S)
        .filter(|_| year >= 0.0)
}

#[inline]
pub(super) fn clock_s(hours: f64, minutes: f64, seconds: f64) -> Option<f64> {
    let fits = (0.0..=24.0).contains(&hours)
        && (0.0..60.0).contains(&minutes)
        && (0.0..61.0).contains(&seconds);
    fits.then_some(hours * 3_600.0 + minutes * 60.0 + seconds)
}

/// From a number such as 164832.5.
pub(super) fn packed_clock_s(packed: f64) -> Option<f64> {
    clock_s((packed / 1e4).floor(), (packed / 100.0).floor() % 100.0, packed % 100.0)
}

#[inline]
fn digits(text: &[u8]) -> Option<u32> {
    let is_number = (1..10).contains(&text.len()) && text.iter().all(u8::is_ascii_digit);
    is_number.then(|| text.iter().fold(0, |number, digit| number * 10 + u32::from(digit - b'0')))
}

impl Stamp {
    #[inline]
    pub fn parse(text: &str) -> Option<Self> {
        Self::iso(text).or_else(|| Self::any(text))
    }

    /// The form that nearly every long log has, without allocating.
    #[inline]
    fn iso(text: &str) -> Option<Self> {
        let bytes = text.as_bytes();
        let [_, _, _, _, b'-', _, _, b'-', _, _, b'T' | b' ', _, _, b':', _, _, b':', _, _, ..] =
            bytes
        else {
            return None;
        };
        let (seconds, length) = fast_float2::parse_partial::<f64, _>(&bytes[17..]).ok()?;
        Some(Self {
            date: Some(Date::Known(day_start_s(
                digits(&bytes[..4])?,
                digits(&bytes[5..7])?,
                digits(&bytes[8..10])?,
            )?)),
            clock_s: Some(clock_s(
                digits(&bytes[11..13])?.into(),
                digits(&bytes[14..16])?.into(),
                seconds,
            )?),
            offset_s: zone(text.get(17 + length..)?)?,
        })
    }

    fn any(text: &str) -> Option<Self> {
        // JavaScript ends with the zone's name in brackets.
        let text = text
            .split_once(" (")
            .filter(|(own, _)| own.contains("GMT"))
            .map_or(text, |(own, _)| own);
        let text = text.to_ascii_lowercase();
        let text = Self::in_usual_order(&text).unwrap_or(text);
        let is_digit = |c: char| c.is_ascii_digit();
        let Some(colon) = text.find(':') else {
            return Self::packed(&text)
                .or_else(|| Some(Self { date: Some(date(&text)?), ..Self::default() }));
        };
        let (before, rest) = text.split_at(text[..colon].trim_end_matches(is_digit).len());
        let (clock, after) = rest.split_at(
            rest.find(|c: char| !is_digit(c) && !":.,".contains(c)).unwrap_or(rest.len()),
        );
        let parts: Vec<f64> = clock
            .split(':')
            .map(|part| part.replace(',', ".").parse().ok())
            .collect::<Option<_>>()?;
        let (hours, minutes, seconds) = match parts[..] {
            [hours, minutes] if minutes.fract() == 0.0 => (hours, minutes, 0.0),
            [hours, minutes, seconds] => (hours, minutes, seconds),
            _ => return None,
        };
        let (hours, after) = match after.trim_start().split_at_checked(2) {
            Some(("am", after)) => (hours % 12.0, after),
            Some(("pm", after)) => (hours % 12.0 + 12.0, after),
            _ => (hours, after),
        };
        let before = before.trim_end_matches([' ', ',', '_', 't']);
        let date = if before.is_empty() { None } else { Some(date(before)?) };
        Some(Self {
            date,
            clock_s: Some(clock_s(hours, minutes, seconds)?),
            offset_s: zone(after)?,
        })
    }

    /// Rewrites C's `mon oct 9 16:48:32 utc 2023`, `2023:282:16:48:32` and `23+282:16:48:32`.
    fn in_usual_order(text: &str) -> Option<String> {
        if let [_, _, _, _, b':', _, _, _, b':', ..] = text.as_bytes() {
            return Some(format!("{}-{} {}", text.get(..4)?, text.get(5..8)?, text.get(9..)?));
        }
        if let [_, _, b'+', _, _, _, b':', ..] = text.as_bytes() {
            return Some(format!("20{}-{} {}", text.get(..2)?, text.get(3..6)?, text.get(7..)?));
        }
        let (rest, year) = text
            .rsplit_once(' ')
            .filter(|(_, year)| year.len() == 4 && digits(year.as_bytes()).is_some())?;
        let (day, clock) = rest.split_at(rest[..rest.find(':')?].rfind(' ')?);
        Some(format!("{day} {year}{clock}"))
    }

    /// Seconds from 1970, if it has a date and a time of day. With no zone it is taken to be UTC.
    pub fn moment_s(self, order: DateOrder) -> Option<f64> {
        Some(self.date?.start_s(order)? + self.clock_s? - self.offset_s.unwrap_or(0.0))
    }

    /// `20231010T164832.5Z`, with or without the letters.
    fn packed(text: &str) -> Option<Self> {
        let (day, rest) = text.split_at_checked(8)?;
        let rest = rest.strip_prefix(['t', '_', '-', ' ']).unwrap_or(rest).replace(',', ".");
        let (packed, length) = fast_float2::parse_partial::<f64, _>(&rest)
            .ok()
            .filter(|_| rest.bytes().take_while(u8::is_ascii_digit).count() == 6)?;
        Some(Self {
            date: Some(date(day)?),
            clock_s: Some(packed_clock_s(packed)?),
            offset_s: zone(&rest[length..])?,
        })
    }
}

/// The outer `None` is for text that is no zone, and the inner for no text.
#[inline]
pub(super) fn zone(text: &str) -> Option<Option<f64>> {
    let text = text.trim_ascii();
    let name = ["Z", "UTC", "GMT"]
        .into_iter()
        .find(|name| text.get(..name.len()).is_some_and(|start| start.eq_ignore_ascii_case(name)));
    let (sign, offset) = match text.as_bytes()[name.map_or(0, str::len)..] {
        [] => return Some(name.map(|_| 0.0)),
        [b'+', ref offset @ ..] => (1.0, offset),
        [b'-', ref offset @ ..] => (-1.0, offset),
        _ => return None,
    };
    let (hours, minutes) = match offset {
        [hours @ .., b':', a, b] => (hours, [*a, *b]),
        [_, _, a, b] => (&offset[..2], [*a, *b]),
        hours => (hours, *b"00"),
    };
    Some(Some(sign * clock_s(digits(hours)?.into(), digits(&minutes)?.into(), 0.0)?))
}

fn date(text: &str) -> Option<Date> {
    let words: Vec<&str> =
        text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let number = |word: &str| digits(word.as_bytes());
    let month =
        |word: &str| MONTHS.iter().position(|month| word.starts_with(month)).map(|n| n as u32 + 1);
    let (year, month, day) = match words[..] {
        [packed] if packed.len() == 8 && matches!(&packed[..2], "19" | "20") => {
            (number(&packed[..4])?, number(&packed[4..6])?, number(&packed[6..])?)
        }
        [year, day] if year.len() == 4 && day.len() == 3 && !text.contains(['.', ',']) => {
            return ordinal_s(number(year)?.into(), number(day)?.into()).map(Date::Known);
        }
        [year, middle, day] if year.len() == 4 && number(year).is_some() => {
            (number(year)?, number(middle).or(month(middle))?, number(day)?)
        }
        // A weekday may come first.
        [.., day, name, year] | [.., name, day, year]
            if words.len() <= 4 && month(name).is_some() =>
        {
            (number(year)?, month(name)?, number(day)?)
        }
        [day, month, year] if text.contains('.') => (number(year)?, number(month)?, number(day)?),
        [first, second, year] if matches!(year.len(), 2 | 4) => {
            return Some(Date::Either(number(year)?, [number(first)?, number(second)?]));
        }
        _ => return None,
    };
    day_start_s(year, month, day).map(Date::Known)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_moment_may_be_written_in_any_usual_way() {
        for text in [
            "2023-10-09T16:48:32.5Z",
            "2023-10-09 16:48:32,5",
            "2023-10-09t09:48:32.500-07:00",
            "2023-10-09 22:18:32.5 +0530",
            "2023/10/9 4:48:32.5 PM UTC",
            "2023-282T16:48:32.5",
            "20231009T164832.5Z",
            "20231009164832.5",
            "9-Oct-23 16:48:32.5",
            "Mon, October 9, 2023 16:48:32.5",
            "09.10.2023 17:48:32.5 GMT+1",
            "10/9/2023 16:48:32.5",
            "Mon Oct  9 16:48:32.5 2023",
            "Mon Oct 09 16:48:32.5 UTC 2023",
            "2023:282:16:48:32.5",
            "23+282:16:48:32.5",
            "Mon Oct 09 2023 09:48:32.5 GMT-0700 (Pacific Daylight Time)",
        ] {
            let Some(Stamp { date: Some(date), clock_s: Some(clock_s), offset_s }) =
                Stamp::parse(text)
            else {
                panic!("{text}")
            };
            assert_eq!(
                date.start_s(DateOrder::MonthFirst).unwrap() + clock_s - offset_s.unwrap_or(0.0),
                1_696_870_112.5,
                "{text}"
            );
        }
        for text in [
            "2023-02-30T10:00:00",
            "2023-10-09 25:00:00",
            "48:32.3",
            "2023-10-09 10:00 PST",
            "1696870112.5",
            "1234.567",
            "",
        ] {
            assert_eq!(Stamp::parse(text), None, "{text}");
        }
    }
}
