use bevy_math::Vec3;

/// Cuts a polygon in space into triangles that turn as it does, by the indices of its corners.
pub(crate) fn triangulate(corners: &[Vec3]) -> Vec<[usize; 3]> {
    /// Clipping ears can take the square of this.
    const MAX_CLIPPED: usize = 20_000;

    let fan = || (2..corners.len()).map(|n| [0, n - 1, n]);
    let cross = |[a, b, c]: [usize; 3]| (corners[b] - corners[a]).cross(corners[c] - corners[a]);
    let normal = fan().map(cross).sum::<Vec3>().normalize_or_zero();
    if corners.len() > MAX_CLIPPED
        || fan().all(|triangle| cross(triangle).dot(normal) >= 0.0)
        || normal == Vec3::ZERO
    {
        return fan().collect();
    }
    let (across, up) = normal.any_orthonormal_pair();
    let flat = corners
        .iter()
        .map(|&corner| [across, up].map(|axis| f64::from((corner - corners[0]).dot(axis))));
    let mut indices: Vec<usize> = Vec::new();
    earcut::Earcut::new().earcut(flat, &[], &mut indices);
    let turned = |&[a, b, c]: &[usize; 3]| {
        if cross([a, b, c]).dot(normal) < 0.0 { [a, c, b] } else { [a, b, c] }
    };
    indices.as_chunks().0.iter().map(turned).collect()
}
