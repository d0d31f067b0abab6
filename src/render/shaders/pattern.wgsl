#define_import_path bevy_fathom::pattern

// Patterns that are fixed to the ground. Each takes `Ground.position`, which is measured from a
// point that moves with the origin, and adds that point's share in integers, so nothing swims.

#import bevy_fathom::globals::terrain

// Every pattern repeats over this many metres.
const PERIOD_M = 65536.0;

fn repeats(size_m: f32) -> u32 {
    return u32(max(round(PERIOD_M / size_m), 1.0));
}

// Coordinates for a texture that repeats about every `size_m`. Only their fractions are fixed.
fn tiled(position: vec3<f32>, size_m: f32) -> vec3<f32> {
    let anchor = bitcast<vec3<u32>>(terrain.anchor) * repeats(size_m);
    return (position * f32(repeats(size_m)) + vec3<f32>(anchor & vec3(65535u))) / PERIOD_M;
}

// The phase, in turns, of a plane wave with `per_m` turns a metre along each axis.
fn phase(position: vec3<f32>, per_m: vec3<f32>) -> f32 {
    let turns = round(per_m * PERIOD_M);
    return (dot(position, turns) + f32(dot(terrain.anchor, vec3<i32>(turns)) & 65535)) / PERIOD_M;
}

fn hash(cell: vec3<u32>) -> vec3<f32> {
    var v = (cell & vec3(65535u)) * 1664525u + 1013904223u;
    v += v.yzx * v.zxy;
    v ^= v >> vec3(16u);
    v += v.yzx * v.zxy;
    return vec3<f32>(v >> vec3(8u)) / 8388608.0 - 1.0;
}

// The cell of about `size_m` that a position is in.
fn cell_of(position: vec3<f32>, size_m: f32) -> vec3<u32> {
    let anchor = (bitcast<vec3<u32>>(terrain.anchor) * repeats(size_m)) >> vec3(16u);
    return bitcast<vec3<u32>>(vec3<i32>(floor(tiled(position, size_m)))) + anchor;
}

// Three channels of smooth noise from -1 to 1, with cells of about `size_m`.
fn noise(position: vec3<f32>, size_m: f32) -> vec3<f32> {
    let cell = cell_of(position, size_m);
    let share = smoothstep(vec3(0.0), vec3(1.0), fract(tiled(position, size_m)));
    var sum = vec3(0.0);
    for (var n = 0u; n < 8u; n++) {
        let corner = vec3(n & 1u, (n >> 1u) & 1u, n >> 2u);
        let weights = select(1.0 - share, share, corner == vec3(1u));
        sum += hash(cell + corner) * weights.x * weights.y * weights.z;
    }
    return sum;
}
