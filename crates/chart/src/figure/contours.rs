//! Contours, by marching squares.

use std::collections::{BTreeMap, VecDeque};

use bevy_math::{DVec2, IVec2};

use super::relief::{Cells, Relief};

/// The edge from a cell's middle to the next one's, east or south.
type Edge = (i32, i32, bool);

/// Each line with its level as a count of intervals, in cells from the north-west corner. Higher ground is on one
/// side all along, and a closed line ends where it starts.
pub(super) fn trace(cells: &Cells, interval: f32) -> Vec<(i32, Vec<DVec2>)> {
    let mut levels = BTreeMap::<i32, BTreeMap<Edge, Edge>>::new();
    for cell in cells.all() {
        let corners =
            [IVec2::ZERO, IVec2::X, IVec2::ONE, IVec2::Y].map(|by| cells.at(cell + by) / interval);
        if !corners.iter().all(|it| it.is_finite()) {
            continue;
        }
        let IVec2 { x, y } = cell;
        let edges = [(x, y, false), (x + 1, y, true), (x, y + 1, false), (x, y, true)];
        let [low, high] = [f32::min, f32::max]
            .map(|pick| corners.into_iter().fold(corners[0], pick).floor() as i32);
        for level in low + 1..=high {
            let is_over = |n: usize| corners[n % 4] >= level as f32;
            // At a saddle, the mean says which two corners are joined.
            let turns = if corners.iter().sum::<f32>() / 4.0 >= level as f32 {
                [3, 2, 1]
            } else {
                [1, 2, 3]
            };
            for entry in (0..4).filter(|&n| !is_over(n) && is_over(n + 1)) {
                let exit =
                    turns.into_iter().map(|by| entry + by).find(|&n| is_over(n) && !is_over(n + 1));
                levels
                    .entry(level)
                    .or_default()
                    .extend(exit.map(|exit| (edges[entry], edges[exit % 4])));
            }
        }
    }
    let crossing = |level: i32, (x, y, is_south): Edge| {
        let (from, way) = (IVec2::new(x, y), if is_south { IVec2::Y } else { IVec2::X });
        let [a, b] = [from, from + way].map(|it| f64::from(cells.at(it) / interval));
        from.as_dvec2() + 0.5 + way.as_dvec2() * (f64::from(level) - a) / (b - a)
    };
    let lines = levels
        .into_iter()
        .flat_map(|(level, next)| joined(next).into_iter().map(move |line| (level, line)));
    lines
        .map(|(level, line)| (level, line.into_iter().map(|edge| crossing(level, edge)).collect()))
        .collect()
}

fn joined(mut next: BTreeMap<Edge, Edge>) -> Vec<VecDeque<Edge>> {
    let before: BTreeMap<_, _> = next.iter().map(|(&from, &to)| (to, from)).collect();
    let mut lines = Vec::new();
    while let Some((first, mut last)) = next.pop_first() {
        let mut line = VecDeque::from([first, last]);
        while let Some(edge) = next.remove(&last) {
            line.push_back(edge);
            last = edge;
        }
        while let Some(&edge) = before.get(&line[0]).filter(|edge| next.remove(edge).is_some()) {
            line.push_front(edge);
        }
        lines.push(line);
    }
    lines
}

/// Without wiggles that are too small to print.
pub(super) fn of(relief: &Relief) -> Vec<(i32, Vec<DVec2>)> {
    let side = relief.heights.size.max_element();
    if !(relief.contour_m > 0.0 && relief.contour_m.is_finite()) {
        return Vec::new();
    }
    // A spike, or hills beside a shallow survey, may be any number of intervals high.
    let (middle_m, reach_m) =
        (relief.range_m[0].midpoint(relief.range_m[1]), 300.0 * relief.contour_m);
    let mut heights = relief.heights.smoothed(side / 600).smoothed(side / 900);
    heights
        .values
        .iter_mut()
        .for_each(|it| *it = middle_m + (*it - middle_m).clamp(-reach_m, reach_m));
    let mut lines = trace(&heights, relief.contour_m);
    lines.retain(|(_, line)| line.len() > side as usize / 30);
    lines
}

/// The relief's pixels, darkened under its contours.
pub(super) fn burnt_in(relief: &Relief) -> Vec<[u8; 4]> {
    let (mut pixels, width) = (relief.pixels.clone(), relief.heights.size.x as usize);
    for point in of(relief).into_iter().flat_map(|(_, line)| line) {
        let index = point.y as usize * width + point.x as usize;
        let [red, green, blue, alpha] = relief.pixels[index];
        pixels[index] = [red / 2, green / 2, blue / 2, alpha];
    }
    pixels
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cone_has_one_circle_at_each_level_which_a_gap_cuts_open() {
        let mut cone = Cells { size: IVec2::splat(80), values: Vec::new() };
        let apart = |at: DVec2| at.distance(DVec2::new(40.3, 39.1));
        cone.values = cone.all().map(|cell| -apart(cell.as_dvec2() + 0.5) as f32).collect();
        cone.values[39 * 80 + 20] = f32::NAN;
        let lines = trace(&cone, 10.0);
        for level in [-1, -2, -3] {
            let own: Vec<_> = lines.iter().filter(|(own, _)| *own == level).collect();
            let [(_, line)] = own[..] else { panic!("{} lines", own.len()) };
            assert!(line.iter().all(|&at| (apart(at) + 10.0 * f64::from(level)).abs() < 0.02));
            assert_eq!(line.first() == line.last(), level != -2);
        }
    }
}
