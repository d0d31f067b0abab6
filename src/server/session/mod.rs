//! The clients that are followed: where each is, and what it will ask for next.
//!
//! Nothing here knows of HTTP or of threads, and time is an argument.

mod appetite;
mod estimate;
mod pose;

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use bevy::platform::collections::HashMap;

pub(super) use self::pose::Pose;
use self::{appetite::Appetite, pose::Reports};
use super::ServerSettings;
use crate::{
    export::{Address, Atlas},
    source::locked,
    tree::Shape,
};

/// When there is no room, a session that has been silent for this long gives up its place.
const IDLE: Duration = Duration::from_secs(5);

type Handle = Arc<Mutex<Session>>;

pub(super) struct Sessions {
    /// Each with the time of its last request.
    all: Mutex<HashMap<u64, (Duration, Handle)>>,
    most: usize,
    lifetime: Duration,
}

#[derive(Default)]
pub(super) struct Session {
    reports: Option<Reports>,
    appetites: Vec<Appetite>,
    /// The height of the ground under the client, as far as its tiles tell.
    ground_m: f64,
    has_news: bool,
}

/// What guessing needs to know.
pub(super) struct Prospect<'a> {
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
        let known = self.appetites.iter().position(|appetite| appetite.is_for(tile));
        let index = known.unwrap_or_else(|| {
            self.appetites.push(Appetite::new(tile));
            self.appetites.len() - 1
        });
        self.has_news |= self.appetites[index].note(tile, now);
    }

    pub fn note_pose(&mut self, shape: Shape, pose: Pose, now: Duration) {
        self.reports =
            Some(Reports::add(self.reports.take(), shape, pose.above(self.ground_m), now));
        self.has_news = true;
    }

    /// The tiles that it has not had and is likely to ask for, soonest first. `None` if nothing has
    /// happened since the last call.
    pub fn wishes(&mut self, prospect: &Prospect) -> Option<Vec<Address>> {
        if !std::mem::take(&mut self.has_news) {
            return None;
        }
        let mut finest = self.appetites.iter().filter_map(Appetite::finest);
        if let Some(ground_m) = finest.find_map(|tile| (prospect.ground_m)(tile.parent()?)) {
            // By degrees, since a step would be taken for a climb.
            self.ground_m += (f64::from(ground_m) - self.ground_m) / 8.0;
        }
        let reported = self.reports.as_ref().and_then(|reports| reports.sight(prospect));
        let mut wishes: Vec<_> = self
            .appetites
            .iter_mut()
            .flat_map(|appetite| appetite.wishes(reported.as_ref(), prospect))
            .collect();
        wishes.sort_by(|a, b| a.0.total_cmp(&b.0));
        Some(wishes.into_iter().map(|(_, tile)| tile).collect())
    }
}

#[cfg(test)]
mod tests;
