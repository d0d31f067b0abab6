//! The shader variants that a game has built, as other systems get them: as HLSL, as MSL, and in Chromium.

use std::{
    collections::HashSet,
    sync::{Arc, Mutex},
};

use bevy::{
    prelude::*,
    render::{
        Render, RenderApp,
        render_resource::{PipelineCache, PipelineDescriptor},
        renderer::RenderDevice,
    },
    shader::{ShaderCache, ShaderCacheSource, ShaderDefVal},
};
use wgpu::naga::{back::wgsl, valid};

use crate::support::{Scratch, files_in, node};

type Variant = (AssetId<Shader>, Vec<ShaderDefVal>);

#[derive(Resource, Clone, Default)]
struct Variants(Arc<Mutex<HashSet<Variant>>>);

/// Notes each variant that the renderer is asked for.
pub fn plugin(app: &mut App) {
    let variants = Variants::default();
    app.insert_resource(variants.clone());
    app.sub_app_mut(RenderApp).add_systems(Render, move |cache: Option<Res<PipelineCache>>| {
        for pipeline in cache.iter().flat_map(|cache| cache.pipelines()) {
            if let PipelineDescriptor::RenderPipelineDescriptor(own) = &pipeline.descriptor {
                let fragment =
                    own.fragment.iter().map(|stage| (stage.shader.id(), stage.shader_defs.clone()));
                variants.0.lock().unwrap().extend(
                    fragment.chain([(own.vertex.shader.id(), own.vertex.shader_defs.clone())]),
                );
            }
        }
    });
}

fn composer(world: &World) -> ShaderCache<String, ()> {
    let device = world.resource::<RenderDevice>();
    let mut cache =
        ShaderCache::new((), device.features(), wgpu::DownlevelFlags::all(), |_, source, _| {
            let ShaderCacheSource::Naga(module) = source else { panic!("it is not WGSL") };
            let info =
                valid::Validator::new(valid::ValidationFlags::all(), valid::Capabilities::all())
                    .validate(&module)
                    .unwrap();
            Ok(wgsl::write_string(&module, &info, wgsl::WriterFlags::empty()).unwrap())
        });
    let buffers = device.limits().max_storage_buffers_per_shader_stage;
    for (id, shader) in world.resource::<Assets<Shader>>().iter() {
        let mut shader = shader.clone();
        shader
            .shader_defs
            .push(ShaderDefVal::UInt("AVAILABLE_STORAGE_BUFFER_BINDINGS".into(), buffers));
        cache.set_shader(id, shader);
    }
    cache
}

/// Fails too if any of the project's shaders with an entry point has not been used.
pub fn assert_portable(world: &World) {
    let (scratch, mut composer, mut written) = (Scratch::new(), composer(world), HashSet::new());
    let sources = files_in(&std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("src"));
    let has_entry = |text: String| text.contains("@vertex") || text.contains("@fragment");
    let mut unused: Vec<_> = sources
        .into_iter()
        .filter(|path| {
            path.extension().is_some_and(|own| own == "wgsl")
                && has_entry(std::fs::read_to_string(path).unwrap())
        })
        .collect();
    let mut paths = Vec::new();
    for (id, definitions) in world.resource::<Variants>().0.lock().unwrap().iter() {
        let path = &world.resource::<Assets<Shader>>().get(*id).unwrap().path;
        let Some((_, own)) = path.split_once("bevy_fathom/") else { continue };
        unused.retain(|path| !path.ends_with(own));
        let text = composer.get(0, *id, definitions).unwrap();
        if written.insert(Arc::clone(&text)) {
            let name = format!("{}-{}.wgsl", written.len(), own.replace(['/', '.'], "-"));
            paths.push(scratch.write(&name, &*text).display().to_string());
            scratch.run(&format!(
                "naga --shader-model 60 --metal-version 2.4 @{name} @{name}.hlsl @{name}.metal"
            ));
        }
    }
    assert!(unused.is_empty(), "{unused:?}");
    // So that a validator which finds nothing at all is noticed.
    let wrong = scratch.write("wrong.wgsl", "fn f() -> f32 { return 1u; }").display().to_string();
    let errors =
        node("shaders.js", &paths.iter().chain([&wrong]).map(String::as_str).collect::<Vec<_>>());
    assert!(
        errors.as_array().unwrap().len() == 1 && errors[0].as_str().unwrap().starts_with(&wrong),
        "{errors:#}"
    );
}
