//! The layers' attributions, drawn in a corner of the screen. It needs no font file and no UI.

use bevy::{
    asset::{RenderAssetUsages, embedded_asset},
    camera::visibility::{NoFrustumCulling, RenderLayers},
    mesh::PrimitiveTopology,
    prelude::*,
    render::render_resource::AsBindGroup,
    shader::ShaderRef,
};

use super::DebugView;
use crate::terrain::Attributions;

const LETTER_PX: f32 = 8.5;
const MARGIN_PX: f32 = 5.0;
/// How far a stroke's dark outline reaches.
const REACH_PX: f32 = 2.0;
const LINE_CHARS: usize = 80;

/// Whether a terrain draws its [`Attributions`] in the lower right corner of each view of it.
///
/// Most data licences ask for that. A game that shows them in its own way can turn it off.
#[derive(Component, Clone, Copy, Debug, Default, PartialEq, Eq, Reflect)]
#[reflect(Component, Default)]
#[non_exhaustive]
pub enum AttributionDisplay {
    /// In small white letters. Accents are dropped, and other scripts cannot be drawn.
    #[default]
    Shown,
    /// Not drawn.
    Hidden,
}

pub(super) fn plugin(app: &mut App) {
    embedded_asset!(app, "shaders/credits.wgsl");
    app.add_plugins(MaterialPlugin::<CreditsMaterial>::default());
}

#[derive(Asset, AsBindGroup, Clone, TypePath)]
pub(super) struct CreditsMaterial {
    /// The text shrinks on a screen that is narrower than this.
    #[uniform(0)]
    width_px: f32,
}

const SHADER: &str = "embedded://bevy_fathom/render/shaders/credits.wgsl";

impl Material for CreditsMaterial {
    fn vertex_shader() -> ShaderRef {
        SHADER.into()
    }

    fn fragment_shader() -> ShaderRef {
        SHADER.into()
    }

    fn alpha_mode(&self) -> AlphaMode {
        AlphaMode::Blend
    }

    fn enable_prepass() -> bool {
        false
    }

    fn enable_shadows() -> bool {
        false
    }
}

/// On a terrain: the child that draws its credits.
#[derive(Component)]
pub(super) struct Caption(Entity);

type Wish<'a> = (&'a Attributions, &'a AttributionDisplay, &'a DebugView, Option<&'a RenderLayers>);
type Restyled = Or<(
    Changed<Attributions>,
    Changed<AttributionDisplay>,
    Changed<DebugView>,
    Changed<RenderLayers>,
)>;

pub(super) fn update(
    terrains: Query<(Entity, Wish, Option<&Caption>), Restyled>,
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<CreditsMaterial>>,
    mut commands: Commands,
) {
    for (terrain, (attributions, credits, debug, layers), caption) in &terrains {
        if let Some(caption) = caption {
            commands.entity(caption.0).try_despawn();
            commands.entity(terrain).remove::<Caption>();
        }
        let strokes = strokes(&wrap(&to_ascii(&attributions.join(" | "))));
        if *credits == AttributionDisplay::Shown
            && *debug != DebugView::Cracks
            && !strokes.is_empty()
        {
            let width_px =
                MARGIN_PX - strokes.iter().map(|[a, b]| a.x.min(b.x)).fold(0.0, f32::min);
            let caption = commands.spawn((
                Mesh3d(meshes.add(mesh(&strokes))),
                MeshMaterial3d(materials.add(CreditsMaterial { width_px })),
                NoFrustumCulling,
                layers.cloned().unwrap_or_default(),
                ChildOf(terrain),
            ));
            let caption = Caption(caption.id());
            commands.entity(terrain).insert(caption);
        }
    }
}

/// Bevy's stroke font has nothing but ASCII.
fn to_ascii(text: &str) -> String {
    const ACCENTED: &str = "àáâãäåçèéêëìíîïñòóôõöøùúûüýÀÁÂÄÅÇÈÉÍÑÓÖØÚÜ–—·’";
    const PLAIN: &str = "aaaaaaceeeeiiiinoooooouuuuyAAAAACEEINOOOUU---'";

    let plain = |c: char| {
        ACCENTED
            .chars()
            .zip(PLAIN.chars())
            .find_map(|(accented, plain)| (accented == c).then_some(plain))
    };
    let spelled = text.replace('©', "(c)").replace('®', "(R)").replace('ß', "ss");
    spelled.chars().map(|c| if c.is_ascii() { c } else { plain(c).unwrap_or('?') }).collect()
}

fn wrap(text: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut().filter(|line| line.len() + word.len() < LINE_CHARS) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(word.to_owned()),
        }
    }
    lines
}

/// The ends of each straight stroke, in pixels from the corner.
fn strokes(lines: &[String]) -> Vec<[Vec2; 2]> {
    let mut pen = GizmoAsset::new();
    for (n, line) in lines.iter().rev().enumerate() {
        let corner = Vec3::new(-MARGIN_PX, MARGIN_PX + 1.7 * LETTER_PX * n as f32, 0.0);
        pen.text(corner, line, LETTER_PX, Vec2::new(0.5, -0.5), Color::WHITE);
    }
    // NaN parts one line of the pen from the next.
    let pairs = pen.strip_positions.windows(2).map(|pair| [pair[0].truncate(), pair[1].truncate()]);
    pairs.filter(|ends| ends.iter().all(|end| end.is_finite())).collect()
}

/// A rectangle around each stroke for its outline, and then again for its ink.
fn mesh(strokes: &[[Vec2; 2]]) -> Mesh {
    let (mut corners, mut ends) = (Vec::new(), Vec::new());
    for is_ink in [0.0, 1.0] {
        for &[a, b] in strokes {
            let (min, max) = (a.min(b) - REACH_PX, a.max(b) + REACH_PX);
            let [right, top] = [min.with_x(max.x), min.with_y(max.y)];
            corners.extend([min, right, max, min, max, top].map(|corner| corner.extend(is_ink)));
            ends.extend([Vec4::new(a.x, a.y, b.x, b.y); 6]);
        }
    }
    Mesh::new(PrimitiveTopology::TriangleList, RenderAssetUsages::default())
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, corners)
        .with_inserted_attribute(Mesh::ATTRIBUTE_COLOR, ends)
}
