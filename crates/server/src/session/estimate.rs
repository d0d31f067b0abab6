//! Where a client is and which way it faces, from its requests alone: Granlund 2004, 4.4.7.1.

use bevy_fathom_core::tree::Shape;
use bevy_fathom_export::Address;
use bevy_math::{DVec2, DVec3, Vec3Swizzles};

use super::Pose;

/// Where a client is, judged by its requests alone.
pub(super) struct Estimate {
    /// Its height counts from the ground. It has a heading if the tiles agree on one.
    pub pose: Pose,
    /// The edge of the finest tiles, which is about how far off it may be.
    pub edge_m: f64,
}

/// `tiles` were asked for at about one time, by a client whose detail boundaries lie at `reach`
/// times a tile's edge.
///
/// A client that asks for a tile is inside its parent's boundary and, as yet, outside its own. The
/// centre of the space between those two hemispheres is its likeliest place. The smallest tiles say
/// most, and the larger ones lie in the direction that it looks.
pub(super) fn estimate(
    shape: Shape,
    tiles: impl Iterator<Item = Address>,
    reach: f64,
) -> Option<Estimate> {
    let tiles: Vec<_> = tiles
        .filter_map(|tile| Some((tile.extent(shape), tile.parent()?.extent(shape).0)))
        .collect();
    let edge_m = tiles.iter().map(|((_, edge_m), _)| *edge_m).reduce(f64::min)?;
    let (mut sum, mut heights_m, mut weights) = (DVec3::ZERO, 0.0, 0.0);
    for &((inner, own_m), outer) in &tiles {
        // The outer has eight times the volume, and a hemisphere's centre is 3/8 of the way up.
        let weight = (edge_m / own_m).powi(3);
        sum += (8.0 * outer - inner) / 7.0 * weight;
        heights_m += 3.0 / 8.0 * (8.0 * 2.0 - 1.0) / 7.0 * reach * own_m * weight;
        weights += weight;
    }
    let place = shape.to_place(sum / weights).at_height(0.0);

    let frame = shape.local_frame(place);
    let coarser = tiles.iter().filter(|((_, own_m), _)| *own_m > 1.5 * edge_m);
    let toward = coarser.map(|((centre, _), _)| frame.to_local(*centre).xz().normalize_or_zero());
    let (toward, count) =
        toward.fold((DVec2::ZERO, 0.0), |(sum, count), toward| (sum + toward, count + 1.0));
    let heading_deg = (count >= 4.0 && toward.length() > 0.5 * count)
        .then(|| toward.x.atan2(-toward.y).to_degrees());
    let pose = Pose {
        lon: place.map.x,
        lat: place.map.y,
        height_m: heights_m / weights,
        heading_deg,
        ..Pose::default()
    };
    Some(Estimate { pose, edge_m })
}
