use std::{
    any::Any,
    fmt::{self, Display},
    panic::{AssertUnwindSafe, catch_unwind},
};

use futures_lite::FutureExt;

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
    /// A server did not answer, or answered with an error. It may yet recover.
    Unreachable,
    /// The file has been replaced since it was opened. A terrain opens it again by itself.
    Changed,
    /// The data does not say where it lies, or in a way that is not understood. Its
    /// [`Input`](super::Input) can say instead.
    Unplaced,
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

    /// Names the error, unless something nearer the fault has.
    #[doc(hidden)]
    pub fn or_name(self, name: impl Display) -> Self {
        if self.name.is_some() { self } else { self.with_name(name) }
    }

    /// Says which part of a source the cause concerns.
    #[doc(hidden)]
    pub fn within(self, part: impl Display) -> Self {
        Self { cause: format!("{part}: {}", self.cause), ..self }
    }

    #[doc(hidden)]
    pub fn unreadable(cause: impl Display) -> Self {
        Self::new(SourceErrorKind::Unreadable, cause)
    }

    #[doc(hidden)]
    pub fn unreachable(cause: impl Display) -> Self {
        Self::new(SourceErrorKind::Unreachable, cause)
    }

    #[doc(hidden)]
    pub fn changed(cause: impl Display) -> Self {
        Self::new(SourceErrorKind::Changed, cause)
    }

    #[doc(hidden)]
    pub fn unplaced(cause: impl Display) -> Self {
        Self::new(SourceErrorKind::Unplaced, cause)
    }

    #[doc(hidden)]
    pub fn unsupported(cause: impl Display) -> Self {
        Self::new(SourceErrorKind::Unsupported, cause)
    }

    #[doc(hidden)]
    pub fn damaged(cause: impl Display) -> Self {
        Self::new(SourceErrorKind::Damaged, cause)
    }

    #[doc(hidden)]
    pub fn too_large(cause: impl Display) -> Self {
        Self::new(SourceErrorKind::TooLarge, cause)
    }

    /// For a format that was left out of the build.
    #[doc(hidden)]
    pub fn needs_feature(feature: &str) -> Self {
        Self::unsupported(format!("this needs bevy_fathom's `{feature}` feature"))
    }

    /// Runs code that we did not write, and turns its panic into an error.
    #[doc(hidden)]
    pub fn guard<T>(work: impl FnOnce() -> Result<T, Self>) -> Result<T, Self> {
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(Self::from_panic)
    }

    /// As [`guard`](Self::guard), for work that waits.
    #[doc(hidden)]
    pub async fn guard_async<T>(work: impl Future<Output = Result<T, Self>>) -> Result<T, Self> {
        AssertUnwindSafe(work).catch_unwind().await.unwrap_or_else(Self::from_panic)
    }

    fn from_panic<T>(payload: Box<dyn Any + Send>) -> Result<T, Self> {
        let message = (payload.downcast_ref::<&str>().copied())
            .or_else(|| payload.downcast_ref::<String>().map(String::as_str))
            .unwrap_or("no message");
        Err(Self::new(SourceErrorKind::Failed, format!("the source panicked: {message}")))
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
