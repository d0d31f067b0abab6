//! Edits as JSON, which `docs/formats.md` describes.

use serde::{Deserialize, Serialize};

use super::{Edit, EditKind};

const VERSION: u32 = 1;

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

/// Those that do nothing are left out.
#[doc(hidden)]
pub fn edits_to_json(edits: &[Edit]) -> String {
    let store = |&Edit { map, radius_m, kind }: &Edit| match (kind, map.into()) {
        (EditKind::Raise { by_m }, at) => Stored::Raise { at, radius_m, by_m },
        (EditKind::Flatten { height_m }, at) => Stored::Flatten { at, radius_m, height_m },
        (EditKind::Crater { depth_m }, at) => Stored::Crater { at, radius_m, depth_m },
    };
    let edits = edits.iter().filter(|edit| edit.is_usable()).map(store).collect();
    serde_json::json!(File { version: VERSION, edits }).to_string()
}

/// The error says what is wrong with the text.
#[doc(hidden)]
pub fn edits_from_json(text: &str) -> Result<Vec<Edit>, String> {
    let invalid = |error: serde_json::Error| error.to_string();
    let Versioned { version } = serde_json::from_str(text).map_err(invalid)?;
    if version != VERSION {
        return Err(format!("version {version} needs a newer bevy_fathom"));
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
            format!("the radius of edit {number} is {radius_m}, and must be above 0")
        })
    };
    let file: File = serde_json::from_str(text).map_err(invalid)?;
    file.edits.into_iter().zip(1..).map(restore).collect()
}
