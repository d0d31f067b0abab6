//! The built-in generators, and the vector noise that they are made of.

mod continents;
mod dice;
mod fractal;
mod kernel;
mod landforms;
mod roughness;

pub use continents::Continents;
pub use dice::Dice;
pub use fractal::bumps;
pub use landforms::Landforms;
pub use roughness::Roughness;
