//! Keeps the pictures of each [`Footage`] up with the clock.

use bevy::{
    prelude::*,
    tasks::{Task, futures::check_ready},
};
use bevy_fathom_platform::unblock;

use super::DiveClock;
use crate::{
    dive::{Decoder, Footage, Frame, LogError, Shot},
    terrain::streaming::status::Waiting,
};

type Outcome = Result<Frame, LogError>;

/// What a [`Footage`] shows now. The plugin decodes it in the background, and keeps the last until the next is ready.
#[derive(Component, Default)]
pub struct FootageFrames {
    video: Projector,
    still: Projector,
    /// Holds up an exported picture.
    waiting: Waiting,
}

impl FootageFrames {
    /// `None` while no clip runs.
    pub fn video(&self) -> Option<&Result<Frame, LogError>> {
        self.video.shown.as_ref()
    }

    /// `None` before the first.
    pub fn still(&self) -> Option<&Result<Frame, LogError>> {
        self.still.shown.as_ref()
    }

    /// Whether both are those of the clock's time.
    pub fn are_current(&self) -> bool {
        self.video.task.is_none() && self.still.task.is_none()
    }
}

/// It works on one picture at a time, and so skips those that it has no time for.
#[derive(Default)]
struct Projector {
    shown: Option<Outcome>,
    asked: Option<Shot>,
    decoder: Decoder,
    task: Option<Task<(Decoder, Outcome)>>,
}

impl Projector {
    fn show(&mut self, wanted: Option<Shot>) {
        let Some(shot) = wanted else { return *self = default() };
        if let Some((decoder, outcome)) = self.task.as_mut().and_then(check_ready) {
            (self.decoder, self.shown, self.task) = (decoder, Some(outcome), None);
        }
        if self.task.is_none() && self.asked.replace(shot.clone()).as_ref() != Some(&shot) {
            let mut decoder = std::mem::take(&mut self.decoder);
            let work = unblock(move || {
                let outcome = decoder.decode(&shot);
                (decoder, outcome)
            });
            self.task = Some(crate::tasks::forecaster().spawn(work));
        }
    }
}

pub(super) fn decode(
    mut all: Query<(Entity, Option<&Footage>, &mut FootageFrames)>,
    clock: Res<DiveClock>,
    mut commands: Commands,
) {
    for (entity, footage, mut frames) in &mut all {
        frames.video.show(footage.and_then(|footage| footage.video_at(clock.time_s)));
        frames.still.show(footage.and_then(|footage| footage.still_at(clock.time_s)));
        let is_waiting = !frames.are_current();
        frames.waiting.set(is_waiting, entity, &mut commands);
    }
}
