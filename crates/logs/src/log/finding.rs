//! What a user is told about a log.

use std::fmt::{self, Display};

/// Why a log could not be read. If it is ambiguous, the message names the option that settles it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{log}: {cause}")]
pub struct LogError {
    log: String,
    cause: String,
}

impl LogError {
    pub(crate) fn new(cause: impl Display) -> Self {
        Self { log: String::new(), cause: cause.to_string() }
    }

    pub(super) fn is_over_limit(&self) -> bool {
        self.cause.contains("over the limit")
    }

    pub(crate) fn of(self, log: &str) -> Self {
        Self { log: log.to_owned(), ..self }
    }
}

/// Something that was left out of a log, or assumed of it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// The log's name.
    pub log: String,
    /// What was found, and what was done about it.
    pub what: String,
    /// The lines that it concerns, counted from 1. Empty if it concerns the whole log.
    pub lines: Vec<u32>,
    /// Another log of the dive may make up for it.
    pub(crate) is_lack_of_depth: bool,
}

impl Finding {
    pub(crate) fn note(log: &str, what: impl Into<String>) -> Self {
        Self { log: log.to_owned(), what: what.into(), lines: Vec::new(), is_lack_of_depth: false }
    }

    /// Counts some things and names the first few. `None` if there are none.
    pub(crate) fn listing(names: &[impl AsRef<str>], what: &str) -> Option<Self> {
        const MAX_NAMES: usize = 12;

        let first: Vec<&str> = names.iter().take(MAX_NAMES).map(AsRef::as_ref).collect();
        let more = if names.len() > MAX_NAMES {
            format!(" and {} more", names.len() - MAX_NAMES)
        } else {
            String::new()
        };
        (!names.is_empty())
            .then(|| Self::note("", format!("these {what}: {}{more}", first.join(", "))))
    }

    /// `None` if there are no such lines.
    pub(super) fn on(mut lines: Vec<u32>, what: impl Into<String>) -> Option<Self> {
        lines.sort_unstable();
        lines.dedup();
        (!lines.is_empty()).then(|| Self { lines, ..Self::note("", what) })
    }
}

/// Lists the first few runs of lines.
impl Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const MAX_RUNS: usize = 12;

        write!(f, "{}: {}", self.log, self.what)?;
        let mut runs = self.lines.chunk_by(|a, b| a + 1 == *b);
        for (n, run) in runs.by_ref().take(MAX_RUNS).enumerate() {
            let lead = match (n, self.lines.len()) {
                (0, 1) => ": line ",
                (0, _) => ": lines ",
                _ => ", ",
            };
            match run {
                [first, .., last] => write!(f, "{lead}{first}-{last}")?,
                _ => write!(f, "{lead}{}", run[0])?,
            }
        }
        match runs.map(<[u32]>::len).sum() {
            0usize => Ok(()),
            more => write!(f, " and {more} more"),
        }
    }
}
