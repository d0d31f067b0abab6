//! A terrain as files for others: tiles in a PMTiles archive, or a region as glTF or VRML97.
//!
//! Everything starts from an [`Atlas`], which is a [`Terrain`](crate::terrain::Terrain) with its
//! layers opened. None of it needs an app or a renderer, and every call blocks until it is done.
//!
//! ```no_run
//! use bevy_fathom::{export::{Atlas, Bake, Cutout, TileFormat}, prelude::*, source::DataAccess};
//!
//! let atlas = Atlas::open(&Terrain::earth().with_heights("monterey.tif"), &DataAccess::default())?;
//! Bake::new(TileFormat::Terrarium).run(&atlas, "monterey.pmtiles", |_| {})?;
//! Cutout::default().with_exaggeration(3.0).save_gltf(&atlas, "monterey.glb")?;
//! # Ok::<(), bevy_fathom::export::ExportError>(())
//! ```

use bevy_fathom_core::source::{CoverColors, EditLayer};
use bevy_fathom_export::Overlay;
pub use bevy_fathom_export::{
    Atlas, Bake, BakeProgress, Cutout, CutoutSummary, ExportError, TileFormat, merge,
};
use bevy_fathom_weather::{beds::WaterColors, bodies::Body};

use crate::{
    sculpt::Sculpt,
    source::{SourceError, SourceStack},
    terrain::TerrainEdits,
};

impl Sculpt {
    /// Lays its heights over an atlas's, and the colours of its paint, its roads and its lakes over the imagery.
    /// Its holes are cut out of models. No format of tiles can have holes.
    pub fn lay_over(&self, atlas: Atlas) -> Result<Atlas, SourceError> {
        let (canvas, waiting) = self.finished(Some(&(atlas.shape(), atlas.ground())));
        if waiting > 0 {
            return Err(SourceError::unreachable(format!("{waiting} strokes wait for a server")));
        }
        self.check().iter().for_each(|fault| bevy::log::warn!("{fault}"));
        let mut content = Vec::new();
        canvas.check_fits(atlas.shape())?;
        canvas.write(&mut content).map_err(SourceError::unreadable)?;
        let paint = Some(canvas.cover()).filter(|paint| !paint.is_empty()).map(CoverColors);
        let mut colors = paint.into_iter().fold(SourceStack::new(), SourceStack::with);
        let (shape, heights) = (atlas.shape(), canvas.heights());
        let lakes =
            canvas.lakes().filter_map(|(_, outline, level_m)| Body::area(shape, outline, level_m));
        let water =
            WaterColors { bodies: lakes.collect(), ground: atlas.ground().with(heights.clone()) };
        let extent = canvas.extent(shape).chain(water.extent(shape)).collect();
        if !water.bodies.is_empty() {
            colors = colors.with(water);
        }
        let holes = canvas.openings().copied().collect();
        Ok(atlas.with_overlay(Overlay { heights, colors, holes, extent, content }))
    }
}

impl TerrainEdits {
    /// Lays them over an atlas's heights. Do so after any [`Sculpt`].
    pub fn lay_over(&self, atlas: Atlas) -> Atlas {
        let layer = EditLayer::default().with_edits(atlas.shape(), self);
        let (extent, content) = (layer.extent().collect(), self.to_json().into_bytes());
        let (heights, colors) = (SourceStack::new().with(layer), SourceStack::new());
        atlas.with_overlay(Overlay { heights, colors, holes: Vec::new(), extent, content })
    }
}
