//! GPX 1.1: waypoints, routes and tracks.

use bevy_fathom_core::geo::unwrap_lon;
use bevy_fathom_logs::format_time;
use bevy_math::DVec2;

use super::{
    Feature, Geometry, Vectors, Vertex,
    xml::{Element, element},
};

pub(super) fn read(document: &Element) -> Vectors {
    let vertex = |point: &Element| {
        let degrees =
            |name| point.attribute(name).and_then(|it| it.trim().replace(',', ".").parse().ok());
        Vertex::from(degrees("lon").zip(degrees("lat")).map_or(DVec2::NAN, DVec2::from))
    };
    let feature = |owner: &Element, geometry| {
        let texts = owner.children.iter().filter(|child| !child.text().is_empty());
        Feature {
            properties: texts.map(|it| (it.name.clone(), it.text().to_owned())).collect(),
            geometry,
        }
    };
    let line = |owner: &Element, name| owner.all(name).into_iter().map(vertex).collect();
    let mut points = document.all("wpt");
    if points.is_empty() {
        points = document.all("rtept");
    }
    let points = points.into_iter().map(|point| feature(point, Geometry::Point(vertex(point))));
    let routes = document
        .all("rte")
        .into_iter()
        .map(|it| feature(it, Geometry::Lines(vec![line(it, "rtept")])));
    let tracks = document.all("trk").into_iter().map(|track| {
        feature(
            track,
            Geometry::Lines(track.all("trkseg").into_iter().map(|it| line(it, "trkpt")).collect()),
        )
    });
    Vectors { features: points.chain(routes).chain(tracks).collect(), notes: Vec::new() }
}

/// Points must come before lines. A line with times is a track, and one without is a route.
pub(super) fn write(vectors: &Vectors) -> String {
    let point = |tag: &str, &Vertex { map, height_m, time_s }: &Vertex, name: &str| {
        let height =
            height_m.map(|height_m| format!("<ele>{height_m:.3}</ele>")).unwrap_or_default();
        let time = time_s.map(|time_s| element("time", &format_time(time_s))).unwrap_or_default();
        format!(
            "<{tag} lat=\"{:.8}\" lon=\"{:.8}\">{height}{time}{name}</{tag}>\n",
            map.y,
            unwrap_lon(map.x, 0.0)
        )
    };
    let points =
        |tag, part: &Vec<Vertex>| part.iter().map(|it| point(tag, it, "")).collect::<String>();
    let features = vectors.features.iter().map(|feature| {
        let name = element("name", feature.name());
        match &feature.geometry {
            Geometry::Point(vertex) => point("wpt", vertex, &name),
            Geometry::Lines(parts) if parts.iter().flatten().any(|it| it.time_s.is_some()) => {
                let segments = parts
                    .iter()
                    .map(|part| format!("<trkseg>\n{}</trkseg>\n", points("trkpt", part)));
                format!("<trk>{name}\n{}</trk>\n", segments.collect::<String>())
            }
            Geometry::Lines(parts) | Geometry::Area(parts) => parts
                .iter()
                .map(|part| format!("<rte>{name}\n{}</rte>\n", points("rtept", part)))
                .collect(),
        }
    });
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
         <gpx version=\"1.1\" creator=\"bevy_fathom\" xmlns=\"http://www.topografix.com/GPX/1/1\">\n{}</gpx>\n",
        features.collect::<String>()
    )
}
