use std::fmt::{self, Display};

/// Why a source could not be opened or sampled.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct SourceError {
    kind: SourceErrorKind,
    name: Option<String>,
    cause: String,
}

/// The broad cause of a [`SourceError`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SourceErrorKind {
    /// The file is missing or could not be read.
    Unreadable,
    /// The data is cut short or contradicts itself.
    Damaged,
    /// The data or the request is sound, but not of a kind that can be used here.
    Unsupported,
    /// The data is past a stated limit.
    TooLarge,
    /// A source failed for a reason of its own, or panicked.
    Failed,
}

impl SourceError {
    /// An error that reads as `cause`.
    pub fn new(kind: SourceErrorKind, cause: impl Display) -> Self {
        Self { kind, name: None, cause: cause.to_string() }
    }

    /// Says which file or layer is at fault.
    #[must_use]
    pub fn with_name(self, name: impl Display) -> Self {
        Self { name: Some(name.to_string()), ..self }
    }

    /// The broad cause.
    pub fn kind(&self) -> SourceErrorKind {
        self.kind
    }

    /// The file or layer at fault, if known.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    pub(crate) fn unsupported(cause: impl Display) -> Self {
        Self::new(SourceErrorKind::Unsupported, cause)
    }

    pub(crate) fn damaged(cause: impl Display) -> Self {
        Self::new(SourceErrorKind::Damaged, cause)
    }

    /// Runs code that we did not write, and turns its panic into an error.
    pub(crate) fn guard<T>(work: impl FnOnce() -> Result<T, Self>) -> Result<T, Self> {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).unwrap_or_else(|payload| {
            let message = (payload.downcast_ref::<&str>().copied())
                .or_else(|| payload.downcast_ref::<String>().map(String::as_str))
                .unwrap_or("no message");
            Err(Self::new(SourceErrorKind::Failed, format!("the source panicked: {message}")))
        })
    }
}

impl Display for SourceError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.name {
            Some(name) => write!(f, "{name}: {}", self.cause),
            None => f.write_str(&self.cause),
        }
    }
}
