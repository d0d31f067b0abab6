//! Shaping and painting a terrain by hand, at run time, with roads, holes and undo.
//!
//! Every [`Terrain`](crate::terrain::Terrain) has a [`Sculpt`]. Push [`Stroke`]s to it: dabs of a [`Brush`],
//! [`Spline`]s, [`Hole`]s and lakes. None of it needs a renderer.
//!
//! ```
//! use bevy::prelude::*;
//! use bevy_fathom::{prelude::*, sculpt::{Brush, Stroke, Tool}};
//!
//! fn dig(click: On<Pointer<Click>>, mut sculpt: Single<&mut Sculpt>) {
//!     if let Some(hit) = click.hit.extra_as::<GroundHit>() {
//!         sculpt.push(Stroke::dab(Brush::new(Tool::Lower(0.5), 3.0), hit.place));
//!     }
//! }
//! ```

pub use bevy_fathom_sculpt::{Brush, Hole, Spline, Stamp, Stroke, Tool};

pub use crate::terrain::defining::sculpt::Sculpt;
