//! Telling that files on disk have changed.

use std::{
    fs,
    hash::{DefaultHasher, Hash, Hasher},
    io::{self, Read, Seek, SeekFrom},
    path::{Path, PathBuf},
};

use super::{fixed_part, is_url};

/// Of a larger folder, only so many entries nearest its top are looked at.
const MAX_ENTRIES: usize = 50_000;
/// The endings of the files that are read with another of the same stem. World files end in `w`.
const SIDECARS: [&str; 6] = ["prj", "wld", "xml", "ovr", "msk", "hdr"];
/// A bake may be written into a folder that it reads.
const OUTPUTS: [&str; 3] = ["journal", "part", "pmtiles"];
/// How much of an input is read for its fingerprint, and in pieces of what size.
const MAX_READ_BYTES: u64 = 256 << 20;
const PIECE_BYTES: u64 = 64 << 10;

pub(crate) fn stamp<'a>(paths: impl Iterator<Item = &'a PathBuf>) -> u64 {
    let mut hasher = DefaultHasher::new();
    for (path, about) in files(paths) {
        (path.file_name(), about.len(), about.modified().ok()).hash(&mut hasher);
        // A file may be swapped for one that has been given the same time.
        #[cfg(unix)]
        {
            use std::os::unix::fs::MetadataExt;
            (about.ino(), about.ctime(), about.ctime_nsec()).hash(&mut hasher);
        }
    }
    hasher.finish()
}

/// Adds the files' sizes and content, which unlike a stamp are the same in every copy. Of a large
/// input, only pieces from all over it are read.
pub(crate) fn fingerprint<'a>(
    paths: impl Iterator<Item = &'a PathBuf>,
    hasher: &mut blake3::Hasher,
) -> io::Result<()> {
    let files = files(paths);
    let total: u64 = files.iter().map(|(_, about)| about.len()).sum();
    let stride = PIECE_BYTES * total.div_ceil(MAX_READ_BYTES).max(1);
    // Counted through all the files, so that not every small one is opened.
    let mut next = 0;
    for (path, about) in files {
        hasher.update(&about.len().to_le_bytes());
        while next < about.len() {
            let mut file = fs::File::open(&path)?;
            file.seek(SeekFrom::Start(next))?;
            hasher.update_reader(file.take(PIECE_BYTES))?;
            next += stride;
        }
        next = if stride == PIECE_BYTES { 0 } else { next - about.len() };
    }
    Ok(())
}

fn files<'a>(paths: impl Iterator<Item = &'a PathBuf>) -> Vec<(PathBuf, fs::Metadata)> {
    let local = paths.filter(|path| !is_url(&path.to_string_lossy()));
    let mut found: Vec<PathBuf> = local.flat_map(|path| with_sidecars(fixed_part(path))).collect();
    let (mut files, mut next) = (Vec::new(), 0);
    while let Some(path) = found.get(next).cloned() {
        match fs::metadata(&path) {
            Ok(about) if about.is_dir() => {
                found.extend(listing(&path, MAX_ENTRIES.saturating_sub(found.len())))
            }
            Ok(about) if about.is_file() => files.push((path, about)),
            _ => {}
        }
        next += 1;
    }
    files
}

fn with_sidecars(path: &Path) -> Vec<PathBuf> {
    let stem = format!("{}.", path.file_stem().unwrap_or_default().to_string_lossy());
    let mut files = listing(&Path::new(".").join(path.with_file_name("")), MAX_ENTRIES);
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
    paths.retain(|path| !OUTPUTS.iter().any(|ending| path.extension() == Some(ending.as_ref())));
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
        assert!(!changes("set", "set/.draft") && !changes("set", "set/out.pmtiles.journal"));
    }
}
