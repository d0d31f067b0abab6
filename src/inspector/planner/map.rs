//! A map for print of the ground in view.

use bevy::{ecs::system::SystemParam, math::DVec2, prelude::*};
use bevy_egui::egui::{TextEdit, Ui};

use super::export::Export;
#[cfg(feature = "geojson")]
use crate::features::{FeatureLayer, FeatureSet};
use crate::{
    dive::{Annotations, Notebook, Track},
    geo::MapRect,
    inspector::View,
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
    notebooks: Query<'w, 's, &'static Notebook>,
    #[cfg(feature = "geojson")]
    features: Features<'w, 's>,
    title: Local<'s, String>,
    export: Local<'s, Export>,
}

impl Section<'_, '_> {
    pub fn show<'a>(
        &mut self,
        ui: &mut Ui,
        (survey, scale, graticule): (&Survey, &SurveyScale, bool),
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
        ui.add(TextEdit::singleline(&mut *self.title).hint_text("The map's title"));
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
                (graticule, credits.join(" "), Some(earth.clone()));
            figure.title.clone_from(&self.title);
            let given = self.notes.iter().take(1).flat_map(|notes| &notes.all);
            let own = self.notebooks.iter().take(1).flat_map(|book| &book.notes);
            let notes: Vec<_> = given.chain(own).cloned().collect();
            measure::draw_dives(&mut figure, tracks, &notes, plan);
            #[cfg(feature = "geojson")]
            self.features.draw(&mut figure);
            let surveys = layers
                .surveys()
                .filter_map(|survey| survey.heights())
                .fold(SourceStack::new(), SourceStack::with);
            move |path| figure.save(if surveys.is_empty() { &earth } else { &surveys }, path)
        });
    }
}

#[cfg(feature = "geojson")]
#[derive(SystemParam)]
struct Features<'w, 's> {
    layers: Query<'w, 's, (&'static FeatureLayer, Option<&'static Name>, &'static Visibility)>,
    sets: Option<Res<'w, Assets<FeatureSet>>>,
}

#[cfg(feature = "geojson")]
impl Features<'_, '_> {
    fn draw(&self, figure: &mut Figure) {
        for (layer, name, _) in self.layers.iter().filter(|(.., own)| **own != Visibility::Hidden) {
            if let Some(set) = self.sets.as_ref().and_then(|sets| sets.get(&layer.features)) {
                set.draw(figure, layer.color.into(), name.map_or("", Name::as_str));
            }
        }
    }
}
