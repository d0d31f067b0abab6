//! The typeface of maps, DejaVu Sans Condensed, and the part of it that a PDF carries.

use std::{
    hash::{DefaultHasher, Hash, Hasher},
    io,
    sync::LazyLock,
};

use pdf_writer::{
    Filter, Finish, Name, Pdf, Rect, Ref, Str,
    types::{CidFontType, FontFlags, SystemInfo, UnicodeCmap},
};
use skrifa::{
    FontRef, GlyphId, MetadataProvider,
    instance::{LocationRef, Size},
};
use subsetter::GlyphRemapper;

use super::pdf::deflated;

/// The units of an em, in a PDF.
const EM: f32 = 1e3;
const IDENTITY: SystemInfo =
    SystemInfo { registry: Str(b"Adobe"), ordering: Str(b"Identity"), supplement: 0 };

static FACE: LazyLock<FontRef> = LazyLock::new(|| {
    FontRef::new(dejavu::sans_condensed::regular()).expect("the built-in font is whole")
});

/// That of a replacement character, if the face lacks the letter.
fn glyph(letter: char) -> GlyphId {
    let letters = FACE.charmap();
    letters.map(letter).or_else(|| letters.map(char::REPLACEMENT_CHARACTER)).unwrap_or_default()
}

fn advance(glyph: GlyphId) -> f32 {
    let metrics = FACE.glyph_metrics(Size::new(EM), LocationRef::default());
    metrics.advance_width(glyph).unwrap_or_default()
}

pub(super) fn width_em(words: &str) -> f64 {
    words.chars().map(|letter| f64::from(advance(glyph(letter)) / EM)).sum()
}

/// The letters that a PDF has shown. Each has a code of its own, so its text can be copied whatever is drawn.
#[derive(Default)]
pub(super) struct Subset {
    letters: Vec<char>,
}

impl Subset {
    /// Two bytes for each letter.
    pub fn encode(&mut self, words: &str) -> Vec<u8> {
        let code = |letter: char| {
            let index = self.letters.iter().position(|&own| own == letter).unwrap_or_else(|| {
                self.letters.push(letter);
                self.letters.len() - 1
            });
            u16::try_from(index + 1).unwrap_or(0).to_be_bytes()
        };
        words.chars().flat_map(code).collect()
    }

    /// Writes the font as the first of these objects.
    pub fn embed(&self, pdf: &mut Pdf, ids: [Ref; 6]) -> io::Result<()> {
        let [font, glyphs, descriptor, file, to_glyphs, to_text] = ids;
        let (mut kept, mut order) = (GlyphRemapper::new(), vec![0, 0]);
        let mut text = UnicodeCmap::new(Name(b"Letters"), IDENTITY);
        for (&letter, code) in self.letters.iter().zip(1..=u16::MAX) {
            order.extend(kept.remap(glyph(letter).to_u32() as u16).to_be_bytes());
            text.pair(code, letter);
        }
        let program = subsetter::subset(dejavu::sans_condensed::regular(), 0, &kept)
            .map_err(io::Error::other)?;
        pdf.stream(file, &deflated(&program)?)
            .filter(Filter::FlateDecode)
            .pair(Name(b"Length1"), program.len() as i32);
        pdf.stream(to_glyphs, &order);
        pdf.cmap(to_text, &text.finish());

        let name = self.name();
        let name = Name(name.as_bytes());
        pdf.type0_font(font)
            .base_font(name)
            .encoding_predefined(Name(b"Identity-H"))
            .descendant_font(glyphs)
            .to_unicode(to_text);
        let mut own = pdf.cid_font(glyphs);
        own.subtype(CidFontType::Type2)
            .base_font(name)
            .system_info(IDENTITY)
            .font_descriptor(descriptor)
            .cid_to_gid_map_stream(to_glyphs);
        own.widths().consecutive(1, self.letters.iter().map(|&letter| advance(glyph(letter))));
        own.finish();
        let metrics = FACE.metrics(Size::new(EM), LocationRef::default());
        let bounds = metrics.bounds.unwrap_or_default();
        pdf.font_descriptor(descriptor)
            .name(name)
            .flags(FontFlags::SYMBOLIC)
            .bbox(Rect::new(bounds.x_min, bounds.y_min, bounds.x_max, bounds.y_max))
            .italic_angle(0.0)
            .ascent(metrics.ascent)
            .descent(metrics.descent)
            .cap_height(metrics.cap_height.unwrap_or(metrics.ascent))
            .stem_v(80.0)
            .font_file2(file);
        Ok(())
    }

    /// Six capitals tell it from the subsets of other figures in the same paper.
    fn name(&self) -> String {
        let mut hasher = DefaultHasher::new();
        self.letters.hash(&mut hasher);
        let tag = Hasher::finish(&hasher).to_le_bytes().map(|byte| char::from(b'A' + byte % 26));
        format!("{}+DejaVuSansCondensed", String::from_iter(&tag[..6]))
    }
}
