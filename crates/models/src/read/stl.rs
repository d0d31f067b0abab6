//! STL. Its normals follow from its triangles, and are not kept, so whatever stands for them will do.

use bevy_fathom_core::files::decode_text;
use bevy_math::{DVec3, Vec3};
use bevy_platform::collections::HashMap;

use crate::{Builder, ModelError, Result, Wedge};

pub(super) fn read(bytes: &[u8], builder: &mut Builder) -> Result<()> {
    let start = decode_text(&bytes[..bytes.len().min(1_024)]).to_lowercase();
    // Binary files often start with "solid" too.
    let is_text = start.contains("facet") && start.contains("vertex") && start.contains("loop");
    let corners = if is_text { text(&decode_text(bytes)) } else { binary(bytes) };
    let corners =
        corners.map_err(|cause| ModelError::invalid(format!("it is not valid STL: {cause}")))?;
    let (mut numbers, origin) = (HashMap::new(), builder.choose_origin(corners.iter().copied()));
    corners.as_chunks().0.iter().try_for_each(|triangle| {
        let corners = triangle.map(|at: DVec3| {
            let at = (at - origin).as_vec3();
            let number = numbers.entry(at.to_array().map(f32::to_bits));
            (*number.or_insert_with(|| builder.add_positions([at])), Wedge::PLAIN)
        });
        builder.add_triangle(corners, 0)
    })
}

/// The corners of all its solids.
fn text(text: &str) -> Result<Vec<DVec3>, String> {
    let mut corners = Vec::new();
    for (n, line) in text.replace("\r\n", "\n").split(['\r', '\n']).enumerate() {
        let mut words = line.split_whitespace();
        let is_name =
            line.to_lowercase().contains("solid") && !line.to_lowercase().contains("loop");
        while !is_name && words.any(|word| word.eq_ignore_ascii_case("vertex")) {
            let mut number = || {
                let number = words.next().and_then(|word| word.replace(',', ".").parse().ok());
                number.ok_or_else(|| format!("line {}: a vertex needs three numbers", n + 1))
            };
            corners.push(DVec3::new(number()?, number()?, number()?));
        }
    }
    if corners.len() % 3 == 0 { Ok(corners) } else { Err("a facet has no three vertices".into()) }
}

fn binary(bytes: &[u8]) -> Result<Vec<DVec3>, String> {
    let facets = bytes.get(80..).and_then(<[u8]>::split_first_chunk).and_then(|(&count, rest)| {
        rest.as_chunks::<50>().0.get(..u32::from_le_bytes(count) as usize)
    });
    let corners = facets.ok_or("the file is truncated")?.iter().flat_map(|facet| {
        let points = facet[12..].as_chunks::<4>().0.as_chunks::<3>().0;
        points.iter().map(|point| Vec3::from(point.map(f32::from_le_bytes)).as_dvec3())
    });
    Ok(corners.collect())
}
