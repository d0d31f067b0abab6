//! From a datum to WGS84, by one formula for a whole raster. A grid of shifts would end somewhere,
//! and the ground would tear there.

use bevy_fathom_core::geo::{Ellipsoid, Place};
use bevy_math::{DAffine3, DMat3, DVec2, DVec3};

use super::{Datum, Figure, definition::Identity, registry};

/// Datums that are taken to be WGS84 wherever they are used: its own realisations, NAD83, ETRS89,
/// GDA, NZGD2000, JGD, SIRGAS, CGCS2000 and ITRF.
const NEAR_WGS84: &[u32] = &[
    6326, 1152, 1153, 1154, 1155, 1156, 1166, 1309, 1383, 6269, 6152, 6759, 1116, 1117, 1118, 6140,
    6258, 6171, 6283, 1168, 6167, 6612, 1128, 6674, 1043, 6656, 6896, 1061, 1165, 1322,
];

/// A satellite datum, whose one shift holds everywhere, though the registry lists it for Vietnam.
const WGS72_BE: u32 = 6324;

/// Three translations in metres, three rotations of the position vector in arc-seconds, and a
/// change of scale in parts per million.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Helmert(pub [f64; 7]);

impl Helmert {
    /// From three numbers or seven.
    pub fn of(numbers: &[f64]) -> Option<Self> {
        matches!(numbers.len(), 3 | 6 | 7)
            .then(|| Self(std::array::from_fn(|n| numbers.get(n).copied().unwrap_or(0.0))))
    }
}

/// The shift for data around a place, unless none is needed or known, and what to tell the user.
pub(super) fn choose(datum: &Datum, place: DVec2) -> (Option<Helmert>, Option<String>) {
    // Global models often name a sphere for what are ordinary longitudes and latitudes.
    let is_like_wgs84 = datum.figure.is_like(Figure::WGS84) || datum.figure.is_sphere();
    let needed =
        |helmert: Helmert| Some(helmert).filter(|_| helmert.0 != [0.0; 7] || !is_like_wgs84);
    let registered = match (datum.identity, datum.to_wgs84) {
        _ if !datum.figure.is_earth() => return (None, None),
        (Identity::Registered(code), _) if NEAR_WGS84.contains(&code) => return (None, None),
        (_, Some(helmert)) => return (needed(helmert), None),
        (Identity::Nameless, _) if is_like_wgs84 => return (None, None),
        (Identity::Registered(code), _) => registry::shifts(code),
        _ => Vec::new(),
    };
    // As PROJ does: the most accurate of those made for the place, and of those the most local.
    let rank = |shift: &registry::Transformation| {
        (shift.accuracy_m.unwrap_or(f64::MAX), shift.area.size().element_product())
    };
    let best = (registered.iter())
        .filter(|shift| {
            datum.identity == Identity::Registered(WGS72_BE)
                || (place.x - shift.area.west).rem_euclid(360.0) <= shift.area.size().x
                    && (shift.area.south..=shift.area.north).contains(&place.y)
        })
        .reduce(|best, other| if rank(other) < rank(best) { other } else { best });
    match best {
        Some(best) => {
            let helmert = needed(best.helmert);
            let accuracy = (best.accuracy_m)
                .map_or("of unknown accuracy".into(), |metres| format!("good to {metres} m"));
            let note = format!("its datum is shifted by \"{}\", which is {accuracy}", best.name);
            let is_notable = helmert.is_some() || rank(best).0 > 2.0;
            (helmert, is_notable.then_some(note))
        }
        None if is_like_wgs84 => (None, Some("its datum is taken to be WGS84".into())),
        None => {
            let note = "no shift from its datum to WGS84 is known for its region, so it may lie \
                        some hundreds of metres off";
            (None, Some(note.into()))
        }
    }
}

pub(super) struct Shift {
    ellipsoid: Ellipsoid,
    forward: DAffine3,
    inverse: DAffine3,
}

impl Shift {
    pub fn new(Helmert([x, y, z, turns @ .., scale_ppm]): Helmert, figure: Figure) -> Self {
        let turn = DVec3::from(turns.map(|seconds| (seconds / 3_600.0).to_radians()));
        let [a, b, c] =
            DVec3::AXES.map(|axis| (axis + turn.cross(axis)) * (1.0 + scale_ppm * 1e-6));
        let forward =
            DAffine3::from_mat3_translation(DMat3::from_cols(a, b, c), DVec3::new(x, y, z));
        Self { ellipsoid: figure.ellipsoid(), forward, inverse: forward.inverse() }
    }

    pub fn to_wgs84(&self, map: DVec2) -> DVec2 {
        moved(map, self.ellipsoid, self.forward, Ellipsoid::WGS84)
    }

    pub fn to_datum(&self, map: DVec2) -> DVec2 {
        moved(map, Ellipsoid::WGS84, self.inverse, self.ellipsoid)
    }
}

fn moved(map: DVec2, from: Ellipsoid, by: DAffine3, to: Ellipsoid) -> DVec2 {
    to.to_place(by.transform_point3(from.to_body(Place { map, height_m: 0.0 }))).map
}
