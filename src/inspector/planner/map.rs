//! A map for print of the ground in view.

use bevy::{ecs::system::SystemParam, math::DVec2, prelude::*};
use bevy_egui::egui::Ui;

use super::export::Export;
use crate::{
    dive::{Annotations, Track},
    geo::MapRect,
    inspector::{Inspector, View},
    measure::{self, Figure, Plan},
    render::{Survey, SurveyScale},
    source::{SourceStack, earth::EarthHeights},
    terrain::{Attributions, TerrainFrame, placing::pose::Terrains, streaming::open::OpenLayers},
};

type Mapped = (&'static TerrainFrame, &'static OpenLayers, &'static Attributions);

#[derive(SystemParam)]
pub(super) struct Section<'w, 's> {
    view: View<'w, 's>,
    eyes: Query<'w, 's, &'static GlobalTransform>,
    terrains: Terrains<'w, 's, Mapped>,
    notes: Query<'w, 's, &'static Annotations>,
    inspector: Res<'w, Inspector>,
    export: Local<'s, Export>,
}

impl Section<'_, '_> {
    pub fn show<'a>(
        &mut self,
        ui: &mut Ui,
        (survey, scale): (&Survey, &SurveyScale),
        plan: &Plan,
        tracks: impl Iterator<Item = &'a Track>,
    ) {
        let (entity, camera, on) = *self.view;
        let (Some((frame, layers, credits)), Ok(eye), Some(sight_m)) =
            (self.terrains.get(on), self.eyes.get(entity), scale.sight_m)
        else {
            return;
        };
        if frame.shape() != crate::tree::Shape::Planet(crate::geo::Ellipsoid::WGS84) {
            return;
        }
        self.export.show(ui, ("Save map", "map.pdf"), || {
            // As much as the view would hold from straight above its middle.
            let middle = frame.to_place(eye.translation() + eye.forward() * sight_m).map;
            let lens = camera.clip_from_view();
            let half = DVec2::new(lens.x_axis.x.into(), lens.y_axis.y.into()).recip()
                * f64::from(sight_m)
                / frame.shape().map_unit_m();
            let half = half.with_x((half.x / middle.y.to_radians().cos()).min(180.0));
            let [min, max] = [middle - half, middle + half]
                .map(|corner| corner.with_y(corner.y.clamp(-85.0, 85.0)));
            let mut figure = Figure::new(MapRect::new(min.x, min.y, max.x, max.y));
            survey.style(&mut figure);
            let earth = SourceStack::new().with(EarthHeights::PLAIN);
            (figure.graticule, figure.credit, figure.inset) =
                (self.inspector.graticule, credits.join(" "), Some(earth.clone()));
            let notes = self.notes.iter().next().map_or(&[][..], |notes| &notes.all);
            measure::draw_dives(&mut figure, tracks, notes, plan);
            let surveys = layers
                .surveys()
                .filter_map(|survey| survey.heights())
                .fold(SourceStack::new(), SourceStack::with);
            move |path| figure.save(if surveys.is_empty() { &earth } else { &surveys }, path)
        });
    }
}
