//! Version 2 of our own tiles: four to a reply, quantized, for a client that says where it is.

use std::net::SocketAddr;

use bevy::prelude::*;
use bevy_fathom::{
    prelude::*, server::Server, source::DataAccess, stream::predict::Nothing, terrain::Prediction,
};

use super::{get, metric, start};
use crate::{
    game::drawn_m,
    plugin::{Errors, app, level_at, run_until, settle},
    support::{EARTH, Scratch, height, hills_asc},
};

const HILL: Place = Place::geodetic(10.06, 45.06, 1_200.0);

fn hills(scratch: &Scratch) -> Server {
    let file = scratch.open(scratch.write_grid("a.asc", hills_asc(10.0, 45.0, 60))).unwrap();
    start(&Terrain::planet(Ellipsoid::WGS84).with_heights(file), |_| {})
}

fn client(url: &str, access: DataAccess) -> (App, Entity) {
    let mut app = app();
    app.insert_resource(access);
    let terrain = app
        .world_mut()
        .spawn((Terrain::new(EARTH).with_heights(url), Prediction::new(Nothing)))
        .id();
    app.world_mut().spawn((TerrainViewer::default().with_detail(0.2), GeoPose::at(HILL)));
    settle(&mut app);
    let errors = &app.world().resource::<Errors>().0;
    assert!(errors.is_empty(), "{errors:?}");
    (app, terrain)
}

fn poses_taken(server: SocketAddr) -> f64 {
    metric(server, "status=\"204\"")
}

fn members(mut family: &[u8]) -> Vec<&[u8]> {
    let next = || {
        let length = u32::from_le_bytes(family.split_off(..4)?.try_into().unwrap());
        family.split_off(..length as usize)
    };
    std::iter::from_fn(next).collect()
}

#[test]
fn a_family_holds_four_small_tiles_and_the_single_ones_stay_at_version_1() {
    let scratch = Scratch::new();
    let server = hills(&scratch);
    let (tile, address) = (EARTH.tile_at(HILL, 10), server.address());
    let face = tile.face() as u32;
    let [x, y] = [(face % 3) << 10 | tile.xy().x, (face / 3) << 10 | tile.xy().y];
    let family = get(address, &format!("/fathom/12/{x}/{y}.family"));
    assert_eq!((family.status, family.header("fathom-cache")), (200, "built"));
    let members = members(&family.body);
    assert_eq!(members.len(), 4);
    for (n, member) in (0..).zip(members) {
        let single = get(address, &format!("/fathom/13/{}/{}.tile", 2 * x + n % 2, 2 * y + n / 2));
        assert_eq!((&single.body[..5], &member[..5]), (&b"FTIL\x01"[..], &b"FTIL\x02"[..]));
        assert_eq!(single.body[6..24], member[6..24]);
        assert!(member.len() * 4 < single.body.len(), "{} {}", member.len(), single.body.len());
    }
    let again = get(address, &format!("/fathom/12/{x}/{y}.family"));
    assert_eq!(
        (again.header("fathom-cache"), again.header("etag")),
        ("ready", family.header("etag"))
    );

    let nowhere = ["0/0/0", "1/1/1", "2/4/0", "30/0/0", "255/0/0", "9/4294967295/4294967295"];
    for key in nowhere {
        assert_eq!(get(address, &format!("/fathom/{key}.family")).status, 404, "{key}");
    }
    assert_eq!(get(address, "/terrarium/1/0/0.family").status, 404);
}

#[test]
fn a_terrain_takes_families_and_sends_poses_by_itself_unless_told_not_to() {
    let scratch = Scratch::new();
    let [plain, private] = [true, false].map(|by_default| {
        let (server, access) = (hills(&scratch), scratch.access.clone().with_disk_bytes(0));
        let access = access.with_exact_heights(!by_default).with_pose_reports(by_default);
        let (mut app, terrain) = client(&server.url(), access);
        if by_default {
            run_until(&mut app, |_| poses_taken(server.address()) > 0.0);
        }
        assert_eq!(poses_taken(server.address()), f64::from(u8::from(by_default)));
        let edge_m = EARTH.tile_edge_m(level_at(&mut app, terrain, HILL));
        (metric(server.address(), "status=\"200\""), drawn_m(app.world_mut(), HILL), edge_m)
    });
    assert!(plain.0 * 2.0 < private.0, "{plain:?} {private:?}");
    assert!((plain.1 - private.1).abs() < plain.2 / 128.0 / 128.0, "{plain:?} {private:?}");
}

#[test]
fn a_chart_s_mask_comes_from_the_same_families_as_its_ground() {
    use bevy_fathom::source::{SampleGrid, SourceStack};

    let scratch = Scratch::new();
    let server = hills(&scratch);
    let heights = scratch.open(&*server.url()).unwrap().heights().unwrap();
    let surveys = SourceStack::default().with(heights);
    let mask = bevy_fathom_core::source::ChartMask { surveys, ..default() };
    let (mask, before) =
        (SourceStack::default().with(mask), metric(server.address(), "status=\"200\""));
    for tile in EARTH.tile_at(HILL, 10).children().unwrap() {
        mask.sample(&SampleGrid::tile(EARTH, tile, 16)).unwrap();
    }
    assert!(metric(server.address(), "status=\"200\"") - before < 4.0);
}

#[test]
fn single_tiles_in_the_cache_stand_in_for_families_that_cannot_be_had() {
    let scratch = Scratch::new();
    let server = hills(&scratch);
    let url = server.url();
    let exact = scratch.access.clone().with_exact_heights(true);
    let before_m = drawn_m(client(&url, exact).0.world_mut(), HILL);
    assert!(height(&scratch.open(&*url).unwrap(), 10.06, 45.06).is_some() && before_m > 100.0);
    server.stop();
    for offline in [true, false] {
        let access = scratch.access.clone().with_offline(offline);
        assert_eq!(drawn_m(client(&url, access).0.world_mut(), HILL), before_m);
    }
}

#[test]
fn a_height_is_found_in_the_families_that_were_drawn_once_the_server_is_gone() {
    let scratch = Scratch::new();
    let server = hills(&scratch);
    let url = server.url();
    let drawn_m = drawn_m(client(&url, scratch.access.clone()).0.world_mut(), HILL);
    server.stop();
    let offline = scratch.access.clone().with_offline(true);
    let layer = bevy::tasks::block_on(offline.open(&*url)).unwrap();
    let height_m = height(&layer, 10.06, 45.06).unwrap();
    assert!((f64::from(height_m) - drawn_m).abs() < 5.0, "{height_m} {drawn_m}");
}
