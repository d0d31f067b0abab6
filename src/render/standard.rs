//! The bindings of a `StandardMaterial`, for a game's shaders that are written as extensions of one.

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

use super::custom::is_built_in;

/// They add six textures, for which WebGPU's baseline of 16 has no room.
const MIN_TEXTURES: u32 = 32;

/// Lets the shader of the extension `E` call `pbr_input_from_standard_material`. It binds nothing
/// for our own extensions, or on a device with few textures.
#[derive(Asset, Clone, TypePath)]
pub(super) struct StandardBindings<E: MaterialExtension>(pub PhantomData<E>);

impl<E: MaterialExtension> StandardBindings<E> {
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
        if !Self::are_bound(device) {
            return Ok(UnpreparedBindGroup { bindings: BindingResources(Vec::new()) });
        }
        let material = StandardMaterial { reflectance: 0.1, ..default() };
        material.unprepared_bind_group(layout, device, param, true)
    }

    fn bind_group_layout_entries(device: &RenderDevice, _: bool) -> Vec<BindGroupLayoutEntry> {
        match Self::are_bound(device) {
            true => StandardMaterial::bind_group_layout_entries(device, true),
            false => Vec::new(),
        }
    }
}
