//! An entity for each feature that a tile in use holds.

use std::sync::Arc;

use bevy::{
    camera::visibility::RenderLayers,
    platform::collections::{HashMap, HashSet},
    prelude::*,
    tasks::{Task, futures::check_ready},
};
use bevy_fathom_platform::unblock;

use super::{Entry, Feature, FeatureLayer, FeatureSet, Polygon, index::Index, pieces::Pieces};
use crate::{
    features::{MapLabel, Properties},
    geo::Place,
    tasks,
    terrain::{
        GeoPose, OnTerrain, TerrainFrame,
        placing::pose::Terrains,
        streaming::{
            loaded::{LoadedTiles, TileChanges},
            observe::Viewers,
            status::Unfinished,
        },
    },
    tree::{Shape, TileId},
};

#[derive(Component, Default)]
pub(super) struct Spawned {
    /// What the index is of.
    pub content: Option<(Arc<[Entry]>, Shape)>,
    task: Option<Task<Index>>,
    index: Index,
    in_use: HashSet<TileId>,
    /// Each with how many of those tiles hold it.
    features: HashMap<usize, (Entity, usize)>,
}

/// What a feature was last laid on.
#[derive(Component, Default)]
pub(super) struct Draped {
    pub tiles: HashSet<TileId>,
    pub exaggeration: f64,
    pub walls: Option<Entity>,
    pub pieces: Pieces,
}

type Layer<'a> = (
    Entity,
    Ref<'a, FeatureLayer>,
    Ref<'a, Visibility>,
    &'a mut Spawned,
    Option<&'a OnTerrain>,
    Option<&'a RenderLayers>,
);

pub(super) fn update(
    mut layers: Query<Layer>,
    assets: Res<Assets<FeatureSet>>,
    terrains: Terrains<(&LoadedTiles, &TileChanges, &Viewers, &TerrainFrame)>,
    mut commands: Commands,
) {
    for (entity, layer, visibility, spawned, on, render_layers) in &mut layers {
        let Some(terrain) = terrains.resolve(on) else { continue };
        let (Some(features), Some((loaded, changes, viewers, frame))) =
            (assets.get(&layer.features), terrains.get(on))
        else {
            continue;
        };
        let (spawned, shape) = (spawned.into_inner(), frame.shape());
        let is_indexed = spawned
            .content
            .as_ref()
            .is_some_and(|(all, own)| Arc::ptr_eq(all, &features.all) && *own == shape);
        if !is_indexed || layer.is_changed() {
            spawned.in_use.clear();
            spawned
                .features
                .drain()
                .for_each(|(_, (feature, _))| commands.entity(feature).try_despawn());
        }
        if !is_indexed {
            let all = Arc::clone(&features.all);
            (spawned.content, spawned.index) = (Some((Arc::clone(&all), shape)), Index::default());
            spawned.task = Some(tasks::builders().spawn(unblock(move || Index::new(shape, &all))));
            commands.entity(entity).insert(Unfinished);
        }
        if let Some(index) = spawned.task.as_mut().and_then(check_ready) {
            (spawned.index, spawned.task) = (index, None);
            commands.entity(entity).remove::<Unfinished>();
        } else if !changes.is_active && !layer.is_changed() && !visibility.is_changed() {
            continue;
        }

        let viewers: Vec<_> = viewers
            .iter()
            .map(|viewer| viewer.position)
            .filter(|_| *visibility != Visibility::Hidden)
            .collect();
        let ground_m = |place: Place| {
            f64::from(loaded.ground_m(place.map).unwrap_or(0.0)) * frame.exaggeration()
        };
        let near = spawned.index.near(shape, &viewers, ground_m, &spawned.in_use);
        for (index, step) in spawned.use_tiles(near) {
            let (feature, tiles) = spawned.features.entry(index).or_insert_with(|| {
                let context = (
                    ChildOf(entity),
                    OnTerrain(terrain),
                    render_layers.cloned().unwrap_or_default(),
                );
                (spawn(commands.spawn(context), &features.all[index], &layer), 0)
            });
            *tiles = tiles.saturating_add_signed(step);
            commands.entity(*feature).try_insert(Feature { index, tiles: *tiles });
            if *tiles == 0 {
                commands.entity(*feature).try_despawn();
                spawned.features.remove(&index);
            }
        }
    }
}

pub(super) fn clear(
    removed: On<Remove, FeatureLayer>,
    layers: Query<&Spawned>,
    mut commands: Commands,
) {
    for (feature, _) in
        layers.get(removed.entity).iter().flat_map(|spawned| spawned.features.values())
    {
        commands.entity(*feature).try_despawn();
    }
    commands.entity(removed.entity).try_remove::<(Spawned, Unfinished)>();
}

impl Spawned {
    /// Gives how each feature's count of tiles changes.
    fn use_tiles(&mut self, tiles: HashSet<TileId>) -> HashMap<usize, isize> {
        let mut steps = HashMap::new();
        for (changed, step) in
            [(tiles.difference(&self.in_use), 1), (self.in_use.difference(&tiles), -1)]
        {
            changed
                .flat_map(|&tile| self.index.held(tile))
                .for_each(|&index| *steps.entry(index).or_default() += step);
        }
        self.in_use = tiles;
        steps
    }
}

fn spawn(mut feature: EntityCommands, entry: &Entry, layer: &FeatureLayer) -> Entity {
    let place = Place { map: entry.label_place().map, height_m: 0.0 };
    feature.insert((
        GeoPose::at(place),
        Properties(entry.properties.clone()),
        Draped::default(),
        Unfinished,
    ));
    if let Some(name) = entry.name().filter(|_| layer.labels) {
        // A point has nothing else to be known by. Of the rest, the larger comes first.
        let size = entry.bounds.map_or(0.0, |bounds| bounds.size().length() as f32);
        feature.insert(MapLabel::new(name).with_priority(if size == 0.0 {
            0.0
        } else {
            -1.0 / (1.0 + size)
        }));
    }
    feature.id()
}

impl Entry {
    /// A point of it that is well inside.
    pub fn label_place(&self) -> Place {
        let area = |[a, b, c]: &[Place; 3]| (b.map - a.map).perp_dot(c.map - a.map).abs();
        let largest = self
            .parts
            .areas
            .iter()
            .flat_map(Polygon::triangles)
            .max_by(|a, b| area(a).total_cmp(&area(b)));
        let inside = largest.map(|[a, b, c]| Place { map: (a.map + b.map + c.map) / 3.0, ..a });
        let longest =
            self.parts.lines.iter().max_by_key(|line| line.len()).filter(|line| !line.is_empty());
        let middle = longest.map(|line| midway(line[(line.len() - 1) / 2], line[line.len() / 2]));
        self.parts
            .points
            .first()
            .copied()
            .or(inside)
            .or(middle)
            .or(self.parts.places().next().copied())
            .unwrap_or_default()
    }
}

pub(super) fn midway(a: Place, b: Place) -> Place {
    Place { map: (a.map + b.map) / 2.0, height_m: (a.height_m + b.height_m) / 2.0 }
}
