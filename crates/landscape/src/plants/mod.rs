//! The shapes of what is scattered: generated plants and rocks, and impostors of any model.
//!
//! A model stands on the origin with Y up, and is in metres.

mod benthos;
mod broadleaf;
mod conifer;
mod coral;
mod herbs;
mod impostor;
mod paint;
mod part;
mod rock;
mod stem;

pub use impostor::{AZIMUTHS, ELEVATIONS};
pub use part::{Part, Vertex};

pub use self::{
    benthos::benthos,
    broadleaf::{broadleaf, shrub, tropical},
    conifer::conifer,
    coral::coral,
    herbs::{fern, flowers, grass},
    rock::rock,
};
use crate::Picture;

/// Something to scatter, at several levels of detail.
pub struct Model {
    /// From the finest.
    pub levels: Vec<Level>,
    /// The upright cylinder that holds it.
    pub radius_m: f32,
    pub heights_m: [f32; 2],
}

/// What a model is drawn with over a range of distances.
pub struct Level {
    pub parts: Vec<Part>,
    /// Where the next takes over.
    pub until_m: f32,
    /// Whether it is one square that faces the viewer, with a picture of the model.
    pub is_impostor: bool,
}

impl Model {
    /// Each level with the distance at which the next takes over. The last has no end.
    pub fn new(levels: impl IntoIterator<Item = (Vec<Part>, f32)>) -> Self {
        let level = |(parts, until_m)| Level { parts, until_m, is_impostor: false };
        let levels: Vec<_> = levels.into_iter().map(level).collect();
        let (mut radius_m, mut heights_m) = (1e-3f32, [0.0f32, 1e-3]);
        for Vertex { position, .. } in
            levels.iter().flat_map(|it| &it.parts).flat_map(|it| &it.vertices)
        {
            radius_m = radius_m.max(position.x.hypot(position.z));
            heights_m = [heights_m[0].min(position.y), heights_m[1].max(position.y)];
        }
        Self { levels, radius_m, heights_m }
    }

    /// A game's own, with an impostor from where it is about 200 pixels across.
    pub fn with_own_parts(parts: Vec<Part>) -> Self {
        let mut model = Self::new([(parts, 0.0)]);
        model.levels[0].until_m = (6.5 * model.size_m()).max(20.0);
        model.with_impostor()
    }

    fn with_impostor(mut self) -> Self {
        let parts = vec![impostor::bake(&self)];
        self.levels.push(Level { parts, until_m: f32::INFINITY, is_impostor: true });
        self
    }

    /// Of its finest level, without the shade that its vertices add.
    pub fn mean_color(&self) -> bevy_math::Vec3 {
        let parts = &self.levels[0].parts;
        parts.iter().map(|part| part.picture.mean()).sum::<bevy_math::Vec3>()
            / parts.len().max(1) as f32
    }

    /// Its height or its width, whichever is greater.
    pub fn size_m(&self) -> f32 {
        (self.heights_m[1] - self.heights_m[0]).max(2.0 * self.radius_m)
    }
}

/// Random numbers for a generator.
struct Chance(bevy_fathom_core::source::Dice);

impl Chance {
    fn new(seed: u32) -> Self {
        Self(bevy_fathom_core::source::Dice::new(seed, [0; 3]))
    }

    fn between(&mut self, low: f32, high: f32) -> f32 {
        low + (high - low) * self.0.share()
    }

    /// Within so much of zero.
    fn about(&mut self, reach: f32) -> f32 {
        self.between(-reach, reach)
    }

    fn direction(&mut self) -> bevy_math::Vec3 {
        self.0.direction().as_vec3()
    }
}

/// The level direction at an angle.
fn outward(angle_rad: f32) -> bevy_math::Vec3 {
    bevy_math::Vec3::new(angle_rad.cos(), 0.0, angle_rad.sin())
}

/// Successive leaves and branches are this far round from each other.
const GOLDEN_ANGLE_RAD: f32 = 2.399_963;

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(bevy_fathom_core::testing::seeded(3))]

        #[test]
        fn each_model_is_whole_and_about_as_tall_as_is_documented(seed: u32) {
            for (model, height_m) in [
                (conifer(seed), 19.0),
                (broadleaf(seed), 15.0),
                (tropical(seed), 27.0),
                (shrub(seed), 1.5),
                (flowers(seed), 0.5),
                (grass(seed), 0.4),
                (benthos(seed), 0.4),
            ] {
                prop_assert!((model.heights_m[1] / height_m - 1.0).abs() < 0.3, "{:?}", model.heights_m);
                let parts: Vec<_> = model.levels.iter().flat_map(|level| &level.parts).collect();
                prop_assert!(parts.is_sorted_by(|near, far| near.indices.len() > far.indices.len()));
                for vertex in parts.iter().flat_map(|part| &part.vertices) {
                    prop_assert!(vertex.position.is_finite() && vertex.color.is_finite());
                    prop_assert!((vertex.normal.length() - 1.0).abs() < 0.01);
                }
            }
        }
    }
}
