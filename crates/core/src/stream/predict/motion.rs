//! Our predictor.

use std::time::Duration;

use bevy_math::DQuat;

use super::{Outlook, Predictor, View, course::Course};
use crate::stream::{
    Trail,
    ensemble::Ensemble,
    motion_history::{Move, POSES},
    rates::Unsteadiness,
};

/// Builds quicker than this arrive within a few frames, before their morph could be seen.
const WORTH_GUESSING: Duration = Duration::from_millis(50);
/// Nothing is guessed beyond this, however slow builds are.
const FARTHEST: Duration = Duration::from_secs(8);
/// Boundaries are widened by this share, times the seconds ahead to the power of 1.5.
const WIDENING: f64 = 0.045;
/// Any wider, and guesses crowd each other out of the slots.
const MAX_WIDENING: f64 = 0.2;
/// The frustum is widened by this many radians for each second ahead.
const SLACK: f64 = 0.04;
/// How fast a head is expected to turn, in degrees a second: at rest, and at most.
const YAW_DEG_PER_S: [f64; 2] = [40.0, 140.0];
/// Even the smallest glance is put behind this much of the course.
const GLANCE_WAIT_S: f64 = 0.3;
/// The angles to which a viewer may turn its head.
const GLANCES_DEG: [f64; 5] = [20.0, 45.0, 80.0, 125.0, 180.0];
/// A spread of less than this share of the height is not worth a run of selection.
const NEGLIGIBLE: f64 = 0.03;
/// A viewer whose climb is more unsteady than this zooms by notches.
const NOTCHED: f64 = 0.12;
/// The fewest and the most past moments that vote on what such a viewer does next.
const ANALOGUES: [usize; 2] = [8, 32];

/// Runs selection at the poses that each viewer is heading for, out to the measured build delay.
///
/// People fly in proportion to their height, so it follows the rate of climb and the ground speed
/// per metre of height, with their changes, the curve of the path and the turning of the view. It
/// learns how unsteady each viewer is. The more so, the more it allows for a stop, a step aside or a
/// zoom. One that zooms by notches is expected to do as it did at like moments of the last minutes.
/// Then come the views to either side, the nearest first, in case the viewer turns its head, and
/// the tiles that history remembers. It guesses nothing while builds take under 50 ms.
#[derive(Clone, Copy, Debug, Default)]
pub struct Motion;

impl Predictor for Motion {
    fn predict(&self, outlook: &mut Outlook) {
        if outlook.delay() < WORTH_GUESSING {
            return;
        }
        let lead = outlook.lead().min(FARTHEST);
        for trail in outlook.trails() {
            let Some(course) = Course::new(outlook.shape(), trail) else { continue };
            let ensemble = poll_habits(outlook, trail, &course, lead);
            // An ensemble stands in for the allowances, unless a frustum makes every guess less sure.
            let allows = ensemble.is_none() || trail.has_frustum();
            outlook.ensembles.extend(ensemble);
            expect_course(outlook, trail, &course, lead, allows);
            if allows {
                expect_changes_of_mind(outlook, trail, &course, lead);
            }
            // Which side is the likelier is not known until the viewer has been seen to turn.
            if trail.has_frustum() && trail.snapshots().len() > 1 {
                expect_glances(outlook, trail, &course, lead);
            }
        }
        for (tile, due) in outlook.remembered() {
            outlook.expect_tile(tile, due + lead);
        }
    }
}

/// A viewer that zooms a lot may be at any of several heights, and to allow for steps aside at
/// each of them would cost too much.
fn spread_share(unsteady: Unsteadiness) -> f64 {
    (1.0 + (4.2 * unsteady.climb).powi(2)).recip()
}

/// `None` unless the viewer zooms by notches, and has been watched for long enough.
fn poll_habits(
    outlook: &Outlook,
    trail: &Trail,
    course: &Course,
    lead: Duration,
) -> Option<Ensemble> {
    if trail.unsteadiness.climb <= NOTCHED {
        return None;
    }
    let ([fewest, most], seconds) = (ANALOGUES, lead.as_secs_f64() + 0.3);
    let viewers = |future: [Move; POSES]| {
        std::array::from_fn(|n| {
            // No move is repeated exactly.
            let ahead_s = seconds * (n + 1) as f64 / POSES as f64;
            let spread = 0.06 * ahead_s * future[n].growth.exp() + 0.3 * future[n].travel.length();
            let view = course.after(lead, future[n]);
            View { spread_m: spread * trail.clearance_m(), ..view }.of(outlook.shape(), trail)
        })
    };
    let futures: Vec<_> =
        trail.motion_history.futures(seconds, most).into_iter().map(viewers).collect();
    (futures.len() >= fewest).then_some(Ensemble { futures, due: lead })
}

/// `allows` adds room for a viewer to sink and to drift aside.
fn expect_course(
    outlook: &mut Outlook,
    trail: &Trail,
    course: &Course,
    lead: Duration,
    allows: bool,
) {
    let (unsteady, allowance) = (trail.unsteadiness, f64::from(allows));
    let sinking = allowance * (0.12 * unsteady.climb).min(0.13);
    let drift = allowance
        * (0.09 * (20.0 * unsteady.velocity).min(1.0) + 0.8 * unsteady.velocity)
        * spread_share(unsteady);
    let poses = (lead.as_secs_f64() / 0.5).ceil().clamp(2.0, 4.0) as u32;
    // The present pose too: selection proper sees only one level past what is built.
    for due in (0..=poses).map(|n| lead * n / poses) {
        let seconds = due.as_secs_f64();
        let (view, clearance_m) = course.view(due, (-sinking * seconds).exp());
        let widening =
            WIDENING * seconds.powf(1.5) / (1.0 + 3.0 * (unsteady.climb + unsteady.velocity));
        let doubtful = View {
            widening: widening.min(MAX_WIDENING),
            spread_m: clearance_m * drift * seconds,
            slack_rad: Some(SLACK * seconds),
            ..view
        };
        if trail.has_frustum() {
            // A camera needs so many tiles that the doubtful ones must wait for the likely ones.
            outlook.expect_view(trail, view);
            outlook.expect_view(trail, View { due: due + lead / 4, ..doubtful });
        } else {
            outlook.expect_view(trail, doubtful);
        }
    }
    if trail.has_frustum() {
        // For capacity that is left: a course that grazes a boundary crosses it sooner than it seems.
        let (far, _) = course.view((lead * 3).min(FARTHEST), 1.0);
        outlook.expect_view(trail, View { due: far.due * 2, ..far });
    }
}

/// It may stop and set off any way, or zoom in, or go on and swerve further than it is expected to.
fn expect_changes_of_mind(outlook: &mut Outlook, trail: &Trail, course: &Course, lead: Duration) {
    let (unsteady, seconds) = (trail.unsteadiness, lead.as_secs_f64());
    let zoom = (1.5 * unsteady.climb).min(0.6) * seconds;
    let step = 0.6 * unsteady.velocity * spread_share(unsteady) * seconds;
    if zoom.max(step) > NEGLIGIBLE {
        let (view, clearance_m) = course.view(Duration::ZERO, (-zoom.min(3.0)).exp());
        outlook
            .expect_view(trail, View { due: lead * 3 / 2, spread_m: clearance_m * step, ..view });
    }
    let (view, clearance_m) = course.view(lead, 1.0);
    let swerve =
        0.5 * (3.8 * unsteady.velocity).min(1.0).powi(2) * spread_share(unsteady) * seconds;
    for times in [2, 3].into_iter().filter(|_| swerve > NEGLIGIBLE) {
        let spread_m = clearance_m * swerve * f64::from(times);
        outlook.expect_view(trail, View { due: lead * times, spread_m, ..view });
    }
}

fn expect_glances(outlook: &mut Outlook, trail: &Trail, course: &Course, lead: Duration) {
    let (ahead, _) = course.view(lead, 1.0);
    let up = outlook.shape().up_at(ahead.position);
    for angle_deg in
        GLANCES_DEG.into_iter().flat_map(|deg| [deg, -deg]).take(2 * GLANCES_DEG.len() - 1)
    {
        // Sooner to the side that it is turning to.
        let turning = course.spin.dot(up).to_degrees() * angle_deg.signum();
        let [slowest, fastest] = YAW_DEG_PER_S;
        let deg_per_s = (slowest + 30.0 * turning).clamp(slowest, fastest);
        let due = lead / 3 + Duration::from_secs_f64(GLANCE_WAIT_S + angle_deg.abs() / deg_per_s);
        let rotation = DQuat::from_axis_angle(up, angle_deg.to_radians()) * ahead.rotation;
        outlook.expect_view(trail, View { due, rotation, ..ahead });
    }
    // That leaves the ground right under it.
    outlook.expect_view(trail, View { due: lead + FARTHEST, slack_rad: None, ..ahead });
}
