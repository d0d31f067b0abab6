//! Lowers the detail to keep within the limits on memory, triangles, frame time and bandwidth.

use std::time::Duration;

/// A viewer inside a tile's box is within its boundary however small that is. Below this scale,
/// levels are therefore cut off instead.
const MIN_SCALE: f64 = 0.05;
/// The terrain may not be what slows the game, so the frame rate takes detail no lower than this.
const MIN_FRAME_RATE_SCALE: f64 = 0.125;
const MIN_LINK_SHARE: f64 = 0.25;
/// How fast the logarithm of the link's share moves, a second.
const LINK_PACE: f64 = 0.7;

/// What the caller measured of the last frame.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default)]
pub struct FrameReport {
    pub took: Duration,
    pub viewer_moved: bool,
    /// The frames a second to keep to.
    pub target_rate: Option<f64>,
    /// How long the missing tiles would take the slowest link, over how long they may take.
    pub link_load: Option<f64>,
}

/// Decides what every detail boundary is scaled by. A *load* is a cost over its limit.
///
/// It remembers the scale that last proved too much and stays below it. That memory fades only
/// while viewers move, so a still scene comes to rest.
pub(crate) struct DetailController {
    /// What memory, triangles and the frame rate allow.
    ceiling: f64,
    /// The scales that last proved too much: for memory or triangles, and for the frame rate.
    too_large: f64,
    too_slow: f64,
    /// The share of that which a slow link leaves. A link always catches up, so it keeps no memory.
    link_share: f64,
    max_level: u8,
    /// Of the last selection, on memory or triangles.
    load: f64,
    /// Whether a viewer has moved since a selection last proved too large.
    moved_since_overload: bool,
    frames: FrameTimes,
}

/// The frames since the frame rate was last judged.
#[derive(Default)]
struct FrameTimes {
    target_rate: Option<f64>,
    times: Vec<Duration>,
    elapsed: Duration,
    viewer_moved: bool,
}

impl Default for DetailController {
    fn default() -> Self {
        Self {
            ceiling: 1.0,
            too_large: f64::INFINITY,
            too_slow: f64::INFINITY,
            link_share: 1.0,
            max_level: u8::MAX,
            load: 0.0,
            moved_since_overload: false,
            frames: FrameTimes::default(),
        }
    }
}

impl DetailController {
    /// From near 0 to 1.
    pub fn scale(&self) -> f64 {
        self.ceiling * self.link_share
    }

    pub fn max_level(&self) -> u8 {
        self.max_level
    }

    /// Whether no detail is held back for a link.
    pub fn is_settled(&self) -> bool {
        self.link_share == 1.0
    }

    /// Whether the limit leaves so little detail that the ground hardly shows its shape.
    pub fn is_starved(&self) -> bool {
        self.max_level != u8::MAX || (self.ceiling < 0.25 && self.load > 0.5)
    }

    /// Tries all the detail again, as when a limit has been raised. A frame rate is not put at
    /// risk, so under one the detail comes back by degrees.
    pub fn retry(&mut self) {
        (self.too_large, self.too_slow, self.max_level) = (f64::INFINITY, f64::INFINITY, u8::MAX);
        if self.frames.target_rate.is_none() {
            self.ceiling = 1.0;
        }
    }

    /// Takes the load of a new selection. Returns whether it is too large, and must be made again.
    pub fn is_overloaded(&mut self, load: f64, deepest_split: impl FnOnce() -> u8) -> bool {
        self.load = load;
        if load > 1.0 {
            match self.ceiling > MIN_SCALE {
                true => self.too_large = self.lower(load),
                false => self.max_level = deepest_split(),
            }
            self.moved_since_overload = false;
        }
        load > 1.0
    }

    /// Gives some detail back if the last selection left room. Returns whether it did.
    pub fn relax(&mut self, elapsed: Duration, viewer_moved: bool) -> bool {
        self.moved_since_overload |= viewer_moved;
        if self.load < 0.4 && self.moved_since_overload {
            self.too_large = f64::INFINITY;
            if std::mem::replace(&mut self.max_level, u8::MAX) != u8::MAX {
                return true;
            }
        }
        self.frames.target_rate.is_none() && self.raise(elapsed, viewer_moved, false)
    }

    /// Takes a frame. Returns whether the scale has changed.
    pub fn note(&mut self, frame: FrameReport) -> bool {
        let before = self.scale();
        self.follow_frame_rate(frame);
        self.follow_link(frame);
        self.scale() != before
    }

    fn follow_frame_rate(&mut self, frame: FrameReport) {
        if self.frames.target_rate != frame.target_rate {
            self.frames = FrameTimes { target_rate: frame.target_rate, ..FrameTimes::default() };
            self.retry();
        }
        let Some(target_rate) = frame.target_rate else { return };
        let FrameTimes { times, elapsed, viewer_moved, .. } = &mut self.frames;
        times.push(frame.took);
        *elapsed += frame.took;
        *viewer_moved |= frame.viewer_moved;
        if *elapsed < Duration::from_secs(1) || times.len() < 5 {
            return;
        }
        // The slower frames count, but not a lone hitch.
        times.sort_unstable();
        let load = times[times.len() * 3 / 4].as_secs_f64() * target_rate;
        times.clear();
        let (elapsed, viewer_moved) = (std::mem::take(elapsed), std::mem::take(viewer_moved));
        // With vsync a frame is never quicker than the target, so meeting it counts as room.
        if load <= 1.05 {
            self.raise(elapsed / 3, viewer_moved, load < 0.5);
        } else if self.ceiling > MIN_FRAME_RATE_SCALE {
            self.too_slow = self.lower(load);
            self.ceiling = self.ceiling.max(MIN_FRAME_RATE_SCALE);
        }
    }

    fn follow_link(&mut self, FrameReport { took, viewer_moved, link_load, .. }: FrameReport) {
        let step = (LINK_PACE * took.as_secs_f64().min(0.25)).exp();
        self.link_share = match link_load {
            Some(load) if load > 1.0 && viewer_moved => self.link_share / step,
            // A viewer at rest has its detail back soon, however short the frames are.
            Some(0.0) if !viewer_moved => self.link_share * step.max(1.1),
            Some(load) if load < 0.5 => self.link_share * step,
            Some(_) => self.link_share,
            None => 1.0,
        }
        .clamp(MIN_LINK_SHARE, 1.0);
    }

    /// Returns the scale that was too much. Tiles go as the square of the scale.
    fn lower(&mut self, load: f64) -> f64 {
        let lowered = self.ceiling * load.sqrt().recip().clamp(0.5, 0.92);
        std::mem::replace(&mut self.ceiling, lowered)
    }

    /// Returns whether the scale rose, after `elapsed` within the limits.
    fn raise(&mut self, elapsed: Duration, viewer_moved: bool, has_ample_room: bool) -> bool {
        if self.load >= 0.8 {
            return false;
        }
        let seconds = elapsed.as_secs_f64().min(1.0);
        if viewer_moved {
            self.too_large *= 1.0 + seconds * 0.01;
            self.too_slow *= 1.0 + seconds * if has_ample_room { 1.0 } else { 0.01 };
        }
        let too_much = self.too_large.min(self.too_slow);
        let raised = (self.ceiling * (1.0 + 0.3 * seconds)).min(too_much * 0.92).min(1.0);
        let has_risen = raised > self.ceiling;
        self.ceiling = self.ceiling.max(raised);
        has_risen
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The scale in each second of a game whose frames take 4 ms and `terrain_ms` at full detail,
    /// and whose tiles follow the scale half a second late.
    fn play(detail: &mut DetailController, terrain_ms: f64, vsync: bool, moving: bool) -> Vec<f64> {
        let (mut shown, mut time_s, mut scales) = (detail.scale(), 0.0, Vec::new());
        while time_s < 60.0 {
            let work_s = (4.0 + terrain_ms * shown * shown) / 1e3;
            let frame_s = if vsync { (work_s * 60.0).ceil() / 60.0 } else { work_s };
            let took = Duration::from_secs_f64(frame_s);
            detail.note(FrameReport {
                took,
                viewer_moved: moving,
                target_rate: Some(60.0),
                link_load: None,
            });
            detail.relax(took, moving);
            shown += (detail.scale() - shown) * (frame_s / 0.2).min(1.0);
            time_s += frame_s;
            scales.resize(time_s as usize, detail.scale());
        }
        scales
    }

    #[test]
    fn it_meets_a_frame_rate_comes_to_rest_and_recovers() {
        for (terrain_ms, vsync) in [(20.0, false), (60.0, false), (60.0, true), (200.0, true)] {
            let mut detail = DetailController::default();
            let scales = play(&mut detail, terrain_ms, vsync, false);
            let frame_ms = 4.0 + terrain_ms * scales[59].powi(2);
            assert!((9.0..17.6).contains(&frame_ms), "{frame_ms} ms from {terrain_ms}");
            assert!(scales[30..].iter().all(|&scale| scale == scales[59]), "{scales:?}");

            let moving = play(&mut detail, terrain_ms, vsync, true);
            assert!(moving.windows(2).filter(|pair| pair[1] < pair[0]).count() <= 6, "{moving:?}");
            assert!(play(&mut detail, 1.0, vsync, true)[59] > scales[59] * 1.2);
        }
    }

    #[test]
    fn detail_that_was_lost_to_memory_comes_back_under_a_frame_rate_too() {
        let mut detail = DetailController::default();
        play(&mut detail, 1.0, true, false);
        assert!(detail.is_overloaded(4.0, || 9) && !detail.is_overloaded(0.2, || 9));
        assert!(detail.is_overloaded(4.0, || 9) && !detail.is_overloaded(0.2, || 9));
        assert_eq!((detail.scale(), play(&mut detail, 1.0, true, true)[30]), (0.25, 1.0));
    }

    #[test]
    fn detail_falls_only_while_a_viewer_outruns_the_link_and_all_comes_back() {
        let mut detail = DetailController::default();
        let mut run = |load, viewer_moved| {
            let took = Duration::from_millis(16);
            let frame =
                FrameReport { took, viewer_moved, target_rate: None, link_load: Some(load) };
            (0..300).for_each(|_| _ = detail.note(frame));
            detail.scale()
        };
        let scales =
            [run(0.75, true), run(25.0, false), run(1.25, true), run(0.75, false), run(0.0, false)];
        assert_eq!(scales, [1.0, 1.0, MIN_LINK_SHARE, MIN_LINK_SHARE, 1.0]);
    }
}
