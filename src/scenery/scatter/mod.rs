//! Rules for what stands on a terrain. `cells` places it around the viewers, and `entities` gives the
//! nearest an entity each.

pub(super) mod cells;
mod entities;
mod group;

use std::collections::BTreeSet;

use bevy::prelude::*;
use bevy_fathom_landscape::placement::Siting;

pub use self::entities::{ScatterFocus, Scattered};
use super::RenderQuality;
use crate::{
    landscape::PlantId,
    tasks::on_main_thread,
    terrain::{FathomSystems, Terrain},
    tree::TileId,
};

/// Stands plants, rocks or your own models on a terrain, by its ground cover. Add it to the terrain's entity.
///
/// They are instanced, with levels of detail, impostors, wind and shadows. They stand on the finished
/// ground, follow its edits, and are in the same places on every machine and every visit.
///
/// ```
/// # use bevy::prelude::*;
/// use bevy_fathom::{landscape::{PlantId, Scatter, ScatterModel, ScatterRule}, prelude::*};
///
/// # fn spawn(pine: Entity, mut commands: Commands) {
/// // `pine` is a hidden entity with a mesh, or with a glTF scene under it.
/// let pines = ScatterRule::new(ScatterModel::CopyOf(pine), 6.0, 1_500.0)
///     .with_plant(PlantId::CONIFER)
///     .with_slopes_deg(0.0, 35.0);
/// commands.spawn((Terrain::earth(), Landscape::default(), Scatter::new(7, [pines])));
/// # }
/// ```
#[derive(Component, Clone, Debug, PartialEq, Reflect)]
#[reflect(opaque, Component, Clone, Debug)]
#[type_path = "bevy_fathom::landscape"]
#[require(RenderQuality, ScatterStatus, cells::Cells, entities::Spawned)]
#[non_exhaustive]
pub struct Scatter {
    /// With a rule's place in the list, it decides where that rule's things stand.
    pub seed: u32,
    /// What is scattered.
    pub rules: Vec<ScatterRule>,
    /// How far plants sway: 0 is still, and the default, 1, is a breeze.
    pub wind: f32,
    /// Things that are left out, such as trees that have been felled.
    pub removed: BTreeSet<ScatterId>,
}

/// How a terrain's [`Scatter`] stands. The plugin keeps it up to date.
#[derive(Component, Clone, Copy, Debug, Default, PartialEq, Eq, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::landscape"]
#[non_exhaustive]
pub struct ScatterStatus {
    /// The things that are placed, in and a little beyond their ranges. Each takes 22 bytes, and 20 on the GPU.
    pub placed: usize,
    /// Whether all that is in range of the present viewers has been placed, but for ground that has
    /// failed. That is a `TerrainError`, and is tried again.
    pub settled: bool,
}

/// Names one scattered thing, for as long as its rule, the seed and the terrain's shape stay the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ScatterId {
    /// Its rule's place in [`Scatter::rules`].
    pub rule: usize,
    /// The part of the terrain that it stands in.
    pub cell: TileId,
    /// Which it is of that cell's.
    pub point: u16,
}

/// What a [`ScatterRule`] draws. The built-in ones are generated, and differ from rule to rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ScatterModel {
    /// A spruce, 19 m tall.
    Conifer,
    /// A round-crowned tree, 15 m tall.
    Broadleaf,
    /// A flat-crowned tree, 27 m tall.
    Tropical,
    /// A bush, 1.5 m tall.
    Shrub,
    /// A fern, 1.5 m wide.
    Fern,
    /// A few wild flowers, up to half a metre tall.
    Flowers,
    /// A tuft, 0.4 m tall.
    Grass,
    /// A boulder, 1 m wide.
    Rock,
    /// A clump of corals, 2 m wide.
    Coral,
    /// Animals of the deep sea floor, up to 0.4 m tall: a sea pen, a sponge, an anemone and brittle stars.
    Benthos,
    /// The meshes of an entity and its descendants, with the colours and colour textures of their
    /// `StandardMaterial`s. Nothing is drawn until it has a mesh. Its own scale and rotation count. Keep
    /// it, hidden, since it is copied again when the rules or the quality change.
    CopyOf(Entity),
    /// Nothing, for a rule that only makes [entities](ScatterRule::entities_m).
    Invisible,
}

/// One kind of thing in a [`Scatter`], and where it stands.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ScatterRule {
    /// What it looks like.
    pub model: ScatterModel,
    /// The density in the ground cover that it follows. The default, `None`, is 1 everywhere.
    pub plant: Option<PlantId>,
    /// How far apart they are at a density of 1. It is 0.1 m at least.
    pub spacing_m: f32,
    /// How far from a viewer the last are drawn. They thin out from half as far. It is at most 1,000
    /// spacings, and at most 8 km, before `RenderQuality` scales it.
    pub range_m: f32,
    /// The lowest and the highest ground that they stand on, before exaggeration.
    pub heights_m: [f32; 2],
    /// The least and the greatest slope.
    pub slopes_deg: [f32; 2],
    /// The least and the greatest scale. The default is 0.8 to 1.25.
    pub scales: [f32; 2],
    /// At 0, the default, they stand upright. At 1 they lean with the ground.
    pub lean: f32,
    /// At 0, the default, they keep their colours. At 1 they take the ground's.
    pub tint: f32,
    /// How far their tops move in a breeze, as a share of their height. The default is 0.
    pub sway: f32,
    /// The default is true.
    pub casts_shadows: bool,
    /// Those within this of a viewer or a [`ScatterFocus`] each get an entity, with [`Scattered`].
    /// The default is 0, and the most is 50 spacings.
    pub entities_m: f32,
    /// With the `physics` feature, those near a `TerrainBody` are solid: an upright cylinder with this
    /// radius and height, before scaling. They then have entities too.
    pub collider_m: Option<[f32; 2]>,
}

impl Scatter {
    /// With these rules alone.
    pub fn new(seed: u32, rules: impl IntoIterator<Item = ScatterRule>) -> Self {
        Self { seed, rules: rules.into_iter().collect(), wind: 1.0, removed: BTreeSet::new() }
    }

    /// With rules for each of the built-in [`PlantId`]s. Trunks and boulders have colliders.
    pub fn built_in(seed: u32) -> Self {
        use ScatterModel::*;

        /// Below this there is too little light for a reef.
        const DEEP_M: f32 = -60.0;

        let rule = |model, plant, [spacing_m, range_m]: [f32; 2], [least, most]: [f32; 2]| {
            ScatterRule::new(model, spacing_m, range_m).with_plant(plant).with_scales(least, most)
        };
        let tree = |model, plant, spacing_m| {
            let tree = rule(model, plant, [spacing_m, 2_400.0], [0.5, 1.45]);
            tree.with_tint(0.25).with_sway(0.012).with_collider_m(0.3, 8.0)
        };
        let herb = |rule: ScatterRule| rule.with_lean(0.6).with_sway(0.15).with_shadows(false);
        let rock = |metres, scales| {
            rule(Rock, PlantId::ROCK, metres, scales).with_lean(1.0).with_tint(0.85)
        };
        let coral = |metres, scales| {
            rule(Coral, PlantId::CORAL, metres, scales)
                .with_lean(0.7)
                .with_heights_m(DEEP_M, f32::MAX)
        };
        Self::new(
            seed,
            [
                tree(Conifer, PlantId::CONIFER, 5.2),
                tree(Broadleaf, PlantId::BROADLEAF, 7.5),
                tree(Tropical, PlantId::TROPICAL, 10.0),
                rule(Shrub, PlantId::SHRUB, [2.6, 800.0], [0.45, 1.9])
                    .with_lean(0.4)
                    .with_tint(0.4)
                    .with_sway(0.03),
                herb(rule(Fern, PlantId::FERN, [1.3, 70.0], [0.5, 1.3])).with_tint(0.15),
                herb(rule(Grass, PlantId::GRASS, [0.33, 60.0], [0.55, 1.4])).with_tint(0.9),
                rock([5.0, 600.0], [0.5, 3.6]).with_collider_m(0.45, 0.4),
                rock([0.7, 70.0], [0.08, 0.5]).with_slopes_deg(0.0, 42.0),
                herb(rule(Flowers, PlantId::FLOWER, [1.1, 45.0], [0.7, 1.25])).with_tint(0.0),
                coral([1.6, 70.0], [0.45, 1.5]),
                coral([2.1, 70.0], [0.4, 1.9]),
                rule(Benthos, PlantId::CORAL, [1.6, 70.0], [0.4, 1.3])
                    .with_lean(1.0)
                    .with_heights_m(f32::MIN, DEEP_M),
            ],
        )
    }

    /// Adds a rule.
    #[must_use]
    pub fn with(mut self, rule: ScatterRule) -> Self {
        self.rules.push(rule);
        self
    }
}

impl ScatterRule {
    /// At every height and slope.
    pub fn new(model: ScatterModel, spacing_m: f32, range_m: f32) -> Self {
        Self {
            model,
            plant: None,
            spacing_m,
            range_m,
            heights_m: [f32::NEG_INFINITY, f32::INFINITY],
            slopes_deg: [0.0, 90.0],
            scales: [0.8, 1.25],
            lean: 0.0,
            tint: 0.0,
            sway: 0.0,
            casts_shadows: true,
            entities_m: 0.0,
            collider_m: None,
        }
    }

    /// Sets [`plant`](Self::plant).
    #[must_use]
    pub fn with_plant(self, plant: PlantId) -> Self {
        Self { plant: Some(plant), ..self }
    }

    /// Sets [`heights_m`](Self::heights_m).
    #[must_use]
    pub fn with_heights_m(self, low_m: f32, high_m: f32) -> Self {
        Self { heights_m: [low_m, high_m], ..self }
    }

    /// Sets [`slopes_deg`](Self::slopes_deg).
    #[must_use]
    pub fn with_slopes_deg(self, min_deg: f32, max_deg: f32) -> Self {
        Self { slopes_deg: [min_deg, max_deg], ..self }
    }

    /// Sets [`scales`](Self::scales).
    #[must_use]
    pub fn with_scales(self, least: f32, most: f32) -> Self {
        Self { scales: [least, most], ..self }
    }

    /// Sets [`lean`](Self::lean).
    #[must_use]
    pub fn with_lean(self, lean: f32) -> Self {
        Self { lean, ..self }
    }

    /// Sets [`tint`](Self::tint).
    #[must_use]
    pub fn with_tint(self, tint: f32) -> Self {
        Self { tint, ..self }
    }

    /// Sets [`sway`](Self::sway).
    #[must_use]
    pub fn with_sway(self, sway: f32) -> Self {
        Self { sway, ..self }
    }

    /// Sets [`casts_shadows`](Self::casts_shadows).
    #[must_use]
    pub fn with_shadows(self, casts_shadows: bool) -> Self {
        Self { casts_shadows, ..self }
    }

    /// Sets [`entities_m`](Self::entities_m).
    #[must_use]
    pub fn with_entities_m(self, entities_m: f32) -> Self {
        Self { entities_m, ..self }
    }

    /// Sets [`collider_m`](Self::collider_m).
    #[must_use]
    pub fn with_collider_m(self, radius_m: f32, height_m: f32) -> Self {
        Self { collider_m: Some([radius_m, height_m]), ..self }
    }

    /// With every number within its limits, and the range of a quality tier.
    pub(super) fn usable(mut self, quality: RenderQuality) -> Self {
        let within =
            |value: f32, low: f32, high: f32| if value > low { value.min(high) } else { low };
        let finite = |value: f32| within(value, 0.0, 10.0);
        self.spacing_m = within(self.spacing_m, 0.1, 1e6);
        let range_m = within(self.range_m, 0.0, (1_000.0 * self.spacing_m).min(8_000.0));
        self.range_m = if self.model == ScatterModel::Invisible {
            0.0
        } else {
            range_m * quality.range_factor()
        };
        self.entities_m = within(self.entities_m, 0.0, (50.0 * self.spacing_m).min(8_000.0));
        self.scales = self.scales.map(|scale| within(scale, 1e-3, 1e3));
        [self.lean, self.tint, self.sway] = [self.lean, self.tint, self.sway].map(finite);
        self.heights_m = self.heights_m.map(|height_m| within(height_m, f32::MIN, f32::MAX));
        self.slopes_deg = self.slopes_deg.map(|slope_deg| within(slope_deg, 0.0, 90.0));
        self.collider_m =
            self.collider_m.map(|sizes_m| sizes_m.map(|size_m| within(size_m, 1e-3, 1e3)));
        self
    }

    fn siting(&self, seed: u32) -> Siting {
        let Self { plant, spacing_m, heights_m, slopes_deg, scales, .. } = *self;
        Siting { seed, plant, spacing_m, heights_m, slopes_deg, scales }
    }
}

pub(super) fn plugin(app: &mut App) {
    app.add_systems(
        PostUpdate,
        on_main_thread
            .pipe(cells::update)
            .pipe(entities::update)
            .run_if(any_with_component::<Scatter>)
            .in_set(FathomSystems::Collect),
    )
    .add_observer(|removed: On<Remove, Scatter>, mut commands: Commands| {
        commands
            .entity(removed.entity)
            .try_remove::<(ScatterStatus, cells::Cells, entities::Spawned)>();
    })
    .add_observer(
        |removed: On<Remove, Terrain>, all: Query<(), With<Scatter>>, mut commands: Commands| {
            if all.contains(removed.entity) {
                type Placing = (ScatterStatus, cells::Cells, entities::Spawned);
                commands
                    .entity(removed.entity)
                    .try_remove::<Placing>()
                    .try_insert(Placing::default());
            }
        },
    );
}
