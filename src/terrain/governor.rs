use std::time::Duration;

use bevy::prelude::*;

use crate::stream::Throttle;

/// Lowers a terrain's detail to meet a target, and never raises it above its
/// [`TerrainDetail`](super::TerrainDetail). Add it to the terrain's entity.
///
/// It stays a little below the detail that last proved too much, so it comes to rest.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component)]
#[non_exhaustive]
pub enum Governor {
    /// Frames a second, judged once a second. Detail falls to an eighth at the least, since the
    /// terrain may not be what slows the game.
    FrameRate(f64),
    /// Triangles in the terrain's tiles on screen, counting those outside the frustum.
    Triangles(usize),
}

/// The state of [`Governor::FrameRate`].
#[derive(Default)]
pub(super) struct Pacer {
    throttle: Throttle,
    target: Option<f64>,
    frames: Vec<Duration>,
    elapsed: Duration,
    moved: bool,
}

impl Pacer {
    const MIN_SCALE: f64 = 0.125;

    /// Notes a frame, and returns what to scale detail by.
    pub fn scale(&mut self, governor: Option<&Governor>, frame: Duration, moved: bool) -> f64 {
        let Some(&Governor::FrameRate(target)) = governor else {
            *self = Self::default();
            return 1.0;
        };
        if self.target.replace(target) != Some(target) {
            self.throttle.retry();
        }
        self.frames.push(frame);
        self.elapsed += frame;
        self.moved |= moved;
        if self.elapsed >= Duration::from_secs(1) && self.frames.len() >= 5 {
            // The slower frames count, but not a lone hitch.
            self.frames.sort_unstable();
            let load = self.frames[self.frames.len() * 3 / 4].as_secs_f64() * target;
            // With vsync a frame is never quicker than the target, so meeting it counts as room.
            if load <= 1.05 {
                self.throttle.raise(self.elapsed / 3, self.moved, load < 0.5);
            } else if self.throttle.scale() > Self::MIN_SCALE {
                self.throttle.lower(load);
            }
            self.frames.clear();
            (self.elapsed, self.moved) = (Duration::ZERO, false);
        }
        self.throttle.scale().max(Self::MIN_SCALE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The scale in each second of a game whose frames take 4 ms and `terrain_ms` at full detail,
    /// and whose tiles follow the scale half a second late.
    fn play(pacer: &mut Pacer, terrain_ms: f64, vsync: bool, moving: bool) -> Vec<f64> {
        let (mut shown, mut time_s, mut scales) = (pacer.throttle.scale(), 0.0, Vec::new());
        while time_s < 60.0 {
            let work_s = (4.0 + terrain_ms * shown * shown) / 1e3;
            let frame_s = if vsync { (work_s * 60.0).ceil() / 60.0 } else { work_s };
            let scale = pacer.scale(
                Some(&Governor::FrameRate(60.0)),
                Duration::from_secs_f64(frame_s),
                moving,
            );
            shown += (scale - shown) * (frame_s / 0.2).min(1.0);
            time_s += frame_s;
            scales.resize(time_s as usize, scale);
        }
        scales
    }

    #[test]
    fn it_meets_the_target_comes_to_rest_and_recovers() {
        for (terrain_ms, vsync) in [(20.0, false), (60.0, false), (60.0, true), (200.0, true)] {
            let mut pacer = Pacer::default();
            let scales = play(&mut pacer, terrain_ms, vsync, false);
            let frame_ms = 4.0 + terrain_ms * scales[59].powi(2);
            assert!((9.0..17.6).contains(&frame_ms), "{frame_ms} ms from {terrain_ms}");
            assert!(scales[30..].iter().all(|&scale| scale == scales[59]), "{scales:?}");

            let moving = play(&mut pacer, terrain_ms, vsync, true);
            assert!(moving.windows(2).filter(|pair| pair[1] < pair[0]).count() <= 6, "{moving:?}");
            assert!(play(&mut pacer, 1.0, vsync, true)[59] > scales[59] * 1.2);
        }
    }
}
