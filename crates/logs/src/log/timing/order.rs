//! What a date such as 03/04/2024 means.

use bevy_fathom_formats::table::cell;

use crate::log::{
    DateOrder, LogError,
    calendar::{Date, Stamp},
    sheet::Sheet,
};

/// Whether the day or the month comes first, by every date in the file.
pub(super) fn order(
    sheet: &Sheet,
    used: &[usize],
    notes: &mut Vec<String>,
) -> Result<DateOrder, LogError> {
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
    let pattern = heading.whole().replace(['/', '-', '_'], "");
    if pattern.contains("yymmdd") {
        return Ok(DateOrder::YearFirst);
    }
    if sheet.sample(column).any(|text| matches!(either(text), Some(Date::Either(0..32, _))))
        && !pattern.contains("yy")
    {
        notes.push("its dates are taken to end with the year; if they start with it, say `--date-order ymd`".into());
    }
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
