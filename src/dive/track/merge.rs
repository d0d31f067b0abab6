//! Several logs of one dive as one track.

use super::{Channel, Track, series::Series};
use crate::dive::Finding;

/// What a track's depths were made from. The later, the more it is trusted.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(in crate::dive) enum Basis {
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
pub(in crate::dive) fn gravity(lat_deg: f64) -> f64 {
    let x = lat_deg.to_radians().sin().powi(2);
    9.780_318 * (1.0 + (5.2788e-3 + 2.36e-5 * x) * x)
}

fn joined<'a, T: Copy + 'a>(
    mut parts: impl Iterator<Item = &'a Series<T>> + Clone,
) -> Option<Series<T>> {
    match parts.clone().filter(|part| !part.times.is_empty()).count() {
        0 | 1 => parts.find(|part| !part.times.is_empty()).cloned(),
        _ => Some(Series::sorted(parts.flat_map(Series::pairs).collect())),
    }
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
        let mut whole = Self::new(&lead.name);
        whole.positions = joined(tracks.iter().map(|track| &track.positions)).unwrap_or_default();
        whole.breaks = tracks.iter().flat_map(|track| track.breaks.iter().copied()).collect();
        whole.breaks.sort_by(f64::total_cmp);
        whole.merge_depths(&tracks);
        for channel in tracks.iter().flat_map(Self::channels) {
            if whole.channel(&channel.name).is_none() {
                let parts =
                    tracks.iter().filter_map(|track| Some(&track.channel(&channel.name)?.series));
                whole
                    .channels
                    .push(Channel { series: joined(parts).unwrap_or_default(), ..channel.clone() });
            }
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
            .filter_map(|track| Some((track.basis, track.channel(Channel::DEPTH)?)))
            .collect();
        parts.sort_by(|a, b| {
            b.0.rank().partial_cmp(&a.0.rank()).unwrap_or(std::cmp::Ordering::Equal)
        });
        let Some(&(best, first)) = parts.first() else { return };
        let lat_deg = self.bounds().map(|bounds| bounds.center().y);
        let mut pairs = Vec::new();
        for (n, &(basis, depths)) in parts
            .iter()
            .enumerate()
            .filter(|(_, part)| part.0 > Basis::Surface || best == Basis::Surface)
        {
            let is_new = |time_s| {
                parts[..n].iter().all(|(other, known)| {
                    other.rank() == basis.rank() || known.value_at(time_s).is_none()
                })
            };
            let factor = if let (Basis::Pressure(used), Some(lat_deg)) = (basis, lat_deg) {
                gravity(used) / gravity(lat_deg)
            } else {
                1.0
            };
            pairs.extend(
                depths
                    .readings()
                    .filter(|&(time_s, _)| is_new(time_s))
                    .map(|(time_s, depth_m)| (time_s, depth_m * factor)),
            );
        }
        self.basis = if let (Basis::Pressure(_), Some(lat_deg)) = (best, lat_deg) {
            Basis::Pressure(lat_deg)
        } else {
            best
        };
        self.channels.push(Channel { series: Series::sorted(pairs), ..first.clone() });
    }
}
