//! The ground that the inputs lie on: the built-in Earth, or a generated world.

use std::sync::{Arc, OnceLock};

use bevy_fathom::{
    prelude::*,
    source::{Source, earth::EarthHeights},
};

use crate::inputs::Inputs;

pub type Base = Arc<dyn Source<Sample = f32>>;

#[derive(clap::Args)]
#[group(id = "world", multiple = false)]
pub struct Options {
    /// A generated planet of the Earth's size, in place of the Earth
    #[arg(long, value_name = "SEED")]
    planet: Option<u32>,
    /// A generated moon of the Moon's size, in place of the Earth
    #[arg(long, value_name = "SEED")]
    moon: Option<u32>,
    #[arg(skip)]
    generated: OnceLock<Option<(Base, Layer<f32>)>>,
}

impl Options {
    /// Made once, so that opening the inputs again builds none of its tiles again.
    fn generated(&self) -> Option<&(Base, Layer<f32>)> {
        let make = || {
            let planet = self.planet.map(|seed| Arc::new(Landforms::new(seed)) as Base);
            let base = planet.or(self.moon.map(|seed| Arc::new(Craters::new(seed)) as Base))?;
            Some((Arc::clone(&base), base.into()))
        };
        self.generated.get_or_init(make).as_ref()
    }

    /// Of the generated world, or else 1.
    #[allow(dead_code, reason = "only `view` and `render` call it")]
    pub fn seed(&self) -> u32 {
        self.planet.or(self.moon).unwrap_or(1)
    }

    /// Puts any generated world under the inputs.
    pub fn apply(&self, inputs: &mut Inputs) {
        let Some((_, layer)) = self.generated() else { return };
        if self.moon.is_some() && inputs.datasets().next().is_none() {
            inputs.scene.shape = Some(Shape::Planet(Ellipsoid::MOON));
        }
        inputs.scene.bare = true;
        inputs.scene.heights.insert(0, layer.clone());
    }

    /// The heights under the inputs, given those that the Earth would have.
    pub fn base(&self, inputs: &Inputs, earth: EarthHeights) -> Option<Base> {
        let generated = self.generated().map(|(base, _)| Arc::clone(base));
        generated.or_else(|| inputs.has_earth().then(|| Arc::new(earth) as Base))
    }
}
