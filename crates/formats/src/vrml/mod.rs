//! VRML97's text, and X3D's in the same syntax, as a graph of nodes with prototypes expanded.
//!
//! A value's type shows in how it is written, so nothing here knows any node's fields.

mod geo_grid;
mod lexer;
mod parser;

use std::sync::Arc;

use bevy_math::{Quat, Vec2, Vec3};
pub use geo_grid::GeoGrid;
pub use parser::parse;

/// The most text that one file may have.
pub const MAX_BYTES: u64 = 512 << 20;

pub type NodeId = usize;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}, column {column}: {cause}")]
pub struct SyntaxError {
    pub line: usize,
    pub column: usize,
    pub cause: String,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// `TRUE` is 1.
    Numbers(Arc<[f64]>),
    Strings(Arc<[String]>),
    Nodes(Arc<[NodeId]>),
}

impl Value {
    /// About how many bytes a copy of its strings takes.
    fn text_bytes(&self) -> usize {
        let Self::Strings(strings) = self else { return 0 };
        strings.iter().map(|text| size_of::<String>() + text.len()).sum()
    }
}

#[derive(Clone, Debug, Default)]
pub struct Node {
    pub kind: String,
    /// From `DEF`.
    pub name: Option<String>,
    fields: Vec<(String, Value)>,
    /// For a prototype's instance, the node that it stands for.
    body: Option<NodeId>,
}

/// A field of a node, by its name without `set_` or `_changed`.
pub type Port = (NodeId, String);

#[derive(Clone, Debug, Default)]
pub struct Document {
    pub nodes: Vec<Node>,
    /// With those that `IS` implies.
    pub routes: Vec<(Port, Port)>,
    pub notes: Vec<String>,
    /// Text that prototypes have been expanded to.
    expanded_bytes: usize,
}

pub fn is_start(text: &str) -> bool {
    ["#VRML", "#X3D"].iter().any(|header| text.trim_start().starts_with(header))
}

impl Document {
    /// The nodes in a field, with each instance replaced by what it stands for.
    pub fn children(&self, node: NodeId, field: &str) -> impl Iterator<Item = NodeId> {
        let ids =
            if let Some(Value::Nodes(ids)) = self.nodes[node].get(field) { &ids[..] } else { &[] };
        ids.iter().map(|&id| self.nodes[id].body.unwrap_or(id))
    }

    pub fn child(&self, node: NodeId, field: &str) -> Option<NodeId> {
        self.children(node, field).next()
    }

    pub fn note(&mut self, note: String) {
        if self.notes.len() < 100 && !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }
}

impl Node {
    pub fn is_instance(&self) -> bool {
        self.body.is_some()
    }

    /// The numbers and the bytes of text in its fields.
    pub fn size(&self) -> usize {
        let size = |value: &Value| match value {
            Value::Numbers(numbers) => numbers.len(),
            other => other.text_bytes(),
        };
        self.fields.iter().map(|(_, value)| size(value)).sum()
    }

    pub fn get(&self, field: &str) -> Option<&Value> {
        self.fields.iter().find(|(name, _)| name == field).map(|(_, value)| value)
    }

    pub fn set(&mut self, field: &str, value: Value) {
        match self.fields.iter_mut().find(|(name, _)| name == field) {
            Some((_, old)) => *old = value,
            None => self.fields.push((field.to_owned(), value)),
        }
    }

    pub fn numbers(&self, field: &str) -> &[f64] {
        if let Some(Value::Numbers(numbers)) = self.get(field) { numbers } else { &[] }
    }

    pub fn strings(&self, field: &str) -> &[String] {
        if let Some(Value::Strings(strings)) = self.get(field) { strings } else { &[] }
    }

    /// GeoVRML writes as strings the numbers that need double precision.
    pub fn doubles(&self, field: &str) -> Vec<f64> {
        let words =
            self.strings(field).iter().flat_map(|text| text.split([' ', ',', '\t', '\n', '\r']));
        self.numbers(field)
            .iter()
            .copied()
            .chain(words.filter_map(|word| word.parse().ok()))
            .collect()
    }

    pub fn array<const N: usize>(&self, field: &str, default: [f32; N]) -> [f32; N] {
        self.numbers(field)
            .first_chunk()
            .map_or(default, |numbers| numbers.map(|number| number as f32))
    }

    pub fn number(&self, field: &str, default: f32) -> f32 {
        self.array(field, [default])[0]
    }

    pub fn flag(&self, field: &str, default: bool) -> bool {
        self.number(field, default.into()) != 0.0
    }

    pub fn vec2(&self, field: &str, default: Vec2) -> Vec2 {
        self.array(field, default.into()).into()
    }

    pub fn vec3(&self, field: &str, default: Vec3) -> Vec3 {
        self.array(field, default.into()).into()
    }

    pub fn rotation(&self, field: &str) -> Quat {
        rotation(self.array(field, [0.0; 4]))
    }

    pub fn vec3s(&self, field: &str) -> Vec<Vec3> {
        self.numbers(field)
            .as_chunks()
            .0
            .iter()
            .map(|parts| Vec3::from(parts.map(|part| part as f32)))
            .collect()
    }
}

/// An axis and an angle. Files do have axes of no length.
pub fn rotation([x, y, z, angle]: [f32; 4]) -> Quat {
    Vec3::new(x, y, z)
        .try_normalize()
        .map_or(Quat::IDENTITY, |axis| Quat::from_axis_angle(axis, angle))
}
