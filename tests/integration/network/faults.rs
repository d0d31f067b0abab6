//! The plugin against a server that fails, recovers, and goes away.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    time::Duration,
};

use bevy::prelude::*;
use bevy_fathom::{
    prelude::*,
    stream::predict::Nothing,
    terrain::{Prediction, TerrainBudget},
};

use super::{
    server::{Reply, Request, Server, files},
    swell_tile,
};
use crate::{
    game::examples::streaming_mesh::throttle::Throttle,
    plugin::{Errors, MONTEREY, app, level_at, run_until, settle, viewer},
    rendering::{Studio, background, changed},
    support::{EARTH, Scratch, reference_data},
};

fn half_of(request: &Request) -> Vec<u8> {
    let bytes = swell_tile(request).into_bytes();
    bytes[..bytes.len() / 2].into()
}

/// A word of the error that it causes, and the reply.
type Fault = (&'static str, fn(&Request) -> Reply);

const FAULTS: [Fault; 8] = [
    ("silent", |_| Reply::Stall(Vec::new())),
    ("silent", |request| Reply::Stall(half_of(request))),
    ("connection", |_| Reply::Raw(Vec::new())),
    ("connection", |request| Reply::Raw(half_of(request))),
    ("truncated", |request| {
        Reply::ok(
            half_of(request)
                .split_off(60)
                .into_iter()
                .skip_while(|&byte| byte != 0x89)
                .collect::<Vec<_>>(),
        )
    }),
    ("429", |_| Reply::status(429)),
    ("500", |_| Reply::status(500)),
    ("web page", |_| {
        Reply::ok("<!DOCTYPE html><title>Log in to the ship's network</title>")
            .with("Cache-Control: max-age=600")
    }),
];

/// The level under the viewer once the server works, after it has failed for zooms from `zoom` on.
fn level_after(fault: Option<Fault>, zoom: u32) -> u8 {
    let broken = Arc::new(AtomicBool::new(fault.is_some()));
    let (is_broken, answer) = (Arc::clone(&broken), fault.map(|(_, answer)| answer));
    let server = Server::new(move |request| {
        answer.filter(|_| is_broken.load(SeqCst) && request.key()[0] >= zoom).unwrap_or(swell_tile)(
            request,
        )
    });
    let (mut app, scratch) = (app(), Scratch::new());
    app.insert_resource(scratch.access.clone().with_timeout(Duration::from_millis(700)));
    let heights = Input::new(server.url("{z}/{x}/{y}.png")).with_zooms(0..=6);
    let terrain = app
        .world_mut()
        .spawn((Terrain::new(EARTH).with_heights(heights), Prediction::new(Nothing)))
        .id();
    app.world_mut().spawn(viewer(MONTEREY));
    if let Some((word, _)) = fault {
        run_until(&mut app, |world| {
            world
                .resource::<Errors>()
                .0
                .iter()
                .any(|failure| failure.error.to_string().contains(word))
        });
        run_until(&mut app, |world| world.get::<TerrainStatus>(terrain).unwrap().loaded > 0);
        // `level_at` checks that the tiles on screen leave no hole.
        for _ in 0..20 {
            app.update();
            level_at(&mut app, terrain, MONTEREY);
        }
        broken.store(false, SeqCst);
    }
    run_until(&mut app, |world| {
        world
            .get::<TerrainStatus>(terrain)
            .is_some_and(|status| status.settled && status.failed + status.unreachable == 0)
    });
    settle(&mut app);
    level_at(&mut app, terrain, MONTEREY)
}

#[test]
fn whatever_the_server_does_there_is_no_hole_and_full_detail_comes_when_it_recovers() {
    let healthy = level_after(None, 0);
    for (n, fault) in FAULTS.into_iter().enumerate() {
        assert_eq!(level_after(Some(fault), 4), healthy, "fault {n} on the way down");
        assert_eq!(level_after(Some(fault), 0), healthy, "fault {n} from the start");
    }
}

#[test]
fn a_stalled_server_holds_up_no_other_terrain() {
    let server = Server::new(|request| {
        if request.key()[0] < 3 { swell_tile(request) } else { Reply::Stall(Vec::new()) }
    });
    let (mut app, scratch) = (app(), Scratch::new());
    app.insert_resource(scratch.access.clone().with_timeout(Duration::from_secs(3_600)));
    app.world_mut().spawn(Terrain::new(EARTH).with_heights(server.url("{z}/{x}/{y}.png")));
    app.world_mut().spawn(viewer(MONTEREY));
    run_until(&mut app, |_| {
        server.log.open.load(SeqCst) > 0
            && server.take_requests().iter().any(|request| request.key()[0] >= 3)
    });

    let other = app.world_mut().spawn(crate::plugin::procedural()).id();
    app.world_mut().spawn((viewer(MONTEREY), bevy_fathom::terrain::OnTerrain(other)));
    run_until(&mut app, |world| world.get::<TerrainStatus>(other).unwrap().settled);
    assert!(level_at(&mut app, other, MONTEREY) >= 10 && server.log.open.load(SeqCst) > 0);
}

#[test]
fn monterey_streams_over_http_and_then_again_with_the_server_gone() {
    let (Some(data), scratch) = (reference_data(), Scratch::new()) else { return };
    let picture = |locate: &dyn Fn(&str) -> String| {
        let layers = ["tiles/monterey_terrarium.pmtiles", "monterey/monterey_canyon_mbari_50m.tif"];
        let terrain =
            layers.map(locate).into_iter().fold(Terrain::new(EARTH), Terrain::with_heights);
        let mut studio = Studio::new((terrain, Exaggeration(3.0), Prediction::new(Nothing)));
        // A new one each time, as a new run would have.
        studio.offscreen.world_mut().insert_resource(scratch.access.clone().with_retries(0));
        studio.look(Place::geodetic(-122.1, 36.55, 16_000.0), 20.0, -40.0);
        let picture = studio.settled();
        let status = studio.offscreen.world_mut().get::<TerrainStatus>(studio.terrain).unwrap();
        assert!(
            status.loaded > 60
                && status.failed + status.unreachable == 0
                && background(&picture) == 0,
            "{status:?}"
        );
        picture
    };
    let local = picture(&|name| data.join(name).display().to_string());
    let server = Server::new(files(data.clone()));
    let base = server.url("");
    assert_eq!(changed(&local, &picture(&|name| format!("{base}{name}")), 2), 0.0);
    assert!(server.take_requests().len() > 10);
    drop(server);
    assert_eq!(changed(&local, &picture(&|name| format!("{base}{name}")), 2), 0.0);
    let greens = local.pixels().map(|pixel| pixel.0[1]);
    assert!(greens.clone().max().unwrap() - greens.min().unwrap() > 60, "the canyon shows");
}

#[test]
fn imagery_that_cannot_be_had_does_not_hold_up_the_ground() {
    let broken = Arc::new(AtomicBool::new(true));
    let is_broken = Arc::clone(&broken);
    let server = Server::new(move |request| {
        if is_broken.load(SeqCst) && request.key()[0] > 2 {
            Reply::status(500)
        } else {
            swell_tile(request)
        }
    });
    let (mut app, scratch) = (app(), Scratch::new());
    app.insert_resource(scratch.access.clone());
    let imagery = Input::new(server.url("{z}/{x}/{y}.png")).with_zooms(0..=5);
    let terrain = app.world_mut().spawn(crate::plugin::procedural()).id();
    let draped = app.world().get::<Terrain>(terrain).unwrap().clone().with_imagery(imagery);
    app.world_mut().entity_mut(terrain).insert(draped);
    app.world_mut().spawn(viewer(MONTEREY));
    let status = |world: &World| world.get::<TerrainStatus>(terrain).unwrap().clone();
    run_until(&mut app, |world| status(world).settled && status(world).failed > 0);
    assert!(level_at(&mut app, terrain, MONTEREY) >= 10);
    broken.store(false, SeqCst);
    run_until(&mut app, |world| status(world).settled && status(world).failed == 0);
}

#[test]
fn a_viewer_that_outruns_its_link_gets_less_detail_until_the_link_catches_up() {
    let server = Server::new(swell_tile);
    let link = Throttle::new(server.address, 4e6, Duration::ZERO).unwrap();
    let (scratch, mut app) = (Scratch::new(), app());
    app.insert_resource(scratch.access.clone());
    let tiles =
        Input::new(format!("http://{}/{{z}}/{{x}}/{{y}}.png", link.address)).with_zooms(0..=7);
    let mut budget = TerrainBudget::default();
    budget.link_wait = Some(Duration::from_millis(200));
    let terrain = app.world_mut().spawn((Terrain::new(EARTH).with_heights(tiles), budget)).id();
    let eye = app.world_mut().spawn(viewer(Place::geodetic(0.0, 20.0, 9e3))).id();
    let status = |world: &World| world.get::<TerrainStatus>(terrain).unwrap().clone();
    run_until(&mut app, |world| {
        world.get_mut::<GeoPose>(eye).unwrap().place.map.x += 0.01;
        status(world).loaded > 0 && status(world).detail_scale < 0.5
    });
    link.set_rate(1e10);
    settle(&mut app);
    assert_eq!(status(app.world()).detail_scale, 1.0);
}
