//! The line of a [`Swipe`], which can be dragged.

use bevy::prelude::*;
use bevy_egui::{
    EguiContexts,
    egui::{self, Align2, CursorIcon, LayerId, Sense, pos2, vec2},
};

use super::{
    Covered, Inspector, lens,
    theme::{self, TEXT},
};
use crate::render::Swipe;

pub(super) fn show(
    mut contexts: EguiContexts,
    mut swipes: Query<(Entity, &mut Swipe)>,
    names: Query<&Name>,
    (inspector, covered): (Res<Inspector>, Res<Covered>),
) {
    let (Ok(context), Some((entity, mut swipe))) = (contexts.ctx_mut(), swipes.iter_mut().next())
    else {
        return;
    };
    let (screen, painter) = (context.viewport_rect(), context.layer_painter(LayerId::background()));
    let at = pos2(
        screen.left() + swipe.share * screen.width(),
        (screen.height() - covered.bottom) * 0.8,
    );
    painter.vline(at.x, screen.y_range(), (3.5, theme::PANEL));
    painter.vline(at.x, screen.y_range(), (1.5, TEXT));
    for (terrain, align, right) in
        [(entity, Align2::RIGHT_CENTER, -18.0), (swipe.other, Align2::LEFT_CENTER, 18.0)]
    {
        let name = names.get(terrain).map(|name| theme::shortened(name, 32));
        name.into_iter()
            .for_each(|name| theme::caption(&painter, at + vec2(right, 0.0), align, name, TEXT));
    }
    if inspector.controls {
        let grip = egui::Area::new("fathom swipe".into())
            .fixed_pos(pos2(at.x - 10.0, screen.top()))
            .order(egui::Order::Background)
            .fade_in(false);
        let size = vec2(20.0, screen.height() - covered.bottom);
        let response = grip.show(context, |ui| ui.allocate_response(size, Sense::drag())).inner;
        lens::draw_handle(&painter, at);
        if let Some(to) =
            response.on_hover_cursor(CursorIcon::ResizeHorizontal).interact_pointer_pos()
        {
            swipe.share = ((to.x - screen.left()) / screen.width()).clamp(0.01, 0.99);
        }
    }
}
