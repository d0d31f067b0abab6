//! A switch for each layer of features.

use bevy::prelude::*;
use bevy_egui::{
    EguiContexts,
    egui::{self, Align2, RichText},
};

use super::{Covered, Inspector, theme};
use crate::features::FeatureLayer;

pub(super) fn show(
    mut contexts: EguiContexts,
    mut layers: Query<(Entity, &FeatureLayer, Option<&Name>, &mut Visibility)>,
    inspector: Res<Inspector>,
    mut covered: ResMut<Covered>,
) {
    let Some(context) =
        contexts.ctx_mut().ok().filter(|_| inspector.controls && !layers.is_empty())
    else {
        return;
    };
    let card = egui::Area::new("fathom layers".into())
        .anchor(Align2::RIGHT_BOTTOM, [-10.0, -covered.bottom - 24.0])
        .fade_in(false);
    let frame = egui::Frame::NONE.fill(theme::CARD).corner_radius(4).inner_margin(8);
    let shown = card.show(context, |ui| {
        frame.show(ui, |ui| {
            for (entity, layer, name, mut visibility) in
                layers.iter_mut().sort_by_key::<Entity, _>(|entity| entity.index())
            {
                let title = name
                    .map_or_else(|| format!("Layer {entity}"), |name| theme::shortened(name, 32));
                let mut is_on = *visibility != Visibility::Hidden;
                if ui
                    .checkbox(
                        &mut is_on,
                        RichText::new(title).color(theme::color(layer.color.into())),
                    )
                    .changed()
                {
                    *visibility = if is_on { Visibility::Inherited } else { Visibility::Hidden };
                }
            }
        })
    });
    covered.rects.push(theme::to_bevy(shown.response.rect));
}
