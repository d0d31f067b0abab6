//! The edits of a terrain, and their file.

use std::{io, path::Path};

use bevy::prelude::*;
use serde::{Deserialize, Serialize};

use crate::{
    files,
    source::{Edit, EditKind},
};

const VERSION: u32 = 1;
const MAX_FILE_BYTES: u64 = 64 << 20;

/// Changes to a terrain's ground, over all its layers and in the order in which they were made.
/// Every [`Terrain`](super::Terrain) has this component.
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

#[derive(Deserialize)]
struct Versioned {
    version: u32,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    version: u32,
    edits: Vec<Stored>,
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase", deny_unknown_fields)]
enum Stored {
    Raise { at: [f64; 2], radius_m: f64, by_m: f64 },
    Flatten { at: [f64; 2], radius_m: f64, height_m: f64 },
    Crater { at: [f64; 2], radius_m: f64, depth_m: f64 },
}

impl TerrainEdits {
    /// The edits as JSON, for a saved game or for a server to send. Those that do nothing are left out.
    pub fn to_json(&self) -> String {
        let store = |&Edit { map, radius_m, kind }: &Edit| match (kind, map.into()) {
            (EditKind::Raise { by_m }, at) => Stored::Raise { at, radius_m, by_m },
            (EditKind::Flatten { height_m }, at) => Stored::Flatten { at, radius_m, height_m },
            (EditKind::Crater { depth_m }, at) => Stored::Crater { at, radius_m, depth_m },
        };
        let edits = self.iter().filter(|edit| edit.is_usable()).map(store).collect();
        serde_json::json!(File { version: VERSION, edits }).to_string()
    }

    /// Reads what [`to_json`](Self::to_json) wrote.
    pub fn from_json(text: &str) -> Result<Self, EditsError> {
        let invalid = |error: serde_json::Error| EditsError::Invalid(error.to_string());
        let Versioned { version } = serde_json::from_str(text).map_err(invalid)?;
        if version != VERSION {
            return Err(EditsError::Invalid(format!(
                "version {version} needs a newer bevy_fathom"
            )));
        }
        let restore = |(stored, number)| {
            let (at, radius_m, kind) = match stored {
                Stored::Raise { at, radius_m, by_m } => (at, radius_m, EditKind::Raise { by_m }),
                Stored::Flatten { at, radius_m, height_m } => {
                    (at, radius_m, EditKind::Flatten { height_m })
                }
                Stored::Crater { at, radius_m, depth_m } => {
                    (at, radius_m, EditKind::Crater { depth_m })
                }
            };
            Some(Edit { map: at.into(), radius_m, kind }).filter(Edit::is_usable).ok_or_else(|| {
                EditsError::Invalid(format!(
                    "the radius of edit {number} is {radius_m}, and must be above 0"
                ))
            })
        };
        let file: File = serde_json::from_str(text).map_err(invalid)?;
        file.edits.into_iter().zip(1..).map(restore).collect::<Result<_, _>>().map(Self)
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
