use std::path::Path;

use bevy_fathom_core::testing::seeded;
use bevy_fathom_models::world::{Events, Loading};
use proptest::{collection::vec, prelude::*, sample::select};

use super::spawn::apply_node;

const SCENE: &str = "#VRML V2.0 utf8
    DEF Lamp SpotLight {} DEF Eye Viewpoint {}
    DEF Move Transform { children [
        Shape {
            appearance Appearance { material DEF Paint Material {} }
            geometry DEF Faces IndexedFaceSet {
                coord DEF Points Coordinate { point [0 0 0, 1 0 0, 0 1 0] } coordIndex [0 1 2]
            }
        }
        Shape { geometry DEF Grid ElevationGrid { xDimension 2 zDimension 2 height [0 1 2 3] } }
    ] }";

const PORTS: &str = "Lamp.cutOffAngle Lamp.beamWidth Lamp.direction Lamp.color Eye.orientation \
    Move.rotation Move.scale Move.children Paint.transparency Paint.diffuseColor Faces.coordIndex \
    Faces.creaseAngle Points.point Grid.xDimension Grid.height Clock.cycleInterval Mix.key \
    Mix.keyValue Mix.set_fraction";

fn number() -> impl Strategy<Value = f64> {
    prop_oneof![-1.0..3.0, select(vec![0.0, 1.0, 1e-320, 1e-30, 1e38, -1e38])]
}

fn list(most: usize) -> impl Strategy<Value = String> {
    vec(number(), 0..=most).prop_map(|all| all.iter().map(|one| format!("{one:e} ")).collect())
}

fn route() -> impl Strategy<Value = String> {
    let from = select(vec!["Clock.fraction_changed", "Mix.value_changed"]);
    (from, select(PORTS.split(' ').collect::<Vec<_>>()))
        .prop_map(|(from, to)| format!("ROUTE {from} TO {to} "))
}

proptest! {
    #![proptest_config(seeded(3_000))]

    /// A route is not checked against its field's type, so any numbers can reach any field.
    #[test]
    fn whatever_is_routed_a_world_stays_finite_and_can_be_drawn(
        kind in select(vec!["Color", "Coordinate", "Normal", "Orientation", "Position", "Scalar"]),
        (keys, values) in (list(3), list(12)),
        (cycle_s, time_s) in (number(), 0.0..9.0),
        routes in vec(route(), 1..5),
    ) {
        let text = format!(
            "{SCENE} DEF Clock TimeSensor {{ loop TRUE cycleInterval {cycle_s:e} }}
            DEF Mix {kind}Interpolator {{ key [{keys}] keyValue [{values}] }}
            ROUTE Clock.fraction_changed TO Mix.set_fraction {}",
            routes.concat()
        );
        let mut world = Loading::new(Path::new("a.wrl"), text.as_bytes())?.finish()?;
        let (mut events, mut game) = (Events::new(&world.document), bevy::prelude::World::new());
        for time_s in [time_s, time_s + 0.3] {
            events.run(&mut world.document, time_s);
            for (id, node) in world.document.nodes.iter().enumerate() {
                let fields = PORTS.split(' ').filter_map(|port| port.split('.').nth(1));
                let mut numbers = fields.flat_map(|field| node.numbers(field));
                prop_assert!(numbers.all(|&number| (number as f32).is_finite()), "{node:?}");
                apply_node(node, 1.0, &mut game.commands().spawn_empty());
                _ = world.geometry(id).map(|geometry| super::asset::mesh_of(&geometry?));
                prop_assert!(world.material(id).color.iter().all(|part| part.is_finite()));
            }
            game.flush();
        }
    }
}
