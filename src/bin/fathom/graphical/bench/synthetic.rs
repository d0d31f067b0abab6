//! Synthetic tours after the thesis's: dives from an overview, low sweeps with turns and stops,
//! and a climb or a jump back.

use bevy::math::DVec2;
use bevy_fathom::{navigation::Tour, prelude::*, stream::TourTrial};

const OVERVIEW_M: f64 = 5e7;
const STEP_S: f64 = 0.1;

/// SplitMix64.
struct Dice(u64);

impl Dice {
    fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        low + (high - low) * (mixed ^ mixed >> 31) as f64 / u64::MAX as f64
    }

    fn chance(&mut self, share: f64) -> bool {
        self.between(0.0, 1.0) < share
    }
}

#[derive(Clone, Copy)]
enum Phase {
    Dive { to_m: f64 },
    Sweep { until_s: f64 },
    Climb,
}

/// What the pilot is asking for: the rate of climb and the speed in heights a second, and the turn
/// in radians a second.
#[derive(Clone, Copy, Default)]
struct Controls {
    climb: f64,
    speed: f64,
    turn: f64,
}

impl Phase {
    fn dive(dice: &mut Dice) -> Self {
        Self::Dive { to_m: dice.between(6.0, 8.0).exp() }
    }

    fn controls(self, dice: &mut Dice) -> Controls {
        let turn = if dice.chance(0.6) { dice.between(-0.5, 0.5) } else { 0.0 };
        let pause = f64::from(dice.chance(0.85));
        match self {
            Self::Dive { .. } => Controls {
                climb: -dice.between(0.25, 0.55) * pause,
                speed: dice.between(0.0, 0.35),
                turn,
            },
            Self::Sweep { .. } => Controls {
                climb: dice.between(-0.03, 0.03),
                speed: dice.between(0.4, 1.25) * pause,
                turn,
            },
            Self::Climb => Controls { climb: 0.8, ..Controls::default() },
        }
    }
}

/// Five minutes at ten samples a second, from the world's north-west corner as the files are.
pub fn tour(seed: u64) -> Tour {
    let mut dice = Dice(seed);
    let centre = DVec2::new(0.5, -0.5) * TourTrial::WORLD_M;
    let (mut at, mut height_m, mut heading) = (centre, OVERVIEW_M, 0.0);
    let (mut phase, mut next_choice_s) = (Phase::dive(&mut dice), 3.0);
    let (mut wanted, mut actual) = (Controls::default(), Controls::default());
    let mut tour = Tour::flat();
    for time_s in (0..=3_000).map(|n| f64::from(n) / 10.0) {
        let next = match phase {
            Phase::Dive { to_m } if height_m < to_m => {
                Some(Phase::Sweep { until_s: time_s + dice.between(35.0, 60.0) })
            }
            Phase::Sweep { until_s } if time_s > until_s => Some(Phase::Climb),
            Phase::Climb if height_m >= OVERVIEW_M => Some(Phase::dive(&mut dice)),
            _ => None,
        };
        let jump = matches!(next, Some(Phase::Climb)) && dice.chance(0.5);
        if jump {
            (at, height_m, actual) = (centre, OVERVIEW_M, Controls::default());
        }
        phase = next.unwrap_or(phase);
        if next.is_some() || time_s >= next_choice_s {
            (wanted, next_choice_s) = (phase.controls(&mut dice), time_s + dice.between(2.0, 7.0));
        }
        // A hand takes a moment to follow.
        let follow = |actual: &mut f64, wanted: f64| *actual += (wanted - *actual) * STEP_S / 0.6;
        follow(&mut actual.climb, wanted.climb);
        follow(&mut actual.speed, wanted.speed);
        follow(&mut actual.turn, wanted.turn);
        heading += actual.turn * STEP_S;
        height_m = (height_m * (actual.climb * STEP_S).exp()).min(OVERVIEW_M);
        at +=
            DVec2::new(heading.sin(), heading.cos()) * actual.speed * height_m.min(1.5e6) * STEP_S;
        at = centre + (at - centre).clamp_length_max(TourTrial::WORLD_M * 0.48);

        let pose =
            GeoPose::at(Place::flat(at.x, at.y, height_m)).facing(heading.to_degrees(), -45.0);
        if jump { tour.jump(time_s, pose) } else { tour.fly(time_s, pose) }
    }
    tour
}
