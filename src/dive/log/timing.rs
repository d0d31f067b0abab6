//! Which of a table's columns say when each row was, and how.

use super::{
    Column, DateOrder, LogError,
    calendar::{DAY_S, Date, Stamp, clock_s, day_start_s, ordinal_s, packed_clock_s},
    fields::Decimals,
    sheet::{Cells, Sheet, cell},
};

/// Unix time from 1973 to 2100. A smaller number counts something else.
const PLAUSIBLE_S: std::ops::Range<f64> = 1e8..4.1e9;
/// A spreadsheet counts days from 30 December 1899.
const SPREADSHEET_DAYS_TO_1970: f64 = 25_569.0;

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
    let step = numbers
        .windows(2)
        .map(|pair| (pair[1] - pair[0]).abs())
        .filter(|&step| step > 0.0)
        .fold(f64::INFINITY, f64::min);
    numbers.sort_by(f64::total_cmp);
    let (median, days) = (
        numbers[numbers.len() / 2],
        Term::Count(column, DAY_S.recip(), -SPREADSHEET_DAYS_TO_1970 * DAY_S),
    );
    let is_day_count =
        (30_000.0..70_000.0).contains(&median) && !heading.is_in(&["s", "sec", "secs", "seconds"]);
    match [1.0, 1e3, 1e6, 1e9].into_iter().find(|per_s| PLAUSIBLE_S.contains(&(median / per_s))) {
        Some(per_s) => Holds::Moments(Term::Count(column, per_s, 0.0), true),
        // Seconds of the day are as large, but do not come so close together.
        None if is_day_count && step < 0.005 => Holds::Moments(days, false),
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
            holds(sheet, column) != Holds::Numbers || headings.all[column].has(&["timestamp"])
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
        let best = moments.min_by_key(|&(column, _, is_utc)| (!varies(column), !is_utc, column));
        let is_utc = match best {
            Some((_, term, is_utc)) => {
                let nanoseconds = headings
                    .find(|heading| heading.has(&["nsec", "nsecs", "nanosec"]))
                    .filter(|&column| {
                        holds(sheet, column) == Holds::Numbers
                            && matches!(term, Term::Count(_, 1.0, _))
                    });
                timing.terms.extend(
                    [term]
                        .into_iter()
                        .chain(nanoseconds.map(|column| Term::Count(column, 1e9, 0.0))),
                );
                is_utc
            }
            None => {
                timing.terms = assemble(sheet, &found)?;
                timing.terms.iter().flat_map(|term| term.columns()).any(|column| {
                    headings.all[column].is_in(&["utc", "gmt"])
                        || sheet
                            .sample(column)
                            .filter_map(Stamp::parse)
                            .any(|stamp| stamp.offset_s.is_some())
                })
            }
        };
        let used: Vec<usize> = timing.terms.iter().flat_map(|term| term.columns()).collect();
        timing.source = used
            .iter()
            .map(|&column| headings.all[column].name.as_str())
            .collect::<Vec<_>>()
            .join(" + ");
        timing.columns.extend(&used);
        timing.order = order(sheet, &used)?;
        if is_utc {
            timing.offset_s = 0.0;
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

/// A date and a time of day, from wherever each is.
fn assemble(sheet: &Sheet, found: &[(usize, Holds)]) -> Result<Vec<Term>, LogError> {
    let headings = &sheet.headings;
    let named = |words: &[&str]| headings.find(|heading| heading.is(words));
    let (year, month, day) =
        (named(&["year", "yyyy", "yr"]), named(&["month", "mon", "mo"]), named(&["day", "dd"]));
    let day_of_year = headings.find(|heading| {
        heading.has(&["doy", "jday", "jd", "yday", "yearday", "dayofyear", "julian", "julianday"])
            || heading.has(&["day"]) && heading.has(&["year"])
    });
    let date = found
        .iter()
        .find_map(|(_, holds)| if let Holds::Dates(term) = holds { Some(*term) } else { None });
    let date = date
        .or_else(|| Some(Term::YearMonthDay([year?, month?, day?])))
        .or_else(|| Some(Term::YearAndDay([year?, day_of_year.or(day)?])));

    let column_of =
        |wanted| found.iter().find(|(_, holds)| *holds == wanted).map(|(column, _)| *column);
    let hours_minutes =
        named(&["hour", "hours", "hr", "hh"]).zip(named(&["minute", "minutes", "min", "mm", "mn"]));
    let clock = match (column_of(Holds::Clocks), hours_minutes, column_of(Holds::Numbers)) {
        (Some(column), ..) => vec![Term::Text(column)],
        (_, Some(columns), _) => {
            let seconds = named(&["second", "seconds", "sec", "secs", "ss"])
                .map(|column| Term::Count(column, 1.0, 0.0));
            [Term::HoursMinutes(columns.into())].into_iter().chain(seconds).collect()
        }
        (_, _, Some(column)) => {
            let (heading, mut numbers) = (
                &headings.all[column],
                sheet.sample(column).filter_map(|cell| sheet.decimals.number(cell)),
            );
            let is_counted =
                heading.is_in(&["s", "sec", "secs", "seconds", "elapsed"]) || date.is_none();
            vec![match () {
                _ if heading.is_in(&["ms"]) => Term::Count(column, 1e3, 0.0),
                _ if heading.is_in(&["h", "hr", "hours"]) => {
                    Term::Count(column, 3_600f64.recip(), 0.0)
                }
                _ if !is_counted && numbers.clone().all(|number| number < 1.0) => {
                    Term::Count(column, DAY_S.recip(), 0.0)
                }
                _ if heading.is_in(&["hhmmss"])
                    || !is_counted && numbers.all(|number| packed_clock_s(number).is_some()) =>
                {
                    Term::Packed(column)
                }
                _ => Term::Count(column, 1.0, 0.0),
            }]
        }
        _ => Vec::new(),
    };
    let example = |(column, _): &(usize, Holds)| {
        format!(
            "{:?} has {:.40}",
            headings.all[*column].name,
            sheet.sample(*column).next().unwrap_or("nothing")
        )
    };
    let examples = found.iter().map(example).collect::<Vec<_>>().join(", ");
    match (date.or(headings.options.day_start_s.map(Term::Given)), clock.is_empty()) {
        _ if sheet.samples.is_empty() => Err(LogError::new("it has a header and no rows")),
        (None, false) => Err(LogError::new(format!(
            "its times have no date ({examples}); give the day on which it starts with `--date YYYY-MM-DD`"
        ))),
        (Some(date), _)
            if !clock.is_empty()
                || date.columns().len() > 1
                || column_of(Holds::Other).is_none() && !matches!(date, Term::Given(_)) =>
        {
            Ok([vec![date], clock].concat())
        }
        _ => Err(LogError::new(format!(
            "no time can be read ({examples}); write times as 2024-03-04T10:15:00Z, or name another column with `--column time=NAME`"
        ))),
    }
}

/// Whether the day or the month comes first, by every date in the file.
fn order(sheet: &Sheet, used: &[usize]) -> Result<DateOrder, LogError> {
    let either = |text: &str| {
        Stamp::parse(text)
            .and_then(|stamp| stamp.date)
            .filter(|date| matches!(date, Date::Either(..)))
    };
    let column = used
        .iter()
        .copied()
        .find(|&column| sheet.sample(column).any(|text| either(text).is_some()));
    let (Some(column), None) = (column, sheet.headings.options.date_order) else {
        return Ok(sheet.headings.options.date_order.unwrap_or(DateOrder::DayFirst));
    };
    let heading = &sheet.headings.all[column];
    let pattern = format!("{} {}", heading.name, heading.unit.as_deref().unwrap_or_default())
        .to_lowercase()
        .replace(['/', '-', '_'], "");
    let (mut votes, mut open) =
        ([pattern.contains("ddmmyy"), pattern.contains("mmddyy")].map(usize::from), None);
    sheet.each_row(|line, cells| match either(cell(cells, column)) {
        Some(Date::Either(_, [13..100, _])) => votes[0] += 1,
        Some(Date::Either(_, [_, 13..100])) => votes[1] += 1,
        Some(Date::Either(_, [a, b])) if a != b && open.is_none() => {
            open = Some((line, cell(cells, column).to_owned()))
        }
        _ => {}
    });
    match (votes, open) {
        ([0, 0], Some((line, text))) => Err(LogError::new(format!(
            "line {line}: {text:.40} may have the day first or the month; say which with `--date-order dmy` or `--date-order mdy`"
        ))),
        ([day_first, month_first], _) => {
            Ok(if day_first >= month_first { DateOrder::DayFirst } else { DateOrder::MonthFirst })
        }
    }
}
