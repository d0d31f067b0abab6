#define_import_path bevy_fathom::ground

// The fragment shader in two steps, so that a game can come between them.

#import bevy_fathom::{
    air,
    globals::{
        terrain, to_anchored, up_at, direction_to_world, is_over_sea,
        DEBUG_CRACKS, DEBUG_LEVELS, DEBUG_WIREFRAME, LOOK_CHART,
    },
    relief::{Footprint, footprint, in_parent, own_relief, parent_relief, relief_at, tile_sampler},
    sea,
    seabed,
    tile::{Surface, tile_of, has_flag, layer_of, morph_weight, stride_of, gradient, CELLS, HAS_COVER, HAS_IMAGERY},
}
#import bevy_pbr::{
    decal::clustered::apply_decals,
    forward_io::{VertexOutput, FragmentOutput},
    pbr_fragment::pbr_input_from_vertex_output,
    pbr_functions::{apply_pbr_lighting, main_pass_post_lighting_processing},
    pbr_types::{PbrInput, STANDARD_MATERIAL_FLAGS_FOG_ENABLED_BIT},
}
#ifdef SCREEN_SPACE_AMBIENT_OCCLUSION
#import bevy_pbr::{mesh_view_bindings::screen_space_ambient_occlusion_texture, ssao_utils::ssao_multibounce}
#endif

@group(#{MATERIAL_BIND_GROUP}) @binding(105) var land_colors: texture_2d_array<f32>;
@group(#{MATERIAL_BIND_GROUP}) @binding(106) var imagery: texture_2d_array<f32>;
// The parent's imagery, or its land colours if it has none.
@group(#{MATERIAL_BIND_GROUP}) @binding(107) var parent_colors: texture_2d_array<f32>;

const SNOW = vec3(0.80, 0.83, 0.88);

// Vectors are along the body frame's axes.
struct Ground {
    // `shade` uses these four as they are when it is called. Colours are linear.
    color: vec3<f32>,
    normal: vec3<f32>,
    roughness: f32,
    emissive: vec3<f32>,
    // From a point that moves with the origin. `bevy_fathom::pattern` makes it hold still.
    position: vec3<f32>,
    // From this pixel to the next, for `textureSampleGrad`. Use these, and not `dpdx` of a field:
    // along the edges of triangles, Mesa 22 gets that wrong for all that comes from a storage buffer.
    dx: vec3<f32>,
    dy: vec3<f32>,
    up: vec3<f32>,
    // These two are without exaggeration.
    height_m: f32,
    slope_deg: f32,
    // About how much ground the pixel covers.
    pixel_m: f32,
    // Uphill, and as long as the slope is steep.
    uphill: vec3<f32>,
    // The share of the sky that is hidden from it. `shade` dims the skylight by that.
    occlusion: f32,
    // How much of `color` is from the ground cover, and how much from imagery.
    cover_share: f32,
    imagery_share: f32,
}

// Premultiplied. Clear where a page has no such array, and Bevy has bound one texel in its place.
//
// A texture's outer texels lie on the tile's edges, where the neighbour has the same ones.
fn color_at(image: texture_2d_array<f32>, surface: Surface, at: Footprint) -> vec4<f32> {
    let side = f32(textureDimensions(image).x);
    if side == 1.0 {
        return vec4(0.0);
    }
    let scale = 1.0 - 1.0 / side;
    return textureSampleGrad(image, tile_sampler, at.uv * scale + 0.5 / side, layer_of(surface), at.dx * scale, at.dy * scale);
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

fn depth_color(height_m: f32) -> vec3<f32> {
    let at = sqrt(saturate(-height_m / terrain.ramp_ranges_m.y)) * 62.999;
    return mix(terrain.sea[u32(at)], terrain.sea[u32(at) + 1u], fract(at)).rgb;
}

// How much higher the ground is one pixel to the right, and one down.
fn climb_m(ground: Ground) -> vec2<f32> {
    return vec2(dot(ground.uphill, ground.dx), dot(ground.uphill, ground.dy));
}

// The shore is one pixel wide, and ground at exactly sea level is land.
fn dry_share(ground: Ground) -> f32 {
    return saturate(1.0 + ground.height_m / max(dot(abs(climb_m(ground)), vec2(1.0)), 1e-6));
}

fn palette(ground: Ground, cover: vec4<f32>) -> vec3<f32> {
    let height_m = ground.height_m;
    let slope = length(ground.uphill);
    let at = sqrt(saturate(height_m / terrain.ramp_ranges_m.x)) * 62.999;
    var land = mix(terrain.land[u32(at)], terrain.land[u32(at) + 1u], fract(at)).rgb;

    let steep = smoothstep(terrain.cliff_slopes.x, terrain.cliff_slopes.y, slope) * terrain.cliff.a;
    land = mix(land * (1.0 - cover.a) + cover.rgb, terrain.cliff.rgb, steep);
    // Under water the hue must go on telling the depth.
    let sunken = depth_color(height_m) * (1.0 - 0.25 * saturate(slope) * terrain.cliff.a);
    if terrain.snow_line_m > 0.0 {
        land = snowy(land, height_m, slope, ground.up, cover.rgb);
    }
    return mix(sunken, land, dry_share(ground));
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

// The ground as the palette and the imagery have it.
fn ground_at(in: VertexOutput) -> Ground {
    // Textures morph with the mesh, so light and colour are continuous across levels too.
    let tile = tile_of(in.instance_index);
    let weight = morph_weight(tile, in.uv);
    let own = footprint(tile.own, in.uv, dpdx(in.uv), dpdy(in.uv));
    let has_cover = has_flag(tile.own, HAS_COVER);
    var shape = relief_at(own_relief, tile.own, own);
    var cover = color_at(land_colors, tile.own, own);
    var drape = color_at(imagery, tile.own, own);
    if weight < 1.0 {
        let parent = in_parent(own, tile.quadrant);
        let color = color_at(parent_colors, tile.parent, parent);
        let is_imagery = has_flag(tile.parent, HAS_IMAGERY);
        shape = mix(relief_at(parent_relief, tile.parent, parent) * vec3(0.5, 0.5, 1.0), shape, weight);
        let is_alike = !is_imagery && has_flag(tile.parent, HAS_COVER) == has_cover;
        cover = mix(select(cover, color, is_alike), cover, weight);
        drape = mix(select(vec4(0.0), color, is_imagery), drape, weight);
    }

    var ground: Ground;
    ground.height_m = shape.z;
    ground.position = to_anchored(in.world_position.xyz);
    ground.dx = (terrain.anchored_from_world * vec4(dpdx(in.world_position.xyz), 0.0)).xyz;
    ground.dy = (terrain.anchored_from_world * vec4(dpdy(in.world_position.xyz), 0.0)).xyz;
    ground.up = up_at(ground.position, ground.height_m * terrain.exaggeration);
    ground.uphill = gradient(tile.own, ground.up, shape.xy);
    ground.slope_deg = degrees(atan(length(ground.uphill)));
    ground.pixel_m = length(fwidth(in.world_position.xyz));
    ground.roughness = 1.0;
    let emphasis = mix(1.0, terrain.sea_shading, saturate(-ground.height_m * 200.0 / terrain.ramp_ranges_m.y));
    ground.normal = normalize(ground.up - rise(ground) * emphasis);

    var color = palette(ground, cover);
    if terrain.look == LOOK_CHART {
        color = seabed::chart_color(ground.height_m);
    } else if has_cover {
        // The floor of a sea keeps the palette's colours, but for a camera in murky water.
        let is_floor_bare = air::is_in_murk() || terrain.water_sight_m + terrain.sea_color.w == 0.0;
        ground.cover_share = select(dry_share(ground), 1.0, is_floor_bare);
        ground.occlusion = 1.0 - cover.a;
        ground.normal = normalize(mix(ground.normal, normalize(ground.up - rise(ground)), ground.cover_share));
        color = mix(air::close_up(color), cover.rgb, ground.cover_share);
    } else if air::is_in_murk() {
        let bumps = seabed::mottle(ground.position, ground.pixel_m);
        color = seabed::sediment(length(ground.uphill), bumps);
        ground.normal = normalize(ground.up - rise(ground) + 0.28 * bumps);
    } else if terrain.air_height_m > 0.0 {
        color = air::close_up(color);
    }
    ground.color = color * (1.0 - drape.a) + drape.rgb;
    ground.cover_share *= 1.0 - drape.a;
    ground.imagery_share = drape.a;
    return ground;
}

// The slope as drawn. Slopes are measured at sea level, and a small planet is much wider at its peaks.
fn rise(ground: Ground) -> vec3<f32> {
    let spread = select(1.0, 1.0 + ground.height_m * terrain.exaggeration / terrain.radius_m, terrain.radius_m > 0.0);
    return ground.uphill * (terrain.exaggeration / max(spread, 0.01));
}

fn marked(in: VertexOutput, color: vec3<f32>) -> vec3<f32> {
    if terrain.debug_view == DEBUG_LEVELS {
        let tile = tile_of(in.instance_index);
        let weight = morph_weight(tile, in.uv);
        return mix(level_color(f32(tile.level) - 1.0), level_color(f32(tile.level)), weight) * (1.0 - 0.8 * lines(vec3(in.uv, 0.5)));
    } else if terrain.debug_view == DEBUG_WIREFRAME {
        let cell = in.uv_b * CELLS / f32(stride_of(tile_of(in.instance_index).own));
        return mix(color + 0.05, vec3(0.0), 0.85 * lines(vec3(cell, cell.x - cell.y)));
    }
    return color;
}

fn charted(ground: Ground, color: vec3<f32>) -> vec3<f32> {
    return seabed::chart(color, ground.height_m, length(climb_m(ground)), rise(ground), ground.up);
}

fn occlude(pbr: ptr<function, PbrInput>) {
#ifdef SCREEN_SPACE_AMBIENT_OCCLUSION
    let open = textureLoad(screen_space_ambient_occlusion_texture, vec2<i32>((*pbr).frag_coord.xy), 0).r;
    (*pbr).diffuse_occlusion = ssao_multibounce(open, (*pbr).material.base_color.rgb);
    (*pbr).specular_occlusion = open;
#endif
}

// Lights the ground, and adds the sea, the air and any debug view.
fn shade(in: VertexOutput, is_front: bool, given: Ground) -> FragmentOutput {
    if terrain.debug_view == DEBUG_CRACKS {
        return FragmentOutput(vec4(0.25, 0.25, 0.25, 1.0));
    }
    if terrain.look == LOOK_CHART {
        return FragmentOutput(vec4(charted(given, marked(in, given.color)), 1.0));
    }
    var ground = given;
    var pbr = pbr_input_from_vertex_output(in, is_front, false);
    pbr.material.flags |= STANDARD_MATERIAL_FLAGS_FOG_ENABLED_BIT;
    pbr.material.reflectance = vec3(0.1);
    let is_murky = air::is_in_murk();
    let has_sea = terrain.sea_color.w > 0.0;
    let wet = (1.0 - dry_share(ground)) * f32(is_over_sea());
    if wet > 0.0 {
        let waves = sea::waves(ground.position, ground.up, ground.pixel_m);
        // A coarse coast is shallow for miles, and would be outlined in sand.
        let depth_m = 0.008 * ground.pixel_m - ground.height_m;
        let water = sea::color(depth_m, depth_color(ground.height_m), dot(waves.xyz, vec3(0.5)));
        ground.color = mix(ground.color, water, wet);
        ground.normal = normalize(mix(ground.normal, ground.up - waves.xyz, wet));
        ground.roughness = mix(ground.roughness, 0.14 + 0.3 * sqrt(saturate(waves.w * terrain.waves)), wet);
        ground.emissive *= 1.0 - wet;
        ground.occlusion *= 1.0 - wet;
        pbr.material.reflectance = mix(pbr.material.reflectance, vec3(0.35), wet);
    } else if has_sea && is_murky {
        ground.color *= sea::caustics(ground.position, max(-ground.height_m, 0.0), ground.pixel_m);
    }

    pbr.material.base_color = vec4(marked(in, ground.color), 1.0);
    pbr.material.perceptual_roughness = ground.roughness;
    pbr.material.emissive = vec4(ground.emissive, 0.0);
    pbr.N = direction_to_world(ground.normal);
    apply_decals(&pbr);
    occlude(&pbr);
    let open = saturate(1.0 - ground.occlusion);
    pbr.diffuse_occlusion *= open;
    if terrain.air_height_m > 0.0 && !is_murky {
        pbr.diffuse_occlusion *= min(air::open_sky(air::scene(), ground.normal, ground.up), 1.0);
    }
    var lit = apply_pbr_lighting(pbr).rgb;
    if wet > 0.0 {
        lit = mix(lit, sea::mirror(lit, ground.position, ground.normal, ground.up), wet);
    }
    if terrain.air_height_m > 0.0 && !is_murky {
        let albedo = pbr.material.base_color.rgb * open;
        lit += air::bounced(albedo, ground.position, ground.normal) * ground.cover_share * (1.0 - wet);
        lit = air::over_ground(lit, albedo, ground.position, ground.normal);
    }
    return FragmentOutput(main_pass_post_lighting_processing(pbr, vec4(lit, 1.0)));
}
