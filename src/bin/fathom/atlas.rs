//! What `serve`, `share`, `bake` and `export` share: the inputs as an atlas.

use std::path::PathBuf;

use bevy_fathom::{export::Atlas, prelude::*, terrain::TerrainScene};

use crate::{
    Result,
    inputs::{Opener, Options},
    progress::{self, Watch},
};

#[derive(clap::Args)]
pub struct Args {
    /// Grids, pictures, tile sets, scene files, a sculpt and edits, and for `serve` and `share` models, logs and features; later ones lie over earlier ones
    #[arg(value_name = "INPUT", required = true)]
    pub inputs: Vec<PathBuf>,
    /// Leave out the built-in Earth, so that the inputs slope to bare sea level at their edges
    #[arg(long)]
    no_base: bool,
    /// Blend our own tiles into the Earth without its invented detail, as surveys and dives show it
    #[arg(long, conflicts_with = "no_base")]
    pub plain_base: bool,
    #[command(flatten)]
    pub options: Options,
}

pub struct Sources {
    args: Args,
    pub opener: Opener,
    /// As it was when they were last opened.
    pub scene: TerrainScene,
    _progress: Watch,
}

impl Sources {
    pub fn new(args: Args) -> Self {
        let mut opener = Opener::new(args.options.clone());
        // Coarse ground in the place of a tile that is not in the cache would be stored for good.
        opener.access = opener.access.with_offline_fallback(false);
        Self {
            _progress: progress::watch(opener.access.clone()),
            args,
            opener,
            scene: Default::default(),
        }
    }

    /// Opens whatever is not open yet.
    pub fn open(&mut self) -> Result<Atlas> {
        let mut inputs = self.opener.open_all(&self.args.inputs, None)?;
        inputs.scene.bare |= self.args.no_base;
        self.scene = inputs.scene.clone();
        inputs.print_notes();
        inputs.changes.print_faults();
        let atlas = Atlas::open(&inputs.scene.terrain(), &self.opener.access)?;
        let atlas = inputs.changes.lay_over(atlas)?;
        let atlas = if self.args.plain_base { atlas.with_plain_base() } else { atlas };
        Ok(if inputs.is_earthly() { atlas } else { atlas.with_palette(Palette::moon()) })
    }
}
