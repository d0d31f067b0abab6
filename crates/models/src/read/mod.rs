//! Model files, told apart by their content.

mod beside;
mod gltf;
mod obj;
mod origin;
mod ply;
mod stl;

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
    sync::Arc,
};

use bevy_fathom_core::{files::decode_text, source::SourceError};
use bevy_fathom_formats::{gunzip, vrml};

use self::beside::Beside;
use super::{Builder, Model, ModelError, Result, StreamingMesh, world::Loading};

const MAX_BYTES: u64 = 2 << 30;
const START_BYTES: u64 = 64 << 10;

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Obj,
    Ply,
    Stl,
    Gltf,
    Vrml,
    Streaming,
}

impl Format {
    /// `length` is that of the whole file.
    fn of(start: &[u8], length: u64, path: &Path) -> Option<Self> {
        let facets =
            start.get(80..84).and_then(|count| Some(u32::from_le_bytes(count.try_into().ok()?)));
        let text = decode_text(start);
        let text = text.trim_start();
        let is_named =
            |ending: &str| path.extension().is_some_and(|own| own.eq_ignore_ascii_case(ending));
        let is_vertex = |line: &str| {
            line.split_whitespace().next() == Some("v") && line.split_whitespace().count() >= 4
        };
        Some(match start {
            _ if StreamingMesh::is_start(start) => Self::Streaming,
            [b'g', b'l', b'T', b'F', ..] => Self::Gltf,
            _ if text.split(['\n', '\r']).next().is_some_and(|first| first.trim() == "ply") => {
                Self::Ply
            }
            _ if vrml::is_start(text) => Self::Vrml,
            _ if facets
                .is_some_and(|facets| facets > 0 && 84 + 50 * u64::from(facets) == length) =>
            {
                Self::Stl
            }
            _ if text.starts_with("solid") && text.contains("facet") || is_named("stl") => {
                Self::Stl
            }
            _ if text.starts_with('{')
                && (text.contains("\"bufferViews\"")
                    || text.contains("\"accessors\"")
                    || is_named("gltf")) =>
            {
                Self::Gltf
            }
            _ if text.split(['\n', '\r']).any(is_vertex) || is_named("obj") => Self::Obj,
            _ if is_named("fsm") => Self::Streaming,
            _ => return None,
        })
    }
}

impl Model {
    /// Reads OBJ, PLY, STL, glTF, VRML97 or a streaming mesh, gzipped or not, and the materials and
    /// pictures beside it. A scene's parts are put in their places as one model. It blocks.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let bytes = gunzip(read(path).map_err(SourceError::unreadable)?.into(), MAX_BYTES)?;
        let start = &bytes[..bytes.len().min(START_BYTES as usize)];
        let format = Format::of(start, bytes.len() as u64, path).ok_or_else(|| {
            ModelError::invalid("unsupported format: expected OBJ, PLY, STL, glTF, VRML97 or .fsm")
        })?;
        let (folder, mut builder) = (path.with_file_name(""), Builder::default());
        let mut reading = || match format {
            Format::Obj => obj::read(&bytes, &Beside::new(folder.clone()), &mut builder),
            Format::Ply => ply::read(&bytes, &mut builder),
            Format::Stl => stl::read(&bytes, &mut builder),
            Format::Gltf => gltf::read(&bytes, &Beside::new(folder.clone()), &mut builder),
            Format::Streaming => StreamingMesh::from_bytes(&bytes[..])?
                .decode(usize::MAX)
                .map(|model| builder.model = model),
            Format::Vrml => {
                let mut loading =
                    Loading::new(Path::new(path.file_name().unwrap_or_default()), &bytes)?;
                while let Some(wanted) = loading.wanted() {
                    loading
                        .supply(read(&folder.join(wanted)).map_err(|error| error.to_string()))?;
                }
                loading.finish()?.flatten(&mut builder)
            }
        };
        SourceError::guard(|| Ok(reading()))??;
        builder.finish()
    }

    /// Whether a file's start is that of one which [`load`](Self::load) reads. VRML with a
    /// `GeoElevationGrid` is not counted, since that is better opened as heights.
    pub fn can_load(path: impl AsRef<Path>) -> bool {
        let path = path.as_ref();
        let Some(length) =
            path.metadata().ok().filter(|about| about.is_file()).map(|about| about.len())
        else {
            return false;
        };
        let (mut start, mut unpacked) = (Vec::new(), Vec::new());
        _ = File::open(path).and_then(|file| file.take(START_BYTES).read_to_end(&mut start));
        _ = flate2::read::GzDecoder::new(&start[..]).take(START_BYTES).read_to_end(&mut unpacked);
        let start = if unpacked.is_empty() { start } else { unpacked };
        Format::of(&start, length, path).is_some_and(|format| {
            format != Format::Vrml || !decode_text(&start).contains("GeoElevationGrid")
        })
    }
}

/// A regular file, within the limit.
fn read(path: &Path) -> io::Result<Vec<u8>> {
    match path.metadata()? {
        about if !about.is_file() => Err(io::Error::other("it is not a regular file")),
        about if about.len() > MAX_BYTES => Err(io::Error::other("it is over the limit of 2 GiB")),
        _ => std::fs::read(path),
    }
}

/// A texture's picture. One that is missing, or is no picture, is named and left out.
fn picture(bytes: io::Result<Arc<[u8]>>, name: &str, builder: &mut Builder) -> Option<Arc<[u8]>> {
    let checked = bytes.map_err(|error| error.to_string()).and_then(crate::import::checked_picture);
    checked
        .map_err(|cause| builder.note(format!("the texture {name:.200} is left out: {cause}")))
        .ok()
}
