//! A server that builds an [`Atlas`](crate::export::Atlas)'s tiles on request, and prebuilds those that its clients will
//! ask for next. `docs/server.md` lists its routes.
//!
//! ```no_run
//! use bevy_fathom::{export::Atlas, prelude::*, server::{Server, ServerSettings}, source::DataAccess};
//!
//! let atlas = Atlas::open(&Terrain::earth().with_heights("monterey.tif"), &DataAccess::default())?;
//! let server = Server::start(atlas, ServerSettings::default())?;
//!
//! // In any app that can reach it:
//! let terrain = Terrain::earth().with_heights(server.url());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub use bevy_fathom_server::{Server, ServerError, ServerSettings};
