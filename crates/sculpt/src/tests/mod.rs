mod brushes;
mod files;
mod shapes;

use bevy_fathom_core::{
    geo::{Ellipsoid, Place},
    source::{Cover, Dice, MaterialId, PlantId, Procedural, SampleGrid, SourceStack},
    tree::Shape,
};
use bevy_math::DVec3;
use futures_lite::future::block_on;

use crate::*;

const FLAT: Shape = Shape::Flat { size_m: 2_048.0 };
const EARTH: Shape = Shape::Planet(Ellipsoid::WGS84);
/// Where three faces of the cube meet.
const CORNER: Place = Place::geodetic(45.0, 35.264_389_682_754_654, 0.0);

/// A terrain's layers with a history over them.
struct Site {
    shape: Shape,
    layers: SourceStack<f32>,
    history: History,
}

impl Site {
    fn new(shape: Shape, height_m: fn(f64, f64) -> f64) -> Self {
        let ground = Procedural::from_map(0.5, move |at| height_m(at.x, at.y) as f32);
        Self { shape, layers: SourceStack::new().with(ground), history: History::default() }
    }

    fn hills() -> Self {
        Self::new(FLAT, |x, y| 50.0 + 20.0 * (x / 40.0).sin() * (y / 55.0).cos())
    }

    fn try_apply(&mut self, stroke: &Stroke) -> Result<()> {
        block_on(self.history.apply(stroke, self.shape, &self.layers))
    }

    fn apply(&mut self, stroke: Stroke) {
        self.try_apply(&stroke).unwrap();
    }

    fn dab(&mut self, brush: Brush, place: Place) {
        self.apply(Stroke::dab(brush, place));
    }

    fn heights(&mut self) -> SourceStack<f32> {
        self.layers.clone().with(self.history.publish().heights())
    }

    fn height_m(&mut self, place: Place) -> f64 {
        self.heights().height_at(self.shape, place).unwrap().into()
    }

    /// Over a wood on grass.
    fn cover(&mut self, place: Place) -> Cover {
        let wood = Cover::of(MaterialId::GRASS).with_plant(PlantId::CONIFER, 0.8);
        let layers = SourceStack::new().with(Procedural::from_map(1.0, move |_| wood));
        let all = layers.with(self.history.publish().cover());
        all.sample(&SampleGrid::point(self.shape, place)).unwrap()[0]
    }

    /// The heights and the cover of the tile of 256 m that [`any_stroke`] works on.
    fn ground(&mut self) -> (Vec<f32>, Vec<Cover>) {
        let grid = SampleGrid::tile(FLAT, FLAT.tile_at(flat(9.0, 9.0), 3), 128);
        (
            self.heights().sample(&grid).unwrap(),
            self.history.publish().cover().sample(&grid).unwrap(),
        )
    }
}

fn flat(east_m: f64, north_m: f64) -> Place {
    Place::flat(east_m, north_m, 0.0)
}

fn beside(shape: Shape, place: Place, east_m: f64, north_m: f64) -> Place {
    shape.to_place(shape.local_frame(place).to_body(DVec3::new(east_m, 0.0, -north_m)))
}

fn any_stroke(dice: &mut Dice) -> Stroke {
    let mut share = || f64::from(dice.share());
    let [a, b] = [(); 2].map(|()| Place::flat(256.0 * share(), 256.0 * share(), 80.0 * share()));
    let noise = Tool::Noise { height_m: 2.0, wavelength_m: 9.0, seed: 3 };
    let tint = Tool::Tint(bevy_color::Srgba::RED);
    let heights = [Tool::Raise(3.0), Tool::Smooth, Tool::Flatten(40.0), Tool::Ramp(b), noise];
    let paints =
        [Tool::Paint(MaterialId::SAND), tint, Tool::Plant(PlantId::FERN, 0.5), Tool::Erase];
    let brush = |tool| Brush::new(tool, 6.0 + b.map.x / 4.0).with_strength(0.7);
    let dabs = heights.into_iter().chain(paints).map(|tool| Stroke::dab(brush(tool), a));
    let all: Vec<_> = dabs
        .chain([
            Stroke::set_spline(1, Spline::path([a, b], 3.0)),
            Stroke::set_hole(1, Hole::circle(a, 4.0)),
        ])
        .collect();
    all[(share() * all.len() as f64) as usize].clone()
}
