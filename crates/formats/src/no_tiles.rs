//! Stands in for `tiles` in a build without that feature, where nothing is taken for a tile set.

use std::path::Path;

use bevy_fathom_core::source::Input;

use crate::{DataAccess, Dataset, Location, Result, format::File};

pub(crate) async fn open_by_name(
    _: &Location,
    _: Option<&Path>,
    _: &Input,
    _: &DataAccess,
) -> Result<Option<Dataset>> {
    Ok(None)
}

pub(crate) async fn open_file(_: &File<'_>, _: &DataAccess) -> Result<Option<Dataset>> {
    Ok(None)
}

pub(crate) async fn open_as_folder(
    _: &Location,
    _: &Input,
    _: &DataAccess,
) -> Option<Result<Dataset>> {
    None
}
