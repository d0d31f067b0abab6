#define_import_path bevy_fathom::ground

// The fragment shader in two steps, so that a game can come between them.

#import bevy_fathom::{
    air,
    bodies,
    chart,
    globals::{
        terrain, to_anchored, up_at, direction_to_world, eye,
        DEBUG_CRACKS, DEBUG_LEVELS, DEBUG_WIREFRAME, LOOK_CHART,
    },
    holes,
    lighting,
    relief::{Footprint, footprint, in_parent, own_relief, parent_relief, relief_at, tile_sampler},
    seabed,
    surf::{Surf, surf_at},
    tile::{Surface, tile_of, has_flag, layer_of, morph_weight, stride_of, gradient, CELLS, HAS_CHART_MASK, HAS_COVER, HAS_IMAGERY},
    water,
}
#import bevy_pbr::{
    decal::clustered::apply_decals,
    forward_io::{VertexOutput, FragmentOutput},
    pbr_fragment::pbr_input_from_vertex_output,
    pbr_functions::main_pass_post_lighting_processing,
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
const SAND = vec3(0.46, 0.40, 0.27);
const SEDIMENT = vec3(0.055, 0.080, 0.060);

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
    // How far it is below the level of the sea, a lake or a river. Dry land has a negative depth.
    depth_m: f32,
    // Whether that water's surface is drawn, and whether it is the sea.
    has_surface: bool,
    is_sea: bool,
    // Whether it is a film that lies on the ground, and only looks deep.
    is_film: bool,
    // What a chart knows of it.
    chart_mask: vec3<f32>,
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

// The shore is one pixel wide, and ground at exactly the water's level is land.
fn dry_share(ground: Ground) -> f32 {
    return saturate(1.0 - ground.depth_m / max(dot(abs(climb_m(ground)), vec2(1.0)), 1e-6));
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
    return mix(select(sunken, SAND, ground.has_surface), land, dry_share(ground));
}

// A palette's sea is the floor as seen through the water above it. From within that water, some
// of the sediment's own colour comes back.
fn close_up(color: vec3<f32>) -> vec3<f32> {
    return select(color, color + SEDIMENT, water::is_in_plain_sea());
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
    let has_mask = has_flag(tile.own, HAS_CHART_MASK);
    if weight < 1.0 {
        let parent = in_parent(own, tile.quadrant);
        let color = color_at(parent_colors, tile.parent, parent);
        let is_imagery = has_flag(tile.parent, HAS_IMAGERY);
        shape = mix(relief_at(parent_relief, tile.parent, parent) * vec3(0.5, 0.5, 1.0), shape, weight);
        let is_alike = !is_imagery && has_flag(tile.parent, HAS_COVER) == has_cover && has_flag(tile.parent, HAS_CHART_MASK) == has_mask;
        cover = mix(select(cover, color, is_alike), cover, weight);
        drape = mix(select(vec4(0.0), color, is_imagery), drape, weight);
    }

    var ground: Ground;
    ground.chart_mask = select(chart::SURVEYED, cover.rgb, has_mask);
    cover *= f32(!has_mask);
    ground.height_m = shape.z;
    ground.position = to_anchored(in.world_position.xyz);
    ground.dx = (terrain.anchored_from_world * vec4(dpdx(in.world_position.xyz), 0.0)).xyz;
    ground.dy = (terrain.anchored_from_world * vec4(dpdy(in.world_position.xyz), 0.0)).xyz;
    ground.up = up_at(ground.position, ground.height_m * terrain.exaggeration);
    ground.uphill = gradient(tile.own, ground.up, shape.xy);
    ground.slope_deg = degrees(atan(length(ground.uphill)));
    ground.pixel_m = length(fwidth(in.world_position.xyz));
    ground.roughness = 1.0;
    let level = bodies::level_at(ground.position);
    ground.depth_m = level.height_m - ground.height_m;
    ground.has_surface = bodies::has_surface(level);
    ground.is_sea = level.is_sea;
    let sunken = saturate(ground.depth_m * 200.0 / terrain.ramp_ranges_m.y) * f32(!ground.has_surface);
    let emphasis = mix(1.0, terrain.sea_shading, sunken);
    ground.normal = normalize(ground.up - rise(ground) * emphasis);

    var color = palette(ground, cover);
    if terrain.look == LOOK_CHART {
        color = chart::color(ground.height_m, ground.uphill, ground.up, dry_share(ground), ground.chart_mask);
    } else if has_cover {
        // The floor of a sea keeps the palette's colours, unless the water itself is drawn.
        let is_floor_bare = water::is_in_murk() || ground.has_surface || terrain.water_sight_m == 0.0;
        ground.cover_share = select(dry_share(ground), 1.0, is_floor_bare);
        ground.occlusion = 1.0 - cover.a;
        ground.normal = normalize(mix(ground.normal, normalize(ground.up - rise(ground)), ground.cover_share));
        color = mix(close_up(color), cover.rgb, ground.cover_share);
        if water::is_in_murk() && ground.depth_m > 30.0 {
            let floor = seabed::sediment(ground.position, ground.up, 0.0, ground.pixel_m);
            let silted = saturate(ground.depth_m / 30.0 - 1.0);
            color *= mix(vec3(1.0), floor.color / seabed::MUD, silted);
            ground.normal = normalize(ground.normal + floor.tilt * silted);
        }
    } else if (water::is_in_murk() || ground.has_surface) && ground.depth_m > 0.0 {
        let floor = seabed::sediment(ground.position, ground.up, length(ground.uphill), ground.pixel_m);
        let wet = 1.0 - dry_share(ground);
        color = mix(color, floor.color * mix(SAND / seabed::MUD, vec3(1.0), saturate(ground.depth_m / 40.0)), wet);
        ground.normal = normalize(ground.up - rise(ground) + floor.tilt * wet);
    } else if terrain.air_height_m > 0.0 {
        color = close_up(color);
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

fn charted(in: VertexOutput, ground: Ground) -> vec3<f32> {
    let heights_m = vec2(ground.height_m, length(climb_m(ground)));
    return chart::shaded(marked(in, ground.color), heights_m, rise(ground), ground.up, ground.chart_mask, in.position.xy);
}

fn occlude(pbr: ptr<function, PbrInput>) {
#ifdef SCREEN_SPACE_AMBIENT_OCCLUSION
    let open = textureLoad(screen_space_ambient_occlusion_texture, vec2<i32>((*pbr).frag_coord.xy), 0).r;
    (*pbr).diffuse_occlusion = ssao_multibounce(open, (*pbr).material.base_color.rgb);
    (*pbr).specular_occlusion = open;
#endif
}

// A floor from so far off that the weather's passes cannot tell how deep it is.
fn through_water(lit: vec3<f32>, ground: Ground, depth_m: f32) -> vec3<f32> {
    let ray = ground.position - eye();
    let path_m = depth_m * water::slant(dot(normalize(ray), ground.up)) * select(water::tile_share(length(ray)), 2.0, ground.is_film);
    // A shelf's water carries silt, which pales it.
    let silt = 1.0 + vec3(0.6, 1.3, 0.5) * exp(-depth_m / 140.0) * smoothstep(3.0, 300.0, ground.pixel_m) * f32(ground.is_sea);
    let deep = water::upwelling(air::light_at(air::scene(), 0.0, ground.up), ground.up);
    return mix(deep * select(silt, vec3(2.0, 1.0, 0.35), ground.is_film), lit, exp(-path_m * terrain.floor_per_m));
}

// Longitude and latitude in degrees, or metres east and north on a flat world.
fn map_at(ground: Ground) -> vec2<f32> {
    if terrain.radius_m == 0.0 {
        return (vec3<f32>(terrain.anchor) + ground.position).xz * vec2(1.0, -1.0);
    }
    return degrees(vec2(atan2(ground.up.y, ground.up.x), atan2(ground.up.z, length(ground.up.xy))));
}

// Lights the ground, adds the surf and any debug view, and leaves out the holes.
fn shade(in: VertexOutput, is_front: bool, given: Ground) -> FragmentOutput {
    let out = lit_pixel(in, is_front, given);
#ifdef MAY_DISCARD
    if holes::is_open(in.world_position.xyz) {
        discard;
    }
#endif
    return out;
}

fn lit_pixel(in: VertexOutput, is_front: bool, given: Ground) -> FragmentOutput {
    if terrain.debug_view == DEBUG_CRACKS {
        return FragmentOutput(vec4(0.25, 0.25, 0.25, 1.0));
    }
    if terrain.look == LOOK_CHART {
        return FragmentOutput(vec4(charted(in, given), 1.0));
    }
    var ground = given;
    var pbr = pbr_input_from_vertex_output(in, is_front, false);
    pbr.material.flags |= STANDARD_MATERIAL_FLAGS_FOG_ENABLED_BIT;
    pbr.material.reflectance = vec3(0.1);
    let is_murky = water::is_in_murk();
    var surf: Surf;
    if ground.has_surface && ground.is_sea && !is_murky {
        surf = surf_at(ground.position, ground.depth_m, length(ground.uphill), ground.pixel_m);
        ground.depth_m += surf.wash_m;
    }
    let wet = (1.0 - dry_share(ground)) * f32(ground.has_surface || is_murky);
    let foam = saturate(surf.foam) * wet;
    let sheen = surf.wetness * (1.0 - wet);
    // A coarse coast is shallow for miles, and would be outlined in sand.
    let depth_m = wet * (ground.depth_m + select(0.008 * ground.pixel_m, 0.0, is_murky));
    ground.color *= mix(vec3(1.0), vec3(0.26, 0.29, 0.24), surf.stain);
    ground.color = mix(ground.color * (1.0 - 0.42 * surf.wetness * exp(-depth_m)), water::FOAM, foam);
    ground.normal = normalize(mix(ground.normal, ground.up, max(foam, 0.6 * sheen)));

    ground.color *= mix(1.0, lighting::hillside(normalize(ground.up - rise(ground)), ground.up), ground.cover_share);

    pbr.material.base_color = vec4(marked(in, ground.color), 1.0);
    pbr.material.perceptual_roughness = mix(ground.roughness, 0.36, sheen);
    pbr.material.reflectance = vec3(0.1 + 0.25 * sheen);
    pbr.material.emissive = vec4(ground.emissive, 0.0);
    pbr.N = direction_to_world(ground.normal);
    apply_decals(&pbr);
    occlude(&pbr);
    let open = saturate(1.0 - ground.occlusion);
    pbr.diffuse_occlusion *= open;
    let albedo = pbr.material.base_color.rgb * open;
    let daylight = mix(water::daylight_at(depth_m), vec3(1.0), foam);
    let spot = lighting::Spot(ground.position, ground.normal, albedo, albedo * max(ground.cover_share, wet), daylight);
    var lit = lighting::shine_on(pbr, spot);
    if wet > 0.0 && ground.has_surface {
        lit = mix(lit, through_water(lit, ground, depth_m), wet - foam);
    } else if terrain.air_height_m > 0.0 && !is_murky && (ground.is_sea || water::is_in_plain_sea()) {
        lit = lighting::in_plain_sea(lit, spot);
    }
    let alpha = select(1.0, water::DRY_ALPHA * (1.0 - (wet - foam) * f32(ground.has_surface)), water::is_marked());
    return FragmentOutput(main_pass_post_lighting_processing(pbr, vec4(lit, alpha)));
}
