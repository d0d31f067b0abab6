//! Stands in for `sqlite` in a build without the `sqlite` feature.

use super::{File, Grid, Result, SourceError};

pub(super) async fn read(_: &File<'_>) -> Result<Grid> {
    Err(SourceError::needs_feature("sqlite"))
}
