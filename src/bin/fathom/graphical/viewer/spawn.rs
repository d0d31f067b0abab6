//! Puts an opened scene into a Bevy world.

use bevy::{
    app::PluginGroupBuilder,
    asset::UnapprovedPathMode,
    core_pipeline::tonemapping::{DebandDither, Tonemapping},
    log::{Level, LogPlugin},
    prelude::*,
};
use bevy_fathom::{
    dive::{DiveClock, DiveView},
    inspector::{Editor, EditorPlugin, Inspector, InspectorPlugin, Planner},
    prelude::*,
    render::{DiveLights, Swipe},
    water::{Water, WaterType, WeatherClock},
};

use super::{
    exhibit,
    flags::{Debug, Flags, Look},
    model,
    scene::Scene,
};
use crate::graphical::args;

impl Scene {
    /// Bevy's plugins and ours, with the overlays if there is anything for them to show.
    pub fn plugins(&self, has_window: bool) -> PluginGroupBuilder {
        let has_marks =
            !self.features.is_empty() || self.plan.is_some() || self.args.figure.graticule;
        let has_overlays = (has_window || self.is_of_data() || has_marks)
            && !matches!(self.args.debug, Some(Debug::Cracks));
        let editor = |app: &mut App| {
            app.add_plugins(EditorPlugin).world_mut().resource_mut::<Editor>().starts_open = false;
        };
        match (has_overlays, has_window && self.dive.tracks.is_empty()) {
            (true, true) => plugins().add(InspectorPlugin).add(editor),
            (true, false) => plugins().add(InspectorPlugin),
            (false, _) => plugins(),
        }
    }

    /// Spawns the terrain, and sets up `camera` for it.
    pub fn spawn(&self, world: &mut World, camera: Entity) -> Entity {
        world.insert_resource(self.opener.access.clone());
        let Flags { inputs, at, place, tour, heading, pitch, .. } = &self.args;
        let has_ground = !inputs.is_empty()
            || !self.features.is_empty()
            || !self.dive.tracks.is_empty()
            || self.scans().next().is_some()
            || at.is_some()
            || place.is_some()
            || tour.is_some();
        if !has_ground && !self.exhibits.is_empty() {
            return exhibit::spawn_alone(&self.exhibits, world, camera, [*heading, *pitch]);
        }
        let map = self
            .inputs
            .heights
            .last()
            .map_or(self.pose.place.map, |grid| grid.description().bounds.center());
        self.exhibits.iter().for_each(|exhibit| {
            exhibit.spawn_at(world, place.unwrap_or((Place { map, height_m: 0.0 }, false)))
        });
        let view = match self.args.debug {
            None => DebugView::Off,
            Some(Debug::Levels) => DebugView::Levels,
            Some(Debug::Wireframe) => DebugView::Wireframe,
            Some(Debug::Bounds) => DebugView::Bounds,
            Some(Debug::Cracks) => DebugView::Cracks,
        };
        let id = self.spawn_terrain(world, view);
        self.spawn_swipe(world, id);
        self.changes(true)(world, id);
        world.insert_resource(self.args.time.map_or_else(Sun::default, Sun::At));
        world.insert_resource(background(view));
        world.entity_mut(camera).insert((self.pose, CarriesOrigin::default()));
        if view == DebugView::Cracks {
            // Every pixel is then either terrain or exactly the background.
            world.entity_mut(camera).insert((Msaa::Off, Tonemapping::None, DebandDither::Disabled));
            return id;
        }
        if self.is_landscape() {
            world.entity_mut(camera).insert(DiveLights::default());
        }
        self.features.iter().for_each(|file| file.clone().spawn(world));
        self.point_layers()(world);
        self.spawn_dive(world, camera);
        if let Some(mut inspector) = world.get_resource_mut::<Inspector>() {
            self.args.figure.apply(&mut inspector);
            world.get_resource_or_init::<Planner>().plan = self.plan.clone().unwrap_or_default();
        }
        if let Some(time) = self.args.time {
            world.resource_mut::<DiveClock>().time_s = args::unix_s(time);
            world.resource_mut::<WeatherClock>().time_s = args::unix_s(time);
        }
        id
    }

    /// Gives a terrain the sculpt and the edits among the inputs, and has the editor save to that sculpt's file.
    pub fn changes(&self, with_sculpt: bool) -> impl FnOnce(&mut World, Entity) + use<> {
        let (sculpt, edits) =
            (self.inputs.changes.sculpt.clone(), self.inputs.changes.edits.clone());
        move |world, terrain| {
            let right = world.get::<Swipe>(terrain).map(|swipe| swipe.other);
            for terrain in right.into_iter().chain([terrain]) {
                world.entity_mut(terrain).insert(edits.clone());
            }
            let Some((path, sculpt)) = sculpt.filter(|_| with_sculpt) else { return };
            right.into_iter().for_each(|right| _ = world.entity_mut(right).insert(sculpt.clone()));
            world.entity_mut(terrain).insert(sculpt);
            if let Some(mut editor) = world.get_resource_mut::<Editor>() {
                editor.path = path;
            }
        }
    }

    fn spawn_terrain(&self, world: &mut World, view: DebugView) -> Entity {
        let detail = TerrainDetail::new(DetailRule::ScreenError { max_px: self.args.error });
        world.insert_resource(self.cache.clone());
        let mut terrain = world.spawn((self.terrain(), detail, view));
        let id = terrain.id();
        match self.look() {
            Look::Plain => {}
            Look::Survey => _ = terrain.insert(self.args.figure.survey()),
            Look::Natural if !self.inputs.is_earthly() => {}
            Look::Natural if self.is_landscape() => {
                _ = terrain.insert(Water::of(WaterType::OceanIB))
            }
            Look::Natural => _ = terrain.insert(Water::default()),
        }
        if self.is_landscape() && view == DebugView::Off {
            let biomes = if self.inputs.is_earthly() { Biomes::new } else { Biomes::barren };
            terrain.insert(Landscape::new(biomes(self.args.world.seed())));
        }
        if self.args.sea {
            terrain.insert(Sea::default());
        }
        if self.args.shadows {
            terrain.insert(Shadows::default());
        }
        if self.inputs.is_earthly() {
            let mut sky = Sky::earth();
            if !self.is_landscape() {
                // Data is shown to be read.
                sky.haze = 0.1;
            }
            sky.fog_sight_m = self.args.fog.map(|sight_m| sight_m as f32);
            terrain.insert(sky);
            // The sky lights what the sun does not, so that night and the deep can stay dark.
            // A chart has no sky to light a model's far side.
            let is_charted = self.look() == Look::Survey && !self.exhibits.is_empty();
            let dim = GlobalAmbientLight {
                brightness: if is_charted { 400.0 } else { 5.0 },
                ..default()
            };
            terrain.world_scope(|world| world.insert_resource(dim));
        } else {
            terrain.insert(Palette::moon());
        }
        let is_mars = |body: Ellipsoid| {
            (body.equatorial_radius_m - Ellipsoid::MARS.equatorial_radius_m).abs() < 2e4
        };
        if matches!(self.inputs.shape(), Shape::Planet(body) if is_mars(body))
            && self.is_landscape()
        {
            terrain.insert(Sky::mars());
        }
        terrain.insert(self.args.quality.tier());
        self.args.weather.apply(&mut terrain, self.inputs.shape());
        id
    }

    fn spawn_swipe(&self, world: &mut World, left: Entity) {
        let (Some(share), [.., old, new]) = (self.args.figure.swipe, &self.inputs.heights[..])
        else {
            return;
        };
        let [old, new] = [old, new].map(|grid| {
            let name = std::path::Path::new(&grid.description().name).file_name();
            Name::new(name.unwrap_or_default().to_string_lossy().into_owned())
        });
        let detail = TerrainDetail::new(DetailRule::ScreenError { max_px: self.args.error });
        let mut swipe = Swipe::new(world.spawn((self.terrain_without(Some(2)), detail, new)).id());
        swipe.share = share as f32;
        world.entity_mut(left).insert((swipe, old));
    }

    /// Spawns the vehicles, and has the camera follow one unless it was placed.
    fn spawn_dive(&self, world: &mut World, camera: Entity) {
        if let Some(mut follower) =
            self.dive.spawn(&self.args.dive, world).filter(|_| self.follows())
        {
            follower.turn_deg.x = self
                .args
                .heading
                .filter(|_| follower.view == DiveView::Orbit)
                .map_or(0.0, |heading| heading - DiveView::ORBIT_DEG.x);
            follower.turn_deg.y = self
                .args
                .pitch
                .filter(|_| follower.view == DiveView::Orbit)
                .map_or(0.0, |pitch| pitch - DiveView::ORBIT_DEG.y);
            world.entity_mut(camera).remove::<GlobeCamera>().insert(follower);
        }
    }
}

pub fn background(view: DebugView) -> ClearColor {
    ClearColor(if view == DebugView::Cracks { Color::srgb(1.0, 0.0, 1.0) } else { Color::BLACK })
}

/// Bevy's plugins and ours, logging only what a user can act on.
fn plugins() -> PluginGroupBuilder {
    let filter = "wgpu=off,naga=off,bevy_render::renderer=error,bevy_egui=error".into();
    DefaultPlugins
        .set(LogPlugin { level: Level::WARN, filter, ..default() })
        .set(AssetPlugin {
            unapproved_path_mode: UnapprovedPathMode::Allow,
            watch_for_changes_override: Some(false),
            ..default()
        })
        .add_group(FathomPlugins)
        .add(|app: &mut App| _ = app.add_systems(Update, (model::spawn, exhibit::take_viewpoint)))
}
