//! The lines that show the server's tiles in each client.

use bevy_fathom_core::{
    geo::{Ellipsoid, MapRect, unwrap_lon},
    tree::Shape,
};
use bevy_fathom_export::{Atlas, TileFormat};
use serde_json::json;

/// Writes the lines with which each kind of client opens this server.
pub(super) struct Clients<'a> {
    pub atlas: &'a Atlas,
    pub base_url: &'a str,
    pub has_token: bool,
}

impl Clients<'_> {
    pub fn lines(&self) -> Vec<(&'static str, String)> {
        let mut all = vec![("Bevy", self.bevy()), ("The fathom command", self.command())];
        if let Shape::Planet(body) = self.atlas.shape() {
            all.push(("CesiumJS", self.cesium(body)));
        }
        all.extend(
            self.atlas.has(TileFormat::Terrarium).then(|| ("MapLibre GL JS", self.maplibre())),
        );
        all
    }

    /// In quotes.
    fn url(&self, path: &str) -> String {
        json!(format!("{}{path}", self.base_url)).to_string()
    }

    fn if_token<'a>(&self, text: &'a str) -> &'a str {
        if self.has_token { text } else { "" }
    }

    /// The URL of each set of our own tiles, and the stack that it is for.
    fn own_sets(&self) -> impl Iterator<Item = (String, &'static str)> {
        let stacks = [
            (TileFormat::Fathom, "heights"),
            (TileFormat::FathomLand, "land_colors"),
            (TileFormat::FathomImagery, "imagery"),
        ];
        let served = stacks.into_iter().filter(|(format, _)| self.atlas.has(*format));
        served.map(|(format, stack)| (self.url(&description_path(format)), stack))
    }

    fn bevy(&self) -> String {
        let terrain = match self.atlas.shape() {
            Shape::Planet(_) if self.atlas.has_base() => "earth()".into(),
            Shape::Planet(body) => format!(
                "planet(Ellipsoid::new({:?}, {:?}))",
                body.equatorial_radius_m, body.polar_radius_m
            ),
            flat => format!("flat({:?})", flat.tile_edge_m(0)),
        };
        let layers = self.own_sets().map(|(url, stack)| match self.has_token {
            true => format!("\n        .with_{stack}(keyed({url}))"),
            false => format!("\n        .with_{stack}({url})"),
        });
        let keyed = self.if_token(
            "let keyed = |url| Input::new(url).with_header(\"Authorization\", \"Bearer ${FATHOM_TOKEN}\");\n",
        );
        let layers: String = layers.collect();
        format!(
            "// With the `http` feature.\n{keyed}commands.spawn(\n    Terrain::{terrain}{layers},\n);"
        )
    }

    fn command(&self) -> String {
        let inputs = self
            .own_sets()
            .filter(|(_, stack)| *stack != "land_colors")
            .map(|(url, _)| format!(" {url}"));
        let header = self.if_token(" --header 'Authorization: Bearer ${FATHOM_TOKEN}'");
        let base = if self.atlas.has_base() { "" } else { " --no-base" };
        format!("fathom view{}{base}{header}", inputs.collect::<String>())
    }

    fn headers(&self) -> String {
        format!("const headers = {{{}}};", self.if_token(" Authorization: `Bearer ${TOKEN}` "))
    }

    fn cesium(&self, body: Ellipsoid) -> String {
        let radii_m = body.radii_m();
        let ellipsoid = match body == Ellipsoid::WGS84 {
            true => String::new(),
            false => format!(
                "Cesium.Ellipsoid.default = new Cesium.Ellipsoid({}, {}, {});\n",
                radii_m.x, radii_m.y, radii_m.z
            ),
        };
        let MapRect { west, south, east, north } = self.atlas.bounds().unwrap_or(MapRect::PLANET);
        let east = if east > 180.0 { unwrap_lon(east, 0.0) } else { east };
        let relief = self.atlas.describe(TileFormat::Relief, self.base_url);
        format!(
            include_str!("cesium.txt"),
            ellipsoid = ellipsoid,
            headers = self.headers(),
            meshes = self.url("/cesium/"),
            relief = relief["tiles"][0],
            zoom = relief["maxzoom"],
            bounds = [west, south, east, north].map(|edge| format!("{edge:.4}")).join(", "),
            pose = self.url("/pose"),
        )
    }

    fn maplibre(&self) -> String {
        let centre = &self.atlas.describe(TileFormat::Terrarium, self.base_url)["center"];
        let [lon, lat, zoom] = [0, 1, 2].map(|n| centre[n].as_f64().unwrap_or(0.0));
        let own = format!(
            "\n  transformRequest: (url) => ({{ url, headers: url.startsWith({}) ? headers : {{}} }}),",
            self.url("/")
        );
        format!(
            include_str!("maplibre.txt"),
            headers = self.if_token(&(self.headers() + "\n")),
            view = format_args!("center: [{lon:.4}, {lat:.4}], zoom: {zoom}"),
            transform = self.if_token(&own),
            heights = self.url("/terrarium.json"),
            relief = self.url("/relief.json"),
        )
    }
}

/// Where the JSON is that tells a client of a format.
pub(super) fn description_path(format: TileFormat) -> String {
    match format {
        TileFormat::Cesium => "/cesium/layer.json".into(),
        other => format!("/{}.json", other.name()),
    }
}
