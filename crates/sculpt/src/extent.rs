//! Where on the map a canvas has anything, for those who cut it into tiles.

use bevy_fathom_core::{
    source::Disc,
    tree::{Shape, TileId},
};
use bevy_math::DVec2;

use crate::{Canvas, raster::steps};

impl Canvas {
    /// Discs around all its heights and cover, each with the spacing of its detail.
    pub fn extent(&self, shape: Shape) -> impl Iterator<Item = (Disc, f64)> {
        let pages = self.raster.pages.keys().filter(|(plane, _)| !plane.is_summary);
        let pages = pages.filter_map(move |(plane, at)| {
            let last = (1 << plane.level) - 1;
            let [x, y] = at.map(|along| along.clamp(0, last) as u32);
            let middle =
                shape.place_in(TileId::new(plane.face, plane.level, x, y)?, DVec2::splat(0.5));
            let disc = Disc::new(shape, middle.map, 0.85 * shape.tile_edge_m(plane.level));
            Some((disc, shape.tile_edge_m(0) / steps(plane.level)))
        });
        let courses = self.courses.values();
        pages
            .chain(courses.flat_map(|it| it.reaches.iter().map(|&disc| (disc, it.spacings_m()[0]))))
    }
}
