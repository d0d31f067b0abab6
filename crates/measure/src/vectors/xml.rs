//! XML as a small tree, without its namespaces.

use bevy_fathom_core::source::SourceError;
use quick_xml::{
    Reader,
    escape::{escape, unescape},
    events::{BytesStart, Event},
};

use crate::Result;

const MAX_DEPTH: usize = 100;

#[derive(Default)]
pub(super) struct Element {
    pub name: String,
    attributes: Vec<(String, String)>,
    text: String,
    pub children: Vec<Element>,
}

fn unescaped(text: &str) -> String {
    unescape(text).map_or_else(|_| text.to_owned(), Into::into)
}

fn local_name(start: &BytesStart) -> String {
    let name = start.split_whitespace().next().unwrap_or_default();
    name.rsplit(':').next().unwrap_or(name).to_owned()
}

impl Element {
    fn new(start: &BytesStart) -> Self {
        let attributes = start
            .attributes()
            .flatten()
            .map(|it| (it.key.as_ref().to_owned(), unescaped(&it.value)));
        Self { name: local_name(start), attributes: attributes.collect(), ..Self::default() }
    }

    pub fn text(&self) -> &str {
        self.text.trim()
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(own, _)| own == name).map(|(_, value)| value.as_str())
    }

    pub fn child(&self, name: &str) -> Option<&Self> {
        self.children.iter().find(|child| child.name == name)
    }

    /// The outermost elements of a name within it, in order.
    pub fn all(&self, name: &str) -> Vec<&Self> {
        let within = self
            .children
            .iter()
            .flat_map(|child| if child.name == name { vec![child] } else { child.all(name) });
        within.collect()
    }
}

/// The name of the first element, if the text is XML.
pub(super) fn root(text: &str) -> Option<String> {
    let mut reader = Reader::from_str(Some(text.trim_start()).filter(|it| it.starts_with('<'))?);
    loop {
        match reader.read_event().ok()? {
            Event::Start(start) | Event::Empty(start) => return Some(local_name(&start)),
            Event::Eof => return None,
            _ => {}
        }
    }
}

/// An element that holds the document's root.
pub(super) fn parse(text: &str) -> Result<Element> {
    let (mut reader, mut open, mut current) =
        (Reader::from_str(text), Vec::new(), Element::default());
    reader.config_mut().expand_empty_elements = true;
    loop {
        let event = reader.read_event().map_err(|error| {
            let before = &text[..text.floor_char_boundary(reader.error_position() as usize)];
            SourceError::damaged(format!("line {}: {error}", before.lines().count().max(1)))
        })?;
        match event {
            Event::Start(_) if open.len() == MAX_DEPTH => {
                return Err(SourceError::too_large(format!(
                    "its elements are nested over {MAX_DEPTH} deep"
                )));
            }
            Event::Start(start) => open.push(std::mem::replace(&mut current, Element::new(&start))),
            Event::End(_) => {
                let done = std::mem::replace(&mut current, open.pop().unwrap_or_default());
                current.children.push(done);
            }
            Event::Text(text) => current.text += &text,
            Event::CData(text) => current.text += &text,
            Event::GeneralRef(name) => current.text += &unescaped(&format!("&{};", &*name)),
            Event::Eof if open.is_empty() => return Ok(current),
            Event::Eof => {
                return Err(SourceError::damaged(format!(
                    "it is cut short, within <{}>",
                    current.name
                )));
            }
            _ => {}
        }
    }
}

/// A user's text as an element. XML cannot hold control characters.
pub(super) fn element(name: &str, text: &str) -> String {
    let kept = text.replace(
        |c: char| c.is_control() && !"\t\n".contains(c) || c > '\u{FFFD}' && c < '\u{10000}',
        " ",
    );
    format!("<{name}>{}</{name}>", escape(kept))
}
