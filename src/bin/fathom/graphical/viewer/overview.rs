//! Where the camera starts when nothing says.

use bevy_fathom::{
    geo::MapRect,
    prelude::*,
    source::{SourceStack, earth::EarthHeights},
};

use crate::inputs::Inputs;

/// A place from which the last of some areas that is not a whole planet, or else the planet, fills the view.
pub fn overview(
    inputs: &Inputs,
    mut areas: impl DoubleEndedIterator<Item = MapRect>,
    exaggeration: f64,
) -> Place {
    let radius_m = match inputs.shape() {
        Shape::Planet(ellipsoid) => ellipsoid.equatorial_radius_m,
        flat => return Place::flat(0.0, 0.0, 1.5 * flat.tile_edge_m(0)),
    };
    let is_regional = |bounds: &MapRect| bounds.size().y < 160.0 && bounds.size().x < 300.0;
    let Some(bounds) = areas.rfind(is_regional) else {
        return Place::geodetic(-100.0, 25.0, 2.0 * radius_m);
    };

    let middle = Place { map: bounds.center(), height_m: 0.0 };
    let least = MapRect::new(middle.map.x, middle.map.y - 5e-4, middle.map.x, middle.map.y + 5e-4);
    let stacks = [SourceStack::new().with(EarthHeights::PLAIN), SourceStack::new()];
    let below = stacks[usize::from(radius_m != Ellipsoid::WGS84.equatorial_radius_m)].clone();
    let ground_m =
        inputs.stack_on(below).data_at(inputs.shape(), middle).ok().flatten().unwrap_or(0.0);
    let [own, least] = [bounds, least].map(|bounds| {
        GeoPose::overlooking(inputs.shape(), bounds, f64::from(ground_m) * exaggeration).place
    });
    if own.height_m > least.height_m { own } else { least }
}
