//! Binary glTF 2.0.

use std::{
    io::{self, BufWriter, Write},
    path::Path,
};

use bevy_fathom_core::{files::Draft, tree::Shape};
use bevy_math::UVec2;
use serde_json::{Value, json};

use super::{
    Sheet, Site,
    holes::{Cutter, Mesh},
};
use crate::{ExportError, Result};

const MAX_PIXELS: f64 = 4_096.0;

// The names that OpenGL gives these numbers.
const FLOAT: u32 = 5126;
const UNSIGNED_INT: u32 = 5125;
const ARRAY_BUFFER: u32 = 34962;
const ELEMENT_ARRAY_BUFFER: u32 = 34963;
const LINEAR: u32 = 9729;
const LINEAR_MIPMAP_LINEAR: u32 = 9987;
const CLAMP_TO_EDGE: u32 = 33071;

pub(super) fn write(site: &Site, sheet: &Sheet, path: &Path) -> Result<()> {
    let finest_m = site.spacing_m(site.atlas.listings().map(|layer| layer.region));
    let pixels = (site.size_m().max_element() / finest_m).max(sheet.cells.max_element().into());
    let texture = site.texture(site.rect, site.cells(pixels.clamp(512.0, MAX_PIXELS) as u32))?;

    let UVec2 { x: columns, y: rows } = sheet.cells;
    let places = (0..=rows).flat_map(|y| (0..=columns).map(move |x| UVec2::new(x, y)));
    let corners = (0..rows).flat_map(|y| (0..columns).map(move |x| y * (columns + 1) + x));
    let triangles = corners.flat_map(|first| {
        let below = first + columns + 1;
        [[first, below + 1, first + 1], [first, below, below + 1]]
    });
    let Mesh { vertices, triangles } = Cutter::new(site, sheet).cut(Mesh {
        vertices: places.map(|at| sheet.vertex(at, 1)).collect(),
        triangles: triangles.collect(),
    });
    if triangles.is_empty() {
        return Err(ExportError::Refused("all of that area is in a hole".into()));
    }
    let views = [
        floats(vertices.iter().flat_map(|vertex| vertex.position.to_array())),
        floats(vertices.iter().flat_map(|vertex| vertex.normal.to_array())),
        floats(
            vertices.into_iter().flat_map(|vertex| (vertex.at / sheet.cells.as_vec2()).to_array()),
        ),
        triangles.into_iter().flatten().flat_map(u32::to_le_bytes).collect(),
        texture,
    ];
    let json = describe(site, sheet, views.each_ref().map(Vec::len)).to_string();
    let draft = Draft::new(path, ".part").map_err(ExportError::writing(path))?;
    pack(&json, &views, BufWriter::new(&draft.file))
        .and_then(|()| draft.finish())
        .map_err(ExportError::writing(path))
}

fn floats(values: impl Iterator<Item = f32>) -> Vec<u8> {
    values.flat_map(f32::to_le_bytes).collect()
}

/// `lengths` are of the positions, normals, texture coordinates, indices and picture.
fn describe(site: &Site, sheet: &Sheet, lengths: [usize; 5]) -> Value {
    let view = |n: usize| {
        let mut view = json!({ "buffer": 0, "byteOffset": lengths[..n].iter().sum::<usize>(), "byteLength": lengths[n] });
        if let Some(target) =
            [ARRAY_BUFFER, ARRAY_BUFFER, ARRAY_BUFFER, ELEMENT_ARRAY_BUFFER].get(n)
        {
            view["target"] = (*target).into();
        }
        view
    };
    let (count, [min, max], map) = (lengths[0] / 12, sheet.bounds(), site.origin().map);
    let origin = match site.atlas.shape {
        Shape::Planet(_) => json!({ "lon": map.x, "lat": map.y }),
        _ => json!({ "east_m": map.x, "north_m": map.y }),
    };
    let mut json = json!({
        "asset": { "version": "2.0", "generator": concat!("bevy_fathom ", env!("CARGO_PKG_VERSION")) },
        "scene": 0,
        "scenes": [{ "nodes": [0] }],
        "nodes": [{
            "name": "Terrain",
            "mesh": 0,
            "extras": { "origin": origin, "bounds": site.rect.edges(), "exaggeration": site.exaggeration },
        }],
        "meshes": [{ "primitives": [{
            "attributes": { "POSITION": 0, "NORMAL": 1, "TEXCOORD_0": 2 },
            "indices": 3,
            "material": 0,
        }] }],
        "materials": [{ "name": "Ground", "pbrMetallicRoughness": { "baseColorTexture": { "index": 0 }, "metallicFactor": 0 } }],
        "textures": [{ "source": 0, "sampler": 0 }],
        "samplers": [{ "magFilter": LINEAR, "minFilter": LINEAR_MIPMAP_LINEAR, "wrapS": CLAMP_TO_EDGE, "wrapT": CLAMP_TO_EDGE }],
        "images": [{ "bufferView": 4, "mimeType": "image/jpeg" }],
        "accessors": [
            { "bufferView": 0, "componentType": FLOAT, "type": "VEC3", "count": count, "min": min.to_array(), "max": max.to_array() },
            { "bufferView": 1, "componentType": FLOAT, "type": "VEC3", "count": count },
            { "bufferView": 2, "componentType": FLOAT, "type": "VEC2", "count": count },
            { "bufferView": 3, "componentType": UNSIGNED_INT, "type": "SCALAR", "count": lengths[3] / 4 },
        ],
        "bufferViews": (0..lengths.len()).map(view).collect::<Value>(),
        "buffers": [{ "byteLength": lengths.iter().sum::<usize>() }],
    });
    if let Some(credits) = site.atlas.credits() {
        json["asset"]["copyright"] = credits.into();
    }
    json
}

fn pack(json: &str, views: &[Vec<u8>], mut out: impl Write) -> io::Result<()> {
    let binary: usize = views.iter().map(Vec::len).sum();
    let [json_bytes, binary_bytes] = [json.len(), binary].map(|length| length.next_multiple_of(4));
    let word = |number: usize| (number as u32).to_le_bytes();
    let head =
        [*b"glTF", word(2), word(28 + json_bytes + binary_bytes), word(json_bytes), *b"JSON"];
    out.write_all(head.as_flattened())?;
    out.write_all(json.as_bytes())?;
    out.write_all(&b"   "[..json_bytes - json.len()])?;
    out.write_all([word(binary_bytes), *b"BIN\0"].as_flattened())?;
    views.iter().try_for_each(|view| out.write_all(view))?;
    out.write_all(&[0; 3][..binary_bytes - binary])?;
    out.flush()
}
