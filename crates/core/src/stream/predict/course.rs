//! Where a viewer is heading, if it goes on as it has.

use std::time::Duration;

use bevy_math::{DQuat, DVec2, DVec3};

use super::View;
use crate::{
    geo::LocalFrame,
    stream::{Snapshot, Trail, motion_history::Move, rates::Rates},
    tree::Shape,
};

/// How long a change of speed or climb is expected to go on.
const ACCELERATION_S: f64 = 0.6;
/// How long a turn is expected to go on.
const TURN_S: f64 = 4.0;
/// A view that turns this much faster than its path, in radians a second, is taken to be in a glance.
const MAX_STEADY_SPIN: f64 = 0.15;

/// A viewer's present motion, which can be extrapolated to a [`View`] at any later time.
pub(super) struct Course<'a> {
    shape: Shape,
    trail: &'a Trail,
    now: Snapshot,
    frame: LocalFrame,
    height_m: f64,
    rates: Rates,
    climb_change: f64,
    speed_change: f64,
    /// Of the path, in radians a second.
    curve: f64,
    /// Of the view, in radians a second about an axis of the body frame.
    pub spin: DVec3,
    /// How fast the rates are expected to die away, a second. An unsteady viewer stops short.
    fading: f64,
}

/// A change counts only as far as the one before bears it out. A key that is pressed or let go
/// makes one large change, which does not go on.
fn borne_out(change: f64, before: f64) -> f64 {
    if change * before > 0.0 { change.abs().min(2.0 * before.abs()).copysign(change) } else { 0.0 }
}

impl<'a> Course<'a> {
    pub fn new(shape: Shape, trail: &'a Trail) -> Option<Self> {
        let (&now, earlier) = trail.snapshots().split_last()?;
        let (unsteady, here) = (trail.unsteadiness, shape.to_place(now.position));
        let mut course = Self {
            shape,
            trail,
            now,
            frame: shape.local_frame(here),
            height_m: here.height_m,
            rates: Rates::default(),
            climb_change: 0.0,
            speed_change: 0.0,
            curve: 0.0,
            spin: DVec3::ZERO,
            fading: (3.6 * unsteady.climb + 0.3 * unsteady.velocity).min(1.0),
        };
        let [.., last] = earlier else { return Some(course) };
        let seconds = (now.time - last.time).as_secs_f64().max(1e-3);
        course.spin = now.spin_since(last);

        let between = |from, to| Rates::between(shape, trail.ground_m(), from, to);
        let mut steps = trail.snapshots().windows(2).rev().map(|pair| between(&pair[0], &pair[1]));
        let latest = steps.next().unwrap_or_default();
        let before = steps.next().unwrap_or(latest);
        let steps = [latest, before, steps.next().unwrap_or(before)];
        let change = |of: fn(Rates, Rates) -> f64| {
            borne_out(of(steps[1], steps[0]), of(steps[2], steps[1])) / seconds
        };
        course.climb_change = change(|from, to| to.climb - from.climb);
        course.speed_change = change(|from, to| to.velocity.length() - from.velocity.length());
        course.curve = change(|from, to| match from.velocity.length().min(to.velocity.length()) {
            ..1e-3 => 0.0,
            _ => from.velocity.angle_to(to.velocity),
        })
        .clamp(-1.5, 1.5);

        // A wheel climbs in steps, and only their mean says where it is going.
        let mean = between(
            trail.last_second().first().filter(|first| first.time < now.time).unwrap_or(last),
            &now,
        );
        let is_step =
            (latest.climb - before.climb).abs() > latest.climb.abs().max(before.climb.abs()) / 2.0;
        let share = if is_step { 1.0 } else { (1.5 * unsteady.climb).min(1.0) };
        course.rates =
            Rates { climb: latest.climb + (mean.climb - latest.climb) * share, ..latest };
        Some(course)
    }

    /// The pose after `due`, with its height above the ground scaled by `height_share`, and that height.
    pub fn view(&self, due: Duration, height_share: f64) -> (View, f64) {
        const STEPS: u32 = 12;

        let (seconds, step_s) = (due.as_secs_f64(), due.as_secs_f64() / f64::from(STEPS));
        // How much of a rate has added up after `t`, if it dies away over `lasting_s`.
        let lasting = |t: f64, lasting_s: f64| lasting_s * (1.0 - (-t / lasting_s).exp());
        let (mut growth, mut travel) = (0.0, DVec2::ZERO);
        for t in (0..STEPS).map(|n| (f64::from(n) + 0.5) * step_s) {
            let (changing_s, left) = (lasting(t, ACCELERATION_S), (-t * self.fading).exp());
            let climb = (self.rates.climb + self.climb_change * changing_s) * left;
            let speed = (self.rates.velocity.length() + self.speed_change * changing_s).max(0.0);
            let heading = DVec2::from_angle(self.curve * lasting(t, TURN_S))
                .rotate(self.rates.velocity.normalize_or_zero());
            travel += heading * speed * left * step_s * f64::exp(growth + climb * step_s / 2.0);
            growth = (growth + climb * step_s).clamp(-5.0, 5.0);
        }

        let spin = self.spin.clamp_length_max(MAX_STEADY_SPIN + self.curve.abs());
        let rotation = DQuat::from_scaled_axis(spin * lasting(seconds, TURN_S)) * self.now.rotation;
        let view = self.after(due, Move { travel, growth: growth + height_share.ln() });
        (View { rotation, ..view }, self.trail.clearance_m() * growth.exp())
    }

    /// The pose at the end of a move.
    pub fn after(&self, due: Duration, Move { travel, growth }: Move) -> View {
        let (frame, clearance_m) = (&self.frame, self.trail.clearance_m());
        let travel_m = travel * clearance_m;
        let there = self.shape.to_place(frame.to_body(DVec3::new(travel_m.x, 0.0, travel_m.y)));
        let height_m = self.height_m + clearance_m * growth.exp_m1();
        View::new(due, self.shape.to_body(there.at_height(height_m)), self.now.rotation)
    }
}
