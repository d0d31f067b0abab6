//! What is around a map: its graduated frame, and the key below it.

use bevy_color::{Alpha, ColorToPacked, Srgba};
use bevy_math::{DVec2, UVec2};

use super::{
    Figure,
    map::{Sheet, UNSURVEYED},
    page::{INK, Item, Text},
    relief::{LAND, Relief, degree_m},
};
use crate::{SurveyLight, round_step};

const BAND: f64 = 3.0;
const TYPE: f64 = 8.0;
/// Steps between labels in seconds of arc, each with the count of bands in it.
const STEPS: [(f64, f64); 20] = [
    (0.2, 2.0),
    (0.5, 5.0),
    (1.0, 2.0),
    (2.0, 2.0),
    (5.0, 5.0),
    (10.0, 2.0),
    (15.0, 3.0),
    (30.0, 3.0),
    (60.0, 2.0),
    (120.0, 2.0),
    (300.0, 5.0),
    (600.0, 2.0),
    (900.0, 3.0),
    (1_800.0, 3.0),
    (3_600.0, 2.0),
    (7_200.0, 2.0),
    (18_000.0, 5.0),
    (36_000.0, 2.0),
    (108_000.0, 3.0),
    (216_000.0, 2.0),
];

/// Without the noise in its last digits.
pub(super) fn number(value: f64) -> String {
    (format!("{value:.5e}").parse().unwrap_or(value) + 0.0).to_string().replace('-', "–")
}

fn multiples(step: f64, [low, high]: [f64; 2]) -> impl Iterator<Item = f64> {
    ((low / step - 1e-6).ceil() as i64..=(high / step + 1e-6).floor() as i64)
        .map(move |n| n as f64 * step)
}

/// The meridians (0) or the parallels (1) of a sheet.
struct Graduation {
    sheet: Sheet,
    axis: usize,
    step_deg: f64,
    bands: f64,
}

impl Graduation {
    fn both(sheet: Sheet) -> [Self; 2] {
        [0, 1].map(|axis| {
            let least_s =
                3_600.0 * sheet.region.size()[axis] * 72.0 / sheet.size()[axis].max(160.0);
            let (step_s, bands) =
                STEPS.into_iter().find(|&(step_s, _)| step_s >= least_s).unwrap_or(STEPS[19]);
            Self { sheet, axis, step_deg: step_s / 3_600.0, bands }
        })
    }

    /// Each in degrees, and where it is across or down the page.
    fn marks(&self, step_deg: f64) -> impl Iterator<Item = (f64, f64)> {
        let (region, edges) = (self.sheet.region, self.sheet.region.edges());
        multiples(step_deg, [edges[self.axis], edges[self.axis + 2]]).map(move |deg| {
            let map = if self.axis == 0 {
                region.center().with_x(deg)
            } else {
                region.center().with_y(deg)
            };
            (deg, self.sheet.place(map)[self.axis])
        })
    }

    fn point(&self, along: f64, across: f64) -> DVec2 {
        if self.axis == 0 { DVec2::new(along, across) } else { DVec2::new(across, along) }
    }

    fn label(&self, deg: f64) -> String {
        let deg = if deg.abs() > 180.0 { deg - 360.0 * deg.signum() } else { deg };
        let tenths = (deg.abs() * 36_000.0).round() as u64;
        let side = if tenths.is_multiple_of(180 * 36_000) {
            ""
        } else {
            [["E", "W"], ["N", "S"]][self.axis][usize::from(deg < 0.0)]
        };
        let (whole, minutes, seconds) =
            (tenths / 36_000, tenths / 600 % 60, (tenths % 600) as f64 / 10.0);
        match self.step_deg * 3_600.0 {
            ..0.9 => format!("{whole}°{minutes:02}'{seconds:04.1}\"{side}"),
            ..59.0 => format!("{whole}°{minutes:02}'{seconds:02}\"{side}"),
            ..3_599.0 => format!("{whole}°{minutes:02}'{side}"),
            _ => format!("{whole}°{side}"),
        }
    }
}

pub(super) fn graticule(sheet: Sheet) -> Vec<Item> {
    let lines = |own: &Graduation| {
        let line = |(_, along)| sheet.corners.map(|corner| own.point(along, corner[1 - own.axis]));
        own.marks(own.step_deg)
            .map(|mark| Item::line(line(mark), INK.with_alpha(0.5), 0.3))
            .collect::<Vec<_>>()
    };
    Graduation::both(sheet).iter().flat_map(lines).collect()
}

pub(super) fn frame(sheet: Sheet) -> Vec<Item> {
    let ([min, max], mut items) = (sheet.corners, Vec::new());
    for own in Graduation::both(sheet) {
        let (axis, other) = (own.axis, 1 - own.axis);
        let mut cuts: Vec<_> = own
            .marks(own.step_deg / own.bands)
            .map(|(_, along)| along)
            .chain([min[axis], max[axis]])
            .collect();
        cuts.sort_by(f64::total_cmp);
        for &[from, to] in cuts.as_chunks::<2>().0 {
            let band = |across: f64| {
                Item::rect([own.point(from, across), own.point(to, across + BAND)], Some(INK), 0.0)
            };
            items.extend([min[other] - BAND, max[other]].map(band));
        }
        let (edge, out) = if axis == 0 { (max.y, 1.0) } else { (min.x, -1.0) };
        for (deg, along) in own.marks(own.step_deg) {
            items.push(Item::line(
                [edge, edge + out * (BAND + 2.5)].map(|across| own.point(along, across)),
                INK,
                0.5,
            ));
            let text =
                Text::new(&own.label(deg), TYPE, own.point(along, edge + out * (BAND + 8.5)), 0.5);
            let is_within = (along - min[axis]).min(max[axis] - along) > text.width() / 2.0 - 8.0;
            let way = if axis == 0 { DVec2::X } else { DVec2::NEG_Y };
            items.extend(is_within.then_some(Item::Text(Text { way, ..text })));
        }
    }
    items.extend([
        Item::rect([min, max], None, 0.5),
        Item::rect([min - BAND, max + BAND], None, 0.5),
    ]);
    items
}

/// Adds what goes below the map, between two edges, and gives the page's height.
pub(super) fn foot(
    figure: &Figure,
    relief: &Relief,
    sheet: Sheet,
    [left, right]: [f64; 2],
    items: &mut Vec<Item>,
) -> f64 {
    let (mut y, width) = (sheet.corners[1].y + 22.0, right - left);
    if figure.key {
        color_bar(
            figure,
            relief,
            [DVec2::new(left + 6.0, y + 12.0), DVec2::new(left + 0.54 * width, y + 20.0)],
            items,
        );
        scale_bar(sheet, DVec2::new(right - 28.0, y + 14.0), 0.3 * width, items);
        let north = DVec2::new(right - 8.0, y + 10.0);
        let arrow = [(0.0, 0.0), (4.5, 16.0), (0.0, 12.5), (-4.5, 16.0), (0.0, 0.0)]
            .map(|by| north + DVec2::from(by));
        items.extend([
            Item::Path(arrow.into(), None, Some(INK)),
            Item::Text(Text::new("N", TYPE, north - 5.5 * DVec2::Y, 0.5)),
        ]);
        y = swatches(figure, relief, [left + 6.0, right], y + 42.0, items);
    }
    let notes =
        [if figure.key { method(figure, relief) } else { String::new() }, figure.credit.clone()]
            .join(" ");
    let mut lines: Vec<Text> = Vec::new();
    for word in notes.split_whitespace().take(400) {
        let own = Text::new(word, 6.0, DVec2::new(left + 6.0, y + 8.0 * lines.len() as f64), 0.0);
        match lines.last_mut().filter(|line| line.width() + own.width() < width - 14.0) {
            Some(line) => line.words += &format!(" {}", own.words),
            None => lines.push(Text { color: Srgba::rgb(0.35, 0.35, 0.35), ..own }),
        }
    }
    y += 8.0 * lines.len() as f64;
    items.extend(lines.into_iter().map(Item::Text));
    y
}

fn method(figure: &Figure, relief: &Relief) -> String {
    let cells = format!("{:.1e}", relief.cell_m).parse().unwrap_or(relief.cell_m);
    let contours = (relief.contour_m > 0.0)
        .then(|| format!(" Contours every {} m.", number(relief.contour_m.into())));
    let light = match figure.light {
        SurveyLight::From { azimuth_deg, elevation_deg } => {
            format!("Lit from {azimuth_deg}°, {elevation_deg}° up")
        }
        SurveyLight::Several => "Lit from four sides".into(),
        SurveyLight::SkyView => "Shaded by sky view".into(),
    };
    let gain = (relief.gain > 1.0).then(|| format!(", with slopes ×{}", relief.gain));
    format!(
        "Mercator, WGS 84. Cells of {cells} m.{} {light}{}.",
        contours.unwrap_or_default(),
        gain.unwrap_or_default()
    )
}

/// Smaller values are on the left.
fn color_bar(figure: &Figure, relief: &Relief, [min, max]: [DVec2; 2], items: &mut Vec<Item>) {
    let (title, sign) = figure.quantity.title(figure.colors, relief.range_m);
    let (colors, range) = figure.quantity.ramp(figure.colors, relief.range_m);
    let [first, last] = range.map(|value| sign * f64::from(value));
    let (low, span) = (first.min(last), (last - first).abs().max(1e-6));
    let color =
        |n: u32| colors.color((low + span * (f64::from(n) + 0.5) / 256.0 - first) / (last - first));
    items.push(Item::Picture(
        [min, max],
        UVec2::new(256, 1),
        (0..256).map(|n| color(n).to_u8_array_no_alpha()).collect(),
    ));
    items.extend([
        Item::rect([min, max], None, 0.5),
        Item::Text(Text::new(title, TYPE, min - 6.5 * DVec2::Y, 0.0)),
    ]);
    for value in multiples(round_step(span * 52.0 / (max.x - min.x)), [low, low + span]) {
        let at = max.with_x(min.x + (max.x - min.x) * (value - low) / span);
        items.push(Item::line([at, at + 2.5 * DVec2::Y], INK, 0.5));
        items.push(Item::Text(Text::new(&number(value), TYPE, at + 8.0 * DVec2::Y, 0.5)));
    }
}

/// It is true at the map's middle latitude, which it names if that matters.
fn scale_bar(sheet: Sheet, top_right: DVec2, room: f64, items: &mut Vec<Item>) {
    let lat_deg = sheet.region.center().y;
    let point_m = degree_m(lat_deg).x * sheet.region.size().x / sheet.size().x;
    let length_m = round_step(room * point_m);
    let (unit, unit_m) = if length_m >= 1e3 { ("Kilometres", 1e3) } else { ("Metres", 1.0) };
    let at = |share: f64| top_right - DVec2::X * (1.0 - share) * length_m / point_m;
    for (n, [from, to]) in [[0.0, 0.25], [0.25, 0.5], [0.5, 1.0]].into_iter().enumerate() {
        items.push(Item::rect(
            [at(from), at(to) + 4.0 * DVec2::Y],
            Some(if n == 1 { Srgba::WHITE } else { INK }),
            0.5,
        ));
    }
    let label = |share: f64| {
        Text::new(&number(share * length_m / unit_m), TYPE, at(share) + 14.0 * DVec2::Y, 0.5)
    };
    let title = if sheet.region.size().y > 1.0 {
        format!("{unit}, at {}°", number(lat_deg.round()))
    } else {
        unit.into()
    };
    items.extend([0.0, 0.5, 1.0].map(label).map(Item::Text));
    items.push(Item::Text(Text::new(&title, TYPE, at(0.5) - 8.5 * DVec2::Y, 0.5)));
}

/// Gives the height at which the next line can go.
fn swatches(
    figure: &Figure,
    relief: &Relief,
    [left, right]: [f64; 2],
    y: f64,
    items: &mut Vec<Item>,
) -> f64 {
    let heights_m = &relief.heights.values;
    let has_land = figure.quantity.has_land(figure.colors, relief.range_m)
        && heights_m.iter().any(|&it| it > 0.0);
    let has_gaps = heights_m.iter().filter(|it| it.is_nan()).count() > heights_m.len() / 500;
    let grounds = [(has_land, LAND, "Land"), (has_gaps, UNSURVEYED, "Not surveyed")]
        .into_iter()
        .filter(|it| it.0);
    let all = grounds
        .map(|(_, color, name)| (color, name))
        .chain(figure.legend.iter().map(|(color, name)| (*color, name.as_str())));
    let mut at = DVec2::new(left, y);
    for (color, name) in all.take(40) {
        let mut text = Text::new(&name.chars().take(40).collect::<String>(), 7.0, at, 0.0);
        at = if at.x + text.width() + 14.0 > right { DVec2::new(left, at.y + 11.0) } else { at };
        items.push(Item::rect([at - 3.0 * DVec2::Y, at + DVec2::new(10.0, 3.0)], Some(color), 0.4));
        text.at = at + 13.0 * DVec2::X;
        at.x += text.width() + 24.0;
        items.push(Item::Text(text));
    }
    if at == DVec2::new(left, y) { y } else { at.y + 12.0 }
}
