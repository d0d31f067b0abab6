//! Telling that files on disk have changed.

use std::{
    fs,
    hash::{DefaultHasher, Hash, Hasher},
    path::{Path, PathBuf},
};

use super::location::{Location, fixed_part};

/// Of a larger folder, only so many entries nearest its top are looked at.
const MOST_ENTRIES: usize = 50_000;
/// The endings of the files that are read with another of the same stem. World files end in `w`.
const SIDECARS: [&str; 6] = ["prj", "wld", "xml", "ovr", "msk", "hdr"];

pub(in crate::source) fn stamp<'a>(paths: impl Iterator<Item = &'a PathBuf>) -> u64 {
    let local = paths.filter(|path| !Location::is_url(&path.to_string_lossy()));
    let mut found: Vec<PathBuf> = local.flat_map(|path| with_sidecars(fixed_part(path))).collect();
    let (mut hasher, mut next) = (DefaultHasher::new(), 0);
    while let Some(path) = found.get(next) {
        match fs::metadata(path) {
            Ok(about) if about.is_dir() => {
                found.extend(listing(path, MOST_ENTRIES.saturating_sub(found.len())));
            }
            Ok(about) => (path.file_name(), about.len(), about.modified().ok()).hash(&mut hasher),
            Err(_) => {}
        }
        next += 1;
    }
    hasher.finish()
}

fn with_sidecars(path: &Path) -> Vec<PathBuf> {
    let stem = format!("{}.", path.file_stem().unwrap_or_default().to_string_lossy());
    let mut files = listing(&Path::new(".").join(path.with_file_name("")), MOST_ENTRIES);
    files.retain(|other| {
        let ending = other.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        other.file_name().is_some_and(|name| name.to_string_lossy().starts_with(&stem))
            && (SIDECARS.contains(&ending.as_str()) || ending.ends_with('w'))
    });
    files.push(path.to_owned());
    files
}

/// Without hidden files, among which are the drafts of most programs that copy.
fn listing(folder: &Path, most: usize) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let shown = entries.filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
    let mut paths: Vec<_> = shown.take(most).map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

#[cfg(test)]
mod tests {
    use crate::source::Input;

    #[test]
    fn a_stamp_follows_the_file_its_sidecars_and_its_folder_alone() {
        let folder = tempfile::tempdir().unwrap();
        let changes = |input: &str, written: &str| {
            let input = Input::new(folder.path().join(input));
            let (before, path) = (input.stamp(), folder.path().join(written));
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            let longer = [std::fs::read(&path).unwrap_or_default(), vec![0]].concat();
            std::fs::write(path, longer).unwrap();
            input.stamp() != before
        };
        for own in ["a.tif", "a.tif", "a.tfw", "a.PRJ", "a.tif.aux.xml"] {
            assert!(changes("a.tif", own), "{own}");
        }
        for other in ["a.pmtiles", "a.pmtiles.journal", "ab.prj"] {
            assert!(!changes("a.tif", other), "{other}");
        }
        assert!(changes("set", "set/3/1/2.png") && changes("set/{z}/{x}/{y}.png", "set/3/1/2.png"));
        assert!(!changes("set", "set/.draft"));
    }
}
