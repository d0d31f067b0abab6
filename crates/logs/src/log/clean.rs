//! From a log's rows to a track: put in order, with each thing that is left out reported.

use std::sync::Arc;

use bevy_fathom_core::geo::unwrap_lon;
use bevy_math::DVec2;

use super::{Finding, LogError, LogOptions, Rows, calendar::DAY_S};
use crate::{
    Channel, Track,
    track::{
        Basis, offset_m,
        series::{Series, quantiles},
    },
};

/// Acoustic positions scatter by tens of metres in deep water, and that is not a spike.
const MIN_SPIKE_M: f64 = 50.0;
/// The most fixes in a row that can be one spike.
const LONGEST_SPIKE: usize = 8;

const STRAY_S: f64 = 90.0 * DAY_S;

/// The rows in order of time.
struct Order {
    /// Of the rows in the file.
    count: usize,
    /// `None` if the file has them in order.
    rows: Option<Vec<u32>>,
    times: Arc<Vec<f64>>,
    lines: Vec<u32>,
    is_strict: bool,
}

impl Order {
    /// `strays` gets the lines whose times are nowhere near the rest, as when a clock has been reset.
    fn new(times: Vec<f64>, lines: Vec<u32>, strays: &mut Vec<u32>) -> Self {
        let usual = quantiles(times.len(), |n| times[n], [0.15, 0.85]).filter(|_| times.len() >= 8);
        let is_stray = |time_s: f64| {
            usual.is_some_and(|[early_s, late_s]| {
                (early_s - time_s).max(time_s - late_s) > STRAY_S + 10.0 * (late_s - early_s)
            })
        };
        strays.extend(
            times.iter().zip(&lines).filter(|(time_s, _)| is_stray(**time_s)).map(|(_, line)| line),
        );
        let rows = (!times.is_sorted() || !strays.is_empty()).then(|| {
            let mut rows: Vec<u32> =
                (0..times.len() as u32).filter(|&row| !is_stray(times[row as usize])).collect();
            rows.sort_by(|&a, &b| times[a as usize].total_cmp(&times[b as usize]));
            rows
        });
        let count = times.len();
        let mut order =
            Self { count, rows, times: Arc::default(), lines: Vec::new(), is_strict: false };
        (order.times, order.lines) = (Arc::new(order.arrange(times)), order.arrange(lines));
        order.is_strict = order.times.is_sorted_by(|a, b| a < b);
        order
    }

    fn arrange<T: Copy>(&self, values: Vec<T>) -> Vec<T> {
        match &self.rows {
            Some(rows) if !values.is_empty() => {
                rows.iter().map(|&row| values[row as usize]).collect()
            }
            _ => values,
        }
    }

    /// The rows that have a value, and of those at one time the first. `repeats` gets the others.
    fn kept(&self, has_value: impl Fn(usize) -> bool, repeats: &mut Vec<u32>) -> Vec<usize> {
        let mut kept: Vec<usize> = (0..self.times.len()).filter(|&row| has_value(row)).collect();
        kept.dedup_by(|row, first| {
            let is_repeat = self.times[*row] == self.times[*first];
            repeats.extend(is_repeat.then(|| self.lines[*row]));
            is_repeat
        });
        kept
    }

    /// A column with no empty cells shares its times with the others.
    fn series<T: Copy>(&self, values: Vec<T>, kept: &[usize]) -> Series<T> {
        match kept.len() == self.times.len() {
            true => Series::new(Arc::clone(&self.times), values),
            false => Series::new(
                Arc::new(kept.iter().map(|&row| self.times[row]).collect()),
                kept.iter().map(|&row| values[row]).collect(),
            ),
        }
    }

    /// Takes out short runs that leap away and come straight back, unless they are to be kept.
    /// Gives their lines, and the rows after which a leap does not come back.
    fn despike(
        &self,
        kept: &mut Vec<usize>,
        apart_m: impl Fn(usize, usize) -> f64,
        keep: bool,
    ) -> (Vec<u32>, Vec<usize>) {
        let elapsed_s = |a: usize, b: usize| self.times[b] - self.times[a];
        let speed = |n: usize| apart_m(kept[n], kept[n + 1]) / elapsed_s(kept[n], kept[n + 1]);
        // Each spike makes two fast steps, so a short log must look further down.
        let share = if kept.len() < 100 { 0.5 } else { 0.9 };
        let fastest = quantiles(kept.len().saturating_sub(1), speed, [share])
            .map_or(0.0, |[usual]| (5.0 * usual).max(3.0));
        let is_leap = |a: usize, b: usize| apart_m(a, b) > MIN_SPIKE_M + fastest * elapsed_s(a, b);

        let (mut spikes, mut leaps, mut n) = (Vec::new(), Vec::new(), 1);
        while n < kept.len() {
            if is_leap(kept[n - 1], kept[n]) {
                let back = (n + 1..kept.len())
                    .take(LONGEST_SPIKE)
                    .find(|&later| !is_leap(kept[n - 1], kept[later]));
                let spike = match back {
                    Some(back) => n..back,
                    None if n <= 3 && kept.len() > 3 * n && spikes.is_empty() => 0..n,
                    None if kept.len() - n <= 3 && n > 2 * (kept.len() - n) => n..kept.len(),
                    None => {
                        leaps.push(kept[n]);
                        n..n
                    }
                };
                n = spike.end;
                spikes.extend(spike.map(|n| kept[n]));
            }
            n += 1;
        }
        if !keep && !spikes.is_empty() {
            kept.retain(|row| spikes.binary_search(row).is_err());
        }
        (spikes.into_iter().map(|row| self.lines[row]).collect(), leaps)
    }

    fn positions(
        &self,
        track: &mut Track,
        positions: Vec<DVec2>,
        whose: &str,
        options: &LogOptions,
        repeats: &mut Vec<u32>,
    ) -> Vec<Finding> {
        let mut positions = self.arrange(positions);
        let (mut zeros, mut outside) = (Vec::new(), Vec::new());
        for (map, &line) in positions.iter_mut().zip(&self.lines).filter(|(map, _)| !map.is_nan()) {
            if *map == DVec2::ZERO || map.y.abs() > 90.0 || map.x.abs() > 360.0 {
                if *map == DVec2::ZERO { &mut zeros } else { &mut outside }.push(line);
                *map = DVec2::NAN;
            } else if map.x.abs() > 180.0 {
                map.x = unwrap_lon(map.x, 0.0);
            }
        }
        let mut kept =
            self.kept(|row| positions.get(row).is_some_and(|map| !map.is_nan()), repeats);
        // Most steps are plainly short, and need no cosine to say so.
        let apart_m = |a: usize, b: usize| match (positions[b] - positions[a]).length() * 111e3 {
            max_m if max_m < 1.0 => max_m,
            _ => offset_m(positions[a], positions[b]).length(),
        };
        let (spikes, leaps) = self.despike(&mut kept, apart_m, options.keep_spikes);
        track.breaks.extend(leaps.iter().map(|&row| self.times[row]));
        track.breaks.sort_by(f64::total_cmp);
        track.positions =
            if kept.is_empty() { Series::default() } else { self.series(positions, &kept) };
        let done = if options.keep_spikes { "kept" } else { "left out" };
        let findings = [
            Finding::on(zeros, format!("left out {whose}fixes at 0,0")),
            Finding::on(outside, format!("left out {whose}positions that are not on the Earth")),
            Finding::on(spikes, format!("{done} {whose}position spikes")),
            Finding::on(
                leaps.iter().map(|&row| self.lines[row]).collect(),
                format!("the {whose}position leaps and stays there, which is drawn as a gap"),
            ),
        ];
        findings.into_iter().flatten().collect()
    }

    fn channel(
        &self,
        (name, unit, mut values): (String, Option<String>, Vec<f64>),
        options: &LogOptions,
        findings: &mut Vec<Finding>,
        repeats: &mut Vec<u32>,
    ) -> Channel {
        values.resize(self.count, f64::NAN);
        let values = self.arrange(values);
        if name != Channel::DEPTH && self.is_strict && !values.iter().any(|value| value.is_nan()) {
            return Channel { name, unit, series: Series::new(Arc::clone(&self.times), values) };
        }
        let mut kept = self.kept(|row| !values[row].is_nan(), repeats);
        if name == Channel::DEPTH {
            let (spikes, leaps) =
                self.despike(&mut kept, |a, b| (values[b] - values[a]).abs(), options.keep_spikes);
            findings.extend(Finding::on(
                spikes,
                if options.keep_spikes { "kept depth spikes" } else { "left out depth spikes" },
            ));
            findings.extend(Finding::on(
                leaps.iter().map(|&row| self.lines[row]).collect(),
                "the depth leaps and stays there, which is kept",
            ));
        }
        Channel { name, unit, series: self.series(values, &kept) }
    }
}

/// Mends a date that stands still at midnight, or changes a little before or after it. Gives the
/// rows that are moved.
fn roll_over(times: &mut [f64]) -> Vec<usize> {
    /// Rows that are further apart than this say nothing of each other's dates.
    const NEAR_S: f64 = 600.0;

    let steps = times.windows(2).map(|pair| pair[1] - pair[0]);
    let in_order = steps.clone().filter(|step_s| step_s.rem_euclid(DAY_S) < NEAR_S).count();
    if 4 * in_order < 3 * steps.count() {
        return Vec::new();
    }
    let (mut added_s, mut moved, mut last_s) = (0.0, Vec::new(), f64::NAN);
    for (row, time_s) in times.iter_mut().enumerate() {
        let step_s = *time_s - std::mem::replace(&mut last_s, *time_s);
        let is_early = (-*time_s).rem_euclid(DAY_S) < 5.0;
        if (0.0..NEAR_S).contains(&(step_s + DAY_S)) {
            added_s += DAY_S;
        } else if (0.0..NEAR_S).contains(&(step_s - DAY_S)) && (added_s > 0.0 || is_early) {
            added_s -= DAY_S;
        }
        *time_s += added_s;
        moved.extend((added_s != 0.0).then_some(row));
    }
    moved
}

pub(super) fn into_track(rows: Rows, name: &str, options: &LogOptions) -> Result<Track, LogError> {
    let Rows {
        mut times,
        lines,
        positions,
        ship_positions,
        ship_headings,
        channels,
        basis,
        breaks,
        mut findings,
        sources,
    } = rows;
    let moved = roll_over(&mut times).into_iter().map(|row| lines[row]).collect();
    findings.extend(Finding::on(
        moved,
        "moved rows by a day, since their date did not change at midnight",
    ));
    let late = lines
        .iter()
        .skip(1)
        .zip(times.windows(2))
        .filter(|(_, pair)| pair[1] < pair[0])
        .map(|(line, _)| *line)
        .collect();
    findings.extend(Finding::on(late, "sorted rows that were out of order"));
    let mut strays = Vec::new();
    let (order, has_positions) = (Order::new(times, lines, &mut strays), !positions.is_empty());
    findings.extend(Finding::on(strays, "skipped rows whose times are months from all the others"));
    if order.times.len() > 3 && order.times.first() == order.times.last() {
        return Err(LogError::new(
            "all its rows have the same time; a spreadsheet may have rounded the column, so export it again with every digit",
        ));
    }

    let (mut track, mut repeats) =
        (Track { name: name.to_owned(), basis, breaks, sources, ..Track::default() }, Vec::new());
    findings.extend(order.positions(&mut track, positions, "", options, &mut repeats));
    track.channels = channels
        .into_iter()
        .map(|channel| order.channel(channel, options, &mut findings, &mut repeats))
        .collect();
    track.channels.retain(|channel| !channel.series.times.is_empty());
    if !ship_positions.is_empty() {
        let mut ship = Track::new("ship");
        findings.extend(order.positions(
            &mut ship,
            ship_positions,
            "ship's ",
            options,
            &mut repeats,
        ));
        let headings = (!ship_headings.is_empty()).then_some((
            Channel::HEADING.to_owned(),
            None,
            ship_headings,
        ));
        ship.channels.extend(
            headings.map(|headings| order.channel(headings, options, &mut findings, &mut repeats)),
        );
        track.ship = (ship.fix_count() > 0).then(|| Box::new(ship));
    }
    findings.extend(Finding::on(repeats, "left out rows that repeat an earlier row's time"));
    if track.fix_count() == 0 && (has_positions || track.channels.is_empty()) {
        let reasons = findings
            .iter()
            .filter(|finding| !finding.lines.is_empty())
            .map(|finding| format!(";{}", &finding.to_string()[1..]));
        let what = if has_positions {
            "it has no usable positions"
        } else {
            "it has times, but no positions and no numbers"
        };
        return Err(LogError::new(format!("{what}{}", reasons.collect::<String>())));
    }
    if track.fix_count() > 0 && (basis == Basis::Surface || track.channel(Channel::DEPTH).is_none())
    {
        let note = Finding::note(
            "",
            "it has no depths, so the vehicle is at the surface; add a log that has them, or name the column with `--column depth=NAME`",
        );
        findings.push(Finding { is_lack_of_depth: true, ..note });
    }
    track.findings =
        findings.into_iter().map(|finding| Finding { log: name.to_owned(), ..finding }).collect();
    Ok(track)
}
