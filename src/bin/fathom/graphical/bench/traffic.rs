//! What each frame would ask of a GPU.

use bevy_fathom::terrain::TerrainDiagnosticsPlugin;

use super::headless::Headless;

pub struct Frame {
    pub tiles: usize,
    pub in_view: usize,
    pub draws: usize,
    /// How many tiles the texture arrays have room for.
    pub layers: usize,
    pub upload_bytes: usize,
}

#[derive(Default)]
pub struct Traffic(Vec<Frame>);

impl Traffic {
    /// Call it after each update.
    pub fn note(&mut self, headless: &mut Headless) {
        self.0.push(Frame {
            tiles: headless.status().loaded,
            in_view: headless.visible().len(),
            draws: headless.measured(TerrainDiagnosticsPlugin::DRAW_CALLS),
            layers: headless.array_layers(),
            upload_bytes: headless.measured(TerrainDiagnosticsPlugin::UPLOADED_BYTES),
        });
    }

    pub fn mean(&self, part: fn(&Frame) -> usize) -> usize {
        self.0.iter().map(part).sum::<usize>() / self.0.len().max(1)
    }

    pub fn most(&self, part: fn(&Frame) -> usize) -> usize {
        self.0.iter().map(part).max().unwrap_or(0)
    }
}
