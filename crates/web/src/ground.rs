//! The terrain: the layers that have been opened, and how it looks.

use std::time::Duration;

use bevy::{color::Srgba, prelude::*, tasks::futures::check_ready};
use bevy_fathom::{
    dive::Vehicle,
    points::{PointCloud, PointLayer},
    prelude::*,
    render::{RenderQuality, Survey},
    source::{DataAccess, DataKind, Dataset, SourceError, SourceErrorKind, earth::EarthHeights},
    terrain::TerrainScene,
    water::{Water, WaterType},
};
use bevy_fathom_platform::{Pool, Task};
use serde::{Deserialize, Serialize};

use crate::{
    Result,
    exhibits::Lone,
    status::{Notice, tell},
    view::Framing,
};

const RETRY: Duration = Duration::from_secs(3);

pub(crate) fn plugin(app: &mut App) {
    app.init_resource::<Layers>().add_systems(PreUpdate, (collect, restack).chain());
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Look {
    Natural,
    Survey,
}

enum Opened {
    Heights(Dataset, Layer<f32>),
    Imagery(Dataset, Layer<Srgba>),
    Points(PointCloud, Layer<f32>),
}

enum State {
    Opening(Task<Result<Opened, SourceError>>),
    /// Until then.
    Waiting(Duration),
    Open(Box<Opened>),
    Failed,
}

struct Slot {
    name: String,
    input: Input,
    is_points: bool,
    has_failed: bool,
    state: State,
}

/// In the order in which they were asked for.
#[derive(Resource, Default)]
pub(crate) struct Layers {
    slots: Vec<Slot>,
    /// `None` until the page has read its site.
    pub is_bare: Option<bool>,
    /// `None` lets what is open decide.
    pub look: Option<Look>,
    pub exaggeration: Option<f32>,
}

impl Layers {
    pub fn opening(&self) -> usize {
        self.slots
            .iter()
            .filter(|slot| matches!(slot.state, State::Opening(_)) && !slot.has_failed)
            .count()
    }

    pub fn unreachable(&self) -> usize {
        self.slots
            .iter()
            .filter(|slot| {
                slot.has_failed && matches!(slot.state, State::Opening(_) | State::Waiting(_))
            })
            .count()
    }

    fn opened(&self) -> impl Iterator<Item = &Opened> {
        self.slots.iter().filter_map(|slot| {
            if let State::Open(opened) = &slot.state { Some(&**opened) } else { None }
        })
    }

    pub fn is_empty(&self) -> bool {
        self.slots.iter().all(|slot| matches!(slot.state, State::Failed))
    }

    fn shape(&self, more: Option<&Opened>) -> Result<Shape, SourceError> {
        let (mut datasets, mut cloud) = (Vec::new(), None);
        for opened in self.opened().chain(more) {
            match opened {
                Opened::Heights(dataset, _) | Opened::Imagery(dataset, _) => datasets.push(dataset),
                Opened::Points(own, _) => cloud = Some(own.shape()),
            }
        }
        cloud.filter(|_| datasets.is_empty()).map_or_else(|| Dataset::shape_for(datasets), Ok)
    }

    fn scene(&self) -> TerrainScene {
        let mut scene = TerrainScene::default();
        (scene.shape, scene.bare) = (self.shape(None).ok(), self.is_bare == Some(true));
        for opened in self.opened() {
            match opened {
                Opened::Heights(_, layer) => scene.heights.push(layer.clone()),
                Opened::Imagery(_, layer) => scene.imagery.push(layer.clone()),
                Opened::Points(_, underlay) => scene.heights.insert(0, underlay.clone()),
            }
        }
        scene
    }
}

pub(crate) fn open(
    world: &mut World,
    name: &str,
    url: String,
    crs: Option<String>,
    is_points: bool,
) -> Result {
    let input = crs.into_iter().fold(Input::new(url), Input::with_crs);
    let slot = Slot {
        name: name.into(),
        input,
        is_points,
        has_failed: false,
        state: State::Waiting(Duration::ZERO),
    };
    world.resource_mut::<Layers>().slots.push(slot);
    Ok(())
}

async fn read(access: DataAccess, input: Input, is_points: bool) -> Result<Opened, SourceError> {
    if is_points {
        let cloud = access.open_points(input).await?;
        return Ok(Opened::Points(cloud.clone(), cloud.underlay().into()));
    }
    let dataset = access.open(input).await?;
    Ok(match dataset.kind() {
        DataKind::Heights => Opened::Heights(dataset.clone(), dataset.into()),
        _ => Opened::Imagery(dataset.clone(), dataset.into()),
    })
}

fn collect(
    mut layers: ResMut<Layers>,
    mut framing: ResMut<Framing>,
    access: Res<DataAccess>,
    time: Res<Time<Real>>,
    mut commands: Commands,
) {
    for n in 0..layers.slots.len() {
        let slot = &mut layers.bypass_change_detection().slots[n];
        if matches!(slot.state, State::Waiting(until) if time.elapsed() >= until) {
            slot.state = State::Opening(Pool::new("Opener", 1).spawn(read(
                access.clone(),
                slot.input.clone(),
                slot.is_points,
            )));
        }
        let State::Opening(task) = &mut slot.state else { continue };
        let Some(outcome) = check_ready(task) else { continue };
        let outcome = outcome.and_then(|opened| layers.shape(Some(&opened)).map(|_| opened));
        let slot = &mut layers.slots[n];
        slot.state = match outcome {
            Ok(opened) => {
                let about = match &opened {
                    Opened::Heights(dataset, _) | Opened::Imagery(dataset, _) => {
                        dataset.description()
                    }
                    Opened::Points(cloud, _) => {
                        commands.spawn(PointLayer::new(cloud.clone()));
                        cloud.description()
                    }
                };
                about.notes.iter().for_each(|note| tell(Notice::note(&slot.name, note)));
                let top_m = if let Opened::Points(cloud, _) = &opened {
                    Some(cloud.usual_range_m()[1])
                } else {
                    None
                };
                framing.show(about.bounds, top_m);
                State::Open(Box::new(opened))
            }
            Err(error) => {
                let (level, state) = match error.kind() {
                    SourceErrorKind::Unreachable => {
                        ("network", State::Waiting(time.elapsed() + RETRY))
                    }
                    SourceErrorKind::Unplaced => ("unplaced", State::Failed),
                    _ => ("error", State::Failed),
                };
                let text = error.to_string();
                tell(Notice {
                    level,
                    ..Notice::error(
                        &slot.name,
                        text.trim_start_matches(&format!("{}: ", slot.input.name())),
                    )
                });
                slot.has_failed = true;
                state
            }
        };
    }
}

/// Whatever the terrain is spawned again for.
#[derive(Clone, Copy, PartialEq)]
struct Staging {
    shape: Shape,
    look: Look,
    /// Invented relief would mislead.
    is_of_data: bool,
}

fn restack(
    layers: Res<Layers>,
    (vehicles, lone): (Query<(), With<Vehicle>>, Query<(), With<Lone>>),
    mut staged: Local<Option<(Staging, Entity)>>,
    mut plain: Local<Option<Layer<f32>>>,
    mut commands: Commands,
) {
    if layers.is_bare.is_none() {
        return;
    }
    let (mut scene, is_of_data) = (layers.scene(), !layers.is_empty() || !vehicles.is_empty());
    if !is_of_data && !lone.is_empty() {
        scene.shape = Some(Shape::Flat { size_m: 1e5 });
    }
    let has_imagery = !scene.imagery.is_empty();
    let look = layers.look.unwrap_or(if is_of_data && !has_imagery {
        Look::Survey
    } else {
        Look::Natural
    });
    let staging =
        Staging { shape: scene.shape.unwrap_or(Shape::Planet(Ellipsoid::WGS84)), look, is_of_data };
    let kept = staged.filter(|(own, _)| *own == staging).map(|(_, entity)| entity);
    if kept.is_some() && !layers.is_changed() {
        return;
    }
    let (mut terrain, is_earth) =
        (scene.terrain(), staging.shape == Shape::Planet(Ellipsoid::WGS84));
    if is_earth && !scene.bare && (is_of_data || look == Look::Survey) {
        terrain.heights_mut()[0] = plain.get_or_insert_with(|| EarthHeights::PLAIN.into()).clone();
    }
    let terrain = (terrain, Exaggeration(layers.exaggeration.unwrap_or(1.0)));
    if let Some(entity) = kept {
        commands.entity(entity).insert(terrain);
        return;
    }
    staged.iter().for_each(|&(_, old)| commands.entity(old).despawn());
    let mut entity = commands.spawn((terrain, RenderQuality::Low));
    *staged = Some((staging, entity.id()));
    if is_earth || matches!(staging.shape, Shape::Flat { .. }) {
        let mut sky = Sky::earth();
        sky.haze = if is_of_data { 0.1 } else { sky.haze };
        entity.insert(sky);
    } else {
        entity.insert(Palette::moon());
    }
    match look {
        Look::Survey => entity.insert(Survey::default()),
        Look::Natural if is_earth && is_of_data => entity.insert(Water::default()),
        Look::Natural if is_earth => {
            entity.insert((Landscape::default(), Water::of(WaterType::OceanIB)))
        }
        Look::Natural => &mut entity,
    };
    // The sky lights what the sun does not, so that night and the deep can stay dark. A chart has none.
    commands.insert_resource(GlobalAmbientLight {
        brightness: if look == Look::Survey { 400.0 } else { 5.0 },
        ..default()
    });
}
