//! The tiles that a bake has made so far, in a file that may be cut off at any byte.
//!
//! It starts with the hash of the run. Each tile follows as its number, its length, its bytes and a
//! checksum of those three. It is no stored format: one that is not understood is started afresh.

use std::{
    collections::HashMap,
    fs::{self, File, TryLockError},
    io::{self, BufReader, Read, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use bevy_fathom_core::files::with_ending;

use crate::{ExportError, Result};

const HEAD_BYTES: usize = 12;
const MAX_TILE_BYTES: u32 = 16 << 20;

/// The tiles that a bake has finished, kept on disk so that it can resume.
pub(super) struct Journal {
    path: PathBuf,
    file: File,
    /// Where each tile's record starts.
    starts: HashMap<u64, u64>,
    end: u64,
}

impl Journal {
    /// Keeps what an earlier start of the same `run` left whole.
    pub fn open(archive: &Path, run: blake3::Hash) -> Result<Self> {
        let path = with_ending(archive, ".journal");
        let file = File::options().read(true).write(true).create(true).truncate(false).open(&path);
        let file = file.map_err(ExportError::writing(archive))?;
        // Some network file systems have no locks, and a bake must work there too.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(ExportError::refused(format!(
                "{}: another bake is writing it",
                archive.display()
            )));
        }
        let mut journal = Self { path, file, starts: HashMap::new(), end: blake3::OUT_LEN as u64 };
        journal.recover(run).map_err(ExportError::writing(&journal.path))?;
        Ok(journal)
    }

    fn recover(&mut self, run: blake3::Hash) -> io::Result<()> {
        let (mut reader, mut own) = (BufReader::new(&self.file), [0; blake3::OUT_LEN]);
        if reader.read_exact(&mut own).is_ok() && run == own {
            while let Ok((id, bytes)) = read_record(&mut reader) {
                self.starts.insert(id, self.end);
                self.end += (HEAD_BYTES + bytes.len() + 4) as u64;
            }
        }
        self.file.set_len(self.end)?;
        self.file.rewind()?;
        self.file.write_all(run.as_bytes())?;
        self.file.seek(SeekFrom::Start(self.end)).map(drop)
    }

    pub fn has(&self, id: u64) -> bool {
        self.starts.contains_key(&id)
    }

    /// Every tile is added before any is read.
    pub fn add(&mut self, id: u64, bytes: &[u8]) -> Result<()> {
        let mut record =
            [&id.to_le_bytes()[..], &(bytes.len() as u32).to_le_bytes(), bytes].concat();
        record.extend(crc32fast::hash(&record).to_le_bytes());
        self.file.write_all(&record).map_err(ExportError::writing(&self.path))?;
        self.starts.insert(id, self.end);
        self.end += record.len() as u64;
        Ok(())
    }

    pub fn read(&self, id: u64) -> Result<Vec<u8>> {
        let (mut file, start) = (&self.file, self.starts.get(&id).copied().unwrap_or(self.end));
        let record = file.seek(SeekFrom::Start(start)).and_then(|_| read_record(&mut file));
        Ok(record.map_err(ExportError::writing(&self.path))?.1)
    }

    pub fn remove(self) {
        // One that stays does no harm.
        _ = fs::remove_file(&self.path);
    }
}

fn read_record(reader: &mut impl Read) -> io::Result<(u64, Vec<u8>)> {
    let (mut id, mut length, mut sum) = ([0; 8], [0; 4], [0; 4]);
    reader.read_exact(&mut id)?;
    reader.read_exact(&mut length)?;
    let mut bytes = vec![0; u32::from_le_bytes(length).min(MAX_TILE_BYTES) as usize];
    reader.read_exact(&mut bytes)?;
    reader.read_exact(&mut sum)?;
    let mut hasher = crc32fast::Hasher::new();
    [&id[..], &length, &bytes].into_iter().for_each(|part| hasher.update(part));
    match hasher.finalize() == u32::from_le_bytes(sum) {
        true => Ok((u64::from_le_bytes(id), bytes)),
        false => Err(io::Error::other("a tile in it is damaged")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_whole_survives_a_cut_at_any_byte() {
        let folder = tempfile::tempdir().unwrap();
        let (archive, run) = (folder.path().join("a"), blake3::hash(b"run"));
        let mut journal = Journal::open(&archive, run).unwrap();
        (0..3).for_each(|id| journal.add(id, &[id as u8; 4]).unwrap());
        assert!(
            Journal::open(&archive, run)
                .is_err_and(|error| error.to_string().contains("another bake"))
        );
        let (path, whole) = (journal.path.clone(), fs::read(&journal.path).unwrap());
        drop(journal);

        for length in 0..=whole.len() {
            // After a loss of power, the end of a file may be zeros.
            fs::write(&path, [&whole[..length], &[0; 40]].concat()).unwrap();
            let mut journal = Journal::open(&archive, run).unwrap();
            assert_eq!(journal.starts.len(), length.saturating_sub(32) / 20, "{length}");
            for id in journal.starts.len() as u64..3 {
                journal.add(id, &[id as u8; 4]).unwrap();
            }
            assert!((0..3).all(|id| journal.read(id).unwrap() == [id as u8; 4]));
        }
        assert!(!Journal::open(&archive, blake3::hash(b"other")).unwrap().has(0));
    }
}
