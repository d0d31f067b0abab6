//! Layers, the time of day, the air and the sea.

use std::time::{Duration, SystemTime};

use bevy::{ecs::system::SystemParam, prelude::*};
use bevy_egui::egui::{self, Ui};

use super::{Subject, edit, slider, theme};
use crate::{
    render::{Clouds, NightSky, Sea, Shadows, Sky, Sun},
    source::Sample,
    terrain::{Exaggeration, Layer, Terrain, TerrainFrame},
    tree::Shape,
};

const DAY_S: f64 = 86_400.0;

type Looks = (
    &'static mut Exaggeration,
    Option<&'static mut Sky>,
    (Has<Sea>, Has<Shadows>, Has<Clouds>, Has<NightSky>),
    &'static TerrainFrame,
);

#[derive(SystemParam)]
pub(in crate::inspector) struct Scenery<'w, 's> {
    terrains: Query<'w, 's, &'static mut Terrain>,
    looks: Query<'w, 's, Looks>,
    sun: Option<ResMut<'w, Sun>>,
    commands: Commands<'w, 's>,
}

/// Returns whether it was switched.
pub(in crate::inspector) fn switch<T: Sample>(
    ui: &mut Ui,
    layer: &mut Layer<T>,
    kind: &str,
    index: usize,
) -> bool {
    let name = layer.name().unwrap_or_else(|| match index {
        0 => format!("Base {}", kind.to_lowercase()),
        _ => format!("{kind} {}", index + 1),
    });
    let short = name
        .trim_end_matches('/')
        .rsplit(['/', '\\'])
        .next()
        .filter(|_| !name.contains("://"))
        .unwrap_or(&name);
    let mut is_on = layer.is_visible();
    let is_switched =
        ui.checkbox(&mut is_on, theme::shortened(short, 34)).on_hover_text(&name).changed();
    layer.set_visible(is_on);
    is_switched
}

impl Scenery<'_, '_> {
    pub(super) fn layers(&mut self, ui: &mut Ui, subject: Subject) {
        let Ok(mut terrain) = self.terrains.get_mut(subject.terrain) else { return };
        let (layers, mut is_changed, mut raised) = (terrain.bypass_change_detection(), false, None);
        let count = layers.imagery().len();
        for (index, layer) in layers.imagery_mut().iter_mut().enumerate().rev() {
            is_changed |= switch(ui, layer, "Imagery", index);
            ui.horizontal(|ui| {
                let mut opacity = layer.opacity();
                is_changed |= ui.add(slider(&mut opacity, 0.0..=1.0, "Opacity")).changed();
                layer.set_opacity(opacity);
                if index + 1 < count && ui.small_button("Up").clicked() {
                    raised = Some(index);
                }
            });
        }
        raised.into_iter().for_each(|index| layers.imagery_mut().swap(index, index + 1));
        for (index, layer) in layers.heights_mut().iter_mut().enumerate().rev() {
            is_changed |= switch(ui, layer, "Heights", index);
        }
        if is_changed || raised.is_some() {
            terrain.set_changed();
        }
    }

    pub(super) fn weather(&mut self, ui: &mut Ui, subject: Subject) {
        let Ok((mut exaggeration, sky, (has_sea, has_shadows, has_clouds, has_stars), frame)) =
            self.looks.get_mut(subject.terrain)
        else {
            return;
        };
        if let Some(sun) = &mut self.sun {
            let lon_deg = matches!(frame.shape(), Shape::Planet(_))
                .then(|| frame.to_place(Vec3::ZERO).lon_deg());
            edit(&mut sun.reborrow(), |sun| time_of_day(ui, sun, lon_deg.unwrap_or(0.0)));
        }
        edit(&mut exaggeration, |factor| {
            _ = ui.add(slider(&mut factor.0, 0.5..=50.0, "Exaggeration").logarithmic(true))
        });
        let mut terrain = self.commands.entity(subject.terrain);
        ui.horizontal(|ui| {
            toggle::<Sky>(ui, "Sky", sky.is_some(), &mut terrain);
            toggle::<Sea>(ui, "Sea", has_sea, &mut terrain);
            toggle::<Shadows>(ui, "Shadows", has_shadows, &mut terrain);
        });
        ui.horizontal(|ui| {
            toggle::<Clouds>(ui, "Clouds", has_clouds, &mut terrain);
            toggle::<NightSky>(ui, "Stars", has_stars, &mut terrain);
        });
        if let Some(mut sky) = sky {
            edit(&mut sky, |sky| {
                let (mut is_foggy, mut sight_m) =
                    (sky.fog_sight_m.is_some(), sky.fog_sight_m.unwrap_or(5_000.0));
                ui.horizontal(|ui| {
                    ui.checkbox(&mut is_foggy, "Fog");
                    ui.add_enabled(
                        is_foggy,
                        slider(&mut sight_m, 200.0..=100_000.0, "m")
                            .logarithmic(true)
                            .max_decimals(0),
                    );
                });
                sky.fog_sight_m = is_foggy.then_some(sight_m);
            });
        }
    }
}

fn toggle<C: Component + Default>(
    ui: &mut Ui,
    label: &str,
    mut is_on: bool,
    terrain: &mut EntityCommands,
) {
    if ui.checkbox(&mut is_on, label).changed() {
        _ = if is_on { terrain.try_insert(C::default()) } else { terrain.try_remove::<C>() };
    }
}

fn time_of_day(ui: &mut Ui, sun: &mut Sun, lon_deg: f64) {
    let unix_s = |time: SystemTime| {
        time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs_f64()
    };
    let at =
        |time_s: f64| Sun::At(SystemTime::UNIX_EPOCH + Duration::from_secs_f64(time_s.max(0.0)));
    let solar_hour = |time_s: f64| (time_s / 3_600.0 + lon_deg / 15.0).rem_euclid(24.0);
    let mut is_real = matches!(sun, Sun::At(_));
    if ui.checkbox(&mut is_real, "The real sun").changed() {
        let now_s = unix_s(bevy_fathom_platform::now());
        *sun = if is_real { at(now_s + (15.0 - solar_hour(now_s)) * 3_600.0) } else { default() };
    }
    match sun {
        Sun::At(time) => {
            let time_s = unix_s(*time);
            let before = (solar_hour(time_s), (time_s / DAY_S % 365.2425).floor() + 1.0);
            let (mut hour, mut day) = before;
            let is_moved =
                ui.add(slider(&mut hour, 0.0..=23.99, "Local hour").max_decimals(2)).changed()
                    | ui.add(slider(&mut day, 1.0..=365.0, "Day of the year").integer()).changed();
            ui.label(
                egui::RichText::new(format!("{} UTC", theme::clock(time_s))).color(theme::FAINT),
            );
            if is_moved {
                *sun = at(time_s + (hour - before.0) * 3_600.0 + (day - before.1) * DAY_S);
            }
        }
        Sun::Local { azimuth_deg, elevation_deg } => {
            ui.add(slider(azimuth_deg, 0.0..=360.0, "Azimuth").suffix("°"));
            ui.add(slider(elevation_deg, -10.0..=90.0, "Elevation").suffix("°"));
        }
    }
}
