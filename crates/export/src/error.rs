use std::{
    fmt::Display,
    io,
    path::{Path, PathBuf},
};

use bevy_fathom_core::source::SourceError;

/// Why an archive or a model could not be written. Any file that had its name is left as it was.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ExportError {
    /// An input could not be read.
    #[error(transparent)]
    Source(#[from] SourceError),
    /// A file could not be written.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    Write {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// What was asked for cannot be made from these inputs, or is past a limit.
    #[error("{0}")]
    Refused(String),
}

impl ExportError {
    pub(crate) fn refused(cause: impl Display) -> Self {
        Self::Refused(cause.to_string())
    }

    pub(crate) fn writing(path: &Path) -> impl Fn(io::Error) -> Self {
        |cause| Self::Write { path: path.to_owned(), cause }
    }
}
