//! A flat world from a game's own pictures.

use bevy::prelude::*;
use bevy_fathom::{
    landscape::{MaterialId, PlantId},
    prelude::*,
    terrain::FixedOrigin,
};

use super::{true_m, with_ground};
use crate::{
    plugin::{Errors, app, settle, viewer},
    support::{Scratch, fathom_prints},
};

#[test]
fn a_heightmap_and_its_maps_lie_from_corner_to_corner_and_a_fixed_origin_stays() {
    let scratch = Scratch::new();
    let step = |x: u32, y: u32| (1_000 * x + 30 * y) as u16;
    let picture = image::ImageBuffer::from_fn(33, 33, |x, y| image::Luma([step(x, y)]));
    picture.save(scratch.path("heights.png")).unwrap();
    scratch
        .write("heights.r16", picture.iter().flat_map(|it| it.to_le_bytes()).collect::<Vec<_>>());
    let half = |is_on: bool| 255 * u8::from(is_on);
    let splats = image::RgbImage::from_fn(64, 64, |x, _| [half(x < 32), 0, half(x >= 32)].into());
    splats.save(scratch.path("splat.png")).unwrap();
    image::GrayImage::from_fn(16, 16, |_, y| [half(y < 8)].into())
        .save(scratch.path("trees.png"))
        .unwrap();

    for name in ["heights.png", "heights.r16"] {
        let layer = format!("path = '{name}'\nside_m = 8000\nrange = [0, 655.35]");
        scratch.write("scene.toml", format!("version = 1\n[[heights]]\n{layer}"));
        for input in ["scene.toml".to_owned(), format!("{name} --side-m 8000 --range 0,655.35")] {
            let printed =
                fathom_prints(&scratch.path(""), &format!("sample {input} --at -2750,-1000"));
            assert!((printed.trim().parse::<f64>().unwrap() - 56.0).abs() < 0.01, "{printed}");
        }
        let terrain = Terrain::heightmap(scratch.path(name), 8_000.0, -100.0..555.35)
            .with_splat_map(
                scratch.path("splat.png"),
                [MaterialId::SAND, MaterialId::MUD, MaterialId::SNOW],
            )
            .with_density_map(scratch.path("trees.png"), PlantId::CONIFER);
        let (mut app, far) = (app(), Place::flat(3_000.0, 2_000.0, 700.0));
        app.world_mut().spawn((terrain, FixedOrigin));
        let eye = app.world_mut().spawn((viewer(far), CarriesOrigin::default())).id();
        settle(&mut app);
        let world = app.world_mut();
        assert!(world.resource::<Errors>().0.is_empty(), "{:?}", world.resource::<Errors>().0);
        assert_eq!(world.get::<Transform>(eye).unwrap().translation, Vec3::new(3e3, 700.0, -2e3));
        for (x, y) in [(0, 0), (32, 0), (32, 32), (5, 20)] {
            let at = Place::flat(250.0 * f64::from(x) - 4e3, 4e3 - 250.0 * f64::from(y), 0.0);
            let height_m = true_m(world, at) + 100.0;
            assert!(
                (height_m - f64::from(step(x, y)) / 100.0).abs() < 0.01,
                "{name} {x} {y}: {height_m}"
            );
        }
        assert_eq!(true_m(world, Place::flat(1e5, -1e5, 0.0)), -100.0);
        let covers = [1.0, -1.0].map(|side| {
            let at = Place::flat(side * 3_500.0, side * 3_500.0, 0.0);
            let cover =
                bevy::tasks::block_on(with_ground(world, move |it| it.fetch_cover(at).unwrap()))
                    .unwrap();
            (cover.main_material(), cover.plant(PlantId::CONIFER))
        });
        assert_eq!(covers, [(MaterialId::SNOW, 1.0), (MaterialId::SAND, 0.0)]);
    }
}

#[test]
fn a_splat_maps_alpha_is_a_fourth_share_if_the_four_add_up_and_else_its_opacity() {
    use MaterialId as Id;

    let scratch = Scratch::new();
    for (east, west, count, wanted) in [
        ([0, 200, 0, 55], [40, 0, 0, 215], 4, [Id::MUD, Id::ROCK]),
        ([0, 0, 255, 0], [255, 0, 0, 0], 3, [Id::SNOW, Id::SAND]),
        ([0, 0, 255, 255], [255, 0, 0, 0], 3, [Id::SNOW, Id::SOIL]),
    ] {
        let picture =
            image::RgbaImage::from_fn(16, 16, |x, _| if x < 8 { west } else { east }.into());
        let path = scratch.path(&format!("{east:?}.png"));
        picture.save(&path).unwrap();
        let (mut app, materials) = (app(), [Id::SAND, Id::MUD, Id::SNOW, Id::ROCK]);
        app.world_mut()
            .spawn(Terrain::flat(100.0).with_splat_map(path, materials.into_iter().take(count)));
        settle(&mut app);
        let found = [30.0, -30.0].map(|east_m| {
            let task = with_ground(app.world_mut(), move |it| {
                it.fetch_cover(Place::flat(east_m, 0.0, 0.0))
            });
            bevy::tasks::block_on(task.unwrap()).unwrap().main_material()
        });
        assert_eq!(found, wanted);
    }
}
