//! Applying strokes, and taking them back.

use std::collections::VecDeque;

use bevy_fathom_core::{
    source::{Disc, SourceError, SourceStack},
    tree::Shape,
};

use crate::{Canvas, Result, Stroke, stroke::Action};

/// The oldest steps are forgotten beyond either of these. The last is always kept.
const MAX_STEPS: usize = 1_000;
const MAX_BYTES: usize = 64 << 20;
/// A longer list of where the ground has changed is made coarser.
const MAX_DISCS: usize = 4_096;

/// A canvas, and the steps that can be undone and redone.
#[doc(hidden)]
#[derive(Default)]
pub struct History {
    canvas: Canvas,
    done: VecDeque<Step>,
    undone: Vec<Step>,
    /// Where it has changed since it was last published. `None` if nothing has been done.
    unpublished: Option<Vec<Disc>>,
}

/// Strokes that are undone together.
struct Step {
    /// As it is on the far side of the step.
    other: Canvas,
    discs: Vec<Disc>,
    bytes: usize,
}

impl History {
    pub fn new(canvas: Canvas) -> Self {
        Self { canvas, ..Self::default() }
    }

    /// How many steps can be undone, and how many redone.
    pub fn steps(&self) -> [usize; 2] {
        [self.done.len(), self.undone.len()]
    }

    /// What is kept only so that it can be undone.
    pub fn undo_bytes(&self) -> usize {
        self.done.iter().map(|step| step.bytes + size_of_val(&step.discs[..])).sum()
    }

    /// `layers` are the heights under the canvas. After an error, nothing has changed.
    pub async fn apply(
        &mut self,
        stroke: &Stroke,
        shape: Shape,
        layers: &SourceStack<f32>,
    ) -> Result<()> {
        match &stroke.action {
            Action::Undo => {
                let step = self.done.pop_back().map(|step| self.cross(step));
                self.undone.extend(step);
            }
            Action::Redo => {
                let step = self.undone.pop().map(|step| self.cross(step));
                self.done.extend(step);
            }
            action => {
                let is_new = !stroke.is_joined || self.done.is_empty() || !self.undone.is_empty();
                let mut next = self.canvas.clone();
                next.raster.step = next.raster.step.wrapping_add(is_new.into());
                let failed_reads = next.raster.scratch.failed_reads();
                let (discs, bytes) = next.apply(action, (shape, layers)).await?;
                // A page that could not be read was taken for zeros, and must not be replaced by them.
                if next.raster.scratch.failed_reads() != failed_reads {
                    return Err(SourceError::damaged(
                        "the stroke was left out, since the brushwork under it could not be read",
                    ));
                }
                let other = std::mem::replace(&mut self.canvas, next);
                self.done.extend(is_new.then(|| Step { other, discs: Vec::new(), bytes: 0 }));
                // Of a spline that is dragged, the step keeps only the first.
                let kept = self.done.back().filter(|_| !matches!(action, Action::Dab(..)));
                self.record(&discs, bytes.saturating_sub(kept.map_or(0, |step| step.bytes)));
            }
        }
        Ok(())
    }

    /// The canvas as it is now. It knows where it differs from those that were published before it.
    pub fn publish(&mut self) -> Canvas {
        if let Some(discs) = self.unpublished.take() {
            self.canvas.revision = self.canvas.revision.next(discs);
        }
        self.canvas.clone()
    }

    fn cross(&mut self, mut step: Step) -> Step {
        step.other.revision = self.canvas.revision.clone();
        std::mem::swap(&mut self.canvas, &mut step.other);
        extend(self.unpublished.get_or_insert_default(), &step.discs);
        step
    }

    fn record(&mut self, discs: &[Disc], bytes: usize) {
        self.undone.clear();
        extend(self.unpublished.get_or_insert_default(), discs);
        if let Some(step) = self.done.back_mut() {
            extend(&mut step.discs, discs);
            step.bytes += bytes;
        }
        while self.done.len() > MAX_STEPS || self.done.len() > 1 && self.undo_bytes() > MAX_BYTES {
            self.done.pop_front();
        }
    }
}

fn extend(discs: &mut Vec<Disc>, more: &[Disc]) {
    discs.extend(more);
    while discs.len() > MAX_DISCS {
        *discs = discs.chunks(4).map(|some| Disc::around(some.iter().copied())).collect();
    }
}
