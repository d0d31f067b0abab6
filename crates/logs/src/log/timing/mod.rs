//! Which of a table's columns say when each row was, and how.

mod assemble;
mod order;

use bevy_fathom_formats::table::{Cells, Decimals, Heading, cell};

use self::{assemble::assemble, order::order};
use super::{
    Column, DateOrder, LogError,
    calendar::{DAY_S, Date, Stamp, clock_s, day_start_s, ordinal_s, packed_clock_s, zone},
    columns::Named,
    sheet::{Sheet, are_times},
};

/// Unix time from 1973 to 2100. A smaller number counts something else.
const PLAUSIBLE_S: std::ops::Range<f64> = 1e8..4.1e9;
/// A spreadsheet counts days from 30 December 1899.
const SPREADSHEET_DAYS_TO_1970: f64 = 25_569.0;

/// Other counts of days: the range that they have in our times, their value as 1970 began, and whose
/// they are.
const DAY_COUNTS: [(std::ops::Range<f64>, f64, &str); 2] = [
    (720_000.0..767_000.0, 719_529.0, "MATLAB's"),
    (2_441_000.0..2_488_000.0, 2_440_587.5, "Julian"),
];
/// A clock with one of these in its name is likely to be set to local time, or to drift.
const LOCAL: &[&str] = &["local", "lt", "pc", "computer", "system", "sys", "logger", "received"];

/// A column, or a few, and the seconds that they add to a row's time.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Term {
    /// A date, a time of day or both, as text.
    Text(usize),
    /// A number, over a divisor, plus so many seconds.
    Count(usize, f64, f64),
    /// A time of day such as 164832.
    Packed(usize),
    YearAndDay([usize; 2]),
    YearMonthDay([usize; 3]),
    HoursMinutes([usize; 2]),
    /// The start of a day that the options give.
    Given(f64),
}

/// What most of a column's cells are.
#[derive(Clone, Copy, PartialEq)]
enum Holds {
    /// With whether it is surely UTC.
    Moments(Term, bool),
    Dates(Term),
    Clocks,
    Numbers,
    Other,
}

pub(super) struct Timing {
    terms: Vec<Term>,
    order: DateOrder,
    /// For times that carry no zone.
    offset_s: f64,
    decimals: Decimals,
    /// The columns that are about time, whether or not they are used.
    pub columns: Vec<usize>,
    pub source: String,
    pub notes: Vec<String>,
}

/// Columns that hold a part of a second, each with how many make one.
const FRACTIONS: [(&[&str], f64); 2] = [
    (&["nsec", "nsecs", "nanosec", "nanoseconds"], 1e9),
    (&["ms", "msec", "millis", "millisecond", "milliseconds"], 1e3),
];

/// How far ahead of UTC a heading says that its times are, as in `Time (UTC-7)`.
fn stated_offset_s(heading: &Heading) -> Option<f64> {
    let whole = heading.whole().replace('\u{2212}', "-").replace(' ', "");
    let (_, rest) = whole
        .split_once("utc")
        .or(whole.split_once("gmt"))
        .filter(|_| heading.is_in(&["utc", "gmt"]))?;
    let length = rest.find(|c: char| !"+-:0123456789".contains(c)).unwrap_or(rest.len());
    Some(zone(&rest[..length]).flatten().unwrap_or(0.0))
}

/// The CF conventions' `days since 1950-01-01`.
fn counted_since(heading: &Heading, column: usize) -> Option<Term> {
    let whole = heading.whole().replace('_', " ");
    let (unit, start) = whole.split_once(" since ")?;
    let units = [
        ("milli", 1e3),
        ("micro", 1e6),
        ("nano", 1e9),
        ("sec", 1.0),
        ("min", 1.0 / 60.0),
        ("hour", 1.0 / 3_600.0),
        ("day", DAY_S.recip()),
    ];
    let (_, per_s) = units
        .into_iter()
        .find(|(name, _)| unit.rsplit(' ').next().is_some_and(|own| own.starts_with(name)))?;
    let Stamp { date: Some(Date::Known(start_s)), clock_s, offset_s } = Stamp::parse(start.trim())?
    else {
        return None;
    };
    Some(Term::Count(column, per_s, start_s + clock_s.unwrap_or(0.0) - offset_s.unwrap_or(0.0)))
}

fn holds(sheet: &Sheet, column: usize) -> Holds {
    let (cells, heading) = (sheet.sample(column), &sheet.headings.all[column]);
    let is_most = |count: usize| 2 * count > cells.clone().count();
    let stamps: Vec<Stamp> = cells.clone().filter_map(Stamp::parse).collect();
    if is_most(stamps.len()) {
        let is_utc = stamps[0].offset_s.is_some() || heading.is_in(&["utc", "gmt"]);
        return match stamps[0].date {
            None => Holds::Clocks,
            Some(_) if stamps.iter().all(|stamp| stamp.clock_s.unwrap_or(0.0) == 0.0) => {
                Holds::Dates(Term::Text(column))
            }
            Some(_) => Holds::Moments(Term::Text(column), is_utc),
        };
    }
    let mut numbers: Vec<f64> =
        cells.clone().filter_map(|cell| sheet.decimals.number(cell)).collect();
    if !is_most(numbers.len()) {
        return Holds::Other;
    }
    if let Some(term) = counted_since(heading, column) {
        return Holds::Moments(term, true);
    }
    let step = numbers
        .windows(2)
        .map(|pair| (pair[1] - pair[0]).abs())
        .filter(|&step| step > 0.0)
        .fold(f64::INFINITY, f64::min);
    numbers.sort_by(f64::total_cmp);
    let (median, days) = (numbers[numbers.len() / 2], |in_1970: f64| {
        Term::Count(column, DAY_S.recip(), -in_1970 * DAY_S)
    });
    let is_counted = heading.is_in(&["s", "sec", "secs", "seconds", "ms"]);
    if let Some((_, in_1970, _)) = DAY_COUNTS.iter().find(|(range, ..)| range.contains(&median))
        && !is_counted
        && (step < 0.005 || heading.has(&["datenum", "matlab", "jd", "julian"]))
    {
        return Holds::Moments(days(*in_1970), false);
    }
    let days = days(if heading.has(&["mjd"]) { 40_587.0 } else { SPREADSHEET_DAYS_TO_1970 });
    let is_day_count = (30_000.0..70_000.0).contains(&median)
        && !is_counted
        && sheet.headings.options.day_start_s.is_none();
    let has_many_decimals = cells.clone().any(|cell| cell.len() > 12);
    match [1.0, 1e3, 1e6, 1e9].into_iter().find(|per_s| PLAUSIBLE_S.contains(&(median / per_s))) {
        Some(per_s) => Holds::Moments(Term::Count(column, per_s, 0.0), true),
        // Seconds of the day are as large, but do not come so close together.
        None if is_day_count && (step < 0.005 || step < 0.5 && has_many_decimals) => {
            Holds::Moments(days, false)
        }
        None if is_day_count && heading.could_be(Column::Date) => Holds::Dates(days),
        None => Holds::Numbers,
    }
}

impl Timing {
    pub fn new(sheet: &Sheet) -> Result<Self, LogError> {
        let (headings, options) = (&sheet.headings, sheet.headings.options);
        let candidates = [Column::Time, Column::Date]
            .into_iter()
            .flat_map(|part| headings.candidates(part, false));
        let mut found: Vec<(usize, Holds)> =
            candidates.map(|column| (column, holds(sheet, column))).collect();
        // Where no name tells of a moment, values may.
        if headings.named(Column::Time).is_none()
            && !found.iter().any(|(_, holds)| matches!(holds, Holds::Moments(..) | Holds::Clocks))
        {
            let unnamed =
                (0..headings.all.len()).filter(|&column| headings.all[column].may_hold_anything());
            found.extend(unnamed.map(|column| (column, holds(sheet, column))).filter(
                |&(column, holds)| match holds {
                    Holds::Moments(Term::Count(_, _, 0.0) | Term::Text(_), _) => {
                        are_times(sheet.sample(column))
                    }
                    Holds::Moments(..) => {
                        headings.all[column].has(&["matlab", "jd", "julian"])
                            || counted_since(&headings.all[column], column).is_some()
                    }
                    Holds::Dates(Term::Text(_)) => !sheet.is_numeric(column),
                    _ => false,
                },
            ));
        }
        let fraction = FRACTIONS.into_iter().find_map(|(words, per_s)| {
            let is_fraction = |column: &usize| {
                headings.all[*column].has(words)
                    && sheet
                        .sample(*column)
                        .filter_map(|cell| sheet.decimals.number(cell))
                        .all(|count| count < per_s)
            };
            Some((
                (0..headings.all.len())
                    .filter(is_fraction)
                    .find(|&column| per_s > 1e3 || headings.all[column].is(words))?,
                per_s,
            ))
        });
        found.retain(|(column, _)| fraction.is_none_or(|(own, _)| own != *column));
        found.sort_by_key(|(column, _)| *column);
        found.dedup_by_key(|(column, _)| *column);
        let mut timing = Self {
            terms: Vec::new(),
            order: DateOrder::DayFirst,
            offset_s: options.utc_offset_s.unwrap_or(0.0),
            decimals: sheet.decimals,
            columns: (0..headings.all.len())
                .filter(|&n| {
                    headings.all[n].could_be(Column::Time) || headings.all[n].could_be(Column::Date)
                })
                .collect(),
            source: String::new(),
            notes: Vec::new(),
        };
        // `bottom_time` may be a duration, and so a channel like any other.
        timing.columns.retain(|&column| {
            holds(sheet, column) != Holds::Numbers
                || headings.all[column].has(&["timestamp"])
                || headings.all[column].is(&["time", "date"])
        });

        // A spreadsheet may have rounded one column until all its times are the same.
        let varies = |column: usize| {
            sheet.sample(column).zip(sheet.sample(column).skip(1)).filter(|(a, b)| a != b).count()
                * 50
                > sheet.samples.len()
        };
        let moments = found.iter().filter_map(|&(column, holds)| {
            if let Holds::Moments(term, is_utc) = holds {
                Some((column, term, is_utc))
            } else {
                None
            }
        });
        let is_local = |column: usize| headings.all[column].is_in(LOCAL);
        let mut best = moments.min_by_key(|&(column, _, is_utc)| {
            // A count since a computer started can pass for Unix time, but is not called UTC.
            (
                !varies(column),
                !is_utc,
                is_local(column),
                !headings.all[column].is_in(&["utc", "gmt"]),
                column,
            )
        });
        // A date and a time of day in columns of their own may be the better clock.
        if let Some((moment, _, false)) = best {
            let is_better = |&(column, holds): &(usize, Holds)| {
                holds == Holds::Clocks
                    && !is_local(column)
                    && (is_local(moment) || headings.all[column].is_in(&["utc", "gmt"]))
            };
            if found.iter().any(is_better) && assemble(sheet, &found, &mut Vec::new()).is_ok() {
                best = None;
            }
        }
        let is_utc = match best {
            Some((_, term, is_utc)) => {
                timing.terms.push(term);
                is_utc
            }
            None => {
                timing.terms = assemble(sheet, &found, &mut timing.notes)?;
                timing.terms.iter().flat_map(|term| term.columns()).any(|column| {
                    headings.all[column].is_in(&["utc", "gmt"])
                        || sheet
                            .sample(column)
                            .filter_map(Stamp::parse)
                            .any(|stamp| stamp.offset_s.is_some())
                })
            }
        };
        let has_decimals = |column| {
            sheet
                .sample(column)
                .any(|cell| cell.rsplit(':').next().is_some_and(|end| end.contains(['.', ','])))
        };
        let is_whole = timing
            .terms
            .last()
            .and_then(|term| term.columns().pop())
            .is_some_and(|column| !has_decimals(column));
        timing.terms.extend(
            fraction.filter(|_| is_whole).map(|(column, per_s)| Term::Count(column, per_s, 0.0)),
        );
        let used: Vec<usize> = timing.terms.iter().flat_map(|term| term.columns()).collect();
        timing.source = used
            .iter()
            .map(|&column| headings.all[column].name.as_str())
            .collect::<Vec<_>>()
            .join(" + ");
        timing.columns.extend(&used);
        timing.columns.extend((0..headings.all.len()).filter(|&column| {
            headings.all[column].is(&["year", "month", "day", "doy", "hour", "minute", "second"])
        }));
        timing.order = order(sheet, &used, &mut timing.notes)?;
        if matches!(timing.terms[0], Term::Count(_, _, 0.0)) && headings.all[used[0]].has(&["gps"])
        {
            timing
                .notes
                .push("its GPS times are taken to be counted from 1970, as Unix times are".into());
        }
        if let Term::Count(column, 1.0, 0.0) = timing.terms[0]
            && let steps = sheet.numbers(column).zip(sheet.numbers(column).skip(1))
            && steps.map(|(a, b)| (b - a).abs()).reduce(f64::min).is_some_and(|step| step >= 5e3)
        {
            timing.notes.push("its times are taken to be Unix seconds, which puts hours between its rows; if they count from a computer's start, name another column with `--column time=NAME`".into());
        }
        for (_, in_1970, whose) in DAY_COUNTS {
            if matches!(timing.terms[0], Term::Count(_, _, start_s) if start_s == -in_1970 * DAY_S)
            {
                timing.notes.push(format!("its times are taken to be {whose} day numbers"));
            }
        }
        if !is_utc && options.utc_offset_s.is_none() && used.iter().any(|&column| is_local(column))
        {
            timing.notes.push("its times are a local clock's, and are taken to be UTC; give their zone with `--utc-offset`".into());
        } else if is_utc {
            timing.offset_s = used
                .iter()
                .rev()
                .find_map(|&column| stated_offset_s(&headings.all[column]))
                .unwrap_or(0.0);
        } else if options.utc_offset_s.is_none() {
            timing.notes.push("its times carry no zone, and are taken to be UTC; give another with `--utc-offset`".into());
        }
        Ok(timing)
    }

    /// Whether the date comes from the options, so that midnight must be noticed.
    pub fn lacks_date(&self) -> bool {
        matches!(self.terms[0], Term::Given(_))
    }

    #[inline]
    pub fn read(&self, cells: &Cells) -> Option<f64> {
        let number = |column: usize| {
            self.decimals.number(cell(cells, column)).filter(|number| !number.is_nan())
        };
        let (mut time_s, mut offset_s) = (0.0, self.offset_s);
        for term in &self.terms {
            time_s += match *term {
                Term::Text(column) => {
                    let stamp = Stamp::parse(cell(cells, column))?;
                    offset_s = stamp.offset_s.unwrap_or(offset_s);
                    stamp.date.map_or(Some(0.0), |date| date.start_s(self.order))?
                        + stamp.clock_s.unwrap_or(0.0)
                }
                // The last digits of a count of days are only those of its rounding.
                Term::Count(column, divisor, start_s) if divisor == DAY_S.recip() => {
                    ((number(column)? * DAY_S + start_s) * 1e3).round() / 1e3
                }
                Term::Count(column, divisor, start_s) => number(column)? / divisor + start_s,
                Term::Packed(column) => packed_clock_s(number(column)?)?,
                Term::YearAndDay([year, day]) => ordinal_s(number(year)?, number(day)?)?,
                Term::YearMonthDay([year, month, day]) => {
                    day_start_s(number(year)? as u32, number(month)? as u32, number(day)? as u32)?
                }
                Term::HoursMinutes([hours, minutes]) => {
                    clock_s(number(hours)?, number(minutes)?, 0.0)?
                }
                Term::Given(start_s) => start_s,
            };
        }
        // Logs older than Unix time were typed, and a time just after its start is a clock unset.
        let is_plausible = PLAUSIBLE_S.contains(&time_s)
            || matches!(self.terms[0], Term::Text(_)) && (-2e9..-DAY_S).contains(&time_s);
        is_plausible.then_some(time_s - offset_s)
    }
}

impl Term {
    fn columns(self) -> Vec<usize> {
        match self {
            Self::Text(column) | Self::Count(column, ..) | Self::Packed(column) => vec![column],
            Self::YearAndDay(columns) | Self::HoursMinutes(columns) => columns.into(),
            Self::YearMonthDay(columns) => columns.into(),
            Self::Given(_) => Vec::new(),
        }
    }
}
