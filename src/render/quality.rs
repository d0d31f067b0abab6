use bevy::prelude::*;

/// How much a terrain's clouds, water, ground materials and plants may cost. Add it to the terrain's
/// entity. It can be changed at any time, and things stand in the same places in every tier.
#[derive(Component, Clone, Copy, Debug, Default, PartialEq, Eq, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::render"]
#[non_exhaustive]
pub enum RenderQuality {
    /// For an integrated GPU: clouds as a sheet, water that mirrors no land, fewer samples of
    /// everything, and plants to 0.4 of their range.
    Low,
    /// Volumetric clouds at half the picture's size, and the ranges that plants' rules give.
    #[default]
    Medium,
    /// Clouds at full size. Plants, and each of their levels of detail, to 1.6 times as far.
    High,
}
