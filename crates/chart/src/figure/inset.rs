//! The small map that shows where a figure is.

use bevy_color::{ColorToPacked, Srgba};
use bevy_fathom_core::{geo::MapRect, source::SourceStack};
use bevy_fathom_measure::Lattice;
use bevy_math::DVec2;

use super::{
    Result, contours,
    map::Sheet,
    page::{INK, Item},
    relief::{self, Cells, LAND},
};

const SEA: Srgba = Srgba::rgb(0.86, 0.93, 0.98);
const HERE: Srgba = Srgba::rgb(0.85, 0.1, 0.12);

pub(super) struct Inset {
    pub region: MapRect,
    lattice: Lattice,
    heights: Cells,
}

impl Inset {
    /// Far enough out to show a coast. `None` for a map that is so large as to need none.
    pub fn around(map: MapRect, earth: &SourceStack<f32>) -> Result<Option<Self>> {
        let (centre, mut inset) = (map.center(), None);
        for half_deg in
            [3.0, 8.0, 20.0, 45.0].into_iter().filter(|&it| it > 1.5 * map.size().max_element())
        {
            let half = DVec2::new((half_deg / centre.y.to_radians().cos()).min(90.0), half_deg);
            let (min, max) = (centre - half, centre + half);
            let region = MapRect::new(min.x, min.y.max(-85.0), max.x, max.y.min(85.0));
            let lattice = relief::lattice(region, 320);
            let heights =
                Cells { size: lattice.size.as_ivec2(), values: lattice.sample(earth.sources())? };
            let land = heights.values.iter().filter(|&&it| it > 0.0).count() as f64
                / heights.values.len() as f64;
            inset = Some(Self { region, lattice, heights });
            if (0.04..0.92).contains(&land) {
                break;
            }
        }
        Ok(inset)
    }

    pub fn draw(&self, own: Sheet, map: MapRect) -> [Item; 2] {
        let colors = self
            .heights
            .values
            .iter()
            .map(|&height_m| if height_m > 0.0 { LAND } else { SEA }.to_u8_array());
        let mut inside = vec![own.picture(&self.lattice, &colors.collect::<Vec<_>>())];
        let coasts =
            contours::trace(&self.heights, 1e5).into_iter().filter(|(_, line)| line.len() > 8);
        inside
            .extend(coasts.map(|(_, line)| Item::line(own.traced(&self.lattice, &line), INK, 0.3)));
        let (at, half) = (
            own.place(map.center()),
            (own.size() * map.size() / self.region.size() / 2.0).max(DVec2::splat(1.8)),
        );
        inside.push(Item::rect([at - half, at + half], Some(HERE), 0.3));
        [Item::Clipped(own.corners, inside), Item::rect(own.corners, None, 0.7)]
    }
}
