use bevy::prelude::*;

/// The time that waves and clouds go by. It follows Bevy's virtual time.
///
/// Apps that agree on it, and on the [`Sea`](super::Sea), have the same waves.
#[derive(Resource, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Resource, Default)]
#[type_path = "bevy_fathom::water"]
#[non_exhaustive]
pub struct WeatherClock {
    /// It starts at 0.
    pub time_s: f64,
    /// The default is 1, and 0 holds the weather still.
    pub speed: f64,
}

impl Default for WeatherClock {
    fn default() -> Self {
        Self { time_s: 0.0, speed: 1.0 }
    }
}

impl WeatherClock {
    /// A clock that stands still at a time.
    pub fn stopped_at(time_s: f64) -> Self {
        Self { time_s, speed: 0.0 }
    }

    pub(crate) fn now_s(&self) -> f64 {
        if self.time_s.is_finite() { self.time_s } else { 0.0 }
    }
}

pub(super) fn advance(mut clock: ResMut<WeatherClock>, time: Res<Time>) {
    clock.time_s += clock.speed * time.delta_secs_f64();
}
