//! A page as SVG 1.1.

use std::io::{self, Write};

use base64::{Engine, prelude::BASE64_STANDARD};
use bevy_color::{Alpha, Srgba};
use bevy_math::DVec2;
use image::{ExtendedColorType, ImageEncoder, codecs::png::PngEncoder};

use super::page::{Item, Page, Text};

pub(super) fn write(page: &Page) -> io::Result<Vec<u8>> {
    let (mut out, DVec2 { x, y }, size) = (Vec::new(), page.size, page.size * page.scale);
    writeln!(
        out,
        r#"<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" width="{:.2}pt" height="{:.2}pt" viewBox="0 0 {x:.2} {y:.2}" font-family="'DejaVu Sans Condensed', Helvetica, Arial, 'Liberation Sans', sans-serif" stroke-linejoin="round">"#,
        size.x, size.y
    )?;
    page.items.iter().try_for_each(|item| draw(item, &mut out))?;
    writeln!(out, "</svg>").map(|()| out)
}

fn hex(color: Srgba) -> String {
    color.with_alpha(1.0).to_hex()
}

fn placed([min, max]: [DVec2; 2]) -> String {
    format!(
        r#"x="{:.2}" y="{:.2}" width="{:.2}" height="{:.2}""#,
        min.x,
        min.y,
        max.x - min.x,
        max.y - min.y
    )
}

fn draw(item: &Item, out: &mut Vec<u8>) -> io::Result<()> {
    match item {
        Item::Picture(corners, size, pixels) => {
            let mut png = Vec::new();
            let written = PngEncoder::new(&mut png).write_image(
                pixels.as_flattened(),
                size.x,
                size.y,
                ExtendedColorType::Rgb8,
            );
            let (place, data) = (
                placed(*corners),
                written.map(|()| BASE64_STANDARD.encode(png)).map_err(io::Error::other)?,
            );
            // Readers refuse a very long line.
            write!(
                out,
                r#"<image {place} preserveAspectRatio="none" xlink:href="data:image/png;base64,"#
            )?;
            data.as_bytes().chunks(4_096).for_each(|line| out.extend(line.iter().chain(b"\n")));
            writeln!(out, r#""/>"#)
        }
        Item::Path(points, stroke, fill) => {
            write!(out, r#"<path fill="{}""#, fill.map_or("none".into(), hex))?;
            if let Some((color, width)) = stroke {
                write!(
                    out,
                    r#" stroke="{}" stroke-opacity="{}" stroke-width="{width}""#,
                    hex(*color),
                    color.alpha
                )?;
            }
            write!(out, r#" d="M"#)?;
            points.iter().try_for_each(|at| write!(out, " {:.2},{:.2}", at.x, at.y))?;
            writeln!(out, r#""/>"#)
        }
        Item::Text(text) => {
            let Text { size, share, .. } = text;
            let (at, angle_deg, words) = (
                text.base(*share),
                text.way.to_angle().to_degrees(),
                quick_xml::escape::escape(&text.words),
            );
            let anchor = ["start", "middle", "end"][(2.0 * share) as usize];
            let halo = text.halo.then(|| {
                r##"fill="#FFF" stroke="#FFF" stroke-width="1.5" opacity="0.8""##.to_owned()
            });
            halo.into_iter().chain([format!(r#"fill="{}""#, hex(text.color))]).try_for_each(|paint| {
                writeln!(out, r#"<text transform="translate({:.2} {:.2}) rotate({angle_deg:.1})" font-size="{size}" text-anchor="{anchor}" {paint}>{words}</text>"#, at.x, at.y)
            })
        }
        Item::Clipped(corners, items) => {
            let id = out.len();
            writeln!(
                out,
                r#"<clipPath id="c{id}"><rect {}/></clipPath><g clip-path="url(#c{id})">"#,
                placed(*corners)
            )?;
            items.iter().try_for_each(|item| draw(item, out))?;
            writeln!(out, "</g>")
        }
    }
}
