#define_import_path bevy_fathom::textures

#import bevy_fathom::{blend, ground::{Ground, ground_at}, splat}
#import bevy_pbr::forward_io::VertexOutput

// The ground as it is drawn with no material of a game's: with its `TerrainTextures` or its `GroundMaterials`.
fn textured_ground_at(in: VertexOutput) -> Ground {
    let ground = ground_at(in);
    if blend::has_layers() {
        return blend::blended(ground);
    }
    if splat::has_materials() {
        return splat::splatted(in, ground);
    }
    return ground;
}
