//! Stands in for `exr` in a build without the `exr` feature.

use super::{File, Grid, Result, SourceError};

pub(super) async fn read(_: &File<'_>) -> Result<Grid> {
    Err(SourceError::needs_feature("exr"))
}
