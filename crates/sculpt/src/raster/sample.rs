//! Reading a raster at a grid's samples.

use bevy_fathom_core::{
    source::SampleGrid,
    tree::{Face, TileId},
};
use bevy_math::DVec2;

use super::{Channel, Nodes, Plane, Raster, Window, steps};

/// Where a grid's samples are on the faces.
pub(crate) struct Footprint {
    /// The finest that it can show.
    level: u8,
    count: usize,
    parts: Vec<Part>,
}

/// The samples on one face.
struct Part {
    face: Face,
    corners: [DVec2; 2],
    points: Points,
}

enum Points {
    Crossings([Vec<f64>; 2]),
    /// Each with its index.
    Scattered(Vec<(usize, DVec2)>),
}

/// Far beyond a flat world's rim there is nothing, and nodes could not be counted.
fn near_face(along: f64) -> f64 {
    if along.abs() < 3.0 { along } else { 3.0 }
}

impl Part {
    fn new(face: Face, points: Points) -> Self {
        let range = |values: &mut dyn Iterator<Item = f64>| {
            values.fold([f64::MAX, f64::MIN], |[min, max], at| [min.min(at), max.max(at)])
        };
        let [[left, right], [top, bottom]] = [0, 1].map(|axis| match &points {
            Points::Crossings(lines) => range(&mut lines[axis].iter().copied()),
            Points::Scattered(all) => range(&mut all.iter().map(|(_, uv)| uv[axis])),
        });
        Self { face, corners: [DVec2::new(left, top), DVec2::new(right, bottom)], points }
    }

    fn nodes(&self, level: u8) -> Nodes {
        Nodes::around(self.corners.map(|corner| corner * steps(level)))
    }
}

impl Footprint {
    pub fn of(grid: &SampleGrid) -> Self {
        let shape = grid.shape();
        let parts = match grid.on_face() {
            Some((face, lines)) => {
                let lines = lines.map(|lines| lines.into_iter().map(near_face).collect());
                vec![Part::new(face, Points::Crossings(lines))]
            }
            None => {
                let all: Vec<_> = grid.map_coordinates().map(|map| shape.locate(map)).collect();
                let on = |root: TileId| {
                    let own = all.iter().enumerate().filter(|(_, it)| it.0 == root.face());
                    let own: Vec<_> = own.map(|(n, (_, uv))| (n, uv.map(near_face))).collect();
                    (!own.is_empty()).then(|| Part::new(root.face(), Points::Scattered(own)))
                };
                shape.roots().filter_map(on).collect()
            }
        };
        let halvings = (1.01 * shape.tile_edge_m(0) / steps(0) / grid.spacing_m()).log2();
        Self { level: (halvings as u8).min(TileId::MAX_LEVEL), count: grid.count(), parts }
    }

    /// Some nodes of a level, for reading the levels above it.
    pub(super) fn of_nodes(face: Face, level: u8, nodes: Nodes) -> Self {
        let lines = [0, 1].map(|axis| {
            (nodes.min[axis]..=nodes.max[axis]).map(|node| node as f64 / steps(level)).collect()
        });
        let count = nodes.size().element_product() as usize;
        Self { level, count, parts: vec![Part::new(face, Points::Crossings(lines))] }
    }
}

impl Raster {
    /// A channel at each sample. `None` if it has nothing there.
    pub fn sample(&self, channel: Channel, footprint: &Footprint) -> Option<Vec<f32>> {
        self.sum(channel, footprint, true)
    }

    /// Of the levels coarser than the footprint's, and with `is_whole` of all the others too.
    pub(super) fn sum(
        &self,
        channel: Channel,
        footprint: &Footprint,
        is_whole: bool,
    ) -> Option<Vec<f32>> {
        let mut sums = None;
        for part in &footprint.parts {
            for plane in self.planes(channel, part, footprint.level) {
                let is_last = plane.level == footprint.level;
                let mut window = Window::zero(part.nodes(plane.level));
                let has_any = (is_whole || !is_last)
                    && self.add_to(plane, &mut window)
                        | (is_last && self.add_to(plane.summary(), &mut window));
                if !has_any {
                    continue;
                }
                let sums = sums.get_or_insert_with(|| vec![0.0; footprint.count]);
                let scale = steps(plane.level);
                match &part.points {
                    Points::Crossings([columns, rows]) => {
                        window.add_at_crossings([columns, rows], scale, sums);
                    }
                    Points::Scattered(all) => {
                        all.iter().for_each(|&(n, uv)| sums[n] += window.at(uv * scale));
                    }
                }
            }
        }
        sums
    }

    /// The finest level that a channel has in a footprint. No page is read for this.
    pub fn finest(&self, channel: Channel, footprint: &Footprint) -> Option<u8> {
        let in_part = |part: &Part| {
            let planes = self.planes(channel, part, footprint.level).flat_map(|plane| {
                [Some(plane), (plane.level == footprint.level).then(|| plane.summary())]
            });
            let pages = planes.flatten().flat_map(|it| self.pages_in(it, part.nodes(it.level)));
            pages.map(|(_, page)| page.finest).max()
        };
        footprint.parts.iter().filter_map(in_part).max()
    }

    /// From the coarsest, for as long as there may be anything.
    fn planes(&self, channel: Channel, part: &Part, last: u8) -> impl Iterator<Item = Plane> {
        let first = Plane { channel, face: part.face, level: 0, is_summary: false };
        std::iter::successors(self.has(channel).then_some(first), move |plane| {
            let mut summaries = self.pages_in(plane.summary(), part.nodes(plane.level));
            (plane.level < last && summaries.next().is_some())
                .then(|| plane.at_level(plane.level + 1))
        })
    }
}
