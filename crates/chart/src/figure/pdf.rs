//! A page as PDF.

use std::io::{self, Write};

use bevy_color::Srgba;
use bevy_math::{DVec2, UVec2};
use flate2::{Compression, write::ZlibEncoder};
use pdf_writer::{
    Content, Filter, Finish, Name, Pdf, Rect, Ref, Str,
    types::{LineJoinStyle, TextRenderingMode},
};

use super::{
    font::Subset,
    page::{Item, Page, Text},
};

const FONT: Name = Name(b"Type");
/// A line's opacity is rounded to tenths.
const OPACITIES: [&str; 11] = ["A0", "A1", "A2", "A3", "A4", "A5", "A6", "A7", "A8", "A9", "A10"];

/// What the page's content refers to.
#[derive(Default)]
struct Used<'a> {
    pictures: Vec<(UVec2, &'a [[u8; 3]])>,
    letters: Subset,
}

pub(super) fn write(page: &Page) -> io::Result<Vec<u8>> {
    let (size, scale) = ((page.size * page.scale).as_vec2(), page.scale as f32);
    let (mut content, mut used) = (Content::new(), Used::default());
    content
        .transform([scale, 0.0, 0.0, -scale, 0.0, size.y])
        .set_line_join(LineJoinStyle::RoundJoin);
    page.items.iter().for_each(|item| draw(item, &mut content, &mut used));
    let Used { pictures, letters } = used;

    let [catalog, tree, sheet, stream] = [1, 2, 3, 4].map(Ref::new);
    let font = [21, 22, 23, 24, 25, 26].map(Ref::new);
    let mut pdf = Pdf::new();
    pdf.catalog(catalog).pages(tree);
    pdf.pages(tree).kids([sheet]).count(1);
    letters.embed(&mut pdf, font)?;
    pdf.stream(stream, &deflated(&content.finish())?).filter(Filter::FlateDecode);
    let mut own = pdf.page(sheet);
    own.parent(tree).media_box(Rect::new(0.0, 0.0, size.x, size.y)).contents(stream);
    let mut resources = own.resources();
    resources.fonts().pair(FONT, font[0]);
    resources
        .ext_g_states()
        .pairs(OPACITIES.iter().zip(10..).map(|(name, id)| (Name(name.as_bytes()), Ref::new(id))));
    let names: Vec<_> = (0..pictures.len()).map(|n| format!("P{n}")).collect();
    resources
        .x_objects()
        .pairs(names.iter().zip(30..).map(|(name, id)| (Name(name.as_bytes()), Ref::new(id))));
    resources.finish();
    own.finish();
    (0..=10).for_each(|tenths| {
        _ = pdf.ext_graphics(Ref::new(10 + tenths)).stroking_alpha(tenths as f32 / 10.0)
    });
    for ((size, pixels), id) in pictures.into_iter().zip(30..) {
        let bytes = deflated(pixels.as_flattened())?;
        let mut picture = pdf.image_xobject(Ref::new(id), &bytes);
        picture.filter(Filter::FlateDecode);
        picture
            .width(size.x as i32)
            .height(size.y as i32)
            .bits_per_component(8)
            .color_space()
            .device_rgb();
    }
    Ok(pdf.finish())
}

pub(super) fn deflated(bytes: &[u8]) -> io::Result<Vec<u8>> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::new(4));
    encoder.write_all(bytes).and_then(|()| encoder.finish())
}

fn set_pen(content: &mut Content, color: Srgba, width: f64) {
    content.set_parameters(Name(
        OPACITIES[(color.alpha.clamp(0.0, 1.0) * 10.0).round() as usize].as_bytes(),
    ));
    content.set_stroke_rgb(color.red, color.green, color.blue).set_line_width(width as f32);
}

fn draw<'a>(item: &'a Item, content: &mut Content, used: &mut Used<'a>) {
    let rounded = |at: DVec2| ((at * 100.0).round() / 100.0).as_vec2();
    content.save_state();
    match item {
        Item::Picture([min, max], size, pixels) => {
            let (min, max) = (rounded(*min), rounded(*max));
            content.transform([max.x - min.x, 0.0, 0.0, min.y - max.y, min.x, max.y]);
            content.x_object(Name(format!("P{}", used.pictures.len()).as_bytes()));
            used.pictures.push((*size, pixels));
        }
        Item::Path(points, stroke, fill) => {
            stroke.iter().for_each(|&(color, width)| set_pen(content, color, width));
            fill.iter()
                .for_each(|color| _ = content.set_fill_rgb(color.red, color.green, color.blue));
            for (n, at) in points.iter().copied().map(rounded).enumerate() {
                _ = if n == 0 { content.move_to(at.x, at.y) } else { content.line_to(at.x, at.y) };
            }
            _ = match (stroke, fill) {
                (Some(_), Some(_)) => content.fill_nonzero_and_stroke(),
                (Some(_), None) => content.stroke(),
                _ => content.fill_nonzero(),
            };
        }
        Item::Text(text) => show(text, &used.letters.encode(&text.words), content),
        Item::Clipped([min, max], items) => {
            let (min, size) = (rounded(*min), rounded(*max - *min));
            content.rect(min.x, min.y, size.x, size.y).clip_nonzero().end_path();
            items.iter().for_each(|item| draw(item, content, used));
        }
    }
    content.restore_state();
}

fn show(text: &Text, codes: &[u8], content: &mut Content) {
    let (at, way) = (text.base(0.0).as_vec2(), text.way.as_vec2());
    set_pen(content, Srgba::new(1.0, 1.0, 1.0, 0.8), 1.5);
    content.set_fill_rgb(text.color.red, text.color.green, text.color.blue);
    for mode in
        text.halo.then_some(TextRenderingMode::Stroke).into_iter().chain([TextRenderingMode::Fill])
    {
        content.begin_text().set_font(FONT, text.size as f32).set_text_rendering_mode(mode);
        content
            .set_text_matrix([way.x, way.y, way.y, -way.x, at.x, at.y])
            .show(Str(codes))
            .end_text();
    }
}
