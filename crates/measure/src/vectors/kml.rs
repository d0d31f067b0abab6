//! KML 2.2: placemarks, in any folder.

use bevy_math::DVec2;

use super::{
    Feature, Geometry, Vectors, Vertex,
    xml::{Element, element},
};

pub(super) fn read(document: &Element) -> Vectors {
    let features = document.all("Placemark").into_iter().flat_map(|mark| {
        let own =
            ["name", "description"].into_iter().filter_map(|key| Some((key, mark.child(key)?)));
        let data = mark
            .all("Data")
            .into_iter()
            .filter_map(|it| it.attribute("name").zip(it.child("value")));
        let simple =
            mark.all("SimpleData").into_iter().filter_map(|it| Some((it.attribute("name")?, it)));
        let texts = own.chain(data).chain(simple).filter(|(_, value)| !value.text().is_empty());
        let properties: Vec<_> =
            texts.map(|(key, value)| (key.to_owned(), value.text().to_owned())).collect();
        let points = mark.all("Point").into_iter().flat_map(vertices).map(Geometry::Point);
        let lines: Vec<_> = mark.all("LineString").into_iter().map(vertices).collect();
        let areas = (mark.all("Polygon").into_iter())
            .map(|area| Geometry::Area(area.all("LinearRing").into_iter().map(vertices).collect()));
        let geometries =
            points.chain((!lines.is_empty()).then_some(Geometry::Lines(lines))).chain(areas);
        geometries.map(move |geometry| Feature { properties: properties.clone(), geometry })
    });
    Vectors { features: features.collect(), notes: Vec::new() }
}

fn vertices(owner: &Element) -> Vec<Vertex> {
    // Spaces part the tuples, but people put them after commas too.
    let text = owner.child("coordinates").map_or("", Element::text);
    let text = text.split(',').map(str::trim).collect::<Vec<_>>().join(",");
    let vertex = |tuple: &str| {
        let mut numbers = tuple.split(',').map(|it| it.parse().ok());
        numbers
            .next()
            .flatten()
            .zip(numbers.next().flatten())
            .map_or(DVec2::NAN, DVec2::from)
            .into()
    };
    text.split_whitespace().map(vertex).collect()
}

/// Points and lines alone.
pub(super) fn write(vectors: &Vectors) -> String {
    let geometry = |tag: &str, vertices: &[Vertex]| {
        let tuples = vertices
            .iter()
            .map(|it| format!("{:.8},{:.8},{:.3}", it.map.x, it.map.y, it.height_m.unwrap_or(0.0)));
        let mode = if vertices.iter().all(|it| it.height_m.is_some()) {
            "absolute"
        } else {
            "clampToGround"
        };
        let tuples = tuples.collect::<Vec<_>>().join("\n");
        format!(
            "<{tag}><altitudeMode>{mode}</altitudeMode><coordinates>{tuples}</coordinates></{tag}>"
        )
    };
    let marks = vectors.features.iter().map(|feature| {
        let own = match &feature.geometry {
            Geometry::Point(vertex) => geometry("Point", &[*vertex]),
            Geometry::Lines(parts) | Geometry::Area(parts) => match &parts[..] {
                [only] => geometry("LineString", only),
                _ => {
                    let lines: String =
                        parts.iter().map(|part| geometry("LineString", part)).collect();
                    format!("<MultiGeometry>{lines}</MultiGeometry>")
                }
            },
        };
        format!("<Placemark>{}{own}</Placemark>\n", element("name", feature.name()))
    });
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
         <kml xmlns=\"http://www.opengis.net/kml/2.2\"><Document>\n{}</Document></kml>\n",
        marks.collect::<String>()
    )
}
