//! What is bound beneath a game's extension: the ground's textures, and those of a `StandardMaterial`.

use std::marker::PhantomData;

use bevy::{
    ecs::system::SystemParamItem,
    pbr::MaterialExtension,
    prelude::*,
    render::{
        render_resource::{
            AsBindGroup, AsBindGroupError, BindGroupLayout, BindGroupLayoutEntry, BindingResources,
            UnpreparedBindGroup,
        },
        renderer::RenderDevice,
    },
};

use super::{custom::is_built_in, textures::bindings::Either};

/// They add six textures, for which WebGPU's baseline of 16 has no room.
const MIN_TEXTURES: u32 = 32;

/// Lets the shader of the extension `E` call `textured_ground_at` and, unless the device has few textures,
/// `pbr_input_from_standard_material`. It binds nothing for our own extensions.
#[derive(Asset, Clone, TypePath)]
pub(super) struct StandardBindings<E: MaterialExtension> {
    pub textures: Either,
    extension: PhantomData<E>,
}

impl<E: MaterialExtension> StandardBindings<E> {
    pub fn new(textures: Either) -> Self {
        Self { textures, extension: PhantomData }
    }

    fn are_bound(device: &RenderDevice) -> bool {
        !is_built_in::<E>() && device.limits().max_sampled_textures_per_shader_stage >= MIN_TEXTURES
    }
}

impl<E: MaterialExtension> MaterialExtension for StandardBindings<E> {}

impl<E: MaterialExtension> AsBindGroup for StandardBindings<E> {
    type Data = ();
    type Param = <StandardMaterial as AsBindGroup>::Param;

    fn label() -> &'static str {
        StandardMaterial::label()
    }

    fn bind_group_data(&self) {}

    fn unprepared_bind_group(
        &self,
        layout: &BindGroupLayout,
        device: &RenderDevice,
        param: &mut SystemParamItem<'_, '_, Self::Param>,
        _: bool,
    ) -> Result<UnpreparedBindGroup, AsBindGroupError> {
        let mut bindings = Vec::new();
        if !is_built_in::<E>() {
            bindings = self.textures.unprepared_bind_group(layout, device, param, true)?.bindings.0;
        }
        if Self::are_bound(device) {
            let material = StandardMaterial { reflectance: 0.1, ..default() };
            bindings
                .extend(material.unprepared_bind_group(layout, device, param, true)?.bindings.0);
        }
        Ok(UnpreparedBindGroup { bindings: BindingResources(bindings) })
    }

    fn bind_group_layout_entries(device: &RenderDevice, _: bool) -> Vec<BindGroupLayoutEntry> {
        let mut entries = Vec::new();
        if !is_built_in::<E>() {
            entries = Either::bind_group_layout_entries(device, true);
        }
        if Self::are_bound(device) {
            entries.extend(StandardMaterial::bind_group_layout_entries(device, true));
        }
        entries
    }
}
