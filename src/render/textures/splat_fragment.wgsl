#import bevy_fathom::{splat::splatted, ground::{ground_at, shade}}
#import bevy_pbr::forward_io::{VertexOutput, FragmentOutput}

@fragment
fn fragment(in: VertexOutput, @builtin(front_facing) is_front: bool) -> FragmentOutput {
    return shade(in, is_front, splatted(in, ground_at(in)));
}
