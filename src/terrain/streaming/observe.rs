use bevy::{camera::visibility::RenderLayers, math::DMat4, prelude::*};
use bevy_fathom_core::tree::Viewer;

use crate::terrain::{
    defining::TerrainDetail,
    placing::{TerrainFrame, hierarchy::Hierarchy},
};

/// Makes terrains load detail around this entity. Every `Camera3d` has one.
///
/// A camera gets detail for its frustum and its viewport's size in logical pixels, so a high-density
/// display costs no more tiles. Any other entity sees all round,
/// as sharply as a screen 1,080 pixels high. A viewer is ignored by terrains that share none of
/// its `RenderLayers`.
#[derive(Component, Clone, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::terrain::observe"]
#[require(Transform)]
#[non_exhaustive]
pub struct TerrainViewer {
    /// Scales the viewer's detail boundaries, up to 4. At 0 it asks for nothing.
    pub detail: f64,
    /// Whether a camera goes on loading while it is inactive, to be ready for a cut.
    pub while_inactive: bool,
    cuts: u32,
}

impl Default for TerrainViewer {
    fn default() -> Self {
        Self { detail: 1.0, while_inactive: false, cuts: 0 }
    }
}

impl TerrainViewer {
    /// Sets [`detail`](Self::detail).
    #[must_use]
    pub fn with_detail(self, detail: f64) -> Self {
        Self { detail, ..self }
    }

    /// Sets [`while_inactive`](Self::while_inactive).
    #[must_use]
    pub fn with_while_inactive(self, while_inactive: bool) -> Self {
        Self { while_inactive, ..self }
    }

    /// Says that the viewer teleports this frame, so that the step is not taken for speed. A step
    /// longer than half its height above the ground is noticed without this.
    pub fn jump(&mut self) {
        self.cuts = self.cuts.wrapping_add(1);
    }

    pub(crate) fn seen_as(&self, body_from_view: DMat4, camera: Option<&Camera>) -> Option<Viewer> {
        let mut viewer = match camera {
            Some(camera) if !camera.is_active && !self.while_inactive => return None,
            Some(camera) => Viewer::camera(
                body_from_view,
                camera.clip_from_view().as_dmat4(),
                camera.logical_viewport_size()?.y.into(),
            )?,
            None => Viewer::all_round(body_from_view.w_axis.truncate()),
        };
        (viewer.reach, viewer.cuts) = (self.detail.min(4.0), self.cuts);
        (viewer.position.is_finite() && self.detail > 0.0).then_some(viewer)
    }
}

/// On a terrain: those who see it in this frame, in its body frame.
#[derive(Component, Default, Deref)]
pub(crate) struct Viewers(Vec<Viewer>);

pub(super) fn gather(
    viewers: Query<(Entity, &TerrainViewer, Option<&Camera>, Option<&RenderLayers>)>,
    mut terrains: Query<(&mut Viewers, &TerrainFrame, &TerrainDetail, Option<&RenderLayers>)>,
    hierarchy: Hierarchy,
) {
    for (mut own, frame, detail, terrain_layers) in &mut terrains {
        if detail.frozen && !own.is_added() {
            continue;
        }
        let body_from_world = DMat4::from(frame.world_from_body().inverse());
        let seen = viewers.iter().filter_map(|(entity, viewer, camera, layers)| {
            let shares_a_layer =
                layers.unwrap_or_default().intersects(terrain_layers.unwrap_or_default());
            let world_from_view = DMat4::from(hierarchy.world_from(entity));
            viewer
                .seen_as(body_from_world * world_from_view, camera)
                .filter(|_| shares_a_layer)
                .map(|viewer| Viewer { key: entity.to_bits(), ..viewer })
        });
        own.0.clear();
        own.0.extend(seen);
        own.0.sort_unstable_by_key(|viewer| Entity::from_bits(viewer.key).index());
    }
}
