//! The files that a model names.

use std::{
    cell::RefCell,
    collections::{HashMap, hash_map::Entry},
    io,
    path::PathBuf,
    sync::Arc,
};

/// Each is held once, however often and by whatever path it is named.
pub(super) struct Beside {
    folder: PathBuf,
    files: RefCell<HashMap<PathBuf, Arc<[u8]>>>,
}

impl Beside {
    pub fn new(folder: PathBuf) -> Self {
        Self { folder, files: RefCell::default() }
    }

    pub fn read(&self, name: &str) -> io::Result<Arc<[u8]>> {
        let path = self.folder.join(name);
        // Some file systems have no canonical paths.
        match self.files.borrow_mut().entry(path.canonicalize().unwrap_or_else(|_| path.clone())) {
            Entry::Occupied(known) => Ok(Arc::clone(known.get())),
            Entry::Vacant(new) => Ok(Arc::clone(new.insert(super::read(&path)?.into()))),
        }
    }
}
