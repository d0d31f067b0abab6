#import bevy_fathom::{
    air,
    globals::{
        terrain, to_anchored, up_at, direction_to_world,
        DEBUG_CRACKS, DEBUG_LEVELS, DEBUG_WIREFRAME, LOOK_CHART,
    },
    seabed,
    tile::{tile, morph_weight, CELLS},
}
#import bevy_pbr::{
    forward_io::{VertexOutput, FragmentOutput},
    pbr_fragment::pbr_input_from_standard_material,
    pbr_functions::{apply_pbr_lighting, main_pass_post_lighting_processing},
}

@group(#{MATERIAL_BIND_GROUP}) @binding(102) var tile_sampler: sampler;
@group(#{MATERIAL_BIND_GROUP}) @binding(103) var relief: texture_2d<f32>;
@group(#{MATERIAL_BIND_GROUP}) @binding(104) var parent_relief: texture_2d<f32>;
@group(#{MATERIAL_BIND_GROUP}) @binding(105) var land_colors: texture_2d<f32>;
@group(#{MATERIAL_BIND_GROUP}) @binding(106) var parent_land_colors: texture_2d<f32>;
@group(#{MATERIAL_BIND_GROUP}) @binding(107) var imagery: texture_2d<f32>;
@group(#{MATERIAL_BIND_GROUP}) @binding(108) var parent_imagery: texture_2d<f32>;

// As `Relief::HEIGHT_UNIT_M`.
const HEIGHT_UNIT_M = 16.0;
const SNOW = vec3(0.80, 0.83, 0.88);

// A texture's outer texels lie on the tile's edges, where the neighbour has the same ones.
fn texel(image: texture_2d<f32>, uv: vec2<f32>) -> vec4<f32> {
    let side = f32(textureDimensions(image).x);
    return textureSample(image, tile_sampler, (uv * (side - 1.0) + 0.5) / side);
}

// Premultiplied, and clear if the texture's bit is not set.
fn color_texel(image: texture_2d<f32>, bit: u32, uv: vec2<f32>) -> vec4<f32> {
    if (tile.textures & bit) == 0u {
        return vec4(0.0);
    }
    return texel(image, uv);
}

fn snowy(land: vec3<f32>, height_m: f32, slope: f32, up: vec3<f32>, cover: vec3<f32>) -> vec3<f32> {
    let polar = smoothstep(0.5, 1.08, abs(up.z));
    let high = height_m / terrain.snow_line_m - (1.0 - polar) - 0.12 * (slope - 0.4);
    let clings = 1.0 - smoothstep(0.75, 1.15, slope / terrain.cliff_slopes.y);
    // Pale grey in a coarse map is snow and rock averaged together. Pull them apart again.
    let pale = smoothstep(0.6, 0.85, cover.b / max(cover.r, 1e-3)) * smoothstep(0.1, 0.55, cover.b);
    let bare = mix(land, terrain.cliff.rgb, saturate(pale * 4.0) * terrain.cliff.a);
    let patches = smoothstep(-0.06, 0.06, pale - 0.2 - 0.8 * slope);
    return mix(bare, SNOW, max(smoothstep(-0.012, 0.012, high) * clings, patches));
}

fn palette(height_m: f32, slope: f32, up: vec3<f32>, cover: vec4<f32>) -> vec3<f32> {
    let at = sqrt(saturate(vec2(height_m, -height_m) / terrain.ramp_ranges_m)) * 62.999;
    let entry = vec2<u32>(at);
    var land = mix(terrain.land[entry.x], terrain.land[entry.x + 1u], fract(at.x)).rgb;
    var sea = mix(terrain.sea[entry.y], terrain.sea[entry.y + 1u], fract(at.y)).rgb;

    let steep = smoothstep(terrain.cliff_slopes.x, terrain.cliff_slopes.y, slope) * terrain.cliff.a;
    land = mix(land * (1.0 - cover.a) + cover.rgb, terrain.cliff.rgb, steep);
    // Under water the hue must go on telling the depth.
    sea *= 1.0 - 0.25 * saturate(slope) * terrain.cliff.a;
    if terrain.snow_line_m > 0.0 {
        land = snowy(land, height_m, slope, up, cover.rgb);
    }
    // The shore is one pixel wide, and ground at exactly sea level is land.
    return mix(sea, land, saturate(1.0 + height_m / max(fwidth(height_m), 1e-6)));
}

fn level_color(level: f32) -> vec3<f32> {
    let hue = fract(level * 137.5 / 360.0);
    return mix(vec3(0.5), saturate(abs(fract(hue + vec3(0.0, 2.0, 1.0) / 3.0) * 6.0 - 3.0) - 1.0) * 0.5, 0.85);
}

// 1 within a pixel of a whole value of any component.
fn lines(at: vec3<f32>) -> f32 {
    let pixels = abs(fract(at + 0.5) - 0.5) / max(fwidth(at), vec3(1e-6));
    return 1.0 - saturate(min(pixels.x, min(pixels.y, pixels.z)));
}

@fragment
fn fragment(in: VertexOutput, @builtin(front_facing) is_front: bool) -> FragmentOutput {
    if terrain.debug_view == DEBUG_CRACKS {
        return FragmentOutput(vec4(0.25, 0.25, 0.25, 1.0));
    }
    // Textures morph with the mesh, so light and colour are continuous across levels too.
    let weight = morph_weight(in.instance_index, in.uv);
    let parent_uv = (tile.quadrant + in.uv) / 2.0;
    let ground = mix(texel(parent_relief, parent_uv), texel(relief, in.uv), weight);
    let cover = mix(color_texel(parent_land_colors, 2u, parent_uv), color_texel(land_colors, 1u, in.uv), weight);
    let drape = mix(color_texel(parent_imagery, 8u, parent_uv), color_texel(imagery, 4u, in.uv), weight);
    let height_m = ground.w * HEIGHT_UNIT_M + mix(tile.base_heights_m.y, tile.base_heights_m.x, weight);

    let anchored = to_anchored(in.world_position.xyz);
    let drawn_m = height_m * terrain.exaggeration;
    let up = up_at(anchored, drawn_m);
    // Slopes are measured at sea level, and a small planet is much wider at its peaks.
    let spread = select(1.0, 1.0 + drawn_m / terrain.radius_m, terrain.radius_m > 0.0);
    let emphasis = mix(1.0, terrain.sea_shading, saturate(-height_m * 200.0 / terrain.ramp_ranges_m.y));
    let rise = ground.xyz * (terrain.exaggeration / max(spread, 0.01));
    var normal = normalize(up - rise * emphasis);
    var m_per_px = length(vec2(dpdx(height_m), dpdy(height_m)));
    // Morphing leaves slivers across which heights change faster than the ground's slope allows.
    // They are made too steep to carry a contour.
    let sloped_m = length(vec2(dot(ground.xyz, dpdx(anchored)), dot(ground.xyz, dpdy(anchored))));
    m_per_px = select(m_per_px, 1e6, m_per_px > 6.0 * sloped_m + 0.002 * terrain.contour_m);
    let pixel_m = length(fwidth(in.world_position.xyz));
    let is_murky = air::is_in_murk();

    var color = palette(height_m, length(ground.xyz), up, cover);
    if terrain.look == LOOK_CHART {
        color = seabed::chart_color(height_m);
    } else if is_murky {
        let bumps = seabed::mottle(anchored, pixel_m);
        color = seabed::sediment(length(ground.xyz), bumps);
        normal = normalize(up - rise + 0.28 * bumps);
    } else if terrain.air_height_m > 0.0 {
        color = air::close_up(color);
    }
    color = color * (1.0 - drape.a) + drape.rgb;
    if terrain.debug_view == DEBUG_LEVELS {
        color = mix(level_color(f32(tile.level) - 1.0), level_color(f32(tile.level)), weight);
        color *= 1.0 - 0.8 * lines(vec3(in.uv, 0.5));
    } else if terrain.debug_view == DEBUG_WIREFRAME {
        let cell = in.uv_b * CELLS;
        color = mix(color + 0.05, vec3(0.0), 0.85 * lines(vec3(cell, cell.x - cell.y)));
    }

    if terrain.look == LOOK_CHART {
        return FragmentOutput(vec4(seabed::chart(color, height_m, m_per_px, rise, up), 1.0));
    }

    var pbr = pbr_input_from_standard_material(in, is_front);
    pbr.material.base_color *= vec4(color, 1.0);
    pbr.N = direction_to_world(normal);
    var lit = apply_pbr_lighting(pbr);
    if terrain.air_height_m > 0.0 && !is_murky {
        lit = vec4(air::over_ground(lit.rgb, pbr.material.base_color.rgb, anchored, normal), lit.a);
    }
    return FragmentOutput(main_pass_post_lighting_processing(pbr, lit));
}
