use std::fmt::Display;

use bevy_fathom_core::source::SourceError;

/// Why a model could not be read, fetched or made.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ModelError {
    /// Its file or its server could not be read.
    #[error(transparent)]
    Source(#[from] SourceError),
    /// Its text is wrong.
    #[error("line {line}, column {column}: {cause}")]
    #[non_exhaustive]
    Syntax {
        /// Counted from 1.
        line: usize,
        /// In characters, counted from 1.
        column: usize,
        /// What is wrong there.
        cause: String,
    },
    /// It is damaged, of a kind that cannot be used, or past a limit.
    #[error("{0}")]
    Invalid(String),
}

impl ModelError {
    #[doc(hidden)]
    pub fn invalid(cause: impl Display) -> Self {
        Self::Invalid(cause.to_string())
    }
}

#[doc(hidden)]
impl From<bevy_fathom_formats::vrml::SyntaxError> for ModelError {
    fn from(
        bevy_fathom_formats::vrml::SyntaxError { line, column, cause }: bevy_fathom_formats::vrml::SyntaxError,
    ) -> Self {
        Self::Syntax { line, column, cause }
    }
}
