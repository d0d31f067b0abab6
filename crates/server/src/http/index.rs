//! The page at `/`: the layers, and the lines to paste into each client.

use bevy_fathom_export::{Atlas, TileFormat, escape_html};

use super::clients::{Clients, description_path};

pub(super) fn page(
    atlas: &Atlas,
    models: &[String],
    base_url: &str,
    has_token: bool,
    has_viewer: bool,
) -> String {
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
    let models = models.iter().map(|path| {
        row(&["a model".into(), format!("<code>{}{path}</code>", escape_html(base_url))])
    });
    let sets = sets.chain(models);
    let clients = Clients { atlas, base_url, has_token }.lines();
    let clients = clients
        .into_iter()
        .map(|(client, lines)| format!("<h3>{client}</h3>\n<pre>{}</pre>\n", escape_html(&lines)));
    let viewer = match has_viewer {
        true => format!("<a href=\"{}/viewer/\">Open these in the viewer</a>", escape_html(base_url)),
        false => "There is no built viewer. Build it with <code>scripts/web</code>, or unpack a release's \
                  <code>viewer</code> folder beside the program, and start the server again.".into(),
    };
    include_str!("index.html")
        .replacen("<!-- clients -->", &clients.collect::<String>(), 1)
        .replacen("<!-- sets -->", &sets.collect::<String>(), 1)
        .replacen("<!-- layers -->", &layers.collect::<String>(), 1)
        .replacen("<!-- viewer -->", &viewer, 1)
}
