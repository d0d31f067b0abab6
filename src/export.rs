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

pub use bevy_fathom_export::{
    Atlas, Bake, BakeProgress, Cutout, CutoutSummary, ExportError, TileFormat, merge,
};
