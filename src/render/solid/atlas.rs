//! A square of texels for each triangle of a mesh.

use bevy::{
    asset::RenderAssetUsages,
    image::ImageSampler,
    math::DAffine3,
    mesh::{PrimitiveTopology, VertexAttributeValues},
    prelude::*,
    render::render_resource::{Extent3d, TextureDimension, TextureFormat},
};

use crate::source::{SolidTexture, SourceError};

const MAX_SIDE: u32 = 2_048;
/// A triangle's corners are the centres of three of its square's texels.
const MIN_SQUARE: u32 = 2;
const MAX_TRIANGLES: u32 = 500_000;

/// The atlas's size, and each square's corner. `None` if they do not fit.
fn shelve(sides: &[u32]) -> Option<(UVec2, Vec<UVec2>)> {
    let mut order: Vec<usize> = (0..sides.len()).collect();
    order.sort_by_key(|&n| std::cmp::Reverse(sides[n]));
    let area: f64 = sides.iter().map(|&side| f64::from(side).powi(2)).sum();
    let width = ((area * 1.3).sqrt().ceil() as u32).max(sides[*order.first()?]).min(MAX_SIDE);
    let (mut corners, mut at, mut height) = (vec![UVec2::ZERO; sides.len()], UVec2::ZERO, 0);
    for n in order {
        if at.x + sides[n] > width {
            at = UVec2::new(0, height);
        }
        height = Some(height.max(at.y + sides[n])).filter(|&height| height <= MAX_SIDE)?;
        corners[n] = at;
        at.x += sides[n];
    }
    Some((UVec2::new(width, height), corners))
}

/// The mesh with a second set of UVs, and the picture for those. Texels are `texel` apart in the
/// mesh's units, or as near to that as fits.
pub(super) fn paint(
    mut mesh: Mesh,
    texture: &SolidTexture,
    to_texture: DAffine3,
    mut texel: f32,
) -> Result<(Mesh, Image), SourceError> {
    let unreadable = |error| {
        SourceError::unsupported(format!("its mesh must be kept in the main world ({error})"))
    };
    mesh.try_duplicate_vertices().map_err(unreadable)?;
    let (PrimitiveTopology::TriangleList, VertexAttributeValues::Float32x3(positions)) = (
        mesh.primitive_topology(),
        mesh.try_attribute(Mesh::ATTRIBUTE_POSITION).map_err(unreadable)?,
    ) else {
        return Err(SourceError::unsupported("its mesh is not a list of triangles"));
    };
    let triangles: Vec<[Vec3; 3]> =
        positions.as_chunks().0.iter().map(|corners| corners.map(Vec3::from)).collect();
    if !(1..=MAX_TRIANGLES as usize).contains(&triangles.len())
        || !triangles.as_flattened().iter().all(|corner| corner.abs().max_element() < 1e18)
    {
        return Err(SourceError::too_large(format!(
            "its mesh must have from 1 to {MAX_TRIANGLES} triangles, all finite"
        )));
    }
    // The corner that faces the longest edge goes to the square's own corner.
    let turn = |[a, b, c]: &[Vec3; 3]| {
        Vec3::new(b.distance(*c), c.distance(*a), a.distance(*b)).max_position()
    };
    let legs = |corners: &[Vec3; 3]| {
        [1, 2].map(|n| corners[(turn(corners) + n) % 3] - corners[turn(corners)])
    };
    let (sides, (size, corners)) = loop {
        let side = |corners| {
            let [across, down] = legs(corners).map(Vec3::length);
            ((across.max(down) / texel).min(1e5) as u32).max(1) + MIN_SQUARE - 1
        };
        let sides: Vec<u32> = triangles.iter().map(side).collect();
        match shelve(&sides) {
            Some(shelved) => break (sides, shelved),
            None => texel *= 1.25,
        }
    };

    let mut colors = vec![[0u8; 4]; size.element_product() as usize];
    let mut uvs = Vec::with_capacity(positions.len());
    let mut sampler =
        texture.sampler(f64::from(texel) * to_texture.matrix3.determinant().abs().cbrt());
    for ((triangle, side), corner) in triangles.iter().zip(sides).zip(corners) {
        let [across, down] = legs(triangle).map(|leg| leg / (side - 1) as f32);
        // One texel beyond the long edge, for filtering.
        for (x, y) in (0..side).flat_map(|y| (0..side.min(side + 2 - y)).map(move |x| (x, y))) {
            let point = triangle[turn(triangle)] + across * x as f32 + down * y as f32;
            let color = sampler.color_at(to_texture.transform_point3(point.as_dvec3()));
            colors[((corner.y + y) * size.x + corner.x + x) as usize] = color.to_u8_array();
        }
        let mut own = [UVec2::ZERO, UVec2::X, UVec2::Y]
            .map(|at| ((corner + at * (side - 1)).as_vec2() + 0.5) / size.as_vec2());
        own.rotate_right(turn(triangle));
        uvs.extend(own);
    }
    uvs.resize(positions.len(), Vec2::ZERO);
    if !mesh.contains_attribute(Mesh::ATTRIBUTE_UV_0) {
        mesh.insert_attribute(Mesh::ATTRIBUTE_UV_0, uvs.clone());
    }
    let extent = Extent3d { width: size.x, height: size.y, depth_or_array_layers: 1 };
    let atlas = Image::new(
        extent,
        TextureDimension::D2,
        colors.into_flattened(),
        TextureFormat::Rgba8UnormSrgb,
        RenderAssetUsages::RENDER_WORLD,
    );
    Ok((
        mesh.with_inserted_attribute(Mesh::ATTRIBUTE_UV_1, uvs),
        Image { sampler: ImageSampler::linear(), ..atlas },
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_vertex_finds_its_own_colour_however_fine_the_texels_are_asked_to_be() {
        let texture = SolidTexture::new(1e-4, |at| Srgba::from_vec3((at.as_vec3() + 1.0) / 2.0));
        for texel in [10.0, 0.05, 1e-9] {
            let (mesh, atlas) =
                paint(Sphere::new(1.0).mesh().uv(7, 5), &texture, DAffine3::IDENTITY, texel)
                    .unwrap();
            assert!(
                atlas.size().max_element() <= MAX_SIDE
                    && (texel > 1e-3 || atlas.size().max_element() > MAX_SIDE / 2)
            );
            let Some(VertexAttributeValues::Float32x2(uvs)) = mesh.attribute(Mesh::ATTRIBUTE_UV_1)
            else {
                panic!()
            };
            let positions = mesh.attribute(Mesh::ATTRIBUTE_POSITION).unwrap().as_float3().unwrap();
            for (&uv, &position) in uvs.iter().zip(positions).filter(|_| texel < 1.0) {
                let at = (Vec2::from(uv) * atlas.size_f32()).as_uvec2();
                let found = atlas.get_color_at(at.x, at.y).unwrap().to_srgba().to_vec3();
                assert!(
                    found.distance((Vec3::from(position) + 1.0) / 2.0) < 0.03,
                    "{found} at {position:?}"
                );
            }
        }
    }
}
