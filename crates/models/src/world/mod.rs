//! What a VRML97 document means: its files, shapes, transforms and events.

mod events;
mod faces;
mod grids;
mod loading;
mod primitives;
mod shape;

use std::sync::Arc;

use bevy_fathom_formats::vrml::{Document, Node, NodeId};
use bevy_math::{Affine3A, Vec3};
use bevy_platform::collections::HashMap;
use bevy_transform::components::Transform;

pub use self::{events::Events, loading::Loading, shape::Geometry};
#[cfg(feature = "files")]
use super::{Builder, Result, Wedge};

/// A document with its `Inline`s and pictures, checked against the limits.
#[derive(Clone)]
pub struct World {
    pub document: Document,
    pub root: NodeId,
    /// By the `ImageTexture`.
    pub pictures: HashMap<NodeId, Arc<[u8]>>,
}

/// The field that holds what a node groups. X3D calls them all `children`.
pub fn group_field(node: &Node) -> Option<&'static str> {
    match node.kind.as_str() {
        "LOD" if node.get("level").is_some() => Some("level"),
        "Switch" if node.get("choice").is_some() => Some("choice"),
        "Anchor" | "Billboard" | "Collision" | "Group" | "Inline" | "LOD" | "Switch"
        | "Transform" => Some("children"),
        _ => None,
    }
}

/// A `Transform` as two of Bevy's, the second within the first, since one cannot shear.
pub fn transforms(node: &Node) -> [Transform; 2] {
    let (centre, axes) = (node.vec3("center", Vec3::ZERO), node.rotation("scaleOrientation"));
    let outer = Transform {
        translation: node.vec3("translation", Vec3::ZERO) + centre,
        rotation: node.rotation("rotation") * axes,
        scale: node.vec3("scale", Vec3::ONE),
    };
    [outer, Transform::from_rotation(axes.inverse()) * Transform::from_translation(-centre)]
}

/// Which child of a `Switch` shows.
pub fn choice(node: &Node) -> Option<usize> {
    usize::try_from(node.number("whichChoice", -1.0) as i64).ok()
}

impl World {
    pub fn members(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        self.document.children(id, group_field(&self.document.nodes[id]).unwrap_or_default())
    }

    /// Each shape and viewpoint that shows at rest and from close by, with where it is.
    pub fn placed(&self) -> Vec<(NodeId, Affine3A)> {
        let (mut open, mut found) = (vec![(self.root, Affine3A::IDENTITY)], Vec::new());
        while let Some((id, mut placed)) = open.pop() {
            let node = &self.document.nodes[id];
            let shown = match node.kind.as_str() {
                "Switch" => choice(node).map_or(0..0, |choice| choice..choice.saturating_add(1)),
                "LOD" => 0..1,
                _ => 0..usize::MAX,
            };
            if node.kind == "Transform" {
                placed = transforms(node)
                    .iter()
                    .fold(placed, |placed, own| placed * own.compute_affine());
            }
            found.extend(
                matches!(node.kind.as_str(), "Shape" | "Viewpoint").then_some((id, placed)),
            );
            let members: Vec<_> = self.members(id).take(shown.end).skip(shown.start).collect();
            open.extend(members.into_iter().rev().map(|member| (member, placed)));
        }
        found
    }

    /// Adds its triangles to one model.
    #[cfg(feature = "files")]
    pub(crate) fn flatten(&self, builder: &mut Builder) -> Result<()> {
        self.document.notes.iter().for_each(|note| builder.note(note.clone()));
        let mut made = HashMap::new();
        for (id, placed) in self.placed() {
            if !made.contains_key(&id) {
                made.insert(id, self.geometry(id)?);
            }
            let model = match &made[&id] {
                Some(Geometry::Faces(model)) => model,
                Some(_) => {
                    builder.note("its points and lines are left out".into());
                    continue;
                }
                None => continue,
            };
            model.notes.iter().for_each(|note| builder.note(note.clone()));
            let (material, turn) =
                (builder.add_material(self.material(id)), placed.matrix3.inverse().transpose());
            let first = builder
                .add_positions(model.positions.iter().map(|&at| placed.transform_point3(at)));
            for face in &model.faces {
                let corners = model.corners(face);
                let order = if placed.matrix3.determinant() < 0.0 { [0, 2, 1] } else { [0, 1, 2] };
                let wedge = |n: usize| {
                    Wedge::new(
                        (turn * corners[n].normal).normalize_or_zero(),
                        corners[n].uv,
                        corners[n].color.into(),
                    )
                };
                builder
                    .add_triangle(order.map(|n| (first + face.vertices[n], wedge(n))), material)?;
            }
        }
        Ok(())
    }
}
