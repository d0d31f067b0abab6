//! Stands in for `netcdf` in a build without the `netcdf` feature.

use super::{File, Grid, Result, SourceError};

pub(super) async fn read(_: &File<'_>) -> Result<Grid> {
    Err(SourceError::needs_feature("netcdf"))
}

#[doc(hidden)]
pub fn netcdf_trajectory(_: &std::path::Path, _: bool) -> Result<String> {
    Err(SourceError::needs_feature("netcdf"))
}
