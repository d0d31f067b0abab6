//! Stands in for `picture` in a build without the `imagery` feature.

use super::{File, Grid, Result, SourceError};

pub(super) async fn read(_: &File<'_>) -> Result<Grid> {
    Err(SourceError::needs_feature("imagery"))
}
