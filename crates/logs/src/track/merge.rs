//! Several logs of one dive as one track.

use bevy_math::DVec2;

use super::{
    Channel, Track, offset_m,
    series::{Between, Series, quantiles},
};
use crate::Finding;

/// What a track's depths were made from. The later, the more it is trusted.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(crate) enum Basis {
    /// An altitude that is always zero.
    Surface,
    Altitude,
    /// With the latitude whose gravity was used.
    Pressure(f64),
    #[default]
    Depth,
}

impl Basis {
    fn rank(self) -> Self {
        if let Self::Pressure(_) = self { Self::Pressure(0.0) } else { self }
    }
}

/// At sea level, as UNESCO's formula for depth has it.
pub(crate) fn gravity(lat_deg: f64) -> f64 {
    let x = lat_deg.to_radians().sin().powi(2);
    9.780_318 * (1.0 + (5.2788e-3 + 2.36e-5 * x) * x)
}

/// Parts of one quantity, each with its log's name. One that disagrees with those before it only
/// fills their gaps, or the values would zigzag. `apart` is 1 for values that just agree.
fn joined<'a, T: Copy + Default + 'a>(
    parts: impl Iterator<Item = (&'a str, &'a Series<T>)>,
    what: &str,
    apart: impl Fn(Between<T>, T) -> f64,
    findings: &mut Vec<Finding>,
) -> Series<T> {
    let mut kept: Vec<Series<T>> = Vec::new();
    for (log, part) in parts {
        let Some([start_s, end_s]) = part.span_s() else { continue };
        let overlaps = |own: &&Series<T>| {
            own.span_s().is_some_and(|[from_s, to_s]| from_s <= end_s && start_s <= to_s)
        };
        let earlier: Vec<_> = kept.iter().filter(overlaps).collect();
        let known_at = |time_s| earlier.iter().find_map(|own| own.known_at(time_s));
        let misfit = |n: usize| {
            known_at(part.times[n]).map_or(f64::NAN, |known| apart(known, part.values[n]))
        };
        if earlier.is_empty()
            || quantiles(part.times.len(), misfit, [0.5]).is_none_or(|[usual]| usual <= 1.0)
        {
            kept.push(part.clone());
            continue;
        }
        findings.push(Finding::note(
            log,
            format!("its {what} differs from an earlier log's at the same times, so it only fills that one's gaps"),
        ));
        kept.push(Series::sorted(
            part.pairs().filter(|&(time_s, _)| known_at(time_s).is_none()).collect(),
        ));
    }
    match kept.len() {
        1 => kept.remove(0),
        _ => Series::sorted(kept.iter().flat_map(Series::pairs).collect()),
    }
}

fn places_apart(known: Between<DVec2>, map: DVec2) -> f64 {
    offset_m(known.before, map).length() / (offset_m(known.before, known.after).length() + 30.0)
}

fn values_apart(known: Between<f64>, value: f64) -> f64 {
    (value - known.before).abs()
        / (2.0 * (known.after - known.before).abs() + 1e-3 * value.abs() + 1e-12)
}

impl Track {
    /// Merges logs of one vehicle by time: positions from one and depths from another, say, or a
    /// file for each hour. Where several give a depth, a depth column counts before a pressure,
    /// and that before an altitude.
    pub fn merge(tracks: impl IntoIterator<Item = Self>) -> Self {
        let mut tracks: Vec<Self> = tracks.into_iter().collect();
        if tracks.len() <= 1 {
            return tracks.pop().unwrap_or_default();
        }
        let lead = tracks.iter().find(|track| track.fix_count() > 0).unwrap_or(&tracks[0]);
        let mut whole = Self { water_level_m: lead.water_level_m, ..Self::new(&lead.name) };
        whole.positions = joined(
            tracks.iter().map(|track| (track.name(), &track.positions)),
            "position",
            places_apart,
            &mut whole.findings,
        );
        whole.breaks = tracks.iter().flat_map(|track| track.breaks.iter().copied()).collect();
        whole.breaks.sort_by(f64::total_cmp);
        whole.merge_depths(&tracks);
        for channel in
            tracks.iter().flat_map(Self::channels).filter(|channel| channel.name != Channel::DEPTH)
        {
            let other_unit = format!("{}_{}", channel.name, channel.unit().unwrap_or_default());
            let name = match whole.channel(&channel.name) {
                None => channel.name.clone(),
                Some(known)
                    if known.unit != channel.unit && whole.channel(&other_unit).is_none() =>
                {
                    other_unit
                }
                Some(_) => continue,
            };
            let parts = tracks.iter().filter_map(|track| {
                Some((
                    track.name(),
                    &track.channel(&channel.name).filter(|own| own.unit == channel.unit)?.series,
                ))
            });
            let series = joined(parts, &name, values_apart, &mut whole.findings);
            whole.channels.push(Channel { name, unit: channel.unit.clone(), series });
        }
        let fixes_s = whole.positions.span_s();
        for track in &tracks {
            let is_settled = |finding: &&Finding| {
                finding.is_lack_of_depth
                    && whole.basis > Basis::Surface
                    && whole.channel(Channel::DEPTH).is_some()
            };
            whole.findings.extend(
                track
                    .findings
                    .iter()
                    .filter(|finding| !is_settled(finding))
                    .cloned()
                    .collect::<Vec<_>>(),
            );
            if track
                .span_s()
                .zip(fixes_s)
                .is_some_and(|(own, fixes)| own[1] < fixes[0] || own[0] > fixes[1])
            {
                whole.findings.push(Finding::note(
                    &track.name,
                    "none of its times are those of the positions; are both logs in UTC?",
                ));
            }
            let is_used = |(part, _): &&(String, String)| {
                part != "depth" || track.basis.rank() == whole.basis.rank()
            };
            let named = track
                .sources
                .iter()
                .filter(is_used)
                .map(|(part, source)| (part.clone(), format!("{source} of {}", track.name)));
            whole.sources.extend(named.collect::<Vec<_>>());
        }
        let ships: Vec<Self> = tracks.into_iter().filter_map(|track| Some(*track.ship?)).collect();
        whole.ship = (!ships.is_empty()).then(|| Box::new(Self::merge(ships)));
        whole
    }

    /// A less trusted log fills in only where the others have nothing.
    fn merge_depths(&mut self, tracks: &[Self]) {
        let mut parts: Vec<_> = tracks
            .iter()
            .filter_map(|track| Some((track.basis, track.channel(Channel::DEPTH)?, track.name())))
            .collect();
        parts.sort_by(|a, b| {
            b.0.rank().partial_cmp(&a.0.rank()).unwrap_or(std::cmp::Ordering::Equal)
        });
        let Some(&(best, first, _)) = parts.first() else { return };
        let lat_deg = self.bounds().map(|bounds| bounds.center().y);
        let mut whole = Series::default();
        let useful = parts
            .chunk_by(|a, b| a.0.rank() == b.0.rank())
            .filter(|alike| alike[0].0 > Basis::Surface || best == Basis::Surface);
        for alike in useful {
            let part = joined(
                alike.iter().map(|(_, depths, log)| (*log, &depths.series)),
                "depth",
                values_apart,
                &mut self.findings,
            );
            let factor = if let (Basis::Pressure(used), Some(lat_deg)) = (alike[0].0, lat_deg) {
                gravity(used) / gravity(lat_deg)
            } else {
                1.0
            };
            let new = part.pairs().filter(|&(time_s, _)| {
                whole.at(time_s).is_none_or(|known: Between<f64>| known.is_gap)
            });
            whole = Series::sorted(
                whole
                    .pairs()
                    .chain(new.map(|(time_s, depth_m)| (time_s, depth_m * factor)))
                    .collect(),
            );
        }
        self.basis = if let (Basis::Pressure(_), Some(lat_deg)) = (best, lat_deg) {
            Basis::Pressure(lat_deg)
        } else {
            best
        };
        self.channels.push(Channel { series: whole, ..first.clone() });
    }
}
