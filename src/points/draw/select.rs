//! Which of a cloud's nodes to draw: the coarsest on screen gives way to its children, while there is room.

use std::collections::BinaryHeap;

use bevy::math::FloatOrd;
use bevy_fathom_core::tree::Viewer;
use bevy_fathom_formats::CloudNode;

use super::{PointLayer, batch::Style};

/// A node that has given way keeps its children until it is this much finer than it need be.
const HYSTERESIS: f64 = 0.8;

#[derive(Default)]
pub(super) struct Choice {
    /// Those to keep or to build, the most urgent first. A node's ancestors are among them.
    pub wanted: Vec<usize>,
    pub shown: Vec<usize>,
}

/// One that is out of view counts as finer.
fn spacing_px(node: &CloudNode, style: &Style, viewer: &Viewer) -> f64 {
    let centre = style.shape.to_body(style.drawn(node.centre));
    let radius_m = node.size_m.with_z(node.size_m.z * style.exaggeration).length() / 2.0;
    let distance_m =
        viewer.fixed_distance_m.unwrap_or(centre.distance(viewer.position) - 0.7 * radius_m);
    let is_seen =
        viewer.sides.iter().flatten().all(|side| side.dot(centre.extend(1.0)) > -radius_m);
    let spacing_px =
        node.spacing_m() * viewer.focal_px * viewer.reach / distance_m.max(0.1 * radius_m);
    if is_seen { spacing_px } else { spacing_px / 16.0 }
}

/// `loaded` gives the points of a node that is ready.
pub(super) fn choose(
    layer: &PointLayer,
    style: &Style,
    viewers: &[Viewer],
    loaded: &dyn Fn(usize) -> Option<usize>,
) -> Choice {
    let nodes = layer.cloud.nodes();
    let entry = |node: usize| {
        let each = viewers.iter().map(|viewer| spacing_px(&nodes[node], style, viewer));
        (FloatOrd(each.fold(0.0, f64::max) as f32), node)
    };
    // What is not yet built counts as the most that it could have, so that nothing is built and then has no room.
    let cost = |node: usize| loaded(node).unwrap_or(nodes[node].most_points());
    let (mut choice, mut total) = (Choice { wanted: vec![0], shown: Vec::new() }, cost(0));
    let mut open = BinaryHeap::from_iter(loaded(0).map(|_| entry(0)));
    while let Some((FloatOrd(spacing_px), node)) = open.pop() {
        let children = nodes[node].children.clone();
        let are_ready = children.clone().all(|child| loaded(child).is_some());
        let most_px = f64::from(layer.max_spacing_px) * if are_ready { HYSTERESIS } else { 1.0 };
        let with_children = total + children.clone().map(cost).sum::<usize>();
        let gives_way = !children.is_empty()
            && f64::from(spacing_px) > most_px
            && with_children <= layer.max_points;
        if gives_way {
            total = with_children;
            choice.wanted.extend(children.clone());
        }
        match gives_way && are_ready {
            true => open.extend(children.map(entry)),
            false => choice.shown.push(node),
        }
    }
    choice
}
