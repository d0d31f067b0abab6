//! Rasters that adjoin on one grid of cells, made into one.

use std::collections::HashMap;

use bevy_fathom_core::source::SourceError;
use bevy_math::{DVec2, I64Vec2, URect, UVec2};

use crate::{
    Result,
    format::{
        georeferenced::Georeferenced,
        grid::{RasterImages, stepping},
    },
    raster::{BlockLayout, Cell, Cells, RasterImage, Reading, check_size, is_axis_aligned},
};

/// Joins those that can be joined. Each comes with its name.
pub(super) fn join_all(members: Vec<(String, Georeferenced)>) -> Result<Vec<Georeferenced>> {
    let (names, mut members): (Vec<_>, Vec<_>) = members.into_iter().unzip();
    unify_systems(&mut members);
    group(members, &names)?.into_iter().map(join).collect()
}

/// Gives one wording to systems that are the same, since each format has its own.
fn unify_systems(members: &mut [Georeferenced]) {
    /// Each comparison sets up two projections, and a folder may have a system for every file.
    const MAX_SYSTEMS: usize = 8;

    let mut known: Vec<[_; 2]> = Vec::new();
    for member in members {
        if let Some([_, usual]) = known.iter().find(|[own, _]| *own == member.crs) {
            member.crs = Clone::clone(usual);
        } else if known.len() < MAX_SYSTEMS {
            let size = member.sheets.size().as_dvec2();
            let points =
                [size / 2.0, size / 4.0].map(|cell| member.transform.transform_point2(cell));
            let same = known
                .iter()
                .map(|[_, usual]| usual)
                .find(|usual| member.crs.agrees_with(usual, points));
            let usual = same.unwrap_or(&member.crs).clone();
            known.push([std::mem::replace(&mut member.crs, usual.clone()), usual]);
        }
    }
}

/// Where a member's first cell is among another's cells, if they are on one grid.
fn offset(member: &Georeferenced, within: &Georeferenced) -> Option<I64Vec2> {
    /// In cells. Headers round their corners and their steps.
    const TOLERANCE: f64 = 0.02;

    let size = member.sheets.size().as_dvec2();
    let to_cells = within.transform.inverse() * member.transform;
    let (near, far) = (to_cells.translation, to_cells.transform_point2(size));
    let fits = |corner: DVec2, cell: DVec2| corner.abs_diff_eq(cell, TOLERANCE);
    (is_axis_aligned(within.transform)
        && fits(near, near.round())
        && fits(far, near.round() + size)
        && member.crs == within.crs
        && member.uneven.is_none()
        && within.uneven.is_none())
    .then(|| near.round().as_i64vec2())
}

/// Sets of members that are on one grid and touch, each with its place in the set.
fn group(
    members: Vec<Georeferenced>,
    names: &[String],
) -> Result<Vec<Vec<(I64Vec2, Georeferenced)>>> {
    let mut places: Vec<Option<(usize, I64Vec2)>> = vec![None; members.len()];
    let mut count = 0;
    // Only members whose western edges are this near can touch, so each is compared with few.
    let west = |member: usize| members[member].transform.translation.x;
    let widths = members
        .iter()
        .map(|member| member.transform.x_axis.x.abs() * f64::from(member.sheets.size().x + 1));
    let (reach, mut from_west) = (widths.fold(0.0, f64::max), Vec::from_iter(0..members.len()));
    from_west.sort_by(|&a, &b| west(a).total_cmp(&west(b)));
    for first in 0..members.len() {
        if places[first].is_some() {
            continue;
        }
        places[first] = Some((count, I64Vec2::ZERO));
        let mut edge = vec![(first, I64Vec2::ZERO)];
        while let Some((known, at)) = edge.pop() {
            let size = members[known].sheets.size().as_i64vec2();
            let near = from_west.partition_point(|&other| west(other) < west(known) - reach);
            for &other in
                from_west[near..].iter().take_while(|&&other| west(other) <= west(known) + reach)
            {
                let place @ None = &mut places[other] else { continue };
                let touches = |offset: &I64Vec2| {
                    offset.cmple(size).all()
                        && (offset + members[other].sheets.size().as_i64vec2()).min_element() >= 0
                };
                if let Some(offset) = offset(&members[other], &members[known]).filter(touches) {
                    *place = Some((count, at + offset));
                    edge.push((other, at + offset));
                }
            }
        }
        count += 1;
    }
    let mut footprints = HashMap::new();
    for ((place, member), name) in places.iter().zip(&members).zip(names) {
        if let Some(twin) = footprints.insert((place, member.sheets.size()), name) {
            return Err(SourceError::unsupported(format!(
                "{twin} and {name} cover the very same cells, so they are not parts of one surface; open the one that you mean"
            )));
        }
    }
    let mut groups: Vec<Vec<_>> = (0..count).map(|_| Vec::new()).collect();
    for ((group, at), member) in places.into_iter().flatten().zip(members) {
        groups[group].push((at, member));
    }
    Ok(groups)
}

fn join(mut group: Vec<(I64Vec2, Georeferenced)>) -> Result<Georeferenced> {
    if group.len() == 1 {
        return Ok(group.remove(0).1);
    }
    let min = group.iter().fold(I64Vec2::MAX, |min, (at, _)| min.min(*at));
    let max = group
        .iter()
        .fold(I64Vec2::MIN, |max, (at, member)| max.max(at + member.sheets.size().as_i64vec2()));
    let size = (max - min).min(I64Vec2::splat(u32::MAX.into())).as_uvec2();
    check_size(size)?;
    let (mut heights, mut colors) = (Vec::new(), Vec::new());
    for (at, member) in &group {
        match &member.sheets {
            RasterImages::Heights(sheets) => {
                heights.push(((at - min).as_uvec2(), sheets[0].clone()))
            }
            RasterImages::Colors(sheets) => colors.push(((at - min).as_uvec2(), sheets[0].clone())),
        }
    }
    let sheets = match colors.is_empty() {
        true => RasterImages::Heights(vec![RasterImage::new(size, Joined(heights))]),
        false => RasterImages::Colors(vec![RasterImage::new(size, Joined(colors))]),
    };
    let files = group.iter().flat_map(|(_, member)| member.files.iter().cloned()).collect();
    let (at, first) = group.swap_remove(0);
    let transform = first.transform * stepping((min - at).as_dvec2(), DVec2::ONE);
    Ok(Georeferenced { sheets, transform, files, decoded: false, ..first })
}

/// Sheets with the place of each one's first cell. Where they overlap, the later counts.
pub(super) struct Joined<T>(pub Vec<(UVec2, RasterImage<T>)>);

impl<T: Cell> Cells<T> for Joined<T> {
    fn block_layout(&self) -> BlockLayout {
        let (at, first) = &self.0[0];
        let inner = first.cells.block_layout();
        BlockLayout { shift: (inner.size + inner.shift - at % inner.size) % inner.size, ..inner }
    }

    fn read(&self, rect: URect) -> Reading<'_, T> {
        Box::pin(async move {
            let width = rect.width() as usize;
            let mut cells = vec![T::MISSING; width * rect.height() as usize];
            for (at, sheet) in &self.0 {
                let (min, max) = (rect.min.max(*at), rect.max.min(at + sheet.size));
                if min.cmpge(max).any() {
                    continue;
                }
                let part = sheet.read(URect { min: min - at, max: max - at }).await?;
                let corner = (min - rect.min).as_usizevec2();
                let rows = cells.chunks_exact_mut(width).skip(corner.y);
                for (row, part) in rows.zip(part.chunks_exact((max.x - min.x) as usize)) {
                    for (cell, new) in row[corner.x..].iter_mut().zip(part) {
                        *cell = if new.is_missing() { *cell } else { *new };
                    }
                }
            }
            Ok(Some(cells))
        })
    }
}
