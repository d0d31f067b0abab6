//! A folder of the disk cache, kept under a size limit by every process that uses it.
//!
//! There is no index to lock or to lose. A file's name is a hash, it appears by a rename, and its
//! modification time says when it was last used.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::{Duration, SystemTime},
};

use bevy_fathom_core::files::with_ending;
use blake3::Hash;

/// What even an empty file takes.
const MIN_BYTES: u64 = 4_096;
/// A draft untouched for this long was left by a process that was killed.
const ABANDONED_AFTER: Duration = Duration::from_secs(3_600);

/// Its methods block.
#[derive(Clone)]
pub(crate) struct DiskCache {
    folder: PathBuf,
    max_bytes: u64,
    /// Bytes added since the last sweep. The first addition starts one.
    added: Arc<AtomicU64>,
}

/// A file being written, which is removed unless it is [kept](DiskCache::keep).
pub(crate) struct Draft {
    pub file: File,
    path: PathBuf,
    key: Hash,
}

impl DiskCache {
    pub fn new(folder: PathBuf, max_bytes: u64) -> Self {
        Self { folder, max_bytes, added: Arc::new(AtomicU64::new(max_bytes / 10)) }
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Whether a file of this size would leave room for others.
    #[allow(dead_code, reason = "only `http` calls it")]
    pub fn has_room_for(&self, bytes: u64) -> bool {
        bytes.max(MIN_BYTES) <= self.max_bytes / 5
    }

    fn path(&self, key: Hash) -> PathBuf {
        let name = key.to_hex();
        self.folder.join(&name[..2]).join(name.as_str())
    }

    /// Opens a file and marks it as used.
    pub fn open(&self, key: Hash) -> Option<File> {
        let path = self.path(key);
        _ = File::options()
            .write(true)
            .open(&path)
            .and_then(|file| file.set_modified(SystemTime::now()));
        File::open(path).ok()
    }

    pub fn remove(&self, key: Hash) {
        _ = fs::remove_file(self.path(key));
    }

    /// Starts a file that no other writer knows of.
    pub fn draft(&self, key: Hash) -> io::Result<Draft> {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let serial = NEXT.fetch_add(1, Ordering::Relaxed);
        let (file, path) = self.create(key, &format!(".{}-{serial}.part", std::process::id()))?;
        file.set_len(0)?;
        Ok(Draft { file, path, key })
    }

    /// Waits until no other thread or process holds this key, and holds it until the result is
    /// dropped. Any draft of it that remains is then known to be abandoned, and is removed.
    pub fn lock(&self, key: Hash) -> io::Result<File> {
        let (file, path) = self.create(key, ".lock")?;
        // On a file system without locks, two processes do the same work, and both are right.
        if file.lock().is_ok() {
            for entry in fs::read_dir(path.with_file_name(""))?.flatten() {
                let name = entry.file_name().to_string_lossy().into_owned();
                if name.starts_with(key.to_hex().as_str()) && name.ends_with(".part") {
                    _ = fs::remove_file(entry.path());
                }
            }
        }
        Ok(file)
    }

    fn create(&self, key: Hash, ending: &str) -> io::Result<(File, PathBuf)> {
        let path = with_ending(&self.path(key), ending);
        fs::create_dir_all(path.with_file_name(""))?;
        let file =
            File::options().read(true).write(true).create(true).truncate(false).open(&path)?;
        Ok((file, path))
    }

    /// Puts a finished draft in its place, and makes room for it.
    pub fn keep(&self, draft: &Draft) -> io::Result<()> {
        let (bytes, path) = (draft.file.metadata()?.len().max(MIN_BYTES), self.path(draft.key));
        fs::rename(&draft.path, &path)?;
        if self.added.fetch_add(bytes, Ordering::Relaxed) + bytes > self.max_bytes / 10 {
            self.added.store(0, Ordering::Relaxed);
            self.sweep(&path);
        }
        Ok(())
    }

    /// Goes down to four fifths of the limit. Each process sweeps after adding a tenth, so two
    /// together stay within it.
    fn sweep(&self, newest: &Path) {
        let list = |folder: &Path| fs::read_dir(folder).into_iter().flatten().flatten();
        let mut files = Vec::new();
        for entry in list(&self.folder).flat_map(|entry| list(&entry.path())) {
            let name = entry.file_name().to_string_lossy().into_owned();
            let (stem, ending) = name.split_once('.').unwrap_or((&name, ""));
            // Whatever else is in the folder is not ours to remove.
            let (Ok(_), Ok(metadata)) = (Hash::from_hex(stem), entry.metadata()) else { continue };
            let used = metadata.modified().unwrap_or(SystemTime::UNIX_EPOCH);
            if ending.is_empty() {
                files.push((used, metadata.len().max(MIN_BYTES), entry.path()));
            } else if used.elapsed().is_ok_and(|idle| idle > ABANDONED_AFTER) {
                _ = fs::remove_file(entry.path());
            }
        }
        files.sort_unstable();
        let mut bytes: u64 = files.iter().map(|(_, bytes, _)| bytes).sum();
        for (_, file_bytes, path) in files.iter().filter(|(.., path)| path != newest) {
            if bytes <= self.max_bytes / 5 * 4 {
                break;
            }
            _ = fs::remove_file(path);
            bytes -= file_bytes;
        }
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.path);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_files_used_longest_ago_go_and_strangers_stay() {
        let folder = tempfile::tempdir().unwrap();
        let disk_cache = DiskCache::new(folder.path().into(), 100 * MIN_BYTES);
        let stranger = folder.path().join("00/notes.txt");
        fs::create_dir(folder.path().join("00")).unwrap();
        fs::write(&stranger, "mine").unwrap();
        let key = |n: u64| blake3::hash(&n.to_le_bytes());
        for n in 0..300 {
            let draft = disk_cache.draft(key(n)).unwrap();
            draft.file.set_modified(SystemTime::now() - Duration::from_secs(900 - n)).unwrap();
            disk_cache.keep(&draft).unwrap();
            assert!(disk_cache.open(key(0)).is_some());
            assert!((0..=n).filter(|&n| disk_cache.path(key(n)).exists()).count() <= 100);
        }
        assert!(
            disk_cache.open(key(1)).is_none()
                && disk_cache.open(key(250)).is_some()
                && stranger.exists()
        );
    }

    #[test]
    fn a_draft_is_invisible_and_one_left_by_a_killed_writer_is_cleared() {
        let folder = tempfile::tempdir().unwrap();
        let (disk_cache, key) = (DiskCache::new(folder.path().into(), 1 << 20), blake3::hash(b"a"));
        let draft = disk_cache.draft(key).unwrap();
        assert!(disk_cache.open(key).is_none() && draft.path.exists());
        disk_cache.lock(key).unwrap();
        assert!(!draft.path.exists());
    }
}
