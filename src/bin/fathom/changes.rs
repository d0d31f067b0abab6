//! The inputs that change the ground by hand: a sculpt, and edits.

use std::path::{Path, PathBuf};

use bevy_fathom::{
    export::Atlas,
    prelude::*,
    source::{InputKind, SourceStack},
};
use bevy_fathom_core::source::EditLayer;

use crate::Result;

/// Whether a file is a sculpt or edits, and so is no data to open.
pub fn is_change(path: &Path) -> bool {
    matches!(InputKind::of(path), InputKind::Sculpt | InputKind::Edits)
}

#[derive(Default)]
pub struct Changes {
    pub sculpt: Option<(PathBuf, Sculpt)>,
    pub edits: TerrainEdits,
}

impl Changes {
    /// Returns whether the file is of either kind.
    pub fn open(&mut self, path: &Path) -> Result<bool> {
        match (InputKind::of(path), &self.sculpt) {
            (InputKind::Sculpt, Some((first, _))) => {
                let [first, path] = [first, path].map(Path::display);
                return Err(format!(
                    "{path}: a terrain has one sculpt, and {first} is one too; leave one out"
                )
                .into());
            }
            (InputKind::Sculpt, None) => self.sculpt = Some((path.into(), Sculpt::load(path)?)),
            (InputKind::Edits, _) => {
                let edits = TerrainEdits::load(path)
                    .map_err(|error| format!("{}: {error}", path.display()))?;
                self.edits.extend(edits.0);
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// The shape that the sculpt was made on.
    pub fn shape(&self) -> Option<Shape> {
        self.sculpt.as_ref()?.1.shape()
    }

    pub fn check_fits(&self, shape: Shape) -> Result {
        match self.sculpt.as_ref().zip(self.shape().filter(|&own| own != shape)) {
            Some(((path, _), own)) => Err(format!(
                "{}: it was made on {own:?}, and the other inputs are on {shape:?}; list the ones that it was made on",
                path.display()
            )
            .into()),
            None => Ok(()),
        }
    }

    /// For a command that has no terrain to report damage as it comes upon it.
    pub fn print_faults(&self) {
        let faults = self.sculpt.iter().flat_map(|(_, sculpt)| sculpt.check());
        faults.for_each(|fault| eprintln!("warning: {fault}"));
    }

    pub fn is_empty(&self) -> bool {
        self.sculpt.is_none() && self.edits.is_empty()
    }

    pub fn heights(&self, shape: Shape) -> SourceStack<f32> {
        let sculpted = self.sculpt.as_ref().map(|(_, sculpt)| sculpt.heights()).unwrap_or_default();
        sculpted.with(EditLayer::default().with_edits(shape, &self.edits))
    }

    pub fn lay_over(&self, atlas: Atlas) -> Result<Atlas> {
        let atlas =
            self.sculpt.iter().try_fold(atlas, |atlas, (_, sculpt)| sculpt.lay_over(atlas))?;
        Ok(if self.edits.is_empty() { atlas } else { self.edits.lay_over(atlas) })
    }
}
