//! The files of a folder that may be parts of one surface.

use std::{
    collections::HashSet,
    fs,
    path::{Path, PathBuf},
};

use bevy_fathom_core::source::SourceError;

use super::MAX_FILES;
use crate::Result;

const DEEPEST_FOLDER: usize = 4;
/// The last words in the names of the masks, counts, errors and previews that come with the heights
/// of Copernicus, ASTER, ALOS, ArcticDEM, REMA and GEBCO.
const COMPANIONS: [&str; 24] = [
    "acm",
    "bitmask",
    "browse",
    "count",
    "datamask",
    "edm",
    "flm",
    "hem",
    "hillshade",
    "mad",
    "mask",
    "matchtag",
    "maxdate",
    "mindate",
    "msk",
    "num",
    "ortho",
    "ql",
    "shade",
    "src",
    "stk",
    "tid",
    "uncertainty",
    "wbm",
];

/// A path without its ending, in lower case.
fn stem(path: &Path) -> String {
    path.with_extension("").to_string_lossy().to_lowercase()
}

/// `models` has the stems of the files that end in `_dem`, without that word.
fn is_companion(path: &Path, models: &HashSet<String>) -> bool {
    let (whole, name) = (stem(path), stem(path.file_name().unwrap_or_default().as_ref()));
    let is_beside_model = |(start, word): (&str, &str)| {
        word != "dem" && word.bytes().any(|own| own.is_ascii_alphabetic()) && models.contains(start)
    };
    // ArcticDEM's strips come with a preview at 10 m.
    name.ends_with("_dem_10m")
        || name.contains("_tid_")
        || whole.rsplit_once('_').is_some_and(is_beside_model)
        || name.rsplit('_').take(2).any(|word| word != name && COMPANIONS.contains(&word))
}

/// The files in the order of their names, and words on what is left out.
pub(super) fn list(root: &Path) -> Result<(Vec<PathBuf>, Vec<String>)> {
    let (mut found, mut too_deep) = (Vec::new(), Vec::new());
    add(root, DEEPEST_FOLDER, &mut found, &mut too_deep)?;
    let name = |path: &PathBuf| path.strip_prefix(root).unwrap_or(path).display().to_string();
    let mut left_out: Vec<_> = too_deep
        .iter()
        .map(|path| {
            format!("{}, which is past the limit of {DEEPEST_FOLDER} folders deep", name(path))
        })
        .collect();
    let models =
        found.iter().filter_map(|path| Some(stem(path).strip_suffix("_dem")?.to_owned())).collect();
    let (companions, others): (Vec<_>, Vec<_>) =
        found.iter().cloned().partition(|path| is_companion(path, &models));
    let endings: HashSet<_> = others.iter().map(|path| path.extension()).collect();
    if !companions
        .iter()
        .any(|path| endings.contains(&path.extension()) && path.extension() != Some("xml".as_ref()))
    {
        return Ok((found, left_out));
    }
    left_out.extend(
        companions.iter().map(|path| format!("{}, which by its name holds no heights", name(path))),
    );
    Ok((others, left_out))
}

fn add(
    folder: &Path,
    depth: usize,
    found: &mut Vec<PathBuf>,
    too_deep: &mut Vec<PathBuf>,
) -> Result<()> {
    let entries =
        fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.map_err(SourceError::unreadable)?;
    paths.retain(|path| {
        !path.file_name().is_some_and(|name| name.to_string_lossy().starts_with('.'))
    });
    paths.sort();
    for path in paths {
        match path.is_dir() {
            true if depth > 1 => add(&path, depth - 1, found, too_deep)?,
            true => too_deep.push(path),
            false => found.extend(path.is_file().then_some(path)),
        }
        if found.len() > MAX_FILES {
            return Err(SourceError::too_large(format!(
                "the folder is over the limit of {MAX_FILES} files"
            )));
        }
    }
    Ok(())
}
