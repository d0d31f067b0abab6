//! Why a request failed, and whether it is worth asking again.

use std::{fmt::Display, time::Duration};

use bevy_fathom_core::source::SourceError;
use http::StatusCode;

pub(super) struct Failure {
    pub error: SourceError,
    pub fault: Fault,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fault {
    /// Asking again might go better, after the wait that the server asked for.
    Passing(Option<Duration>),
    /// A page or an empty reply in place of the data. That may pass too.
    Impostor,
    /// The server, or something in its place, will not answer this request.
    Refusal(StatusCode),
    Lasting,
}

impl Failure {
    pub fn passing(cause: impl Display) -> Self {
        Self { error: SourceError::unreachable(cause), fault: Fault::Passing(None) }
    }

    pub fn impostor(cause: impl Display) -> Self {
        Self { fault: Fault::Impostor, ..Self::passing(cause) }
    }

    pub fn may_pass(&self) -> bool {
        matches!(self.fault, Fault::Passing(_) | Fault::Impostor)
    }
}

impl From<SourceError> for Failure {
    fn from(error: SourceError) -> Self {
        Self { error, fault: Fault::Lasting }
    }
}
