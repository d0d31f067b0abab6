//! When each sentence was, from its own time of day, a receiver's dates and a logger's stamps.

use super::{Sentence, day_nearest};
use crate::log::{DateOrder, Finding, LogError, LogOptions, calendar::DAY_S};

/// GPS counts its weeks in ten bits, so an old receiver's date falls back by this much.
const ROLLOVER_S: f64 = 1_024.0 * 7.0 * DAY_S;
/// 2008. An earlier date is more likely to have fallen back than to be true.
const OLDEST_LIKELY_S: f64 = 1.2e9;

pub(super) struct Clock {
    /// Of the logger's dates. `None` if they cannot be used.
    order: Option<DateOrder>,
    /// How far the receiver's time is ahead of the logger's.
    ahead_s: f64,
    /// The last time that was worked out, or one near the start of the log.
    last_s: f64,
    given_s: Option<f64>,
    has_rolled_over: bool,
    findings: Vec<Finding>,
}

/// What is learnt of a log's times on a first pass.
#[derive(Default)]
pub(super) struct Survey {
    /// The first sentence with a date, and the first with a stamp that can be read day first and
    /// month first.
    dated: Option<Sentence>,
    logged_s: [Option<f64>; 2],
    /// Whether any stamp cannot be read in that order, and whether the orders ever differ.
    is_ruled_out: [bool; 2],
    orders_differ: bool,
    /// The first time of day, and the last as it goes on over midnights until a date comes.
    undated_s: Option<[f64; 2]>,
}

const ORDERS: [DateOrder; 2] = [DateOrder::DayFirst, DateOrder::MonthFirst];

impl Survey {
    pub fn add(&mut self, sentence: Sentence) {
        if let Some(stamp) = sentence.logged {
            let moments_s = ORDERS.map(|order| stamp.moment_s(order));
            self.orders_differ |= moments_s[0] != moments_s[1];
            for (n, moment_s) in moments_s.into_iter().enumerate() {
                self.logged_s[n] = self.logged_s[n].or(moment_s);
                self.is_ruled_out[n] |= moment_s.is_none();
            }
        }
        if let (None, Some(clock_s)) = (&self.dated, sentence.clock_s) {
            let [_, last_s] = self.undated_s.get_or_insert([clock_s; 2]);
            *last_s = day_nearest(clock_s, *last_s) + clock_s;
            self.dated = sentence.day_start_s.map(|_| sentence);
        }
    }
}

/// A receiver's time, moved by the rollovers that put it within two days of another.
fn rolled_toward(time_s: f64, other_s: f64) -> Option<f64> {
    let rolled_s = time_s + ((other_s - time_s) / ROLLOVER_S).round().max(0.0) * ROLLOVER_S;
    ((rolled_s - other_s).abs() < 2.0 * DAY_S).then_some(rolled_s)
}

impl Clock {
    pub fn new(survey: Survey, options: &LogOptions) -> Result<Self, LogError> {
        let dated = survey.dated.as_ref();
        let dated_s = dated.and_then(|own| Some(own.day_start_s? + own.clock_s?));
        let stamp_s = |order| dated?.logged?.moment_s(order);
        let agrees = |order| {
            dated_s
                .zip(stamp_s(order))
                .and_then(|(own_s, stamp_s)| rolled_toward(own_s, stamp_s))
                .is_some()
        };
        let order = match survey.is_ruled_out {
            _ if survey.logged_s == [None; 2] => None,
            _ if options.date_order.is_some() => options.date_order,
            [false, false] if survey.orders_differ => {
                ORDERS.into_iter().find(|&order| agrees(order))
            }
            [true, _] => Some(DateOrder::MonthFirst),
            _ => Some(DateOrder::DayFirst),
        };
        let logged_s =
            order.and_then(|order| survey.logged_s[usize::from(order == DateOrder::MonthFirst)]);
        let mut clock = Self {
            order,
            ahead_s: -options.utc_offset_s.unwrap_or(0.0),
            last_s: 0.0,
            given_s: options.day_start_s,
            has_rolled_over: false,
            findings: Vec::new(),
        };
        let [first_s, last_s] = survey.undated_s.unwrap_or_default();
        clock.last_s = match (dated_s, options.day_start_s, logged_s) {
            (Some(dated_s), ..) => {
                let logged_s = order.and_then(stamp_s);
                let dated_s = clock.unrolled(dated_s, logged_s);
                clock.ahead_s = logged_s.map_or(clock.ahead_s, |logged_s| dated_s - logged_s);
                if dated_s < OLDEST_LIKELY_S && logged_s.is_none() && options.day_start_s.is_none()
                {
                    clock.note("if its old date comes of a receiver's week rollover, give the true one with `--date`");
                }
                dated_s - (last_s - first_s)
            }
            (_, _, Some(logged_s)) => {
                let apart_s = (day_nearest(first_s, logged_s) + first_s - logged_s).abs();
                if apart_s > 9.5 * 3_600.0
                    && survey.undated_s.is_some()
                    && options.utc_offset_s.is_none()
                {
                    clock.note("its dates are the logger's, whose clock is half a day from UTC, so they may be a day off; give its zone with `--utc-offset`");
                }
                logged_s
            }
            (_, Some(start_s), _) => start_s + first_s,
            _ if survey.logged_s != [None; 2] => {
                return Err(LogError::new(
                    "its logger's dates may have the day first or the month; say which with `--date-order dmy` or `--date-order mdy`",
                ));
            }
            _ if survey.undated_s.is_none() => {
                return Err(LogError::new(
                    "its sentences have no times, and no logger has put one before them",
                ));
            }
            _ => {
                return Err(LogError::new(
                    "it has no RMC or ZDA sentence, so its times have no date; give the day on which it starts with `--date YYYY-MM-DD`",
                ));
            }
        };
        if survey.undated_s.is_none() && options.utc_offset_s.is_none() {
            clock.note("its times are the logger's, and with no zone are taken to be UTC; give another with `--utc-offset`");
        }
        Ok(clock)
    }

    fn note(&mut self, what: &str) {
        self.findings.push(Finding::note("", what));
    }

    fn unrolled(&mut self, time_s: f64, logged_s: Option<f64>) -> f64 {
        let others = [logged_s, Some(self.last_s), self.given_s].into_iter().flatten();
        let rolled_s =
            others.filter_map(|other_s| rolled_toward(time_s, other_s)).fold(time_s, f64::max);
        self.has_rolled_over |= rolled_s != time_s;
        rolled_s
    }

    /// `None` if it has neither a time of its own nor a logger's.
    pub fn time_s(&mut self, sentence: &Sentence) -> Option<f64> {
        let logged_s =
            sentence.logged.zip(self.order).and_then(|(stamp, order)| stamp.moment_s(order));
        let near_s = logged_s.map(|logged_s| logged_s + self.ahead_s);
        let Some(clock_s) = sentence.clock_s else { return near_s };
        self.last_s = match sentence.day_start_s {
            Some(start_s) => self.unrolled(start_s + clock_s, logged_s),
            None => day_nearest(clock_s, near_s.unwrap_or(self.last_s)) + clock_s,
        };
        // An acoustic fix is seconds old when it is logged, so it says little of the logger's clock.
        if let (Some(logged_s), None) = (logged_s, &sentence.target) {
            self.ahead_s = self.last_s - logged_s;
        }
        Some(self.last_s)
    }

    pub fn into_findings(mut self) -> Vec<Finding> {
        if self.has_rolled_over {
            self.note("its receiver's dates have fallen back by a week rollover, and are moved on by 1,024 weeks");
        }
        self.findings
    }
}
