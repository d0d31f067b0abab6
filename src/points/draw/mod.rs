//! Draws the nodes of each cloud that its viewers need.

mod batch;
mod material;
mod select;

use bevy::{
    camera::visibility::RenderLayers,
    platform::collections::HashMap,
    prelude::*,
    tasks::{Task, futures::check_ready},
};

use self::{
    batch::{Batch, Style},
    material::Stores,
};
use super::PointCloud;
use crate::{
    render::{ColorMap, TerrainRenderSystems},
    tasks,
    terrain::{
        FathomSystems, IgnoresOrigin, OnTerrain, TerrainFrame,
        defining::needs::RenderNeeds,
        placing::pose::Terrains,
        streaming::{observe::Viewers, status::Waiting},
    },
};

/// Few enough that the terrain's tiles do not wait behind them.
const MAX_BUILDS: usize = 4;

/// Draws a [`PointCloud`] on the terrain, with more points where the view is nearer. Its memory counts toward the
/// [`TileCache`](crate::terrain::TileCache). Neither light nor fog changes its colours.
///
/// ```no_run
/// # use bevy::prelude::*;
/// use bevy_fathom::{points::{PointCloud, PointLayer}, prelude::*};
///
/// fn spawn(mut commands: Commands) -> Result {
///     let cloud = PointCloud::open("assets/scan.laz")?;
///     commands.spawn(Terrain::earth().with_heights(cloud.underlay()));
///     commands.spawn(PointLayer::new(cloud));
///     Ok(())
/// }
/// ```
#[derive(Component, Clone, Debug)]
#[require(Transform, Visibility, IgnoresOrigin, PointStatus, Nodes)]
#[non_exhaustive]
pub struct PointLayer {
    /// The points.
    pub cloud: PointCloud,
    /// Colours them by height, and shades them. `None` keeps their own colours, and is the default where they have any.
    pub colors: Option<ColorMap>,
    /// The heights of the darkest and the lightest colour; the cloud's usual range by default.
    pub range_m: [f64; 2],
    /// The distance between points on screen to put up with; 2 pixels by default.
    pub max_spacing_px: f32,
    /// About the most that are ready to draw at once; 3 million by default. Each takes about 32 bytes on the GPU.
    pub max_points: usize,
}

impl PointLayer {
    /// With the defaults.
    pub fn new(cloud: PointCloud) -> Self {
        let (colors, range_m) =
            ((!cloud.has_colors()).then_some(ColorMap::Viridis), cloud.usual_range_m());
        Self { cloud, colors, range_m, max_spacing_px: 2.0, max_points: 3_000_000 }
    }
}

/// How a [`PointLayer`] is getting on. The plugin keeps it up to date.
#[derive(Component, Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PointStatus {
    /// The points that are drawn, in view or not.
    pub drawn: usize,
    /// What the cloud and its drawn points take, in the process and on the GPU.
    pub bytes: usize,
    /// Whether it has all the detail that it deserves and has room for.
    pub settled: bool,
}

/// Draws each [`PointLayer`]. Does nothing in an app without Bevy's `PbrPlugin`.
#[derive(Default)]
pub struct PointsPlugin;

impl Plugin for PointsPlugin {
    fn build(&self, app: &mut App) {
        if app.is_plugin_added::<bevy::pbr::PbrPlugin>() {
            let update = update.after(FathomSystems::Observe).in_set(TerrainRenderSystems::Prepare);
            app.add_plugins(material::plugin).add_systems(PostUpdate, update).add_observer(clear);
        }
    }
}

struct Loaded {
    entity: Entity,
    style: Style,
    count: usize,
}

/// By their indices in the cloud.
#[derive(Component, Default)]
struct Nodes {
    cloud: Option<PointCloud>,
    loaded: HashMap<usize, Loaded>,
    building: HashMap<usize, Task<Batch>>,
    /// Those that were drawn in the last frame.
    shown: Vec<usize>,
    waiting: Waiting,
}

impl Nodes {
    fn retain(&mut self, is_kept: impl Fn(&usize) -> bool, commands: &mut Commands) {
        self.building.retain(|node, _| is_kept(node));
        for (_, loaded) in self.loaded.extract_if(|node, _| !is_kept(node)) {
            commands.entity(loaded.entity).try_despawn();
        }
    }
}

type Parts<'a> = (
    (Entity, &'a PointLayer, &'a InheritedVisibility),
    (Option<&'a OnTerrain>, Option<&'a RenderLayers>),
    (&'a mut Nodes, &'a mut PointStatus),
);

fn update(
    mut layers: Query<Parts>,
    terrains: Terrains<(Entity, &TerrainFrame, &Viewers)>,
    mut needs: Query<(Entity, &mut RenderNeeds)>,
    mut stores: Stores,
    mut commands: Commands,
) {
    let mut held = Vec::new();
    for ((entity, layer, visibility), (on, render_layers), (mut nodes, mut status)) in &mut layers {
        let Some((terrain, frame, viewers)) = terrains.get(on) else { continue };
        let (nodes, cloud) = (&mut *nodes, &layer.cloud);
        if !nodes.cloud.as_ref().is_some_and(|own| own.is(cloud)) {
            nodes.retain(|_| false, &mut commands);
            nodes.cloud = Some(cloud.clone());
        }
        let style = Style {
            shape: frame.shape(),
            exaggeration: frame.exaggeration(),
            colors: layer.colors,
            range_m: layer.range_m,
        };
        let viewers = if visibility.get() { &viewers[..] } else { &[] };
        let choice =
            select::choose(layer, &style, viewers, &|node| Some(nodes.loaded.get(&node)?.count));
        nodes.retain(|node| choice.wanted.contains(node), &mut commands);
        for &node in nodes.shown.iter().chain(&choice.shown) {
            let is_shown = choice.shown.contains(&node);
            if let Some(loaded) =
                nodes.loaded.get(&node).filter(|_| is_shown != nodes.shown.contains(&node))
            {
                commands.entity(loaded.entity).try_insert(if is_shown {
                    Visibility::Inherited
                } else {
                    Visibility::Hidden
                });
            }
        }
        nodes.shown = choice.shown;

        let finished: Vec<_> = nodes
            .building
            .iter_mut()
            .filter_map(|(&node, task)| Some((node, check_ready(task)?)))
            .collect();
        let has_changed = !finished.is_empty();
        for (node, batch) in finished {
            nodes.building.remove(&node);
            let (style, count, is_shown) =
                (batch.style, batch.dots.len(), nodes.shown.contains(&node));
            let placed =
                (ChildOf(entity), OnTerrain(terrain), render_layers.cloned().unwrap_or_default());
            let visibility = if is_shown { Visibility::Inherited } else { Visibility::Hidden };
            let entity = commands.spawn((stores.add(batch, frame), placed, visibility)).id();
            if let Some(old) = nodes.loaded.insert(node, Loaded { entity, style, count }) {
                commands.entity(old.entity).try_despawn();
            }
        }
        let is_current =
            |node: &usize| nodes.loaded.get(node).is_some_and(|own| own.style == style);
        let due: Vec<_> = choice.wanted.iter().copied().filter(|node| !is_current(node)).collect();
        for &node in &due {
            if nodes.building.len() < MAX_BUILDS && !nodes.building.contains_key(&node) {
                let cloud = cloud.clone();
                nodes.building.insert(
                    node,
                    tasks::builders().spawn(async move { Batch::new(&cloud, node, style) }),
                );
            }
        }

        let settled = due.is_empty() && !has_changed;
        let count = |node| nodes.loaded.get(node).map_or(0, |own| own.count);
        // The meshes that batches share take about as much again as their dots.
        let bytes =
            cloud.bytes() + 2 * batch::DOT_BYTES * choice.wanted.iter().map(count).sum::<usize>();
        status.set_if_neq(PointStatus {
            drawn: nodes.shown.iter().map(count).sum(),
            bytes,
            settled,
        });
        nodes.waiting.set(!settled, entity, &mut commands);
        held.push((terrain, bytes));
    }
    for (terrain, mut needs) in &mut needs {
        let point_bytes =
            held.iter().filter(|(on, _)| *on == terrain).map(|(_, bytes)| bytes).sum();
        needs.set_if_neq(RenderNeeds { point_bytes, ..*needs });
    }
}

fn clear(removed: On<Remove, PointLayer>, mut layers: Query<&mut Nodes>, mut commands: Commands) {
    if let Ok(mut nodes) = layers.get_mut(removed.entity) {
        nodes.retain(|_| false, &mut commands);
        nodes.waiting.set(false, removed.entity, &mut commands);
        commands.entity(removed.entity).try_remove::<(Nodes, PointStatus)>();
    }
}
