//! How a viewer has moved in the last minutes, and what it went on to do at moments like this one.
//!
//! Nothing foretells a wheel's notch. But a user zooms in bursts and drags so far, and
//! does much the same again. Forecasters call this the method of analogues.

use std::collections::VecDeque;

use bevy_math::{DVec2, DVec3};

use super::{Snapshot, rates::Rates};
use crate::tree::Shape;

/// About three minutes of movement.
const MAX_STEPS: usize = 1_800;
/// One moment is taken from each run of this many, since those that follow each other are alike.
const RUN: usize = 5;
/// Below this speed, in heights a second, a viewer has no direction but the one that it faces.
const MIN_SPEED: f64 = 1e-3;
/// The poses by which a future is described.
pub(super) const POSES: usize = 4;

/// From one snapshot to the next.
#[derive(Clone, Copy, Debug)]
struct Step {
    seconds: f64,
    rates: Rates,
    /// East and south: the way that it was going, or else facing.
    direction: DVec2,
    context: Context,
    is_jump: bool,
}

/// What moments are compared by.
#[derive(Clone, Copy, Debug, Default)]
struct Context {
    speed: f64,
    /// Running means, over each of [`Self::MEMORY_S`].
    climb: [f64; 3],
}

impl Context {
    const MEMORY_S: [f64; 3] = [0.2, 0.7, 2.0];

    fn after(self, seconds: f64, rates: Rates) -> Self {
        let follow = |n: usize| {
            let share = 1.0 - (-seconds / Self::MEMORY_S[n]).exp();
            self.climb[n] + (rates.climb.clamp(-5.0, 5.0) - self.climb[n]) * share
        };
        Self { speed: rates.velocity.length().min(5.0), climb: std::array::from_fn(follow) }
    }

    fn distance_squared(&self, other: &Self) -> f64 {
        (self.speed - other.speed).powi(2)
            + 2.0 * DVec3::from(self.climb).distance_squared(other.climb.into())
    }
}

/// Where a viewer may come to be, from where it is.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Move {
    /// East and south, in its present heights above the ground.
    pub travel: DVec2,
    /// The growth of that height's logarithm.
    pub growth: f64,
}

/// One viewer's recent steps, searched for moments like the present.
#[derive(Clone, Debug, Default)]
pub(super) struct MotionHistory {
    steps: VecDeque<Step>,
    last: Option<Snapshot>,
}

impl MotionHistory {
    pub fn note(&mut self, shape: Shape, ground_m: f64, now: Snapshot, is_jump: bool) {
        let Some(last) = self.last.replace(now).filter(|last| last.time < now.time) else { return };
        let seconds = (now.time - last.time).as_secs_f64();
        let frame = shape.local_frame(shape.to_place(now.position));
        let rates =
            if is_jump { Rates::default() } else { Rates::between(shape, ground_m, &last, &now) };
        // The right-hand side has a bearing even if the view is straight down.
        let right = frame.axes().transpose() * (now.rotation * DVec3::X);
        let is_moving = rates.velocity.length() > MIN_SPEED;
        let direction = if is_moving { rates.velocity } else { DVec2::new(right.z, -right.x) };
        let before = self.steps.back().map_or_else(Context::default, |step| step.context);
        if self.steps.len() == MAX_STEPS {
            self.steps.drain(..RUN);
        }
        self.steps.push_back(Step {
            seconds,
            rates,
            direction: direction.normalize_or(DVec2::X),
            context: before.after(seconds, rates),
            is_jump,
        });
    }

    /// What followed the moments that were most like this one, for so many seconds. Each is turned
    /// to the viewer's present direction. There are fewer than `most` until it has moved for a while.
    pub fn futures(&self, seconds: f64, most: usize) -> Vec<[Move; POSES]> {
        let Some(now) = self.steps.back() else { return Vec::new() };
        let unlike = |at: usize| (self.steps[at].context.distance_squared(&now.context), at);
        // Among equals, as all moments of rest are, the latest are taken.
        let order = |a: &(f64, usize), b: &(f64, usize)| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1));
        let runs = (0..self.steps.len() / RUN).map(|run| run * RUN..(run + 1) * RUN);
        let mut likest: Vec<_> = runs.filter_map(|run| run.map(unlike).min_by(order)).collect();
        likest.sort_unstable_by(order);
        let futures = likest.into_iter().filter_map(|(_, at)| self.future(at, now, seconds));
        futures.take(most).collect()
    }

    /// `None` if a jump, or the present, comes too soon.
    fn future(&self, at: usize, now: &Step, seconds: f64) -> Option<[Move; POSES]> {
        let then = &self.steps[at];
        let turn = now.direction.rotate(then.direction * DVec2::new(1.0, -1.0));
        let (mut steps, mut moved) = (self.steps.range(at + 1..), Move::default());
        let (mut step, mut left_s) = (then, 0.0);
        let mut future = [moved; POSES];
        for pose in &mut future {
            let mut wanted_s = seconds / POSES as f64;
            while wanted_s > 0.0 {
                if left_s <= 0.0 {
                    step = steps.next().filter(|step| !step.is_jump)?;
                    left_s = step.seconds;
                }
                let taken_s = wanted_s.min(left_s);
                (wanted_s, left_s) = (wanted_s - taken_s, left_s - taken_s);
                let growth = step.rates.climb * taken_s;
                moved.travel += turn.rotate(step.rates.velocity)
                    * taken_s
                    * (moved.growth + growth / 2.0).exp();
                moved.growth = (moved.growth + growth).clamp(-5.0, 5.0);
            }
            *pose = moved;
        }
        Some(future)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use bevy_math::DQuat;

    use super::*;

    /// Ten snapshots a second over a flat world. Each cycle of 4 s has two notches in, a second
    /// apart, and then both at once out.
    fn zoomed(snapshots: u32) -> MotionHistory {
        let mut motion_history = MotionHistory::default();
        for n in 0..snapshots {
            let height_m = 1_000.0 * [1.0, 0.8, 0.64, 0.64][n as usize / 10 % 4];
            let now =
                Snapshot::new(Duration::from_millis(100) * n, DVec3::Y * height_m, DQuat::IDENTITY);
            motion_history.note(Shape::Flat { size_m: 1e6 }, 0.0, now, false);
        }
        motion_history
    }

    #[test]
    fn the_next_notch_is_expected_from_those_before() {
        let expected = |snapshots| zoomed(snapshots).futures(1.0, 4)[0][POSES - 1].growth.exp();
        // Half a second after the first notch of a cycle, and after the second.
        assert!((expected(415) - 0.8).abs() < 1e-9);
        assert!((expected(425) - 1.0).abs() < 1e-9);
        assert!(zoomed(5).futures(1.0, 4).is_empty(), "nothing has been seen for that long");
    }

    #[test]
    fn only_the_last_minutes_are_kept() {
        assert!(zoomed(3 * MAX_STEPS as u32).steps.len() <= MAX_STEPS);
    }
}
