#define_import_path bevy_fathom::pictures

// Every texture of the ground, as the layers of one array.
@group(#{MATERIAL_BIND_GROUP}) @binding(111) var pictures: texture_2d_array<f32>;
@group(#{MATERIAL_BIND_GROUP}) @binding(112) var repeating: sampler;
