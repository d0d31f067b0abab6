//! `ElevationGrid` and `GeoElevationGrid` as shapes.

use bevy_fathom_core::geo::{Ellipsoid, Place};
use bevy_fathom_formats::vrml::{GeoGrid, Node};
use bevy_math::{DVec2, UVec2, Vec2, Vec3, Vec3Swizzles};

use super::faces::Faces;

/// With `point` for each column and row, and rows that run along +Z or else against it.
fn grid(size: UVec2, rows_run_south: bool, point: impl Fn(UVec2, usize) -> Vec3) -> Faces {
    let places =
        |size: UVec2| (0..size.y).flat_map(move |z| (0..size.x).map(move |x| UVec2::new(x, z)));
    let quad = |cell: UVec2| {
        let (first, next) = (cell.y * size.x + cell.x, (cell.y + 1) * size.x + cell.x);
        (
            0,
            if rows_run_south {
                vec![first, next, next + 1, first + 1]
            } else {
                vec![first, first + 1, next + 1, next]
            },
        )
    };
    Faces {
        points: places(size).enumerate().map(|(n, at)| point(at, n)).collect(),
        polygons: places(size - 1).map(quad).collect(),
        uvs: places(size).map(|at| at.as_vec2() / (size - 1).as_vec2()).collect(),
        ..Default::default()
    }
}

fn skipped(note: String) -> Faces {
    Faces { note: Some(note), ..Default::default() }
}

pub(super) fn plain(node: &Node) -> Faces {
    let size =
        UVec2::from(["xDimension", "zDimension"].map(|field| node.number(field, 0.0) as u32));
    let (step, heights) = (
        Vec2::new(node.number("xSpacing", 1.0), node.number("zSpacing", 1.0)),
        node.numbers("height"),
    );
    if size.min_element() < 2 || (heights.len() as u64) < size.as_u64vec2().element_product() {
        return skipped(format!(
            "its {} heights do not fill {} x {} samples",
            heights.len(),
            size.x,
            size.y
        ));
    }
    grid(size, true, |at, n| (at.as_vec2() * step).extend(heights[n] as f32).xzy())
}

/// In the local frame of its `GeoOrigin`, or else of its own middle.
pub(super) fn geographic(node: &Node, origin: Option<&Node>) -> Faces {
    let own = match GeoGrid::of(node) {
        Ok(own) => own,
        Err(cause) => return skipped(cause),
    };
    let middle = own.origin + own.step * (own.size - 1).as_dvec2() / 2.0;
    let is_in_degrees = |origin: &&Node| {
        origin.strings("geoSystem").iter().all(|word| ["GD", "GDC", "WE"].contains(&word.as_str()))
    };
    let stated = origin
        .filter(is_in_degrees)
        .and_then(|origin| origin.doubles("geoCoords").first_chunk().copied());
    let frame = Ellipsoid::WGS84.local_frame(
        stated.map_or(Place { map: middle, height_m: 0.0 }, |[lat, lon, height_m]| {
            Place::geodetic(lon, lat, height_m)
        }),
    );
    let scale = f64::from(node.number("yScale", 1.0));
    grid(own.size, false, |at, n| {
        let place = Place {
            map: own.origin + own.step * at.as_dvec2(),
            height_m: own.heights_m[n] * scale,
        };
        match own.epsg {
            4_326 => frame.to_local(Ellipsoid::WGS84.to_body(place)).as_vec3(),
            _ => ((place.map - middle) * DVec2::new(1.0, -1.0))
                .extend(place.height_m)
                .xzy()
                .as_vec3(),
        }
    })
}
