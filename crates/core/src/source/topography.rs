/// The shape of the ground at each sample of a grid, in the grid's order. Layers of cover get it from
/// [`SampleGrid::topography`](super::SampleGrid::topography).
///
/// It is of the finished ground, with every layer and edit, and as smooth as the grid's spacing makes it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Topography {
    /// Above sea level.
    pub heights_m: Vec<f32>,
    /// Rise over run.
    pub slopes: Vec<f32>,
    /// The part of that by which the ground falls toward the north. On a flat world, north is -Z.
    pub northward_slopes: Vec<f32>,
    /// The topographic position: how far the ground is above its surroundings within about a
    /// kilometre. It is positive on spurs, and negative in the hollows where water gathers.
    pub positions_m: Vec<f32>,
    /// Empty where no invented river is near.
    #[doc(hidden)]
    pub streams: Vec<Stream>,
}

/// The nearest river of an [`Erosion`](super::Erosion) to a sample.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Stream {
    /// How far the sample is to the left of its middle, looking downstream.
    pub leftward_m: f32,
    pub half_width_m: f32,
    /// The height that the erosion left there.
    pub ground_m: f32,
}

impl Stream {
    /// What `leftward_m` is where no river is near.
    pub(crate) const FAR_M: f32 = 1e9;

    /// Whether the finished ground is still that which the river was found on.
    pub(crate) fn is_on(&self, ground_m: f32) -> bool {
        (self.ground_m - ground_m).abs() < 0.3
    }

    /// How far the sample is inside its bank, which is negative on land.
    pub fn inside_m(&self) -> f32 {
        self.half_width_m - self.leftward_m.abs()
    }
}
