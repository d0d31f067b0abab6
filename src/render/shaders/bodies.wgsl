#define_import_path bevy_fathom::bodies

// Which water lies over a place: the sea, a lake, a river or none. As `Body::level_at`.

#import bevy_fathom::globals::terrain

// The level of ground that has no water.
const DRY_M: f32 = -1e9;
// How far a river's level holds beyond its banks, over its half width.
const BANK = 1.25;

struct Level {
    // Without exaggeration.
    height_m: f32,
    // The longest waves that it has room for.
    longest_m: f32,
    flow: vec3<f32>,
    is_sea: bool,
}

// Each body is four vectors and its vertices. `Globals::bodies` gives their layout.
fn level_at(anchored: vec3<f32>) -> Level {
    var next = 0u;
    for (var body = 0u; body < terrain.body_count; body++) {
        let first = next + 4u;
        let middle = terrain.bodies[next];
        let east = terrain.bodies[next + 1u];
        let north = terrain.bodies[next + 2u];
        let kind = terrain.bodies[next + 3u];
        next = first + u32(east.w);
        let offset = anchored - middle.xyz;
        let at = vec2(dot(offset, east.xyz), dot(offset, north.xyz));
        if length(at) > middle.w || dot(offset, cross(east.xyz, north.xyz)) < -kind.z {
            continue;
        }
        if kind.x == 0.0 {
            if is_inside(at, first, next) {
                return Level(terrain.bodies[first].z, north.w, vec3(0.0), false);
            }
            continue;
        }
        var nearest = vec4(1e30, 0.0, 0.0, 0.0);
        for (var n = first + 1u; n < next; n++) {
            let start = terrain.bodies[n - 1u];
            let run = terrain.bodies[n] - start;
            let on = start + run * saturate(dot(at - start.xy, run.xy) / max(dot(run.xy, run.xy), 1e-9));
            let from_middle = distance(on.xy, at) / on.w;
            if from_middle < nearest.x {
                nearest = vec4(from_middle, on.z, normalize(run.xy + 1e-9));
            }
        }
        if nearest.x < BANK {
            let flow = nearest.zw * kind.y * max(1.0 - 0.7 * nearest.x * nearest.x, 0.0);
            return Level(nearest.y, north.w, east.xyz * flow.x + north.xyz * flow.y, false);
        }
    }
    return Level(0.0, 1e9, vec3(0.0), true);
}

fn is_inside(at: vec2<f32>, first: u32, end: u32) -> bool {
    var crossed = false;
    var start = terrain.bodies[end - 1u].xy;
    for (var n = first; n < end; n++) {
        let finish = terrain.bodies[n].xy;
        if (start.y > at.y) != (finish.y > at.y) && at.x - start.x < (at.y - start.y) * (finish.x - start.x) / (finish.y - start.y) {
            crossed = !crossed;
        }
        start = finish;
    }
    return crossed;
}

// Whether its surface is drawn.
fn has_surface(level: Level) -> bool {
    return level.height_m > DRY_M && (terrain.has_sea != 0u || !level.is_sea);
}
