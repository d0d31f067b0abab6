//! The built-in generators, and the vector noise that they are made of.

mod continents;
mod fractal;
mod kernel;
mod roughness;

pub use continents::Continents;
pub use roughness::Roughness;
