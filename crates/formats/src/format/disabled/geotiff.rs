//! Stands in for `geotiff` in a build without the `geotiff` feature.

use super::{File, Grid, Result, SourceError};

pub(super) async fn read(_: &File<'_>) -> Result<Grid> {
    Err(SourceError::needs_feature("geotiff"))
}
