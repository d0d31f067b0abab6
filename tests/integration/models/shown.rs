use bevy::prelude::*;
use bevy_fathom::{
    features::ClampToGround,
    model::{ModelStatus, StreamedModel},
    prelude::*,
    render::Offscreen,
};

use super::{encode, knot::knot, look_from, stage};
use crate::{
    network::server::{Server, files},
    rendering::background,
    support::Scratch,
};

fn status(stage: &mut Offscreen, model: Entity) -> ModelStatus {
    stage.world_mut().get::<ModelStatus>(model).unwrap().clone()
}

#[test]
fn a_model_is_fetched_and_refined_as_far_as_its_size_on_screen_deserves() {
    let (scratch, whole) = (Scratch::new(), encode(&knot(30_000)));
    scratch.write("knot.fsm", whole.as_bytes());
    let (mut stage, server) = (stage(&scratch), Server::new(files(scratch.path(""))));
    look_from(&mut stage, Vec3::Z * 500.0);
    let models = [
        StreamedModel::new(&*server.url("knot.fsm")),
        StreamedModel::new("knot.fsm"),
        StreamedModel::from_asset(stage.world_mut().load_asset("knot.fsm")),
    ]
    .map(|model| stage.world_mut().spawn(model).id());
    let [far, middling, near, far_again] = [500.0, 12.0, 1.0, 500.0].map(|distance| {
        look_from(&mut stage, Vec3::Z * distance);
        models.map(|model| status(&mut stage, model))
    });
    let base = whole.decode(0).unwrap().triangles().len();
    for n in 0..3 {
        let triangles = [&far, &middling, &near, &far_again].map(|all| all[n].triangles);
        assert!(base < triangles[1] && triangles[1] < triangles[2], "{triangles:?}");
        assert_eq!(
            [triangles[0], triangles[2], triangles[3]],
            [base, whole.total_triangles(), base]
        );
    }
    assert!(far[0].bytes == whole.base_bytes() && middling[0].bytes < whole.total_bytes());

    let covered = |stage: &mut Offscreen| {
        look_from(stage, Vec3::Z * 12.0);
        256 * 160 - background(&stage.capture().unwrap().try_into_dynamic().unwrap().into_rgb8())
    };
    assert!(covered(&mut stage) > 3_000);
    models
        .iter()
        .for_each(|&model| _ = stage.world_mut().entity_mut(model).remove::<StreamedModel>());
    assert_eq!(covered(&mut stage), 0);
}

#[test]
fn a_model_stands_on_the_ground_and_a_bad_one_says_why() {
    let scratch = Scratch::new();
    scratch.write("knot.fsm", encode(&knot(500)).as_bytes());
    scratch.write("text.fsm", "a page that says not found");
    let mut stage = stage(&scratch);
    let world = stage.world_mut();
    world.spawn(Terrain::flat(1e3).with_heights(Procedural::from_map(10.0, |_| 40.0)));
    let anchor = (GeoPose::at(Place::flat(5.0, 5.0, 0.0)), ClampToGround::default());
    let [good, bad, missing] = ["knot.fsm", "text.fsm", "none.fsm"]
        .map(|name| world.spawn((StreamedModel::new(name), anchor)).id());
    look_from(&mut stage, Vec3::splat(100.0));
    assert!((stage.world_mut().get::<Transform>(good).unwrap().translation.y - 40.0).abs() < 0.01);
    let errors = [good, bad, missing].map(|model| format!("{:?}", status(&mut stage, model).error));
    assert!(
        errors[0] == "None"
            && errors[1].contains("not a streaming mesh")
            && errors[2].contains("none.fsm"),
        "{errors:?}"
    );
}
