//! Water at another level than the sea's, and land that the sea does not reach.

use bevy::{ecs::system::SystemParam, prelude::*};
use bevy_fathom_weather::bodies::{Body, DRY_M, Level};

use super::Sea;
use crate::{
    geo::Place,
    terrain::{OnTerrain, Terrain, placing::pose::Terrains},
    tree::Shape,
};

/// Still water. Spawn it as an entity of its own, with [`OnTerrain`] if there are several terrains.
///
/// It fills whatever ground within its outline is below its level, so the outline can be loose.
/// Where outlines overlap, the smallest counts.
#[derive(Component, Clone, Debug, Default, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::water"]
#[non_exhaustive]
pub struct Lake {
    /// Its corners, whose heights do not count. More than 192 are simplified, and fewer than three make no lake.
    pub outline: Vec<Place>,
    /// The height of its surface.
    pub level_m: f32,
    /// If given, the outline is the very shore, and a bed this deep is dug within it. Use it on a
    /// grid that has the lake's surface for ground, as most do.
    pub depth_m: Option<f32>,
}

impl Lake {
    /// One that leaves the ground as it is.
    pub fn new(outline: impl IntoIterator<Item = Place>, level_m: f32) -> Self {
        Self { outline: outline.into_iter().collect(), level_m, depth_m: None }
    }

    /// Sets [`depth_m`](Self::depth_m).
    #[must_use]
    pub fn with_depth_m(self, depth_m: f32) -> Self {
        Self { depth_m: Some(depth_m), ..self }
    }
}

/// Flowing water, in a bed that is dug for it. Spawn it as a [`Lake`].
#[derive(Component, Clone, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::water"]
#[non_exhaustive]
pub struct River {
    /// Points of its surface, downstream. It follows a Catmull-Rom spline through them.
    pub course: Vec<Place>,
    /// From bank to bank.
    pub width_m: f32,
    /// In the middle. The default is 1.5 m.
    pub depth_m: f32,
    /// In the middle. The default is 1 m/s.
    pub speed_m_s: f32,
}

impl Default for River {
    fn default() -> Self {
        Self::new([], 10.0)
    }
}

impl River {
    /// Sets [`course`](Self::course) and [`width_m`](Self::width_m).
    pub fn new(course: impl IntoIterator<Item = Place>, width_m: f32) -> Self {
        Self { course: course.into_iter().collect(), width_m, depth_m: 1.5, speed_m_s: 1.0 }
    }

    /// Sets [`depth_m`](Self::depth_m).
    #[must_use]
    pub fn with_depth_m(self, depth_m: f32) -> Self {
        Self { depth_m, ..self }
    }

    /// Sets [`speed_m_s`](Self::speed_m_s).
    #[must_use]
    pub fn with_speed_m_s(self, speed_m_s: f32) -> Self {
        Self { speed_m_s, ..self }
    }

    /// Its heights go straight from point to point, so that it never runs uphill between them.
    fn spline(&self, shape: Shape) -> Vec<Place> {
        let last = self.course.len().saturating_sub(1);
        let point = |n: usize| shape.to_body(self.course[n.min(last)].at_height(0.0));
        let between = |n: usize| {
            let [before, from, to, after] = [n.saturating_sub(1), n, n + 1, n + 2].map(point);
            let parts = (from.distance(to) / f64::from(self.width_m)).clamp(1.0, 6.0) as u32;
            (0..parts).map(move |part| {
                let share = f64::from(part) / f64::from(parts);
                let tangent =
                    |run: bevy::math::DVec3| run.clamp_length_max(2.0 * from.distance(to)) / 2.0;
                let bend = (tangent(to - before) - (to - from)) * (1.0 - share)
                    - (tangent(after - from) - (to - from)) * share;
                let height_m = self.course[n].height_m.lerp(self.course[n + 1].height_m, share);
                shape
                    .to_place(from.lerp(to, share) + bend * share * (1.0 - share))
                    .at_height(height_m)
            })
        };
        (0..last).flat_map(between).chain(self.course.last().copied()).collect()
    }
}

/// Land below sea level that stays dry. Spawn it as a [`Lake`].
///
/// With a [`Sea`], the built-in Earth has its own for Death Valley, the Dutch polders and other large
/// hollows, and lakes for the Caspian, the Dead and the Salton Sea.
#[derive(Component, Clone, Debug, Default, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::water"]
#[non_exhaustive]
pub struct DryLand {
    /// As a [`Lake`]'s.
    pub outline: Vec<Place>,
}

impl DryLand {
    /// Sets [`outline`](Self::outline).
    pub fn new(outline: impl IntoIterator<Item = Place>) -> Self {
        Self { outline: outline.into_iter().collect() }
    }
}

/// On a terrain: its lakes, the reaches of its rivers and its dry land, from the smallest.
#[derive(Component, Default, PartialEq)]
pub(crate) struct WaterBodies {
    /// Each with the depth of the bed that is dug for it.
    pub all: Vec<(Body, Option<f32>)>,
    /// What they were made for, and whether the Earth's own are among them.
    made_for: Option<(Shape, bool)>,
}

impl WaterBodies {
    /// `None` where the sea's level holds. The place should be near the water's height.
    pub fn level_at(&self, place: Place) -> Option<Level> {
        let body = self.made_for?.0.to_body(place);
        self.all.iter().find_map(|(own, _)| own.level_at(body))
    }
}

type Laid<'a, T> = (Ref<'a, T>, Option<Ref<'a, OnTerrain>>);

/// Every entity with one kind of body.
#[derive(SystemParam)]
pub(super) struct Each<'w, 's, T: Component> {
    all: Query<'w, 's, Laid<'static, T>>,
    removed: RemovedComponents<'w, 's, T>,
}

impl<T: Component> Each<'_, '_, T> {
    fn have_changed(&mut self) -> bool {
        let is_new = |(own, on): Laid<T>| own.is_changed() || on.is_some_and(|on| on.is_changed());
        (self.removed.read().count() > 0) | self.all.iter().any(is_new)
    }

    fn on<'a>(&'a self, terrain: Entity, terrains: &'a Terrains) -> impl Iterator<Item = &'a T> {
        let is_on = move |(_, on): &Laid<T>| terrains.resolve(on.as_deref()) == Some(terrain);
        self.all.iter().filter(is_on).map(|(own, _)| own.into_inner())
    }
}

pub(super) fn gather(
    mut all: Query<(Entity, &Terrain, Has<Sea>, &mut WaterBodies)>,
    (mut lakes, mut rivers, mut lands): (Each<Lake>, Each<River>, Each<DryLand>),
    terrains: Terrains,
) {
    let have_changed = lakes.have_changed() | rivers.have_changed() | lands.have_changed();
    for (entity, terrain, has_sea, mut bodies) in &mut all {
        let shape = terrain.shape();
        let has_basins = has_sea && terrain.is_built_in_earth();
        let made_for = Some((shape, has_basins));
        if !shape.is_usable() || (!have_changed && bodies.made_for == made_for) {
            continue;
        }
        let area = |outline, level_m| Body::area(shape, outline, level_m);
        let lakes = (lakes.on(entity, &terrains))
            .filter_map(|lake| Some((area(&lake.outline, lake.level_m)?, lake.depth_m)));
        let lands = (lands.on(entity, &terrains))
            .filter_map(|land| Some((area(&land.outline, DRY_M)?, None)));
        let rivers = rivers.on(entity, &terrains).flat_map(|river| {
            let sizes = [river.width_m, river.speed_m_s];
            let reaches = Body::river(shape, &river.spline(shape), sizes);
            reaches.into_iter().map(|reach| (reach, Some(river.depth_m)))
        });
        let basins = has_basins.then(bevy_fathom_weather::basins::earth);
        let basins = basins.into_iter().flatten().map(|basin| (basin, None));
        let mut all: Vec<_> = lakes.chain(lands).chain(rivers).chain(basins).collect();
        all.sort_by(|(a, _), (b, _)| a.radius_m.total_cmp(&b.radius_m));
        bodies.set_if_neq(WaterBodies { all, made_for });
    }
}
