//! An input as files in a temporary folder.

use std::{
    env, fs,
    path::{Path, PathBuf},
    process,
    sync::LazyLock,
};

use crate::sealing;

pub static ROOT: LazyLock<PathBuf> =
    LazyLock::new(|| env::temp_dir().join(format!("fathom-fuzz-{}", process::id())));

/// The folder, with nothing left of the last input.
pub fn emptied() -> PathBuf {
    let folder = ROOT.join("input");
    _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder).unwrap();
    folder
}

pub fn single(bytes: &[u8], name: &str) -> PathBuf {
    let path = emptied().join(name);
    fs::write(&path, bytes).unwrap();
    path
}

/// Writes files that are joined as `tail -n +1` prints them, or else one file, and gives the first.
pub fn unpack(bytes: &[u8], name: &str) -> PathBuf {
    let Some(mut rest) = bytes.strip_prefix(b"==> ") else { return single(bytes, name) };
    let (folder, mut first) = (emptied(), None);
    while let Some((name, after)) = split(rest, b" <==\n") {
        let content;
        (content, rest) = split(after, b"\n==> ").unwrap_or((after, &[]));
        if let Some(path) = within(&folder, name) {
            // One name may be given to both a file and a folder.
            _ = fs::create_dir_all(path.with_file_name(""));
            _ = fs::write(&path, sealing::tile(content));
            first.get_or_insert(path);
        }
    }
    first.unwrap_or(folder)
}

pub fn split<'a>(bytes: &'a [u8], mark: &[u8]) -> Option<(&'a [u8], &'a [u8])> {
    let at = bytes.windows(mark.len()).position(|own| own == mark)?;
    Some((&bytes[..at], &bytes[at + mark.len()..]))
}

/// No name that passes can lead out of the folder.
fn within(folder: &Path, name: &[u8]) -> Option<PathBuf> {
    let is_plain = |part: &str| {
        part.starts_with(|c: char| c.is_ascii_alphanumeric())
            && part.chars().all(|c| c.is_ascii_alphanumeric() || "._-@".contains(c))
    };
    let name = str::from_utf8(name).ok().filter(|name| name.len() < 100)?;
    name.split('/').all(is_plain).then(|| folder.join(name))
}
