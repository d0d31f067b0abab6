//! Stands in for `las` in a build without the `points` feature.

use super::{Blob, Header, Input, Result, SourceError, Take};

pub(super) fn scan(_: &Blob, _: &Input, _: &mut Take) -> Result<Header> {
    Err(SourceError::needs_feature("points"))
}
