//! The two examples that are games, played through.

#[expect(dead_code, reason = "its `main` opens a window")]
#[path = "../../../examples/lander.rs"]
mod lander;
#[expect(dead_code, reason = "its `main` opens a window")]
#[path = "../../../examples/valley/main.rs"]
mod valley;

use avian3d::prelude::*;
use bevy::prelude::*;
use bevy_fathom::{
    landscape::Scatter,
    physics::{TerrainBody, TerrainCollider},
    prelude::*,
    terrain::OnTerrain,
};
use lander::{Destination, Lander, Landings};
use valley::{CAVE, Car, Save, Screen};

use super::{
    examples::{Game, plugins, share},
    true_m, with_ground,
};
use crate::support::Scratch;

fn one<C: Component>(game: &mut Game) -> EntityWorldMut<'_> {
    let world = game.offscreen.world_mut();
    let entity = world.query_filtered::<Entity, With<C>>().single(world).unwrap();
    world.entity_mut(entity)
}

fn position<C: Component>(game: &mut Game) -> Vec3 {
    one::<C>(game).get::<Position>().unwrap().0
}

/// Time stands still, or a camera that follows a body would never let the tiles settle.
fn paused<T>(game: &mut Game, work: impl FnOnce(&mut Game) -> T) -> T {
    game.offscreen.world_mut().resource_mut::<Time<Virtual>>().pause();
    let result = work(game);
    game.offscreen.world_mut().resource_mut::<Time<Virtual>>().unpause();
    result
}

#[test]
fn valley_is_driven_dug_saved_left_and_taken_up_again() {
    let (mut game, scratch) = (Game::start(plugins().add(valley::plugin)), Scratch::new());
    game.offscreen.world_mut().resource_mut::<Save>().path = scratch.path("valley.sculpt");
    let play = |game: &mut Game| {
        for screen in [Screen::Loading, Screen::Playing] {
            game.offscreen.world_mut().resource_mut::<NextState<Screen>>().set(screen);
            paused(game, |game| (game.offscreen.step(), game.offscreen.settle(|_| {})));
        }
    };
    play(&mut game);
    let start = position::<Car>(&mut game);
    game.hold(KeyCode::KeyW, 40);
    let car = position::<Car>(&mut game);
    assert!(start.z - car.z > 15.0 && (car.y - 200.85).abs() < 0.2, "{car}");
    assert!(
        share(&paused(&mut game, |it| it.picture("valley")), |[r, g, b]| r > 2 * g.max(b)) > 0.002
    );

    let mouth = CAVE + Vec3::new(0.0, 0.8, 45.0);
    one::<Car>(&mut game).insert((Position(mouth), LinearVelocity::ZERO));
    (0..30).for_each(|_| game.offscreen.step());
    let is_in = |game: &mut Game| {
        (game.hold(KeyCode::KeyW, 5), position::<Car>(game).distance(CAVE) < 8.0).1
    };
    assert!((0..200).any(|_| is_in(&mut game)), "{}", position::<Car>(&mut game));

    one::<Car>(&mut game).insert((Position(start), LinearVelocity::ZERO));
    (0..30).for_each(|_| game.offscreen.step());
    game.hold(KeyCode::KeyR, 20);
    game.hold(KeyCode::Escape, 3);
    let world = game.offscreen.world_mut();
    assert_eq!(
        world.query_filtered::<(), Or<(With<Terrain>, With<Collider>)>>().iter(world).count(),
        0
    );
    play(&mut game);
    // Roads are laid over brushwork, so the heap shows beside this one.
    let beside = Place::flat(-4.5, f64::from(10.0 - start.z), 0.0);
    let world = game.offscreen.world_mut();
    let heap = bevy::tasks::block_on(with_ground(world, move |it| it.fetch_cover(beside).unwrap()));
    assert!(heap.unwrap().material(bevy_fathom::landscape::MaterialId::SOIL) > 0.3);
    assert!(true_m(world, beside) > 200.2);
}

#[test]
fn the_lander_comes_down_from_orbit_flies_to_the_moving_moon_and_drives_there() {
    let mut game = Game::start(plugins().disable::<TransformPlugin>().add(lander::plugin));
    let world = game.offscreen.world_mut();
    let mut all: Vec<_> =
        world.query::<(Entity, &Destination)>().iter(world).map(|(it, to)| (it, to.pad)).collect();
    all.sort_by_key(|(entity, _)| entity.index());
    let [(planet, pad), (moon, moons_pad)] = all[..] else { panic!("{all:?}") };
    let from_pad_m = |game: &mut Game, entity: Entity, (terrain, pad): (Entity, Place)| {
        let world = game.offscreen.world_mut();
        let frame = world.get::<TerrainFrame>(terrain).unwrap();
        frame.to_world(pad).distance(world.get::<Transform>(entity).unwrap().translation)
    };
    let land = |game: &mut Game, count| {
        // Tiles that are flown past need not be built.
        one::<Camera>(game).get_mut::<TerrainViewer>().unwrap().detail = 0.1;
        let (mut log, start) = (Vec::new(), std::time::Instant::now());
        while game.offscreen.world_mut().resource::<Landings>().0 < count {
            game.hold(KeyCode::KeyP, 12);
            let at = position::<Lander>(game);
            log.push(with_ground(game.offscreen.world_mut(), move |it| {
                it.under(at).map(|it| (at - it.position).length())
            }));
            assert!(
                start.elapsed().as_secs() < 300,
                "{:?}",
                log.iter().step_by(5).take(80).collect::<Vec<_>>()
            );
        }
        one::<Camera>(game).get_mut::<TerrainViewer>().unwrap().detail = 0.4;
    };
    let lander = one::<Lander>(&mut game).id();
    // Plants would take most of the time.
    game.offscreen.world_mut().entity_mut(planet).insert(Scatter::new(1, []));
    game.offscreen.step();
    land(&mut game, 1);
    assert!(from_pad_m(&mut game, lander, (planet, pad)) < 25.0);
    paused(&mut game, |game| game.offscreen.settle(|_| {}));
    let world = game.offscreen.world_mut();
    let tiles = world.get::<TerrainStatus>(planet).unwrap().cached;
    let left = (
        Collider::cuboid(1.0, 1.0, 1.0),
        TerrainBody::default(),
        GeoPose::at(pad.at_height(pad.height_m + 0.5)),
    );
    game.hold(KeyCode::Space, 30);
    let left = game.offscreen.world_mut().spawn(left).id();

    land(&mut game, 2);
    assert_eq!(one::<Lander>(&mut game).get(), Some(&OnTerrain(moon)));
    paused(&mut game, |game| game.picture("lander_moon"));
    let go = |game: &mut Game, key, frames| {
        game.hold(key, frames);
        let at = position::<Lander>(game);
        let place = game.offscreen.world_mut().get::<TerrainFrame>(moon).unwrap().to_place(at);
        (place.height_m - moons_pad.height_m, from_pad_m(game, lander, (moon, moons_pad)))
    };
    // The autopilot has already set off again.
    game.hold(KeyCode::ShiftLeft, 40);
    let [landed, rested] = [(); 2].map(|()| go(&mut game, KeyCode::KeyX, 30));
    assert!(landed.1 < 25.0 && (rested.1 - landed.1).abs() < 0.05, "{landed:?} {rested:?}");
    let driven = go(&mut game, KeyCode::KeyW, 30);
    assert!((driven.0 - 1.0).abs() < 0.1 && driven.1 > rested.1 + 8.0, "{rested:?} {driven:?}");

    // Spare tiles are kept for a minute.
    let world = game.offscreen.world_mut();
    world.resource_mut::<Time<Real>>().advance_by(std::time::Duration::from_secs(70));
    paused(&mut game, |game| game.offscreen.settle(|_| {}));
    let world = game.offscreen.world_mut();
    assert!(world.query::<&TerrainCollider>().iter(world).all(|it| it.terrain == moon));
    let kept = world.get::<TerrainStatus>(planet).unwrap().cached;
    assert!(kept < tiles / 10, "{kept} of {tiles}");
    assert!(from_pad_m(&mut game, left, (planet, pad)) < 3.0);
}
