//! The ground under a track, from the terrain's finest data.

use std::sync::Arc;

use bevy::{
    math::DVec2,
    prelude::*,
    tasks::{Task, futures::check_ready},
};
use bevy_fathom_logs::Series;

use super::Vehicle;
use crate::{
    dive::Track,
    geo::Place,
    source::{SampleGrid, SourceError, SourceStack},
    tasks,
    terrain::{
        GeoPose, OnTerrain,
        placing::pose::Terrains,
        streaming::{rebuild::TerrainHeights, status::Unfinished},
    },
    tree::Shape,
};

/// How far above the ground a vehicle's middle is when it has landed.
const LANDED_M: f64 = 1.0;
/// A vehicle on the bottom is within the errors of its log and of any grid.
const BURIED_M: f64 = 0.5;
/// How long to wait after a source has failed.
const RETRY_S: f64 = 10.0;

/// The ground under a [`Vehicle`]'s track. The plugin fills it in, in the background.
#[derive(Component, Default, Reflect)]
#[reflect(Component, Default)]
pub struct Seabed {
    #[reflect(ignore)]
    pub(in crate::dive) profile: Profile,
    #[reflect(ignore)]
    task: Option<Task<Profile>>,
    /// Those that the profile is of.
    #[reflect(ignore)]
    layers: SourceStack<f32>,
    is_stale: bool,
    rests_until_s: f64,
}

/// Which layer some data is from, counted from the lowest, and the size of its cells.
type Origin = (usize, f64);

#[derive(Clone, Default)]
pub(in crate::dive) struct Profile {
    /// NaN where a source failed.
    heights_m: Series<f64>,
    /// Each height's place, and its source if it is data and not just what is drawn where there is none.
    sites: Arc<Vec<(DVec2, Option<Origin>)>>,
    altimeter: Option<String>,
    /// Of the finest data, where that is coarsest.
    spacing_m: f64,
    /// The share of the time that is under the ground, and the greatest depth under it.
    burial: (f64, f64),
    has_failed: bool,
}

impl Seabed {
    /// The height of the ground under the vehicle at a time, if any layer has data there.
    pub fn height_at(&self, time_s: f64) -> Option<f64> {
        self.source_at(time_s).and(self.profile.height_at(time_s))
    }

    pub(crate) fn source_at(&self, time_s: f64) -> Option<Origin> {
        self.profile.sites[self.profile.heights_m.at(time_s)?.index].1
    }

    /// The name of the track's [altimeter](Track::altimeter).
    #[allow(dead_code, reason = "only `inspector` calls it")]
    pub(crate) fn altimeter(&self) -> Option<&str> {
        self.profile.altimeter.as_deref()
    }

    /// As it is drawn, data or not.
    pub(crate) fn drawn_height_at(&self, time_s: f64) -> Option<f64> {
        self.profile.height_at(time_s)
    }

    /// The distance between the grid's cells under the track, where that is greatest.
    pub fn spacing_m(&self) -> Option<f64> {
        Some(self.profile.spacing_m).filter(|spacing_m| spacing_m.is_normal())
    }

    /// A sentence for the user, if the grid would bury the vehicle.
    pub fn warning(&self) -> Option<String> {
        let (share, deepest_m) = Some(self.profile.burial).filter(|&(share, _)| share > 0.0)?;
        let cause = match self
            .spacing_m()
            .filter(|_| self.profile.sites.iter().all(|(_, origin)| origin.is_some()))
        {
            Some(spacing_m) => {
                format!("the grid's {spacing_m:.0} m cells may be too coarse, or its datum another")
            }
            None => "no grid covers all of it".to_owned(),
        };
        Some(format!(
            "{:.0}% of the track is below the ground, by up to {deepest_m:.0} m; {cause}. The track is drawn through the ground there, and the vehicle on it",
            (100.0 * share).max(1.0)
        ))
    }

    /// Whether the ground is above a height of the vehicle at a time.
    #[allow(dead_code, reason = "only `render` calls it")]
    pub(crate) fn buries(&self, time_s: f64, height_m: f64) -> bool {
        self.drawn_height_at(time_s).is_some_and(|ground_m| ground_m > height_m)
    }

    pub(super) fn pose_above(&self, track: &Track, time_s: f64) -> Option<GeoPose> {
        self.profile.pose_above(track, time_s)
    }
}

impl Profile {
    fn height_at(&self, time_s: f64) -> Option<f64> {
        let at = self.heights_m.at(time_s)?;
        Some(if at.share == 0.0 { at.before } else { at.before.lerp(at.after, at.share) })
            .filter(|height_m| !height_m.is_nan())
    }

    pub(super) fn pose_above(&self, track: &Track, time_s: f64) -> Option<GeoPose> {
        let mut pose = track.pose_at(time_s)?;
        pose.place.height_m = pose
            .place
            .height_m
            .max(self.height_at(time_s).map_or(f64::MIN, |ground_m| ground_m + LANDED_M));
        Some(pose)
    }

    /// What `known` has for the same places is kept.
    async fn sound(track: Track, heights: SourceStack<f32>, shape: Shape, known: Self) -> Self {
        let (times_s, mut profile) =
            (track.sketch_s(), Self { spacing_m: known.spacing_m, ..default() });
        let (mut heights_m, mut sites, mut buried_s) = (Vec::new(), Vec::new(), 0.0);
        for (n, &time_s) in times_s.iter().enumerate() {
            let place = track.place_at(time_s).unwrap_or_default();
            let old = known.heights_m.times.binary_search_by(|own| own.total_cmp(&time_s)).ok();
            let old = old.map(|old| (known.heights_m.values[old], known.sites[old]));
            let (ground_m, origin) = match old
                .filter(|(old_m, (map, _))| !old_m.is_nan() && *map == place.map)
            {
                Some((ground_m, (_, origin))) => (ground_m, origin),
                None if profile.has_failed => (f64::NAN, None),
                None => {
                    futures_lite::future::yield_now().await;
                    let sounding = SourceError::guard_async(sounding(&heights, shape, place)).await;
                    profile.has_failed = sounding.is_err();
                    let (ground_m, origin) = sounding.unwrap_or((f32::NAN, None));
                    let cell_m = origin.map(|(_, cell_m)| cell_m).filter(|it| it.is_finite());
                    profile.spacing_m = profile.spacing_m.max(cell_m.unwrap_or(0.0));
                    (ground_m.into(), origin)
                }
            };
            if ground_m - place.height_m > BURIED_M
                && track.has_depths()
                && !track.is_gap_at(time_s)
            {
                buried_s += (times_s[(n + 1).min(times_s.len() - 1)]
                    - times_s[n.saturating_sub(1)])
                .max(1e-3)
                    / 2.0;
                profile.burial.1 = profile.burial.1.max(ground_m - place.height_m);
            }
            heights_m.push(ground_m);
            sites.push((place.map, origin));
        }
        profile.burial.0 = track
            .span_s()
            .map_or(0.0, |[start_s, end_s]| (buried_s / (end_s - start_s).max(1e-9)).min(1.0));
        Self {
            heights_m: Series::new(Arc::new(times_s), heights_m),
            sites: Arc::new(sites),
            altimeter: track.altimeter().map(|channel| channel.name().to_owned()),
            ..profile
        }
    }
}

/// The ground's height at a place, and where that is from if it is data.
async fn sounding(
    heights: &SourceStack<f32>,
    shape: Shape,
    place: Place,
) -> Result<(f32, Option<Origin>), SourceError> {
    let grid = SampleGrid::point(shape, place);
    Ok(match heights.topmost_data_at(shape, place).await? {
        Some((index, ground_m)) => {
            (ground_m, Some((index, heights.sources()[index].coverage(&grid).spacing_m())))
        }
        None => (heights.sample_async(&grid).await?.0[0], None),
    })
}

pub(super) fn update(
    mut vehicles: Query<(Entity, Ref<Vehicle>, &mut Seabed, Option<&OnTerrain>)>,
    terrains: Terrains<Ref<TerrainHeights>>,
    time: Res<Time<Real>>,
    mut commands: Commands,
) {
    for (entity, vehicle, mut seabed, on) in &mut vehicles {
        let ground = terrains.get(on);
        let (state, now_s) = (seabed.bypass_change_detection(), time.elapsed_secs_f64());
        if let Some(ground) = ground
            .as_ref()
            .filter(|ground| ground.is_added() || !ground.parts.layers.is(&state.layers))
        {
            *state = Seabed { is_stale: true, layers: ground.parts.layers.clone(), ..default() };
        }
        state.is_stale |= vehicle.is_changed();
        if state.is_stale && ground.is_some() {
            commands.entity(entity).try_insert_if_new(Unfinished);
        }
        let is_due = (state.is_stale || state.profile.has_failed) && now_s >= state.rests_until_s;
        if let Some(ground) = ground.filter(|_| is_due && state.task.is_none()) {
            state.task = Some(tasks::builders().spawn(Profile::sound(
                vehicle.track.clone(),
                ground.all.clone(),
                ground.shape,
                state.profile.clone(),
            )));
            state.is_stale = false;
        } else if let Some(profile) = state.task.as_mut().and_then(check_ready) {
            // Each round copies a live track, so a long one gets fewer.
            let rest_s =
                if profile.has_failed { RETRY_S } else { vehicle.track.fix_count() as f64 / 1e5 };
            (seabed.profile, seabed.task, seabed.rests_until_s) = (profile, None, now_s + rest_s);
            commands.entity(entity).try_remove::<Unfinished>();
        }
    }
}
