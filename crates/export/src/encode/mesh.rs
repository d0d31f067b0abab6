//! Cesium's quantized mesh 1.0, with the extension for normals.

use bevy_fathom_core::{
    source::{SampleGrid, SourceError},
    tree::Shape,
};
use bevy_fathom_formats::tiles::packing::{Packing, pack};
use bevy_math::{DVec2, DVec3, UVec2, Vec3Swizzles};

use super::Encoded;
use crate::{
    Address, Atlas,
    address::MESH_CELLS,
    triangulate::{renumber, triangulate},
};

const CELLS: usize = MESH_CELLS as usize;
const SIDE: usize = CELLS + 1;
const FULL_SCALE: f64 = 32_767.0;
/// How far a dropped vertex may lie from the edge that passes over it, in cells.
const TOLERANCE: f64 = 1.0 / 64.0;
const NORMALS_EXTENSION: u8 = 1;

#[derive(Clone, Copy, Default)]
struct Vertex {
    position: DVec3,
    normal: DVec3,
    height_m: f64,
}

pub(super) async fn encode(atlas: &Atlas, address: Address) -> Result<Encoded, SourceError> {
    let (shape, ground) = (atlas.shape, atlas.ground());
    // Each vertex is one tile's. The eastern and southern edges are taken from the tiles that
    // begin there, so they match whatever the sources do.
    let mut vertices = vec![Vertex::default(); SIDE * SIDE];
    for by in [UVec2::ZERO, UVec2::X, UVec2::Y, UVec2::ONE] {
        let owner = address.beside(by).or_else(|| address.beside(by.with_y(0))).unwrap_or(address);
        let from = UVec2::new(by.x, owner.key().y - address.key().y).as_usizevec2() * CELLS;
        let grid = owner.grid(shape);
        let (heights_m, _) = ground.sample_async(&grid).await?;
        let vertex_at = vertices_of(&grid, &heights_m);
        let [columns, rows] = by.to_array().map(|by| if by == 0 { 0..CELLS } else { CELLS..SIDE });
        for (x, y) in rows.flat_map(|y| columns.clone().map(move |x| (x, y))) {
            vertices[y * SIDE + x] = vertex_at(x - from.x, y - from.y);
        }
    }
    let cell_m = address.extent(shape).1 / CELLS as f64;
    let mut triangles = triangulate(MESH_CELLS, |middle, [a, b]| {
        let chord = vertices[a].position.midpoint(vertices[b].position);
        vertices[middle].position.distance(chord) > TOLERANCE * cell_m
    });
    let used = renumber(&mut triangles);
    let heights_m: Vec<f32> = used.iter().map(|&n| vertices[n].height_m as f32).collect();
    let (range_m, heights) = quantize(&vertices, &used, cell_m);

    let mut bytes = header(shape, &vertices, range_m);
    bytes.extend((used.len() as u32).to_le_bytes());
    let scaled = |cells: usize| (cells as f64 * FULL_SCALE / CELLS as f64).round() as i16;
    push_steps(&mut bytes, used.iter().map(|n| scaled(n % SIDE)));
    push_steps(&mut bytes, used.iter().map(|n| scaled(CELLS - n / SIDE)));
    push_steps(&mut bytes, heights.into_iter());
    push_indices(&mut bytes, &triangles, &used);
    bytes.push(NORMALS_EXTENSION);
    bytes.extend((2 * used.len() as u32).to_le_bytes());
    bytes.extend(used.iter().flat_map(|&n| octahedral(vertices[n].normal)));

    Ok(Encoded { is_gzip: true, ..Encoded::new(pack(Packing::Gzip, &[&bytes]), &heights_m)? })
}

/// Gives the vertex in a column and a row, counted from within the grid's border.
fn vertices_of(grid: &SampleGrid, heights_m: &[f32]) -> impl Fn(usize, usize) -> Vertex {
    let (surface, side): (Vec<_>, _) = (grid.surface().collect(), grid.side());
    move |x, y| {
        let n = (y + 1) * side + x + 1;
        let at = |n: usize| surface[n].0 + surface[n].1 * f64::from(heights_m[n]);
        let (east, north, up) = (at(n + 1) - at(n - 1), at(n - side) - at(n + side), surface[n].1);
        // At a pole there is no east.
        let normal = if up.xy().length() < 1e-9 { up } else { east.cross(north).normalize_or(up) };
        Vertex { position: at(n), normal, height_m: heights_m[n].into() }
    }
}

/// The lowest and the highest height, and each used vertex's share of the way between them.
///
/// Each tile has a scale of its own, on which neighbours would round a shared vertex differently.
/// So the rim is rounded to a step that the whole zoom has, and the scale divides that step.
fn quantize(vertices: &[Vertex], used: &[usize], cell_m: f64) -> ([f64; 2], Vec<i16>) {
    let step_m = (cell_m / 256.0).log2().ceil().clamp(-10.0, 0.0).exp2();
    let height_m = |&n: &usize| match [n % SIDE, n / SIDE].iter().any(|at| at % CELLS == 0) {
        true => (vertices[n].height_m / step_m).round() * step_m,
        false => vertices[n].height_m,
    };
    let low_m = (used.iter().map(height_m).fold(f64::MAX, f64::min) / step_m).floor() * step_m;
    let span_m = (used.iter().map(height_m).fold(f64::MIN, f64::max) - low_m).max(step_m);
    let parts = FULL_SCALE * step_m / span_m;
    let unit_m = step_m / if parts >= 1.0 { parts.floor() } else { parts };
    let shares = used.iter().map(|n| ((height_m(n) - low_m) / unit_m).round() as i16);
    ([low_m, low_m + FULL_SCALE * unit_m], shares.collect())
}

fn header(shape: Shape, vertices: &[Vertex], range_m: [f64; 2]) -> Vec<u8> {
    let positions = || vertices.iter().map(|vertex| vertex.position);
    let centre =
        positions().fold(DVec3::MAX, DVec3::min).midpoint(positions().fold(DVec3::MIN, DVec3::max));
    // The extra metre is for the rounding of heights.
    let radius_m = positions().map(|position| position.distance(centre)).fold(0.0, f64::max) + 1.0;
    let radii_m = if let Shape::Planet(body) = shape { body.radii_m() } else { DVec3::ONE };

    // The lowest point over the centre that is seen from wherever any vertex is, on a unit sphere.
    let up = (centre / radii_m).normalize();
    let needed = |position: DVec3| {
        let scaled = position / radii_m;
        let angle = scaled.angle_between(up) + scaled.length().max(1.0).recip().acos();
        // No point will do for a tile that reaches a quarter of the way round.
        angle.cos().max(1e-4).recip()
    };
    let occlusion = up * positions().map(needed).fold(0.0, f64::max);

    let mut bytes: Vec<u8> = centre.to_array().into_iter().flat_map(f64::to_le_bytes).collect();
    bytes.extend(range_m.into_iter().flat_map(|height_m| (height_m as f32).to_le_bytes()));
    let rest = centre.extend(radius_m).to_array().into_iter().chain(occlusion.to_array());
    bytes.extend(rest.flat_map(f64::to_le_bytes));
    bytes
}

/// Each as the zig-zag code of its step from the last.
fn push_steps(bytes: &mut Vec<u8>, values: impl Iterator<Item = i16>) {
    let mut last = 0;
    for value in values {
        let step = value - std::mem::replace(&mut last, value);
        bytes.extend((step << 1 ^ step >> 15).to_le_bytes());
    }
}

/// The triangles, each corner by how far it is below the next new vertex, and the four edges.
fn push_indices(bytes: &mut Vec<u8>, triangles: &[[u32; 3]], used: &[usize]) {
    bytes.extend((triangles.len() as u32).to_le_bytes());
    let mut next = 0;
    for &index in triangles.as_flattened() {
        bytes.extend(((next - index) as u16).to_le_bytes());
        next += u32::from(index == next);
    }
    // West, south, east and north.
    for (axis, line) in [(0, 0), (1, CELLS), (0, CELLS), (1, 0)] {
        let mut edge: Vec<_> =
            (0u16..).zip(used).filter(|(_, n)| [*n % SIDE, *n / SIDE][axis] == line).collect();
        edge.sort_by_key(|&(_, n)| n);
        bytes.extend((edge.len() as u32).to_le_bytes());
        bytes.extend(edge.into_iter().flat_map(|(index, _)| index.to_le_bytes()));
    }
}

fn octahedral(normal: DVec3) -> [u8; 2] {
    let flat = normal.xy() / normal.abs().element_sum();
    let folded = if normal.z < 0.0 {
        (1.0 - DVec2::new(flat.y, flat.x).abs()) * flat.signum()
    } else {
        flat
    };
    folded.to_array().map(|share| ((share * 0.5 + 0.5) * 255.0).round() as u8)
}
