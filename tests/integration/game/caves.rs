//! Bodies in holes and caves, and on sculpted and painted ground.

use avian3d::prelude::*;
use bevy::prelude::*;
use bevy_fathom::{
    landscape::{Cover, MaterialId},
    physics::GroundFriction,
    prelude::*,
    sculpt::{Brush, Hole, Spline, Stroke, Tool},
};

use super::{CORNER, beside, level, physics::Yard};
use crate::{plugin::settle, support::wait_until};

fn sculpt(yard: &mut Yard, stroke: Stroke) {
    yard.app.world_mut().get_mut::<Sculpt>(yard.terrain).unwrap().push(stroke);
    settle(&mut yard.app);
}

fn ball(yard: &mut Yard, place: Place) -> Entity {
    yard.launch((Collider::sphere(0.1), AngularDamping(5.0), GeoPose::at(place)))
}

#[test]
fn a_body_falls_through_a_hole_only_within_its_rim_and_stays_in_the_cave() {
    let mut yard = Yard::new(level(100.0));
    sculpt(&mut yard, Stroke::set_hole(1, Hole::circle(CORNER, 2.0)));
    let floor =
        (RigidBody::Static, Collider::cuboid(60.0, 1.0, 60.0), GeoPose::at(CORNER.at_height(96.5)));
    yard.app.world_mut().spawn(floor);
    let starts = [(1.8, 101.0), (-2.2, 101.0), (20.0, 98.0)];
    let balls = starts
        .map(|(east_m, height_m)| ball(&mut yard, beside(CORNER, east_m, 0.0).at_height(height_m)));
    let heights_m =
        |yard: &Yard| balls.map(|ball| (yard.place(ball).height_m * 10.0).round() / 10.0);
    yard.run(balls[2], 3.0);
    assert_eq!(heights_m(&yard), [97.1, 100.1, 97.1]);

    sculpt(&mut yard, Stroke::dab(Brush::new(Tool::Raise(3.0), 60.0).with_falloff(0.2), CORNER));
    wait_until("the colliders rose", || (yard.app.update(), heights_m(&yard)[1] > 102.0).1);
    yard.run(balls[2], 3.0);
    assert_eq!(heights_m(&yard), [97.1, 103.1, 97.1]);
}

#[test]
fn a_road_shapes_colliders_and_a_crate_slides_as_far_as_the_cover_lets_it() {
    let ice = MaterialId::custom(0);
    for (material, factor) in [(MaterialId::PAVING, 1.0), (MaterialId::SNOW, 0.25), (ice, 0.5)] {
        let mud = Procedural::from_map(1e5, |_| Cover::of(MaterialId::MUD));
        let mut yard = Yard::new(level(100.0).with_cover(mud));
        yard.app
            .world_mut()
            .entity_mut(yard.terrain)
            .insert(GroundFriction::default().with(ice, 0.5));
        let ends = [-100.0, 100.0].map(|east_m| beside(CORNER.at_height(103.0), east_m, 0.0));
        let road = Spline::road(ends, 8.0).with_surface(material, Srgba::NONE);
        sculpt(&mut yard, Stroke::set_spline(1, road));
        let body =
            yard.launch((Collider::cuboid(1.0, 0.4, 1.0), GeoPose::at(CORNER.at_height(103.3))));
        yard.run(body, 1.0);
        let start = yard.app.world().get::<Position>(body).unwrap().0;
        yard.app.world_mut().entity_mut(body).insert(LinearVelocity(Vec3::X * 5.0));
        yard.run(body, 5.0);
        assert!((yard.place(body).height_m - 103.2).abs() < 0.03, "{:?}", yard.place(body));
        let slid_m = yard.app.world().get::<Position>(body).unwrap().distance(start);
        // Avian's coefficient is 0.5 by default.
        let expected_m = 25.0 / (2.0 * 9.81 * 0.5 * factor);
        assert!((slid_m / expected_m - 1.0).abs() < 0.1, "{material:?}: {slid_m}");
    }
}
