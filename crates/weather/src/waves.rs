//! Waves as a sum of sinusoids, with the spectrum of Pierson and Moskowitz. `waves.wgsl` sums the same.
//!
//! A wave's phase is counted from the world's origin, so the least change of its length or heading
//! would scramble it. Each wave therefore takes them in steps, and fades out while it changes step.
//! The steps of different waves are staggered, so the wind can change at any time. On a planet each
//! wave lies on a map that is true at one latitude, and that latitude steps in the same way.

use std::f64::consts::{PI, TAU};

use bevy_fathom_core::{geo::Place, source::Dice, tree::Shape};
use bevy_math::{DVec2, Vec2};

use crate::{ease, within};

pub const COUNT: usize = 64;
/// The first so many give the surface its height. The rest only tilt it.
pub const SHAPING: usize = 36;
/// How much each wave gathers the shorter ones toward its crests.
const CHOP: f32 = 1.7;
const GRAVITY: f64 = 9.81;
const SHORTEST_M: f64 = 0.035;

/// The wind over the water.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SeaState {
    pub wind_m_s: f32,
    pub wind_from_deg: f32,
    /// Multiplies every amplitude.
    pub steepness: f32,
}

/// One sinusoid, about a place.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wave {
    /// Radians a metre, east and north.
    pub number: Vec2,
    pub amplitude_m: f32,
    pub phase: f32,
    /// Radians a second.
    pub frequency: f32,
}

impl SeaState {
    pub const BREEZE: Self = Self { wind_m_s: 6.5, wind_from_deg: 270.0, steepness: 1.0 };

    fn wind(&self) -> f64 {
        within(self.wind_m_s, 40.0).into()
    }

    fn steepness(&self) -> f32 {
        within(self.steepness, 10.0)
    }

    /// The length of the tallest waves.
    pub fn peak_m(&self) -> f64 {
        (0.75 * self.wind().powi(2)).max(1.0)
    }

    /// The significant height: the mean of the highest third, from trough to crest.
    pub fn height_m(&self) -> f32 {
        (0.21 * self.wind().powi(2) / GRAVITY) as f32 * self.steepness()
    }

    /// The waves about a place, from the longest.
    pub fn waves_at(&self, shape: Shape, place: Place, time_s: f64) -> [Wave; COUNT] {
        let (peak_m, heading) = (self.peak_m(), f64::from(self.wind_from_deg + 180.0).to_radians());
        let heading = if heading.is_finite() { heading } else { 0.0 };
        // Most lie near the peak, where few would make a pattern.
        let knee = (peak_m / 6.0).ln();
        let ln_length = |rank: f64| match rank / 26.0 {
            share @ ..1.0 => knee + (1.0 - share) * 10f64.ln(),
            _ => knee + (rank - 26.0) / (COUNT as f64 - 26.0) * (SHORTEST_M.ln() - knee),
        };
        let mut waves: [_; COUNT] = std::array::from_fn(|n| {
            let mut dice = Dice::new(0x5EA, [n as i64, 0, 0]);
            let mut roll = || f64::from(dice.share());
            let width = ln_length(n as f64) - ln_length(n as f64 + 1.0);
            let (length, kept) = stepped(ln_length(n as f64 + 0.5), 0.25, roll());
            let (length_m, aside) = (length.exp(), 2.0 * (n as f64 * 0.618_034).fract() - 1.0);
            // Short waves spread more widely about the wind.
            let spread = (0.85 + 0.2 * (peak_m / length_m).ln().max(0.0)).min(1.7);
            let turn = spread * aside * (0.55 + 0.45 * aside * aside);
            let (heading, turned) = stepped(heading + turn, TAU / 24.0, roll());
            let number = TAU / length_m;
            let variance = 0.005 * width * (-1.25 * (length_m / peak_m).powi(2)).exp();
            let (along, phase, mapped) =
                mapped(shape, place, DVec2::new(heading.sin(), heading.cos()) * number, roll());
            let frequency = (GRAVITY * number).sqrt();
            let calm = f64::from(ease(0.0, 3.0, self.wind() as f32)) * f64::from(self.steepness());
            Wave {
                number: along.as_vec2(),
                amplitude_m: ((2.0 * variance).sqrt() / number * kept * turned * mapped * calm)
                    as f32,
                phase: (phase - frequency * time_s + TAU * roll()).rem_euclid(TAU) as f32,
                frequency: frequency as f32,
            }
        });
        // Makes up for those that are fading.
        waves.iter_mut().for_each(|wave| wave.amplitude_m *= 1.147);
        waves
    }
}

/// A value in steps, and a weight that falls to 0 where the step changes.
fn stepped(value: f64, step: f64, stagger: f64) -> (f64, f64) {
    let steps = value / step + stagger;
    let from_edge = 0.5 - (steps - steps.round()).abs();
    ((steps.round() - stagger) * step, ease(0.0, 0.07, from_edge as f32).into())
}

/// A wave's number as it is at a place, its phase there, and its weight.
fn mapped(shape: Shape, place: Place, number: DVec2, stagger: f64) -> (DVec2, f64, f64) {
    let Shape::Planet(body) = shape else { return (number, number.dot(place.map), 1.0) };
    let (radius_m, [lon, lat]) = (body.equatorial_radius_m, place.map.map(f64::to_radians).into());
    let band = (400_000.0 / radius_m).clamp(0.02, 0.7);
    let (true_lat, weight) = stepped(lat, band, stagger);
    if true_lat.abs() + band / 2.0 > 0.46 * PI {
        let (frame, number) = (shape.local_frame(place.at_height(0.0)), number.extend(0.0));
        let local = frame.rotation().inverse() * number;
        return (DVec2::new(local.x, -local.z), number.dot(frame.origin()), weight);
    }
    // A whole number of turns round the planet leaves no seam.
    let per_radian =
        DVec2::new((number.x * radius_m * true_lat.cos()).round(), number.y * radius_m);
    let squared_eccentricity = 1.0 - (body.polar_radius_m / radius_m).powi(2);
    let squash = 1.0 - squared_eccentricity * lat.sin().powi(2);
    let radii_m =
        radius_m / squash.sqrt() * DVec2::new(lat.cos(), (1.0 - squared_eccentricity) / squash);
    (per_radian / radii_m, per_radian.dot(DVec2::new(lon, lat)), weight)
}

/// The share of its height that a sea keeps in shallow water.
pub fn shoaling(depth_m: f32, significant_m: f32) -> f32 {
    depth_m.max(0.0) / depth_m.hypot(1.3 * significant_m).max(1e-6)
}

/// The surface at a point near the place of some waves.
#[derive(Clone, Copy, Debug, Default)]
pub struct Swell {
    pub height_m: f32,
    /// Of the water itself: east, north and up.
    pub velocity: bevy_math::Vec3,
}

/// `offset_m` is east and north. Waves longer than `longest_m` have no room to grow.
pub fn swell(waves: &[Wave; COUNT], mut offset_m: Vec2, longest_m: f32) -> Swell {
    let mut sum = Swell::default();
    for wave in &waves[..SHAPING] {
        let number = wave.number.length().max(1e-9);
        let amplitude_m = wave.amplitude_m * (number * longest_m / 6.0 - 0.5).clamp(0.0, 1.0);
        let (sin, cos) = (wave.number.dot(offset_m) + wave.phase).sin_cos();
        sum.height_m += amplitude_m * cos;
        sum.velocity += (wave.number / number * cos).extend(sin) * amplitude_m * wave.frequency;
        offset_m += wave.number / number * CHOP * amplitude_m * sin;
    }
    sum
}

#[cfg(test)]
mod tests {
    use bevy_fathom_core::geo::Ellipsoid;
    use bevy_math::DVec3;
    use proptest::prelude::*;

    use super::*;

    const EARTH: Shape = Shape::Planet(Ellipsoid::WGS84);

    fn height_m(sea: SeaState, place: Place, offset_m: Vec2) -> f32 {
        swell(&sea.waves_at(EARTH, place, 1e5), offset_m, f32::MAX).height_m
    }

    #[test]
    fn the_sea_is_as_high_as_pierson_and_moskowitz_found() {
        for (wind_m_s, significant_m) in [(5.0, 0.54), (10.0, 2.14), (20.0, 8.56)] {
            let sea = SeaState { wind_m_s, ..SeaState::BREEZE };
            let at = |n| Place::geodetic(f64::from(n) * 1.7, f64::from(n % 170) - 85.0, 0.0);
            let squares: f32 = (0..2_000).map(|n| height_m(sea, at(n), Vec2::ZERO).powi(2)).sum();
            let ours_m = 4.0 * (squares / 2_000.0).sqrt();
            assert!((ours_m / significant_m - 1.0).abs() < 0.12, "{ours_m} for {significant_m}");
        }
    }

    proptest! {
        #![proptest_config(bevy_fathom_core::testing::seeded(256))]

        #[test]
        fn waves_about_one_place_agree_with_those_about_the_next(
            lon in prop_oneof![Just(179.9999), -180.0..180.0],
            lat in prop_oneof![Just(89.9999), -90.0..90.0],
            east_m in -100f32..100.0,
            north_m in -100f32..100.0,
        ) {
            let here = Place::geodetic(lon, lat, 0.0);
            let local = DVec3::new(east_m.into(), 0.0, (-north_m).into());
            let there = EARTH.to_place(EARTH.local_frame(here).to_body(local));
            let from_here_m = height_m(SeaState::BREEZE, here, Vec2::new(east_m, north_m));
            prop_assert!((from_here_m - height_m(SeaState::BREEZE, there, Vec2::ZERO)).abs() < 0.01);
        }

        #[test]
        fn a_small_change_of_wind_moves_the_surface_little(
            wind_m_s in 0f32..12.0,
            wind_from_deg in 0f32..360.0,
        ) {
            let place = Place::geodetic(150.0, -40.0, 0.0);
            let [before_m, after_m] = [0.0, 1.0].map(|step| {
                let (wind_m_s, wind_from_deg) = (wind_m_s + 0.002 * step, wind_from_deg + 0.02 * step);
                height_m(SeaState { wind_m_s, wind_from_deg, steepness: 1.0 }, place, Vec2::ZERO)
            });
            prop_assert!((before_m - after_m).abs() < 0.03);
        }
    }
}
