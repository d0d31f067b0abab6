//! Tours on the command line.

use std::path::Path;

use bevy_fathom::navigation::Tour;

use crate::Result;

pub fn open(path: &Path) -> Result<Tour> {
    let tour = Tour::load(path).map_err(|error| format!("{}: {error}", path.display()))?;
    if tour.keys().is_empty() {
        return Err(format!("{}: the tour has no rows with a time", path.display()).into());
    }
    Ok(tour)
}
