//! Our predictor.

use std::time::Duration;

use bevy::math::{DQuat, DVec2, DVec3};

use super::{Outlook, Predictor, View};
use crate::{
    stream::{Snapshot, Trail},
    tree::Shape,
};

/// Builds quicker than this arrive within a few frames, before their morph could be seen.
const WORTH_GUESSING: Duration = Duration::from_millis(50);
/// Nothing is guessed beyond this, however slow builds are.
const FARTHEST: Duration = Duration::from_secs(8);
/// How long a change of speed or climb is expected to go on.
const ACCELERATION_S: f64 = 0.6;
/// How long a turn is expected to go on.
const TURN_S: f64 = 4.0;
/// Boundaries are widened by this share, times the seconds ahead to the power of 1.5.
const DOUBT: f64 = 0.07;
/// Any wider, and guesses crowd each other out of the slots.
const MAX_DOUBT: f64 = 0.2;
const SLACK_RAD_PER_S: f64 = 0.3;

/// Runs selection at the poses that each viewer is heading for, out to the measured build delay.
///
/// People fly in proportion to their height, so it follows the rate of climb and the ground speed
/// per metre of height, with their changes, the curve of the path and the turning of the view.
/// After those come the tiles that history remembers, and then the rest of the way round, in case
/// the viewer looks about. It guesses nothing while builds take under 50 ms.
#[derive(Clone, Copy, Debug, Default)]
pub struct Motion;

impl Predictor for Motion {
    fn predict(&self, outlook: &mut Outlook) {
        if outlook.delay() < WORTH_GUESSING {
            return;
        }
        let lead = outlook.lead().min(FARTHEST);
        let poses = (lead.as_secs_f64() / 0.5).ceil().clamp(2.0, 4.0) as u32;
        for trail in outlook.trails() {
            let Some(course) = Course::new(outlook.shape(), trail) else { continue };
            // The present pose too: selection proper sees only one level past what is built.
            for n in 0..=poses {
                outlook.expect_view(trail, course.view(lead * n / poses));
            }
            if trail.has_frustum() {
                let further = course.view((lead * 3).min(FARTHEST));
                outlook.expect_view(trail, View { widening: 0.0, ..further });
                outlook.expect_view(
                    trail,
                    View { due: lead * 8, slack_rad: None, ..course.view(lead) },
                );
            }
        }
        for (tile, due) in outlook.remembered() {
            outlook.expect_tile(tile, due + lead);
        }
    }
}

/// A way of moving, measured in heights above the ground.
#[derive(Clone, Copy, Default)]
struct Rates {
    /// The growth of the height's logarithm, a second.
    climb: f64,
    /// East and south, in heights a second.
    velocity: DVec2,
}

struct Course<'a> {
    shape: Shape,
    trail: &'a Trail,
    now: Snapshot,
    rates: Rates,
    climb_change: f64,
    speed_change: f64,
    /// Of the path, in radians a second.
    curve: f64,
    /// Of the view, in radians a second about an axis of the body frame.
    spin: DVec3,
}

impl<'a> Course<'a> {
    fn new(shape: Shape, trail: &'a Trail) -> Option<Self> {
        let (&now, earlier) = trail.snapshots().split_last()?;
        let frame = shape.local_frame(shape.to_place(now.position));
        let clearance_m =
            |at: &Snapshot| (shape.to_place(at.position).height_m - trail.ground_m()).max(2.0);
        let between = |from: &Snapshot, to: &Snapshot| {
            let seconds = (to.time - from.time).as_secs_f64();
            let step = frame.to_local(to.position) - frame.to_local(from.position);
            let (from_m, to_m) = (clearance_m(from), clearance_m(to));
            let velocity = DVec2::new(step.x, step.z) / (from_m * to_m).sqrt() / seconds;
            (Rates { climb: (to_m / from_m).ln() / seconds, velocity }, seconds)
        };
        let mut course = Self {
            shape,
            trail,
            now,
            rates: Rates::default(),
            climb_change: 0.0,
            speed_change: 0.0,
            curve: 0.0,
            spin: DVec3::ZERO,
        };
        let [.., last] = earlier else { return Some(course) };
        let (rates, seconds) = between(last, &now);
        let turn = now.rotation * last.rotation.inverse();
        course.rates = rates;
        course.spin = if turn.w < 0.0 { -turn } else { turn }.to_scaled_axis() / seconds;

        let [.., first, _] = earlier else { return Some(course) };
        let (before, seconds_before) = between(first, last);
        let apart_s = seconds.midpoint(seconds_before);
        course.climb_change = (rates.climb - before.climb) / apart_s;
        course.speed_change = (rates.velocity.length() - before.velocity.length()) / apart_s;
        if rates.velocity.length().min(before.velocity.length()) > 1e-3 {
            course.curve = (before.velocity.angle_to(rates.velocity) / apart_s).clamp(-1.5, 1.5);
        }
        Some(course)
    }

    fn view(&self, due: Duration) -> View {
        const STEPS: u32 = 12;

        let (seconds, step_s) = (due.as_secs_f64(), due.as_secs_f64() / f64::from(STEPS));
        // How much of a rate has added up after `t`, if it dies away over `lasting_s`.
        let lasting = |t: f64, lasting_s: f64| lasting_s * (1.0 - (-t / lasting_s).exp());
        let (mut growth, mut travel) = (0.0, DVec2::ZERO);
        for t in (0..STEPS).map(|n| (f64::from(n) + 0.5) * step_s) {
            let climb = self.rates.climb + self.climb_change * lasting(t, ACCELERATION_S);
            let speed = (self.rates.velocity.length()
                + self.speed_change * lasting(t, ACCELERATION_S))
            .max(0.0);
            let heading = DVec2::from_angle(self.curve * lasting(t, TURN_S))
                .rotate(self.rates.velocity.normalize_or_zero());
            travel += heading * speed * step_s * f64::exp(growth + climb * step_s / 2.0);
            growth = (growth + climb * step_s).clamp(-5.0, 5.0);
        }

        let here = self.shape.to_place(self.now.position);
        let frame = self.shape.local_frame(here);
        let travel_m = travel * self.trail.clearance_m();
        let there = self.shape.to_place(frame.to_body(DVec3::new(travel_m.x, 0.0, travel_m.y)));
        let height_m = here.height_m + self.trail.clearance_m() * growth.exp_m1();
        let rotation =
            DQuat::from_scaled_axis(self.spin * lasting(seconds, TURN_S)) * self.now.rotation;
        View {
            widening: (DOUBT * seconds.powf(1.5)).min(MAX_DOUBT),
            slack_rad: Some(SLACK_RAD_PER_S * seconds),
            ..View::new(due, self.shape.to_body(there.at_height(height_m)), rotation)
        }
    }
}
