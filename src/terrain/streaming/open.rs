//! From a [`Terrain`] component to a running stream, and what a change to it leads to.

use std::{sync::Arc, time::Duration};

use bevy::{
    ecs::{query::QueryData, system::SystemParam},
    prelude::*,
    tasks::{Task, futures::check_ready},
};
use bevy_fathom_core::{
    source::{ChartMask, Cover, Faded, is_url},
    tile::{ColorSources, TileBuilder, TileData},
};
use bevy_fathom_formats::{Opener, TileService};
use bevy_fathom_platform::Instant;
use futures_util::future::join_all;

use super::{
    builds::Builds,
    failures::Failures,
    rebuild::Rebuilds,
    repaint::Repaints,
    slot::{AnySlot, LayerSlot, reconcile},
    status::{TerrainError, TerrainStatus},
    stream::{StreamParts, TileStream},
};
use crate::{
    source::{DataAccess, Dataset, Link, Sample, SolidTexture, SourceError, SourceStack},
    tasks,
    terrain::defining::{
        Terrain,
        assets::AssetFolder,
        needs::{ChartNeeds, RenderNeeds},
    },
    tree::Shape,
};

/// How long a layer that is slow to open holds up the others: with nothing on screen yet, and with
/// the terrain as it was.
const PATIENCE: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(10)];

/// The credits of a terrain's layers that are in use, as plain text. The plugin keeps it up to
/// date, and draws it unless the terrain's `AttributionDisplay` is hidden.
#[derive(Component, Clone, Debug, Default, PartialEq, Eq, Deref, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::terrain::open"]
pub struct Attributions(Vec<String>);

/// On a terrain: its layers as they open, and what of them the stream has been given.
#[derive(Component, Default)]
pub(crate) struct OpenLayers {
    heights: Vec<LayerSlot<f32>>,
    land_colors: Vec<LayerSlot<Srgba>>,
    imagery: Vec<LayerSlot<Srgba>>,
    cover: Vec<LayerSlot<Cover>>,
    solid: Option<SolidTexture>,
    /// Whether `solid` has changed since the layers were last applied.
    has_new_solid: bool,
    /// Whether the first of the heights is the built-in Earth.
    has_base: bool,
    chart: Option<ChartNeeds>,
    /// Set until a change of layers is applied: when to stop waiting for those that are still opening.
    apply_by: Option<Instant>,
    /// What the stream, or the roots for the next, is made from.
    applied: Option<Applied>,
    roots: Option<Task<Roots>>,
}

/// The sources that were last handed on, to tell what a later change alters.
struct Applied {
    shape: Shape,
    heights: SourceStack<f32>,
    /// Each layer with its opacity, for land and for imagery.
    colors: [(SourceStack<Srgba>, Vec<f32>); 2],
    cover: SourceStack<Cover>,
    /// It takes the place of the land's colours.
    mask: Option<ChartMask>,
}

impl Applied {
    fn has_mask_of(&self, other: &Self) -> bool {
        match (&self.mask, &other.mask) {
            (Some(own), Some(other)) => own.is(other),
            (own, other) => own.is_none() && other.is_none(),
        }
    }
}

/// The result of building the root tiles, with which a stream starts.
struct Roots {
    /// `None` if not even a bare shape can be made.
    start: Option<(TileBuilder, Vec<TileData>)>,
    errors: Vec<SourceError>,
}

/// The resources through which paths and URLs are opened.
#[derive(SystemParam)]
pub(super) struct LayerAccess<'w> {
    access: Res<'w, DataAccess>,
    folder: Res<'w, AssetFolder>,
    server: Option<Res<'w, AssetServer>>,
}

/// What a change of layers reaches, in a terrain that streams already.
#[derive(QueryData)]
#[query_data(mutable)]
pub(super) struct RunningStream {
    stream: &'static mut TileStream,
    builds: &'static mut Builds,
    repaints: &'static mut Repaints,
    rebuilds: &'static mut Rebuilds,
    failures: &'static mut Failures,
}

type TerrainParts<'a> = (
    Entity,
    Ref<'a, Terrain>,
    &'a mut OpenLayers,
    &'a mut Attributions,
    Option<RunningStream>,
    (Option<&'a SolidTexture>, &'a RenderNeeds),
);

pub(super) fn update(
    mut terrains: Query<TerrainParts>,
    access: LayerAccess,
    mut errors: MessageWriter<TerrainError>,
    mut commands: Commands,
) {
    for (entity, terrain, sources, mut attributions, mut running, (solid, needs)) in &mut terrains {
        let (sources, shape) = (sources.into_inner(), terrain.shape());
        if terrain.is_changed() {
            sources.follow(&terrain, PATIENCE[usize::from(running.is_some())]);
        }
        if sources
            .solid
            .as_ref()
            .zip(solid)
            .map_or(sources.solid.is_some() != solid.is_some(), |(old, new)| !old.is(new))
        {
            (sources.solid, sources.has_new_solid) = (solid.cloned(), true);
            sources.apply_by.get_or_insert_with(Instant::now);
        }
        if std::mem::replace(&mut sources.chart, needs.chart) != needs.chart {
            sources.apply_by.get_or_insert_with(Instant::now);
        }
        if let Some(error) = running.as_mut().and_then(|running| running.failures.outdated.take())
            && sources.is_settled()
        {
            sources.reopen_if_replaced(&error);
        }
        let opener = || Opener {
            shape,
            access: access.access.clone(),
            resolver: access.folder.resolver(access.server.as_deref()),
        };
        let mut failures = sources.advance(opener);
        let is_stuck = running.as_ref().is_some_and(|running| running.rebuilds.is_stuck());
        if is_stuck && sources.roots.is_none() {
            sources.applied = None;
            sources.apply_by.get_or_insert_with(Instant::now);
        }
        if sources
            .apply_by
            .is_some_and(|apply_by| sources.opening() == 0 || Instant::now() >= apply_by)
        {
            sources.apply(shape, running.as_mut());
            attributions.set_if_neq(sources.attributions());
        }
        if let Some(Roots { start, errors }) = sources.roots.as_mut().and_then(check_ready) {
            sources.roots = None;
            failures.extend(errors);
            commands.entity(entity).remove::<StreamParts>();
            if let Some((builder, roots)) = start {
                commands.entity(entity).insert(StreamParts::new(builder, roots));
            }
        }
        for error in failures {
            error!("terrain {entity}: {error}");
            errors.write(TerrainError { terrain: entity, tile: None, error });
        }
    }
}

/// Stops the work of an entity that is no longer a terrain.
pub(super) fn close(removed: On<Remove, Terrain>, mut commands: Commands) {
    commands
        .entity(removed.entity)
        .try_remove::<(OpenLayers, Attributions, StreamParts, TerrainStatus)>();
    #[cfg(feature = "earth")]
    crate::source::earth::free_unpacked();
}

impl OpenLayers {
    fn slots(&self) -> impl Iterator<Item = &dyn AnySlot> {
        let colors = self.land_colors.iter().chain(&self.imagery).map(|slot| slot as &dyn AnySlot);
        let heights = self.heights.iter().map(|slot| slot as &dyn AnySlot);
        heights.chain(colors).chain(self.cover.iter().map(|slot| slot as _))
    }

    fn slots_mut(&mut self) -> impl Iterator<Item = &mut dyn AnySlot> {
        let colors = self.land_colors.iter_mut().chain(&mut self.imagery);
        let heights = self.heights.iter_mut().map(|slot| slot as &mut dyn AnySlot);
        heights
            .chain(colors.map(|slot| slot as _))
            .chain(self.cover.iter_mut().map(|slot| slot as _))
    }

    /// Layers whose first try is still to end.
    pub fn opening(&self) -> usize {
        self.slots().filter(|slot| slot.is_awaited()).count()
    }

    pub fn failed(&self) -> usize {
        self.slots().filter(|slot| slot.has_failed()).count()
    }

    pub fn unreachable(&self) -> usize {
        self.slots().filter(|slot| slot.is_unreachable()).count()
    }

    /// Those of the layers on show that are read from a file or a server.
    fn datasets(&self) -> impl Iterator<Item = &Dataset> {
        self.slots().filter_map(AnySlot::dataset)
    }

    pub fn has_files(&self) -> bool {
        self.datasets().next().is_some()
    }

    /// The files and tile sets of heights that are shown, from the bottom up.
    #[allow(dead_code, reason = "only `inspector` calls it")]
    pub fn surveys(&self) -> impl Iterator<Item = &crate::source::Dataset> {
        self.heights
            .iter()
            .filter(|slot| slot.showing().is_some())
            .filter_map(|slot| slot.dataset())
    }

    pub fn has_urls(&self) -> bool {
        self.datasets().any(|dataset| is_url(&dataset.description().name))
    }

    pub fn services(&self) -> impl Iterator<Item = &dyn TileService> {
        self.datasets().filter_map(|dataset| dataset.service.as_deref())
    }

    /// Of the hosts that the layers on show are fetched from. A reply is counted as one tile's share
    /// of it.
    pub fn slowest_link(&self, access: &DataAccess) -> Option<Link> {
        let link = |dataset: &Dataset| {
            let name = Some(&dataset.description().name).filter(|name| is_url(name))?;
            let link = access.link(name)?;
            let tiles = dataset.service.as_ref().map_or(1, |service| service.tiles_per_reply());
            Some(link.shared_by(tiles))
        };
        self.datasets().filter_map(link).max_by_key(|link| link.time_for(1))
    }

    /// Whether the stream is made from all the layers that can be had.
    pub fn is_settled(&self) -> bool {
        self.applied.is_some()
            && self.apply_by.is_none()
            && self.roots.is_none()
            && self.opening() == 0
    }

    /// The heights, if they are from all the layers that can be had.
    pub fn settled_heights(&self) -> Option<(Shape, &SourceStack<f32>)> {
        self.applied.as_ref().filter(|_| self.is_settled()).map(|it| (it.shape, &it.heights))
    }

    fn follow(&mut self, terrain: &Terrain, patience: Duration) {
        fn kept<'a, T>(terrain: &Terrain, layers: &'a [T]) -> &'a [T] {
            if terrain.shape().is_usable() { layers } else { &[] }
        }
        reconcile(&mut self.heights, kept(terrain, terrain.heights()));
        reconcile(&mut self.land_colors, kept(terrain, terrain.land_colors()));
        reconcile(&mut self.imagery, kept(terrain, terrain.imagery()));
        reconcile(&mut self.cover, kept(terrain, terrain.cover()));
        self.has_base = terrain.is_built_in_earth()
            && terrain.heights().first().is_some_and(|it| it.name().is_none());
        self.apply_by.get_or_insert(Instant::now() + patience);
    }

    /// What to call one of the heights that are showing, counted from the lowest.
    #[allow(dead_code, reason = "only `inspector` calls it")]
    pub fn name_of_heights(&self, index: usize) -> Option<String> {
        let (n, slot) =
            self.heights.iter().enumerate().filter(|(_, it)| it.showing().is_some()).nth(index)?;
        slot.layer.name().or((n == 0 && self.has_base).then(|| "the built-in Earth".into()))
    }

    /// `None` if there is no chart, if cover needs the land's colours, or if all the heights are generated.
    fn mask(&self) -> Option<ChartMask> {
        let ChartNeeds { sky_view, roughness, has_points } =
            self.chart.filter(|_| stack(&self.cover).is_empty())?;
        let (base, surveys) = self.heights.split_at_checked(self.has_base.into())?;
        let has_files = surveys.iter().any(|slot| slot.dataset().is_some());
        (self.has_base || has_files || has_points || sky_view || roughness).then(|| ChartMask {
            base: stack(base),
            surveys: stack(surveys),
            has_sky_view: sky_view,
            has_roughness: roughness,
        })
    }

    fn reopen_if_replaced(&mut self, error: &SourceError) {
        if self.slots_mut().map(|slot| slot.reopen_if_replaced(error)).filter(|&it| it).count() > 0
        {
            self.apply_by = Some(Instant::now() + PATIENCE[1]);
        }
    }

    fn advance(&mut self, opener: impl Fn() -> Opener) -> Vec<SourceError> {
        let outcomes: Vec<_> = self.slots_mut().filter_map(|slot| slot.update(&opener)).collect();
        if outcomes.iter().any(Result::is_ok) {
            self.apply_by.get_or_insert_with(Instant::now);
        }
        outcomes.into_iter().filter_map(Result::err).collect()
    }

    fn attributions(&self) -> Attributions {
        Attributions(distinct(self.slots().filter_map(AnySlot::attribution).cloned()))
    }

    /// Repaints and rebuilds what differs in a running stream, or else starts on the root tiles of a new one.
    fn apply(&mut self, shape: Shape, running: Option<&mut RunningStreamItem>) {
        let opacities = |slots: &[LayerSlot<Srgba>]| {
            slots
                .iter()
                .filter(|slot| slot.showing().is_some())
                .map(|slot| slot.layer.opacity)
                .collect()
        };
        let colors =
            [&self.land_colors, &self.imagery].map(|slots| (stack(slots), opacities(slots)));
        let new = Applied {
            shape,
            heights: stack(&self.heights),
            colors,
            cover: stack(&self.cover),
            mask: self.mask(),
        };
        let same_shape = self.applied.as_ref().is_some_and(|old| old.shape == shape);
        let same_ground = self
            .applied
            .as_ref()
            .is_some_and(|old| old.shape == shape && old.heights.is(&new.heights));
        let old_colors = || self.applied.iter().flat_map(|old| old.colors.iter().zip(&new.colors));
        let same_layers = !self.has_new_solid
            && self.applied.iter().all(|old| old.cover.is(&new.cover) && old.has_mask_of(&new))
            && old_colors().all(|(old, new)| old.0.is(&new.0));
        let same_colors = same_layers && old_colors().all(|(old, new)| old.1 == new.1);
        let [land, imagery] = [&self.land_colors, &self.imagery].map(|slots| faded(slots));
        let color_sources = ColorSources {
            land: new.mask.clone().map_or(land, |mask| SourceStack::new().with(mask)),
            is_chart: new.mask.is_some(),
            imagery,
            cover: new.cover.clone(),
            solid: self.solid.clone(),
            color_revision: 0,
        };
        match running.filter(|_| same_shape && self.roots.is_none()) {
            _ if same_ground && same_colors => {}
            Some(RunningStreamItem { stream, builds, repaints, rebuilds, .. }) => {
                if !same_colors {
                    repaints.begin(color_sources, same_layers, stream, builds);
                }
                if !same_ground {
                    rebuilds.set_layers(new.heights.clone());
                }
            }
            None => {
                let builder = TileBuilder {
                    heights: new.heights.clone(),
                    color_sources,
                    ..TileBuilder::bare(shape)
                };
                self.roots = Some(tasks::builders().spawn(build_roots(builder)));
            }
        }
        (self.applied, self.apply_by, self.has_new_solid) = (Some(new), None, false);
    }
}

fn stack<T: Sample>(slots: &[LayerSlot<T>]) -> SourceStack<T> {
    SourceStack::of(
        slots.iter().filter_map(LayerSlot::showing).map(|opened| Arc::clone(&opened.source)),
    )
}

fn faded(slots: &[LayerSlot<Srgba>]) -> SourceStack<Srgba> {
    slots.iter().fold(SourceStack::new(), |layers, slot| {
        match (slot.showing().map(|opened| Arc::clone(&opened.source)), slot.layer.opacity) {
            (None, _) => layers,
            (Some(source), 1.0) => layers.with(source),
            (Some(source), opacity) => layers.with(Faded { source, opacity }),
        }
    })
}

async fn build_roots(builder: TileBuilder) -> Roots {
    let shape = builder.shape;
    if !shape.is_usable() {
        let cause = format!("{shape:?} cannot be used: sizes must be from 1 m to 1e9 m");
        return Roots { start: None, errors: vec![SourceError::unsupported(cause)] };
    }
    let shared = &builder;
    let build = |root| async move {
        let mut errors = Vec::new();
        (shared.build_with_fallbacks(root, &mut errors).await, errors)
    };
    let (roots, errors): (Vec<_>, Vec<_>) =
        join_all(shape.roots().map(build)).await.into_iter().unzip();
    let roots: Option<Vec<_>> = roots.into_iter().collect();
    Roots { start: roots.map(|roots| (builder, roots)), errors: distinct(errors.concat()) }
}

fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    items.into_iter().fold(Vec::new(), |mut kept, item| {
        if !kept.contains(&item) {
            kept.push(item);
        }
        kept
    })
}
