//! A time that is spread over several columns.

use super::{Holds, LOCAL, Term, holds, stated_offset_s};
use crate::log::{
    LogError,
    calendar::{DAY_S, packed_clock_s},
    sheet::Sheet,
};

/// A date and a time of day, from wherever each is.
pub(super) fn assemble(
    sheet: &Sheet,
    found: &[(usize, Holds)],
    notes: &mut Vec<String>,
) -> Result<Vec<Term>, LogError> {
    let headings = &sheet.headings;
    let named = |words: &[&str]| headings.find(|heading| heading.is(words));
    let (year, month, day) =
        (named(&["year", "yyyy", "yr"]), named(&["month", "mon", "mo"]), named(&["day", "dd"]));
    let day_of_year = headings.find(|heading| {
        heading.has(&["doy", "jday", "jd", "yday", "yearday", "dayofyear", "julian", "julianday"])
            || heading.has(&["day"]) && heading.has(&["year"])
    });
    // A column in UTC comes first, and a local one last.
    let rank = |column: usize| {
        (stated_offset_s(&headings.all[column]).is_none(), headings.all[column].is_in(LOCAL))
    };
    let dates = found.iter().filter_map(|&(column, holds)| {
        if let Holds::Dates(term) = holds { Some((column, term)) } else { None }
    });
    let date = dates.min_by_key(|(column, _)| rank(*column)).map(|(_, term)| term);
    let date = date
        .or_else(|| Some(Term::YearMonthDay([year?, month?, day?])))
        .or_else(|| Some(Term::YearAndDay([year?, day_of_year.or(day)?])));

    let column_of = |wanted| {
        let columns = found.iter().filter(|(_, holds)| *holds == wanted).map(|(column, _)| *column);
        columns.min_by_key(|&column| rank(column))
    };
    // A time of day may go by a name in any language.
    let clocks = column_of(Holds::Clocks)
        .or_else(|| (0..headings.all.len()).find(|&column| holds(sheet, column) == Holds::Clocks));
    let has_fractions = |column| sheet.numbers(column).any(|day| day.fract() > 0.0);
    if let Some(term @ Term::YearAndDay([_, day])) = date
        && has_fractions(day)
    {
        return Ok(vec![term]);
    }
    let hours_minutes =
        named(&["hour", "hours", "hr", "hh"]).zip(named(&["minute", "minutes", "min", "mm", "mn"]));
    let clock = match (clocks, hours_minutes, column_of(Holds::Numbers)) {
        (Some(column), ..) => vec![Term::Text(column)],
        (_, Some(columns), _) => {
            let seconds = named(&["second", "seconds", "sec", "secs", "ss"])
                .map(|column| Term::Count(column, 1.0, 0.0));
            [Term::HoursMinutes(columns.into())].into_iter().chain(seconds).collect()
        }
        (_, _, Some(column)) => {
            let (heading, mut numbers) = (&headings.all[column], sheet.numbers(column));
            let is_counted = heading.is_in(&["s", "sec", "secs", "seconds", "elapsed"]);
            let is_stated = is_counted || heading.is_in(&["ms", "h", "hr", "hours", "hhmmss"]);
            let (term, reading) = match () {
                _ if heading.is_in(&["ms"]) => (Term::Count(column, 1e3, 0.0), "milliseconds"),
                _ if heading.is_in(&["h", "hr", "hours"]) => {
                    (Term::Count(column, 3_600f64.recip(), 0.0), "hours")
                }
                _ if !is_counted && numbers.clone().all(|number| number < 1.0) => {
                    (Term::Count(column, DAY_S.recip(), 0.0), "a share of the day")
                }
                _ if heading.is_in(&["hhmmss"])
                    || !is_counted && numbers.all(|number| packed_clock_s(number).is_some()) =>
                {
                    (Term::Packed(column), "hhmmss")
                }
                _ => (Term::Count(column, 1.0, 0.0), "seconds since midnight"),
            };
            notes.extend((!is_stated).then(|| format!("{:?} is taken to be {reading}; if it is not, add its unit to its name: (s), (ms), (h) or (hhmmss)", heading.name)));
            vec![term]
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
