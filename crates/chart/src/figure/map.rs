//! The map itself: its relief, its contours, and what lies on it.

use bevy_color::{Alpha, ColorToPacked, Srgba};
use bevy_fathom_core::geo::{Ellipsoid, MapRect, unwrap_lon};
use bevy_fathom_measure::Lattice;
use bevy_math::{DVec2, UVec2};

use super::{
    Figure, Result, contours,
    inset::Inset,
    margins,
    page::{INK, Item, Page, Text},
    relief::Relief,
};

pub(super) const UNSURVEYED: Srgba = Srgba::rgb(0.93, 0.935, 0.94);
const USUAL_WIDTH_MM: f64 = 170.0;
const POINTS_PER_MM: f64 = 72.0 / 25.4;
/// To the left, for the latitudes, and to the right.
const SIDES: [f64; 2] = [22.0, 9.0];

/// A region on the Mercator projection, between two corners of the page.
#[derive(Clone, Copy)]
pub(super) struct Sheet {
    pub region: MapRect,
    pub corners: [DVec2; 2],
}

/// The isometric latitude, in degrees.
fn northing(lat_deg: f64) -> f64 {
    let radii_m = Ellipsoid::WGS84.radii_m();
    let eccentricity = (1.0 - (radii_m.min_element() / radii_m.max_element()).powi(2)).sqrt();
    let sine = lat_deg.clamp(-89.0, 89.0).to_radians().sin();
    (sine.atanh() - eccentricity * (eccentricity * sine).atanh()).to_degrees()
}

impl Sheet {
    /// As large as there is room for.
    fn new(region: MapRect, room: DVec2) -> Self {
        let size = DVec2::new(region.size().x, northing(region.north) - northing(region.south));
        Self { region, corners: [DVec2::ZERO, size * (room / size).min_element()] }
    }

    fn moved_to(self, corner: DVec2) -> Self {
        Self { corners: [corner, corner + self.size()], ..self }
    }

    pub fn size(self) -> DVec2 {
        self.corners[1] - self.corners[0]
    }

    pub fn place(self, map: DVec2) -> DVec2 {
        let east = unwrap_lon(map.x, self.region.center().x) - self.region.west;
        let south = northing(self.region.north) - northing(map.y);
        self.corners[0] + DVec2::new(east, south) * self.size().x / self.region.size().x
    }

    fn holds(self, at: DVec2, margin: f64) -> bool {
        at.cmpge(self.corners[0] + margin).all() && at.cmple(self.corners[1] - margin).all()
    }

    /// Without points that are too close to print apart.
    fn line(self, maps: impl Iterator<Item = DVec2>) -> Vec<DVec2> {
        let mut points: Vec<_> = maps.map(|map| self.place(map)).collect();
        let last = points.last().copied();
        points.dedup_by(|next, kept| next.distance(*kept) < 0.6);
        points.extend(last);
        points
    }

    pub fn traced(self, lattice: &Lattice, cells: &[DVec2]) -> Vec<DVec2> {
        self.line(cells.iter().map(|&cell| lattice.corner + lattice.step * cell))
    }

    /// Its rows are moved from even steps of latitude to even steps down the page.
    pub fn picture(self, lattice: &Lattice, pixels: &[[u8; 4]]) -> Item {
        let (size, width) = (lattice.size, lattice.size.x as usize);
        let bottom = |row: u32| self.place(lattice.corner + lattice.step * f64::from(row + 1)).y;
        let bottoms: Vec<_> = (0..size.y - 1).map(bottom).collect();
        let rows = (0..size.y).flat_map(|row| {
            let y = self.corners[0].y + self.size().y * (f64::from(row) + 0.5) / f64::from(size.y);
            &pixels[bottoms.partition_point(|&bottom| bottom < y) * width..][..width]
        });
        let blank = UNSURVEYED.to_u8_array_no_alpha();
        Item::Picture(
            self.corners,
            size,
            rows.map(|&[r, g, b, a]| if a == 0 { blank } else { [r, g, b] }).collect(),
        )
    }
}

/// The boxes that labels must keep clear of.
struct Taken(Vec<[DVec2; 2]>);

impl Taken {
    fn take(&mut self, [min, max]: [DVec2; 2], sheet: Sheet) -> bool {
        let overlaps =
            |other: &[DVec2; 2]| min.cmplt(other[1] + 1.0).all() && other[0].cmplt(max + 1.0).all();
        let is_free =
            sheet.holds(min, 2.0) && sheet.holds(max, 2.0) && !self.0.iter().any(overlaps);
        self.0.extend(is_free.then_some([min, max]));
        is_free
    }
}

pub(super) fn lay_out(figure: &Figure, relief: &Relief) -> Result<Page> {
    let scale = (figure.width_mm.clamp(40.0, 2_000.0) / USUAL_WIDTH_MM).sqrt();
    let width = USUAL_WIDTH_MM * POINTS_PER_MM * scale;
    let room = width - SIDES[0] - SIDES[1];
    let sheet = Sheet::new(figure.region, DVec2::new(room, 1.15 * room));
    let top = if figure.title.is_empty() { 9.0 } else { 28.0 };
    let sheet = sheet.moved_to(DVec2::new(SIDES[0] + (room - sheet.size().x) / 2.0, top));

    let mut taken = Taken(Vec::new());
    let around = figure
        .inset
        .as_ref()
        .map(|earth| Inset::around(figure.region, earth))
        .transpose()?
        .flatten();
    let corner =
        around.as_ref().and_then(|inset| free_corner(inset.region, figure, (sheet, relief)));
    taken.0.extend(corner.map(|corner| corner.corners));
    let marks = marks(figure, sheet, &mut taken);
    let mut inside = vec![sheet.picture(&relief.lattice, &relief.pixels)];
    inside.extend(contour_lines(figure, relief, sheet, &mut taken));
    inside.extend(figure.graticule.then(|| margins::graticule(sheet)).into_iter().flatten());
    inside.extend(marks);
    let mut items = vec![Item::Clipped(sheet.corners, inside)];
    items.extend(margins::frame(sheet));
    // An inset that would hide the survey goes beside the key.
    let below = around.as_ref().filter(|_| corner.is_none()).map(|inset| {
        let own = Sheet::new(inset.region, DVec2::splat(66.0));
        own.moved_to(DVec2::new(width - SIDES[1] - own.size().x, sheet.corners[1].y + 22.0))
    });
    let right = below.map_or(width - SIDES[1], |own| own.corners[0].x - 10.0);
    let height = margins::foot(figure, relief, sheet, [SIDES[0], right], &mut items);
    let height = below.map_or(height, |own| height.max(own.corners[1].y + 6.0));
    items.extend(
        around
            .zip(corner.or(below))
            .into_iter()
            .flat_map(|(inset, own)| inset.draw(own, figure.region)),
    );
    let title = Text::new(&figure.title, 12.0, DVec2::new(SIDES[0] + room / 2.0, 12.0), 0.5);
    items.extend((!figure.title.is_empty()).then_some(Item::Text(title)));
    let size = DVec2::new(width, height);
    items.insert(0, Item::rect([DVec2::ZERO, size], Some(Srgba::WHITE), 0.0));
    Ok(Page { size, scale, items })
}

fn marks(figure: &Figure, sheet: Sheet, taken: &mut Taken) -> Vec<Item> {
    let mut items = Vec::new();
    for (maps, color) in &figure.lines {
        // A line that leaves by one side of the Earth does not come back across the map.
        let middle = sheet.region.center().x;
        for part in
            maps.chunk_by(|a, b| (unwrap_lon(a.x, middle) - unwrap_lon(b.x, middle)).abs() < 180.0)
        {
            let line = sheet.line(part.iter().copied());
            items.extend([
                Item::line(line.clone(), Srgba::WHITE.with_alpha(0.8), 2.0),
                Item::line(line, *color, 1.0),
            ]);
        }
    }
    let points = figure.points.iter().map(|(map, color, label)| (sheet.place(*map), *color, label));
    let points: Vec<_> = points.filter(|(at, ..)| sheet.holds(*at, 0.0)).collect();
    let radius = if points.len() > 100 { 1.6 } else { 2.4 };
    items.extend(points.iter().map(|&(at, color, _)| Item::dot(at, radius, color)));
    for &(at, _, label) in points.iter().filter(|(.., label)| !label.is_empty()).take(2_000) {
        let label: String = label.chars().take(40).collect();
        let sides = [(4.5, 0.0), (-4.5, 1.0)]
            .map(|(right, share)| Text::new(&label, 7.0, at + right * DVec2::X, share));
        let text = sides.into_iter().find(|text| taken.take(text.bounds(), sheet));
        items.extend(text.map(|text| Item::Text(Text { halo: true, ..text })));
    }
    items
}

/// Those at round heights are bolder, and are broken for a label where they run straightest.
fn contour_lines(figure: &Figure, relief: &Relief, sheet: Sheet, taken: &mut Taken) -> Vec<Item> {
    const APART: f64 = 130.0;

    let (interval_m, (_, sign)) =
        (f64::from(relief.contour_m), figure.quantity.title(figure.colors, relief.range_m));
    let every = match f64::from(relief.range_m[1] - relief.range_m[0]).abs() / interval_m {
        ..8.5 => 1,
        ..16.5 => 2,
        _ => 5,
    };
    let is_coastal = figure.quantity.has_land(figure.colors, relief.range_m);
    let mut lines = contours::of(relief);
    lines.sort_by_key(|(_, line)| std::cmp::Reverse(line.len()));
    let (mut items, mut labels) = (Vec::new(), Vec::<(i32, Text)>::new());
    for (level, cells) in lines.into_iter().filter(|(level, _)| !is_coastal || *level <= 0) {
        let (line, is_coast) = (sheet.traced(&relief.lattice, &cells), is_coastal && level == 0);
        let is_bold = level % every == 0;
        let text = Text::new(
            &margins::number(sign * f64::from(level) * interval_m),
            6.5,
            DVec2::ZERO,
            0.5,
        );
        let mut gaps = Vec::new();
        for [from, to] in
            straight_runs(&line, text.width() + 3.0).into_iter().filter(|_| is_bold && !is_coast)
        {
            let (at, way) = (line[from].midpoint(line[to]), (line[to] - line[from]).normalize());
            let text =
                Text { at, way: if way.x < 0.0 { -way } else { way }, halo: true, ..text.clone() };
            let is_near = |(own, other): &(i32, Text)| {
                other.at.distance(at) < if *own == level { APART } else { 22.0 }
            };
            if !labels.iter().any(is_near) && taken.take(text.bounds(), sheet) {
                labels.push((level, text));
                gaps.extend([from, to]);
            }
        }
        gaps.extend([0, line.len() - 1]);
        gaps.sort_unstable();
        let (opacity, width) = if is_coast {
            (1.0, 0.6)
        } else if is_bold {
            (0.7, 0.45)
        } else {
            (0.4, 0.25)
        };
        let parts = gaps.as_chunks::<2>().0.iter().map(|&[from, to]| &line[from..=to]);
        items.extend(parts.map(|part| Item::line(part, INK.with_alpha(opacity), width)));
    }
    items.extend(labels.into_iter().map(|(_, text)| Item::Text(text)));
    items
}

/// The first and last points of runs that are `length` from end to end and nearly straight, from the straightest.
fn straight_runs(line: &[DVec2], length: f64) -> Vec<[usize; 2]> {
    let run = |from: usize| {
        let to = (from..line.len().min(from + 200))
            .find(|&to| line[to].distance(line[from]) >= length)?;
        let across = (line[to] - line[from]).normalize().perp();
        let off = line[from..to]
            .iter()
            .map(|&at| (at - line[from]).dot(across).abs())
            .fold(0.0, f64::max);
        // Upright type is easier to read.
        (off < 1.6).then(|| (off + across.x.abs(), [from, to]))
    };
    let mut runs: Vec<_> =
        (0..line.len()).step_by(4).filter(|_| line.len() > 60).filter_map(run).collect();
    runs.sort_by(|a, b| a.0.total_cmp(&b.0));
    runs.into_iter().map(|(_, run)| run).collect()
}

/// The corner that has the least sea floor in it, unless that has much, or anything that lies on the map.
fn free_corner(
    region: MapRect,
    figure: &Figure,
    (sheet, relief): (Sheet, &Relief),
) -> Option<Sheet> {
    const ACROSS: u32 = 12;

    let own = Sheet::new(region, DVec2::splat((0.24 * sheet.size().min_element()).min(80.0)));
    let place = |share: DVec2| {
        own.moved_to(sheet.corners[0] + 5.0 + share * (sheet.size() - own.size() - 10.0))
    };
    let has_land = figure.quantity.has_land(figure.colors, relief.range_m);
    let hidden = |own: Sheet| {
        let marks = figure
            .lines
            .iter()
            .flat_map(|(line, _)| line)
            .chain(figure.points.iter().map(|(map, ..)| map));
        let shares = (0..ACROSS * ACROSS)
            .map(|n| (UVec2::new(n % ACROSS, n / ACROSS).as_dvec2() + 0.5) / f64::from(ACROSS));
        let cells = shares.map(|it| {
            (own.corners[0] + it * own.size() - sheet.corners[0]) / sheet.size()
                * relief.lattice.size.as_dvec2()
        });
        let is_shown = |height_m: &f32| height_m.is_finite() && !(has_land && *height_m > 0.0);
        let count =
            cells.map(|cell| relief.heights.at(cell.as_ivec2())).filter(is_shown).count() as u32;
        (4 * count < ACROSS * ACROSS
            && !marks.into_iter().any(|&map| own.holds(sheet.place(map), -6.0)))
        .then_some((count, own))
    };
    let corners =
        [DVec2::X, DVec2::ZERO, DVec2::ONE, DVec2::Y].map(place).into_iter().filter_map(hidden);
    corners
        .min_by_key(|(count, _)| *count)
        .map(|(_, own)| own)
        .filter(|own| own.size().max_element() > 44.0)
}
