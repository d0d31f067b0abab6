//! The flags for the sky and the water.

use bevy::{math::DVec3, prelude::*};
use bevy_fathom::{
    prelude::*,
    render::Clouds,
    water::{Lake, Water, WaterType},
};

use crate::args::number;

#[derive(clap::Args)]
#[group(id = "weather")]
pub struct Args {
    /// The share of the sky that has cloud, everywhere; 0 is none [default: a landscape's own weather]
    #[arg(long, value_name = "SHARE", value_parser = cover)]
    clouds: Option<f64>,
    /// The wind that raises the waves, in metres a second; it turns --sea on [default: 6.5]
    #[arg(long, value_name = "M_S", value_parser = wind)]
    wind: Option<f64>,
    /// Jerlov's type of the water, which sets its colour and clarity [default: IB in a landscape, and else clearer than any]
    #[arg(long, value_name = "TYPE", ignore_case = true)]
    water: Option<Jerlov>,
    /// Flood the ground that is below a level and within a radius in metres of a place
    #[arg(long, value_name = "LON,LAT,LEVEL,RADIUS", allow_hyphen_values = true, value_parser = lake)]
    lake: Vec<(Place, f64)>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Jerlov {
    /// The open tropical ocean
    #[value(name = "IB")]
    OceanIB,
    /// The temperate ocean
    #[value(name = "II")]
    OceanII,
    /// Ocean that is rich in plankton
    #[value(name = "III")]
    OceanIII,
    /// A clear coast
    #[value(name = "1C")]
    Coastal1C,
    /// A green coast
    #[value(name = "3C")]
    Coastal3C,
    /// An estuary
    #[value(name = "5C")]
    Coastal5C,
}

fn cover(text: &str) -> Result<f64, String> {
    number(text, "share of cloud", 0.0..=1.0)
}

fn wind(text: &str) -> Result<f64, String> {
    number(text, "wind", 0.0..=40.0)
}

fn lake(text: &str) -> Result<(Place, f64), String> {
    let (place, radius) = (text.rsplit_once(',').filter(|_| text.split(',').count() == 4))
        .ok_or("expected LON,LAT,LEVEL,RADIUS, such as 10.29,47.08,1850,2000")?;
    Ok((crate::args::position(place)?, number(radius, "radius", 1.0..=1e6)?))
}

impl Args {
    /// Changes what the terrain's look has given it.
    pub fn apply(&self, terrain: &mut EntityWorldMut, shape: Shape) {
        if let Some(cover) = self.clouds {
            terrain.insert(Clouds::default().with_cover(cover as f32).with_contrast(0.0));
        }
        if let Some(wind_m_s) = self.wind {
            terrain.insert(Sea::default().with_wind(wind_m_s as f32, Sea::default().wind_from_deg));
        }
        if let Some(kind) = self.water {
            terrain.insert(Water::of(match kind {
                Jerlov::OceanIB => WaterType::OceanIB,
                Jerlov::OceanII => WaterType::OceanII,
                Jerlov::OceanIII => WaterType::OceanIII,
                Jerlov::Coastal1C => WaterType::Coastal1C,
                Jerlov::Coastal3C => WaterType::Coastal3C,
                Jerlov::Coastal5C => WaterType::Coastal5C,
            }));
        }
        for &(middle, radius_m) in &self.lake {
            let corner = |n: u8| {
                let (east, north) = (f64::from(n) * std::f64::consts::TAU / 48.0).sin_cos();
                shape.to_place(
                    shape.local_frame(middle).to_body(DVec3::new(east, 0.0, -north) * radius_m),
                )
            };
            terrain.world_scope(|world| {
                _ = world.spawn(Lake::new((0..48).map(corner), middle.height_m as f32))
            });
        }
    }
}
