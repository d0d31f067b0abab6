//! The page at `/`: the layers, and the lines to paste into each client.

use serde_json::json;

use crate::{
    export::{Atlas, TileFormat, escape_html},
    tree::Shape,
};

pub(super) fn description_path(format: TileFormat) -> String {
    match format {
        TileFormat::Cesium => "/cesium/layer.json".into(),
        other => format!("/{}.json", other.name()),
    }
}

pub(super) fn page(atlas: &Atlas, base_url: &str, has_token: bool) -> String {
    let row = |cells: &[String]| format!("<tr><td>{}</td></tr>\n", cells.join("</td><td>"));
    let layers = atlas.listings().map(|layer| {
        let bounds = layer.region.bounds.map(|edge| format!("{edge:.4}")).join(", ");
        let spacing = format!("{:.1} m", layer.region.spacing_m);
        row(&[layer.name, layer.role.into(), bounds, spacing, layer.credit.unwrap_or_default()]
            .map(|text| escape_html(&text)))
    });
    let sets = TileFormat::ALL.iter().filter(|format| atlas.has(**format)).map(|&format| {
        let (url, path) = (escape_html(base_url), description_path(format));
        row(&[
            format!("<a href=\"{url}{path}\">{}</a>", format.name()),
            format!(
                "<code>{url}/{}/{{z}}/{{x}}/{{y}}.{}</code>",
                format.name(),
                format.file_type().0
            ),
        ])
    });
    let token = "<p>Each request must carry <code>Authorization: Bearer TOKEN</code>.</p>\n";
    let clients = snippets(atlas, base_url)
        .into_iter()
        .map(|(client, lines)| format!("<h3>{client}</h3>\n<pre>{}</pre>\n", escape_html(&lines)));
    include_str!("index.html")
        .replacen(
            "<!-- clients -->",
            &(if has_token { token } else { "" }.to_owned() + &clients.collect::<String>()),
            1,
        )
        .replacen("<!-- sets -->", &sets.collect::<String>(), 1)
        .replacen("<!-- layers -->", &layers.collect::<String>(), 1)
}

fn snippets(atlas: &Atlas, base_url: &str) -> Vec<(&'static str, String)> {
    use TileFormat::*;

    let url = |path: &str| json!(format!("{base_url}{path}")).to_string();
    let own = [(Fathom, "heights"), (FathomLand, "land_colors"), (FathomImagery, "imagery")];
    let own = own
        .into_iter()
        .filter(|(format, _)| atlas.has(*format))
        .map(|(format, stack)| (url(&description_path(format)), format, stack));
    let terrain = match atlas.shape() {
        Shape::Flat { size_m } => format!("Terrain::flat({size_m:?})"),
        _ if atlas.has_base() => "Terrain::earth()".into(),
        Shape::Planet(body) => format!(
            "Terrain::planet(Ellipsoid::new({:?}, {:?}))",
            body.equatorial_radius_m, body.polar_radius_m
        ),
    };
    let layers: String =
        own.clone().map(|(url, _, stack)| format!("\n        .with_{stack}({url})")).collect();
    let inputs: String = own
        .filter(|(_, format, _)| *format != FathomLand)
        .map(|(url, ..)| format!(" {url}"))
        .collect();
    let mut snippets = vec![
        ("Bevy", format!("commands.spawn(\n    {terrain}{layers},\n);")),
        (
            "The fathom command",
            format!("fathom view{inputs}{}", if atlas.has_base() { "" } else { " --no-base" }),
        ),
    ];
    if !atlas.has(Relief) {
        return snippets;
    }
    let relief = atlas.describe(Relief, base_url);
    let (centre, bounds) =
        (&relief["center"], atlas.bounds().unwrap_or(crate::geo::MapRect::PLANET));
    let [west, south, east, north] =
        bounds.edges().map(|edge| crate::geo::unwrap_lon(edge * (1.0 - 1e-6), 0.0));
    snippets.push(("CesiumJS", format!(
        r#"const viewer = new Cesium.Viewer("map", {{
  terrainProvider: await Cesium.CesiumTerrainProvider.fromUrl({}, {{ requestVertexNormals: true }}),
  baseLayer: new Cesium.ImageryLayer(new Cesium.UrlTemplateImageryProvider({{
    url: {}, maximumLevel: {},
  }})),
  baseLayerPicker: false,
  geocoder: false,
}});
viewer.camera.setView({{ destination: Cesium.Rectangle.fromDegrees({west:.4}, {south:.4}, {east:.4}, {north:.4}) }});

// Optional: tell the server where the camera is, so that it builds the right tiles ahead.
const reporting = setInterval(() => {{
  const {{ positionCartographic: at, heading, pitch }} = viewer.camera;
  const [lon, lat, heading_deg, pitch_deg] = [at.longitude, at.latitude, heading, pitch].map(Cesium.Math.toDegrees);
  const pose = {{ lon, lat, height_m: at.height, heading_deg, pitch_deg, fov_deg: 70, time_s: performance.now() / 1000 }};
  fetch({}, {{ method: "POST", body: JSON.stringify(pose) }}).catch(() => {{}});
}}, 200);"#,
        url("/cesium/"), relief["tiles"][0], relief["maxzoom"], url("/pose")
    )));
    if atlas.has(Terrarium) {
        snippets.push((
            "MapLibre GL JS",
            format!(
                r#"const map = new maplibregl.Map({{
  container: "map", center: [{:.4}, {:.4}], zoom: {}, pitch: 50,
  style: {{
    version: 8,
    sources: {{
      heights: {{ type: "raster-dem", url: {}, encoding: "terrarium", tileSize: 256 }},
      relief: {{ type: "raster", url: {}, tileSize: 256 }},
    }},
    layers: [{{ id: "relief", type: "raster", source: "relief" }}],
    terrain: {{ source: "heights" }},
  }},
}});"#,
                centre[0].as_f64().unwrap_or(0.0),
                centre[1].as_f64().unwrap_or(0.0),
                centre[2],
                url("/terrarium.json"),
                url("/relief.json")
            ),
        ));
    }
    snippets
}
