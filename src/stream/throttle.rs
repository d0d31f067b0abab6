use std::time::Duration;

/// Scales detail down until a load fits its target, and back up without oscillating.
///
/// It remembers the scale that last proved too much and stays below it. That memory fades only
/// while conditions change, so a still scene comes to rest.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Throttle {
    scale: f64,
    too_much: f64,
}

impl Default for Throttle {
    fn default() -> Self {
        Self { scale: 1.0, too_much: f64::INFINITY }
    }
}

impl Throttle {
    /// From near 0 to 1.
    pub fn scale(&self) -> f64 {
        self.scale
    }

    /// Lowers the scale for a load that is `excess` times its target. Tiles go as its square.
    pub fn lower(&mut self, excess: f64) {
        self.too_much = self.scale;
        self.scale = (self.scale * excess.sqrt().recip().clamp(0.5, 0.92)).max(1e-6);
    }

    /// Raises the scale, after `elapsed` with room to spare. Returns whether it changed.
    pub fn raise(&mut self, elapsed: Duration, conditions_changed: bool, ample_room: bool) -> bool {
        let seconds = elapsed.as_secs_f64().min(1.0);
        if conditions_changed {
            self.too_much *= 1.0 + seconds * if ample_room { 1.0 } else { 0.01 };
        }
        let raised = (self.scale * (1.0 + 0.3 * seconds)).min(self.too_much * 0.92).min(1.0);
        let changed = raised > self.scale;
        self.scale = self.scale.max(raised);
        changed
    }

    /// Forgets what proved too much, as when the target changes.
    pub fn retry(&mut self) {
        self.too_much = f64::INFINITY;
    }
}
