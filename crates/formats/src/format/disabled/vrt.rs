//! Stands in for `vrt` in a build without the `vrt` feature.

use super::{File, Grid, Result, SourceError};

pub(super) async fn read(_: &File<'_>) -> Result<Grid> {
    Err(SourceError::needs_feature("vrt"))
}
