//! Terrains in a `big_space`.

use bevy::{math::DVec3, prelude::*, time::TimeUpdateStrategy};
use bevy_fathom::{
    prelude::*,
    terrain::{OnTerrain, Tile},
};
use big_space::prelude::{
    BigSpaceDefaultPlugins, BigSpaceRootBundle, CellCoord, FloatingOrigin, Grid,
};

use super::with_ground;
use crate::plugin::{level_at, settle, viewer};

#[test]
fn the_ground_of_a_moving_moon_holds_still_for_a_viewer_on_it() {
    let mut app = App::new();
    app.add_plugins((MinimalPlugins, BigSpaceDefaultPlugins, FathomPlugins))
        .insert_resource(TimeUpdateStrategy::ManualDuration(std::time::Duration::from_millis(100)));
    let space = app.world_mut().spawn(BigSpaceRootBundle::default()).id();
    let [planet, moon] = [Ellipsoid::WGS84, Ellipsoid::MOON].map(|body| {
        let terrain = Terrain::planet(body).with_heights(Roughness::new(1, 500.0, 20.0));
        app.world_mut().spawn((terrain, CellCoord::default(), ChildOf(space))).id()
    });
    let place = Place::geodetic(30.0, -50.0, 40.0);
    let eye = app
        .world_mut()
        .spawn((viewer(place), OnTerrain(moon), CellCoord::default(), FloatingOrigin))
        .id();

    let mut first = None;
    for (step, grid) in (0..).zip([moon, moon, space, planet]) {
        let (cell, translation) =
            Grid::default().translation_to_grid(DVec3::new(3.8e8, 1.7e7 * f64::from(step), 123.4));
        let turned = Transform::from_translation(translation)
            .with_rotation(Quat::from_rotation_z(step as f32));
        app.world_mut().entity_mut(moon).insert((cell, turned));
        app.world_mut().entity_mut(eye).insert(ChildOf(grid));
        app.update();
        settle(&mut app);
        assert!(level_at(&mut app, moon, place) > 12 && level_at(&mut app, planet, place) < 2);

        let seen_from = *app.world().get::<GlobalTransform>(eye).unwrap();
        let ray = Ray3d::new(seen_from.translation(), seen_from.down());
        let hit = with_ground(app.world_mut(), move |ground| ground.cast_ray(ray, 100.0).unwrap());
        assert!(hit.terrain == moon && hit.place.map.distance(place.map) < 1e-7, "{hit:?}");
        // Where `big_space` has put the tile, by which Bevy culls it.
        let world = app.world_mut();
        let mut tiles = world.query::<(&Tile, &ChildOf, &GlobalTransform)>();
        let (.., tile) = tiles
            .iter(world)
            .find(|(tile, of, _)| tile.id() == hit.tile && of.parent() == moon)
            .unwrap();
        let seen = seen_from.affine().inverse().transform_point3(tile.translation());
        assert!(
            seen.length() < 200.0 && seen.distance(*first.get_or_insert(seen)) < 2e-3,
            "{seen} and {first:?}"
        );
    }
}
