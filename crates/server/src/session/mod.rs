//! The clients that are followed: where each is, and what it will ask for next.
//!
//! Nothing here knows of HTTP or of threads, and time is an argument.

mod demand;
mod estimate;
mod pose;

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use bevy_fathom_core::{sync::locked, tree::Shape};
use bevy_fathom_export::{Address, Atlas};
use bevy_platform::collections::HashMap;

pub(crate) use self::pose::Pose;
use self::{demand::ClientDemand, pose::Reports};
use super::ServerSettings;

/// When there is no room, a session that has been silent for this long gives up its place.
const IDLE: Duration = Duration::from_secs(5);

type Handle = Arc<Mutex<Session>>;

/// Every client that is followed, by its id.
pub(crate) struct Sessions {
    /// Each with the time of its last request.
    all: Mutex<HashMap<u64, (Duration, Handle)>>,
    most: usize,
    lifetime: Duration,
}

/// What is known of one client.
#[derive(Default)]
pub(crate) struct Session {
    reports: Option<Reports>,
    demands: Vec<ClientDemand>,
    /// The height of the ground under the client, as far as its tiles tell.
    ground_m: f64,
    is_dirty: bool,
}

/// What guessing needs to know.
pub(crate) struct PredictionContext<'a> {
    pub atlas: &'a Atlas,
    pub now: Duration,
    /// How far ahead a need must be seen for its tile to be ready.
    pub lead: Duration,
    pub ground_m: &'a dyn Fn(Address) -> Option<f32>,
}

impl Sessions {
    pub fn new(settings: &ServerSettings) -> Self {
        Self {
            all: Mutex::default(),
            most: settings.max_sessions,
            lifetime: settings.session_lifetime,
        }
    }

    /// Finds or begins a session. `None` if there is no room for another.
    pub fn visit(&self, id: u64, now: Duration) -> Option<Handle> {
        let mut all = locked(&self.all);
        if !all.contains_key(&id) && all.len() >= self.most {
            let (&idlest, &(then, _)) = all.iter().min_by_key(|(_, (then, _))| *then)?;
            all.remove(&Some(idlest).filter(|_| now >= then + IDLE)?);
        }
        let (seen_at, session) = all.entry(id).or_default();
        *seen_at = now;
        Some(Arc::clone(session))
    }

    /// Ends those that have expired, and gives the rest.
    pub fn living(&self, now: Duration) -> Vec<(u64, Handle)> {
        let mut all = locked(&self.all);
        all.retain(|_, (then, _)| now.saturating_sub(*then) < self.lifetime);
        all.iter().map(|(&id, (_, session))| (id, Arc::clone(session))).collect()
    }
}

impl Session {
    pub fn note_request(&mut self, tile: Address, now: Duration) {
        let known = self.demands.iter().position(|demand| demand.is_for(tile));
        let index = known.unwrap_or_else(|| {
            self.demands.push(ClientDemand::new(tile));
            self.demands.len() - 1
        });
        self.is_dirty |= self.demands[index].note(tile, now);
    }

    pub fn note_pose(&mut self, shape: Shape, pose: Pose, now: Duration) {
        self.reports =
            Some(Reports::add(self.reports.take(), shape, pose.above(self.ground_m), now));
        self.is_dirty = true;
    }

    /// The tiles that it has not had and is likely to ask for, soonest first. `None` if nothing has
    /// happened since the last call.
    pub fn guesses(&mut self, context: &PredictionContext) -> Option<Vec<Address>> {
        if !std::mem::take(&mut self.is_dirty) {
            return None;
        }
        let mut finest = self.demands.iter().filter_map(ClientDemand::finest);
        if let Some(ground_m) = finest.find_map(|tile| (context.ground_m)(tile.parent()?)) {
            // By degrees, since a step would be taken for a climb.
            self.ground_m += (f64::from(ground_m) - self.ground_m) / 8.0;
        }
        let reported = self.reports.as_ref().and_then(|reports| reports.sight(context));
        let mut guesses: Vec<_> = self
            .demands
            .iter_mut()
            .flat_map(|demand| demand.guesses(reported.as_ref(), context))
            .collect();
        guesses.sort_by(|a, b| a.0.total_cmp(&b.0));
        Some(guesses.into_iter().map(|(_, tile)| tile).collect())
    }
}

#[cfg(test)]
mod tests;
