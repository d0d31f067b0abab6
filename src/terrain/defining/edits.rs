//! The edits of a terrain, and their file.

use std::{io, path::Path};

use bevy::prelude::*;
use bevy_fathom_core::{
    files,
    source::{edits_from_json, edits_to_json},
};

use crate::source::Edit;

const MAX_FILE_BYTES: u64 = 64 << 20;

/// Changes to a terrain's ground, over all its layers and in the order in which they were made.
/// Every [`Terrain`](crate::terrain::Terrain) has this component.
///
/// Push, change or remove edits at any time. The tiles and colliders that they touch are built
/// again in the background, and replace the old ones all in one frame.
///
/// ```
/// # use bevy::prelude::*;
/// use bevy_fathom::prelude::*;
///
/// fn explode(mut edits: Single<&mut TerrainEdits>) {
///     edits.push(Edit::crater(Place::geodetic(7.66, 45.98, 0.0), 12.0, 4.0));
/// }
/// ```
#[derive(Component, Clone, Debug, Default, PartialEq, Deref, DerefMut, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::terrain::edits"]
pub struct TerrainEdits(pub Vec<Edit>);

/// Why edits could not be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum EditsError {
    /// The file could not be read.
    #[error("cannot read the edits: {0}")]
    Io(#[from] io::Error),
    /// It does not hold edits, or not those of a version that is known.
    #[error("not usable edits: {0}")]
    Invalid(String),
}

impl TerrainEdits {
    /// The edits as JSON, for a saved game or for a server to send. Those that do nothing are left out.
    pub fn to_json(&self) -> String {
        edits_to_json(self)
    }

    /// Reads what [`to_json`](Self::to_json) wrote.
    pub fn from_json(text: &str) -> Result<Self, EditsError> {
        edits_from_json(text).map(Self).map_err(EditsError::Invalid)
    }

    /// Writes that JSON to a file. A failure leaves an earlier file whole.
    pub fn save(&self, path: impl AsRef<Path>) -> io::Result<()> {
        let json = self.to_json();
        if json.len() as u64 > MAX_FILE_BYTES {
            return Err(io::Error::other(format!(
                "the edits are over the limit of {} MiB",
                MAX_FILE_BYTES >> 20
            )));
        }
        files::replace(path.as_ref(), json.as_bytes())
    }

    /// Reads such a file, of up to 64 MiB.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, EditsError> {
        Self::from_json(&files::read_text(path.as_ref(), MAX_FILE_BYTES)?)
    }
}
