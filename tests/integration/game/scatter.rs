//! Where scattered things stand, with no renderer.

use std::collections::BTreeMap;

use avian3d::prelude::*;
use bevy::{math::DVec2, prelude::*};
use bevy_fathom::{
    landscape::{
        Cover, MaterialId, PlantId, Scatter, ScatterId, ScatterModel, ScatterRule, ScatterStatus,
        Scattered, SplatMap,
    },
    physics::TerrainBody,
    prelude::*,
    render::RenderQuality,
};

use super::{CORNER, beside, true_m, with_ground};
use crate::{
    plugin::{Errors, app, run_until, viewer},
    support::EARTH,
};

struct Field {
    app: App,
    terrain: Entity,
    eye: Entity,
}

/// Smooth between the heights of a cell, which are 1.2 m apart.
fn hills() -> Terrain {
    let height_m = |at: DVec2| (20.0 * (2e3 * at.x).sin() * (3e3 * at.y).cos()) as f32;
    Terrain::new(EARTH).with_heights(Procedural::from_map(1.0, height_m))
}

fn markers(spacing_m: f32) -> ScatterRule {
    ScatterRule::new(ScatterModel::Invisible, spacing_m, 0.0).with_entities_m(60.0)
}

impl Field {
    fn new(terrain: impl Bundle, place: Place) -> Self {
        let mut app = app();
        let terrain = app.world_mut().spawn(terrain).id();
        let eye = app.world_mut().spawn((viewer(place), CarriesOrigin::default())).id();
        Self { app, terrain, eye }
    }

    fn terrain(&mut self) -> EntityWorldMut<'_> {
        self.app.world_mut().entity_mut(self.terrain)
    }

    fn things(&mut self) -> BTreeMap<ScatterId, Place> {
        let (terrain, mut calm_frames) = (self.terrain, 0);
        run_until(&mut self.app, |world| {
            let is_calm = world.get::<TerrainStatus>(terrain).unwrap().settled
                && world.get::<ScatterStatus>(terrain).is_none_or(|status| status.settled);
            calm_frames = if is_calm { calm_frames + 1 } else { 0 };
            calm_frames > 3
        });
        let world = self.app.world_mut();
        world
            .query::<(&Scattered, &GeoPose)>()
            .iter(world)
            .map(|(thing, pose)| (thing.id, pose.place))
            .collect()
    }
}

#[test]
fn things_stand_on_the_ground_across_a_corner_of_the_cube_and_are_there_on_each_visit() {
    let scatter = Scatter::new(4, [markers(3.0)]);
    let mut field = Field::new((hills(), scatter.clone()), CORNER);
    field.things();
    let eye = CORNER.at_height(true_m(field.app.world_mut(), CORNER));
    field.app.world_mut().entity_mut(field.eye).insert(viewer(eye));
    let things = field.things();
    // A disc of 61 m has room for 1,300, and cells are up to a quarter smaller there.
    assert!((1_100..1_800).contains(&things.len()), "{}", things.len());
    assert_eq!(
        things.keys().map(|id| id.cell.face()).collect::<std::collections::HashSet<_>>().len(),
        3
    );
    for &place in things.values().step_by(20) {
        let above_m = place.height_m - true_m(field.app.world_mut(), place);
        assert!(above_m.abs() < 0.02, "{above_m}");
        assert!(EARTH.to_body(place).distance(EARTH.to_body(eye)) < 61.1);
    }

    field.app.world_mut().entity_mut(field.eye).insert(viewer(beside(eye, 3_000.0, 0.0)));
    assert!(field.things().keys().all(|id| !things.contains_key(id)));
    let mut other = Field::new((hills(), scatter, RenderQuality::Low), eye);
    assert_eq!(other.things(), things);
    let entities = |field: &mut Field| {
        let world = field.app.world_mut();
        world.query_filtered::<Entity, With<Scattered>>().iter(world).collect::<Vec<_>>()
    };
    let before = entities(&mut other);
    other.terrain().insert(Scatter::new(4, [markers(3.0).with_tint(0.5)]));
    other.things();
    assert_eq!(entities(&mut other), before);
    field.terrain().remove::<Terrain>();
    field.app.update();
    assert!(entities(&mut field).is_empty());
    other.terrain().insert(Scatter::new(5, [markers(3.0)]));
    assert!(other.things().iter().all(|(id, place)| things.get(id) != Some(place)));
    other.terrain().remove::<Scatter>();
    assert!(other.things().is_empty());
}

#[test]
fn things_follow_edits_and_can_be_felled() {
    let terrain = Terrain::flat(8_192.0).with_heights(Roughness::new(1, 8.0, 0.2));
    let mut field =
        Field::new((terrain, Scatter::new(1, [markers(2.0)])), Place::flat(0.0, 0.0, 2.0));
    let before = field.things();
    field.terrain().insert(TerrainEdits(vec![Edit::flatten(Place::flat(0.0, 0.0, 3.0), 400.0)]));
    let after = field.things();
    assert!(after.len() > 2_500 && after.values().all(|place| (place.height_m - 3.0).abs() < 0.01));
    assert!(
        before
            .iter()
            .filter_map(|(id, old)| Some(old.map.distance(after.get(id)?.map)))
            .all(|moved_m| moved_m < 0.01)
    );

    let felled = *after.keys().nth(1_000).unwrap();
    field.terrain().get_mut::<Scatter>().unwrap().removed.insert(felled);
    assert!(field.things().keys().eq(after.keys().filter(|&&id| id != felled)));
}

#[test]
fn rules_go_by_a_density_map_by_height_and_by_slope_and_a_road_clears_them() {
    let (plant, road) = (PlantId::custom(2), MaterialId::custom(7));
    // Level in the south, and 45° steep in the north.
    let heights = Procedural::from_map(1.0, |at: DVec2| at.y.max(0.0) as f32);
    let map = Procedural::from_map(1.0, |at: DVec2| {
        Srgba::rgb(0.0, if at.x > 0.0 { 1.0 } else { 0.25 }, 0.0)
    });
    let track =
        move |at: DVec2| if (at.x - 30.0).abs() < 6.0 { Cover::of(road) } else { Cover::NONE };
    let terrain = (Terrain::flat(2_048.0).with_heights(heights))
        .with_cover(SplatMap::new(map).with_plant(1, plant))
        .with_cover(Procedural::from_map(1.0, track));
    let rules = [
        markers(1.5).with_plant(plant).with_slopes_deg(0.0, 20.0),
        markers(1.5).with_heights_m(10.0, 20.0),
    ];
    let mut field = Field::new((terrain, Scatter::new(1, rules)), Place::flat(0.0, 0.0, 2.0));
    let things = field.things();
    let of_rule =
        |rule| things.iter().filter(move |(id, _)| id.rule == rule).map(|(_, place)| place.map);
    let within = |xs: std::ops::Range<f64>| {
        of_rule(0).filter(|at| xs.contains(&at.x) && at.y > -40.0).count() as f64
    };
    assert!(of_rule(0).all(|at| at.y < 1.0) && within(25.5..34.5) == 0.0);
    assert!((within(2.0..22.0) / (800.0 / 2.25) - 1.0).abs() < 0.1, "{}", within(2.0..22.0));
    assert!((within(-22.0..-2.0) / (800.0 / 2.25) - 0.25).abs() < 0.07);
    assert!(of_rule(1).count() > 300 && of_rule(1).all(|at| (9.99..20.01).contains(&at.y)));

    for (east_m, material) in [(30.0, road), (-30.0, MaterialId::SOIL)] {
        let place = Place::flat(east_m, -5.0, 0.0);
        let (drawn, fetching) = with_ground(field.app.world_mut(), move |ground| {
            (ground.cover_at(place), ground.fetch_cover(place))
        });
        let fetched = bevy::tasks::block_on(fetching.unwrap()).unwrap();
        assert_eq!([drawn.unwrap().main_material(), fetched.main_material()], [material; 2]);
        assert!((fetched.plant(plant) - if material == road { 0.0 } else { 0.25 }).abs() < 0.01);
    }
}

#[test]
fn rules_with_absurd_numbers_do_no_harm() {
    let rules = [f32::NAN, -1.0, f32::INFINITY].map(|bad| {
        ScatterRule::new(ScatterModel::Grass, bad, bad)
            .with_scales(bad, 0.0)
            .with_entities_m(bad)
            .with_heights_m(bad, bad)
    });
    let mut field =
        Field::new((Terrain::flat(500.0), Scatter::new(1, rules)), Place::flat(0.0, 0.0, 2.0));
    assert!(field.things().is_empty() && field.app.world().resource::<Errors>().0.is_empty());
}

#[test]
fn a_rolling_ball_is_stopped_by_trunks_that_no_viewer_sees() {
    let reach_m = |rules: &[ScatterRule]| {
        let mut app = app();
        app.add_plugins(PhysicsPlugins::default()).finish();
        let terrain = app
            .world_mut()
            .spawn((Terrain::flat(1_000.0), Scatter::new(1, rules.iter().copied())))
            .id();
        let ball =
            (TerrainBody::default(), Collider::sphere(1.0), Transform::from_xyz(0.0, 1.0, 0.0));
        let ball = app.world_mut().spawn((ball, LockedAxes::ALL_LOCKED)).id();
        run_until(&mut app, |world| {
            world.get::<ScatterStatus>(terrain).unwrap().settled
                && world.get::<bevy_fathom::physics::AwaitsGround>(ball).is_none()
                && world.get::<TerrainStatus>(terrain).unwrap().settled
        });
        let rails = LockedAxes::new().lock_translation_z().lock_translation_y();
        app.world_mut()
            .entity_mut(ball)
            .insert((rails, LinearVelocity(Vec3::X * 8.0), Friction::ZERO))
            .remove::<Sleeping>();
        let mut frames = 0;
        run_until(&mut app, |world| {
            frames += usize::from(world.get::<bevy_fathom::physics::AwaitsGround>(ball).is_none());
            frames > 60
        });
        app.world().get::<Transform>(ball).unwrap().translation.x
    };
    let trunks = ScatterRule::new(ScatterModel::Invisible, 4.0, 0.0).with_collider_m(0.4, 5.0);
    let [free_m, stopped_m] = [reach_m(&[]), reach_m(&[trunks])];
    assert!(free_m > 25.0 && stopped_m < 15.0, "{free_m} and {stopped_m}");
}

#[test]
fn a_focus_has_its_things_on_a_peak_that_the_coarse_tiles_miss() {
    let peak = |at: DVec2| (900.0 * (-(at - 700.0).length_squared() / 4e4).exp()) as f32;
    let terrain = Terrain::flat(400_000.0).with_heights(Procedural::from_map(5.0, peak));
    let trunks = ScatterRule::new(ScatterModel::Invisible, 3.0, 0.0).with_collider_m(0.4, 5.0);
    let mut field = Field::new((terrain, Scatter::new(1, [trunks])), Place::default());
    let focus = (
        bevy_fathom::landscape::ScatterFocus::default(),
        GeoPose::at(Place::flat(700.0, 700.0, 900.0)),
    );
    field.app.world_mut().entity_mut(field.eye).remove::<TerrainViewer>().insert(focus);
    assert!(field.things().len() > 100);
}
