//! The planet or the flat world that some data is of.

use bevy_fathom_core::{
    geo::Ellipsoid,
    source::{DataKind, SourceError},
    tree::Shape,
};

use crate::Dataset;

impl Dataset {
    /// The shape of a terrain that is to show some datasets: the body that they are of, or a flat
    /// world that holds them all. With no datasets it is the Earth.
    ///
    /// The first heights decide, or else the first picture. It is an error if other heights are of
    /// another body, since they would be drawn in the wrong place.
    pub fn shape_for<'a>(
        datasets: impl IntoIterator<Item = &'a Self>,
    ) -> Result<Shape, SourceError> {
        let datasets: Vec<_> = datasets.into_iter().collect();
        let heights = datasets.iter().filter(|dataset| dataset.kind() == DataKind::Heights);
        let Some(first) = heights.clone().chain(&datasets).next().map(|first| first.description())
        else {
            return Ok(Shape::Planet(Ellipsoid::WGS84));
        };
        let radius_m = |body: Option<Ellipsoid>| body.map_or(0.0, |body| body.equatorial_radius_m);
        let world = |body| match radius_m(body) {
            0.0 => "a flat world".to_owned(),
            radius_m => format!("a body with a radius of {radius_m} m"),
        };
        for other in heights.map(|dataset| dataset.description()) {
            if (radius_m(other.ellipsoid) - radius_m(first.ellipsoid)).abs()
                > radius_m(first.ellipsoid) / 100.0
            {
                let [(one, own), (two, another)] =
                    [first, other].map(|data| (&data.name, world(data.ellipsoid)));
                return Err(SourceError::unsupported(format!(
                    "{one} is of {own}, but {two} is of {another}; open them separately"
                )));
            }
        }
        let edges = datasets.iter().flat_map(|dataset| dataset.description().bounds.edges());
        Ok(first.ellipsoid.map_or_else(
            || Shape::Flat { size_m: 2.0 * edges.map(f64::abs).fold(0.5, f64::max) },
            Shape::Planet,
        ))
    }
}
