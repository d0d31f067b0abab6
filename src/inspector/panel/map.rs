//! The active map: drawn from the tiles that are built, so it loads nothing of its own.

use bevy::{color::Mix, ecs::system::SystemParam, math::DVec2, prelude::*};
use bevy_egui::egui::{
    self, Color32, ColorImage, Sense, TextureHandle, TextureOptions, Ui, pos2, vec2,
};
use bevy_fathom_core::{geo::unwrap_lon, tree::TEXELS};

use super::{Subject, WIDTH, theme};
use crate::{
    geo::Place,
    navigation::TourPlayer,
    terrain::{
        GeoPose, Palette, TerrainFrame, TerrainViewer,
        streaming::{loaded::LoadedTiles, stream::TileStream},
    },
    tree::{Shape, TileId},
};

const SIZE: [usize; 2] = [256, 128];
const ROWS_A_FRAME: usize = 16;

/// The part of the map that is shown, in map coordinates.
#[derive(Clone, Copy, PartialEq)]
struct Region {
    shape: Shape,
    /// How many times the whole has been halved.
    zoom: u8,
    centre: DVec2,
    size: DVec2,
}

impl Region {
    fn around(shape: Shape, at: DVec2, zoom: u8) -> Self {
        let halved = f64::from(zoom).exp2().recip();
        let (centre, size) = match shape {
            Shape::Flat { size_m } => {
                (if zoom == 0 { DVec2::ZERO } else { at }, DVec2::new(2.0, 1.0) * size_m * halved)
            }
            _ if zoom == 0 => (DVec2::ZERO, DVec2::new(360.0, 180.0)),
            _ => {
                let half_deg = 90.0 * halved;
                let lat_deg = at.y.clamp(half_deg - 90.0, 90.0 - half_deg);
                (
                    at.with_y(lat_deg),
                    DVec2::new(
                        (4.0 * half_deg / lat_deg.to_radians().cos()).min(360.0),
                        2.0 * half_deg,
                    ),
                )
            }
        };
        Self { shape, zoom, centre, size }
    }

    /// From shares of the picture, right and down.
    fn map_at(&self, share: DVec2) -> DVec2 {
        let map = self.centre + (share - 0.5) * self.size * DVec2::new(1.0, -1.0);
        if matches!(self.shape, Shape::Planet(_)) {
            map.with_x(unwrap_lon(map.x, 0.0))
        } else {
            map
        }
    }

    fn share_of(&self, map: DVec2) -> DVec2 {
        let map = if matches!(self.shape, Shape::Planet(_)) {
            map.with_x(unwrap_lon(map.x, self.centre.x))
        } else {
            map
        };
        (map - self.centre) / self.size * DVec2::new(1.0, -1.0) + 0.5
    }

    fn color_at(&self, map: DVec2, stream: &TileStream, palette: &Palette) -> Option<Color32> {
        let (face, uv) = Some(self.shape.locate(map))
            .filter(|(_, uv)| (uv - 0.5).abs().max_element() <= 0.501)?;
        let pixel_m = self.size.y * self.shape.map_unit_m() / SIZE[1] as f64;
        let finest = self
            .shape
            .level_for(pixel_m * f64::from(TEXELS / bevy_fathom_core::tree::NOMINAL_CELLS));
        let tile = (0..=finest)
            .rev()
            .find_map(|level| stream.tile(TileId::containing(face, uv, level)))?;
        let share = (uv - tile.id.corner()) / tile.id.size();
        let (height_m, rises_m) = tile.relief.at(share);
        // Rows and columns are taken to be square to each other, which will do for a small map.
        let at = |share: DVec2| self.shape.to_body(self.shape.place_in(tile.id, share));
        let [across, down] =
            DVec2::AXES.map(|by| ((at(share + by * 0.01) - at(share)) * 100.0).as_vec3());
        let uphill =
            across * rises_m.x / across.length_squared() + down * rises_m.y / down.length_squared();
        let ashore = Some(&tile.colors).filter(|colors| height_m >= 0.0 && !colors.is_chart);
        let cover = ashore.and_then(|colors| colors.cover_at(share));
        let land = ashore.filter(|_| cover.is_none()).and_then(|colors| colors.land.as_ref());
        let covers = [land, tile.colors.imagery.as_ref()];
        let color = covers.into_iter().flatten().fold(
            cover.map_or_else(|| palette.color_at(height_m).to_srgba(), |cover| cover.color()),
            |below, cover| {
                let cover = Srgba::from_u8_array(cover.at(share));
                below.mix(&Srgba::BLACK, cover.alpha) + cover
            },
        );
        let south_east = self.shape.local_frame(Place { map, height_m: 0.0 }).rotation().as_quat()
            * Vec3::new(1.0, 0.0, 1.0);
        Some(theme::color(color * (1.15 + uphill.dot(south_east).clamp(-0.5, 0.5))))
    }
}

#[derive(Default)]
pub(in crate::inspector) struct State {
    /// `None` follows the camera's height.
    zoom: Option<u8>,
    region: Option<Region>,
    texture: Option<TextureHandle>,
    next_row: usize,
    /// Rows to paint before the picture is up to date.
    owed: usize,
}

type Mapped<'a> = (&'a TileStream, &'a LoadedTiles, &'a TerrainFrame, Ref<'a, Palette>);

#[derive(SystemParam)]
pub(in crate::inspector) struct Map<'w, 's> {
    terrains: Query<'w, 's, Mapped<'static>>,
    cameras: Query<
        'w,
        's,
        (&'static GlobalTransform, Option<&'static mut GeoPose>, &'static mut TerrainViewer),
    >,
    state: Local<'s, State>,
    commands: Commands<'w, 's>,
}

impl Map<'_, '_> {
    pub(super) fn show(&mut self, ui: &mut Ui, subject: Subject) {
        let (Ok((stream, loaded, frame, palette)), Ok((eye, pose, mut viewer))) =
            (self.terrains.get(subject.terrain), self.cameras.get_mut(subject.camera))
        else {
            return;
        };
        let (state, shape) = (&mut *self.state, frame.shape());
        let place = shape.to_place(frame.to_body(eye.translation()));
        let ground_m = |map| f64::from(loaded.ground_m(map).unwrap_or(0.0)) * frame.exaggeration();
        let clearance_m = place.height_m - ground_m(place.map);
        let zoom = state
            .zoom
            .unwrap_or((shape.tile_edge_m(0) / (30.0 * clearance_m.max(100.0))).log2() as u8)
            .min(24);
        let fresh = Region::around(shape, place.map, zoom);
        let is_near = |old: &Region| {
            (old.shape, old.zoom) == (shape, zoom)
                && (old.share_of(fresh.centre) - 0.5).abs().max_element() < 0.25
        };
        let has_moved = !state.region.as_ref().is_some_and(is_near);
        let region =
            *if has_moved { state.region.insert(fresh) } else { state.region.get_or_insert(fresh) };
        if has_moved || !stream.is_idle() || palette.is_changed() {
            state.owed = SIZE[1];
        }
        let texture = state.paint(ui, if has_moved { SIZE[1] } else { ROWS_A_FRAME }, |share| {
            region.color_at(region.map_at(share), stream, &palette).unwrap_or(theme::PLOT)
        });

        let (response, painter) = ui.allocate_painter(vec2(WIDTH, WIDTH / 2.0), Sense::click());
        let rect = response.rect;
        painter.image(
            texture,
            rect,
            egui::Rect::from_min_max(pos2(0.0, 0.0), pos2(1.0, 1.0)),
            Color32::WHITE,
        );
        let at = rect.lerp_inside(region.share_of(place.map).as_vec2().to_array());
        // The top of the screen tells the heading when the camera looks down.
        let ahead = frame
            .world_from_body()
            .inverse()
            .transform_vector3((*eye.forward() + *eye.up() * 0.05).as_dvec3());
        let ahead = (shape.local_frame(place).rotation().inverse() * ahead)
            .xz()
            .normalize_or(DVec2::NEG_Y)
            .as_vec2();
        let (ahead, aside) = (vec2(ahead.x, ahead.y), vec2(-ahead.y, ahead.x));
        let arrow =
            vec![at + ahead * 8.0, at - ahead * 4.0 + aside * 5.0, at - ahead * 4.0 - aside * 5.0];
        painter.add(egui::Shape::convex_polygon(arrow, theme::ACCENT, (1.0, Color32::BLACK)));

        if let Some((clicked, mut pose)) =
            response.interact_pointer_pos().filter(|_| response.clicked()).zip(pose)
        {
            let share = (clicked - rect.min) / rect.size();
            let map = region.map_at(Vec2::new(share.x, share.y).as_dvec2());
            pose.place = Place { map, height_m: ground_m(map) + clearance_m };
            viewer.jump();
            self.commands.entity(subject.camera).try_remove::<TourPlayer>();
        }
        ui.horizontal(|ui| {
            for (label, wanted) in [
                ("-", Some(zoom.saturating_sub(2))),
                ("+", Some(zoom + 2)),
                ("All", Some(0)),
                ("Auto", None),
            ] {
                if ui.small_button(label).clicked() {
                    state.zoom = wanted;
                }
            }
        });
        ui.label(match shape {
            Shape::Planet(_) => format!(
                "{:.4}° E, {:.4}° N, {:.0} m",
                place.lon_deg(),
                place.lat_deg(),
                place.height_m
            ),
            _ => format!(
                "{:.0} m east, {:.0} m north, {:.0} m",
                place.map.x, place.map.y, place.height_m
            ),
        });
    }
}

impl State {
    fn paint(
        &mut self,
        ui: &Ui,
        rows: usize,
        color_at: impl Fn(DVec2) -> Color32,
    ) -> egui::TextureId {
        let blank = || {
            ui.ctx().load_texture(
                "fathom map",
                ColorImage::filled(SIZE, theme::PLOT),
                TextureOptions::LINEAR,
            )
        };
        let texture = self.texture.get_or_insert_with(blank);
        if self.owed > 0 {
            let first = if rows == SIZE[1] { 0 } else { self.next_row };
            let share = |n: usize| {
                (DVec2::new((n % SIZE[0]) as f64, (first + n / SIZE[0]) as f64) + 0.5)
                    / DVec2::from(SIZE.map(|side| side as f64))
            };
            let pixels = (0..rows * SIZE[0]).map(|n| color_at(share(n))).collect();
            texture.set_partial(
                [0, first],
                ColorImage::new([SIZE[0], rows], pixels),
                TextureOptions::LINEAR,
            );
            (self.next_row, self.owed) = ((first + rows) % SIZE[1], self.owed.saturating_sub(rows));
        }
        texture.id()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geo::Ellipsoid;

    #[test]
    fn a_click_on_the_marker_is_where_the_viewer_is() {
        for at in [DVec2::new(179.9, -17.0), DVec2::new(-179.9, 89.9), DVec2::new(12.0, -90.0)] {
            for zoom in [0, 1, 6, 20] {
                let region = Region::around(Shape::Planet(Ellipsoid::WGS84), at, zoom);
                let share = region.share_of(at);
                assert!(
                    (share - 0.5).abs().max_element() <= 0.5 + 1e-9
                        && region.map_at(share).distance(at) < 1e-9,
                    "{at} at {zoom}"
                );
            }
        }
    }
}
