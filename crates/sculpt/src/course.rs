//! A spline as it lies on a terrain: short, straight segments, and what they do to the ground.

use bevy_color::Alpha;
use bevy_fathom_core::{
    source::{Cover, Disc, SampleGrid, smoothstep},
    tree::Shape,
};
use bevy_math::{DVec3, FloatExt, Vec3};
use bevy_platform::collections::HashMap;

use crate::{Result, Spline, check, ground::GroundSamples};

const MAX_SEGMENTS: f64 = 1e5;
/// A tile's time grows with the reaches that lie over it.
const MAX_OVERLAP: f64 = 200.0;
/// Segments that share a bounding disc.
const REACH: usize = 16;
/// The spacing at which a surface's edge is crisp to someone who stands on it.
const EDGE_M: f64 = 0.1;
/// Level ground, and ground without plants, beyond the surface's edge.
const VERGE_M: f32 = 0.5;

pub(crate) struct Course {
    pub spline: Spline,
    /// At sea level, in the body frame.
    vertices: Vec<DVec3>,
    pub heights_m: Vec<f32>,
    /// Around all that it changes, and around that of each [`REACH`].
    pub disc: Disc,
    pub reaches: Vec<Disc>,
}

/// A segment, measured from the centre of some area.
pub(crate) struct Segment<'a> {
    spline: &'a Spline,
    from: Vec3,
    along: Vec3,
    length_m: f32,
    heights_m: [f32; 2],
}

/// What all the segments ask of the ground at one point.
#[derive(Clone, Copy)]
struct Grading {
    weight: f64,
    weighted_m: f64,
    /// How far from their height the banks let it be.
    slack_m: f32,
    share: f32,
}

impl Course {
    /// At its points' heights.
    pub fn new(shape: Shape, spline: Spline) -> Result<Self> {
        spline.check()?;
        let (vertices, heights_m) = traced(shape, &spline)?;
        let radius_m = spline.width_m / 2.0 + f64::from(VERGE_M) + spline.bank_m;
        let reach = |first: usize| {
            let own = vertices[first..].iter().take(REACH + 1);
            Disc::around(own.map(|&centre| Disc { centre, radius_m }))
        };
        let reaches: Vec<_> = (0..vertices.len() - 1).step_by(REACH).map(reach).collect();
        let mut counts = HashMap::<_, f64>::new();
        for reach in &reaches {
            let count = counts.entry((reach.centre / radius_m).floor().as_i64vec3()).or_default();
            *count += 1.0;
            check("the count of a spline's passes over one place", *count, 0.0..=MAX_OVERLAP)?;
        }
        let disc = Disc::around(reaches.iter().copied());
        Ok(Self { spline, vertices, heights_m, disc, reaches })
    }

    /// Takes the heights of the ground, evened out over some widths.
    pub async fn drape(&mut self, mut ground: GroundSamples<'_>) -> Result<()> {
        for (vertex, height_m) in self.vertices.iter().zip(&mut self.heights_m) {
            *height_m = ground.height_m(*vertex).await?;
        }
        for _ in 0..12 {
            let mut before_m = self.heights_m[0];
            for n in 1..self.heights_m.len() - 1 {
                let even_m = (before_m + 2.0 * self.heights_m[n] + self.heights_m[n + 1]) / 4.0;
                before_m = std::mem::replace(&mut self.heights_m[n], even_m);
            }
        }
        Ok(())
    }

    /// Takes heights that were saved. Rounding may have given the course one vertex more or less there.
    pub fn set_heights(&mut self, saved_m: &[f32]) {
        let last = self.heights_m.len() - 1;
        for (n, height_m) in self.heights_m.iter_mut().enumerate() {
            let at = (n * saved_m.len().saturating_sub(1) + last / 2) / last;
            *height_m = saved_m.get(at).copied().unwrap_or(*height_m);
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.vertices[..]) + size_of_val(&self.heights_m[..])
    }

    pub fn is_near(&self, area: Disc) -> bool {
        self.disc.meets(area) && self.reaches.iter().any(|reach| reach.meets(area))
    }

    /// Of its detail in heights, and in cover.
    pub fn spacings_m(&self) -> [f64; 2] {
        [self.spline.width_m / 4.0, self.spline.material.map_or(f64::INFINITY, |_| EDGE_M)]
    }

    pub fn segments(&self, area: Disc) -> impl Iterator<Item = Segment<'_>> {
        let near = self.reaches.iter().zip(0..).filter(move |(reach, _)| reach.meets(area));
        let firsts =
            near.flat_map(|(_, n)| n * REACH..(n * REACH + REACH).min(self.vertices.len() - 1));
        firsts.map(move |n| {
            let run = (self.vertices[n + 1] - self.vertices[n]).as_vec3();
            Segment {
                spline: &self.spline,
                from: (self.vertices[n] - area.centre).as_vec3(),
                along: run.normalize_or_zero(),
                length_m: run.length(),
                heights_m: [self.heights_m[n], self.heights_m[n + 1]],
            }
        })
    }
}

/// The distance between a spline's vertices.
pub(crate) fn step_m(spline: &Spline) -> f64 {
    (0.75 * spline.width_m).max(1.0)
}

/// At least two vertices, with their heights.
fn traced(shape: Shape, spline: &Spline) -> Result<(Vec<DVec3>, Vec<f32>)> {
    let mut knots: Vec<_> = (spline.points.iter())
        .map(|point| (shape.to_body(point.at_height(0.0)), point.height_m))
        .collect();
    knots.dedup_by(|a, b| a.0.distance(b.0) < 1e-3);
    let length_m: f64 = knots.array_windows().map(|[a, b]| a.0.distance(b.0)).sum();
    check("a spline's length", length_m, 0.0..=MAX_SEGMENTS * step_m(spline))?;

    // The direction and the grade from one knot to the next.
    let chord = |from: usize| {
        let [a, b] = [knots[from], knots[from + 1]];
        ((b.0 - a.0).normalize(), (b.1 - a.1) / a.0.distance(b.0))
    };
    let tangent = |knot: usize, own: usize| {
        let [before, after] = match spline.is_curved {
            true => [knot.saturating_sub(1), knot.min(knots.len() - 2)].map(chord),
            false => [chord(own); 2],
        };
        // The harmonic mean never carries it above a crest or below a dip.
        let product = before.1 * after.1;
        let grade = if product > 0.0 { 2.0 * product / (before.1 + after.1) } else { 0.0 };
        (before.0 + after.0).normalize_or(after.0).extend(grade)
    };
    let mut traced = vec![(knots[0].0, knots[0].1 as f32)];
    for (n, [from, to]) in knots.array_windows().enumerate() {
        let span_m = from.0.distance(to.0);
        let [start, end] = [from, to].map(|knot| knot.0.extend(knot.1));
        let [out, back] = [tangent(n, n) * span_m, tangent(n + 1, n) * span_m];
        let count = (span_m / step_m(spline)).ceil();
        traced.extend((1..=count as u32).map(|step| {
            let t = f64::from(step) / count;
            let bow = (out - (end - start)) * (1.0 - t) - (back - (end - start)) * t;
            let point = start.lerp(end, t) + bow * t * (1.0 - t);
            (shape.to_body(shape.to_place(point.truncate()).at_height(0.0)), point.w as f32)
        }));
    }
    traced.resize(traced.len().max(2), traced[0]);
    Ok(traced.into_iter().unzip())
}

impl Segment<'_> {
    fn half_width_m(&self) -> f32 {
        self.spline.width_m as f32 / 2.0
    }

    /// How far along it a point is, and how far from it.
    #[inline]
    fn measure(&self, point: Vec3) -> (f32, f32) {
        let along_m = (point - self.from).dot(self.along);
        (along_m, point.distance(self.from + self.along * along_m.clamp(0.0, self.length_m)))
    }

    /// Whether a plant may not stand at a point.
    pub fn clears(&self, point: Vec3) -> bool {
        self.measure(point).1 < self.half_width_m() + VERGE_M
    }

    /// Gives `each` the samples within a distance beyond its edge, as [`measure`](Self::measure) has them.
    fn visit(&self, blocks: &Blocks, beyond_m: f32, mut each: impl FnMut(usize, f32, f32)) {
        let reach_m = self.half_width_m() + beyond_m;
        for block in
            blocks.all.iter().filter(|it| self.measure(it.middle).1 < reach_m + it.radius_m)
        {
            for &(n, point) in &block.samples {
                let (along_m, off_m) = self.measure(point);
                if off_m < reach_m {
                    each(n, along_m, off_m);
                }
            }
        }
    }
}

/// A grid's samples in squares, so that a segment need not look at them all.
struct Blocks {
    all: Vec<Block>,
}

struct Block {
    middle: Vec3,
    radius_m: f32,
    samples: Vec<(usize, Vec3)>,
}

impl Blocks {
    const SIDE: usize = 12;

    fn new(grid: &SampleGrid) -> Self {
        let (side, offsets) = (grid.side(), grid.offsets());
        let spans = || (0..side).step_by(Self::SIDE).map(|at| at..(at + Self::SIDE).min(side));
        let block = |(rows, columns): (std::ops::Range<usize>, std::ops::Range<usize>)| {
            let indices = rows.flat_map(|y| columns.clone().map(move |x| y * side + x));
            let samples: Vec<_> = indices.map(|n| (n, offsets.get(n))).collect();
            let middle = samples[0].1.midpoint(samples[samples.len() - 1].1);
            let radius_m = samples.iter().map(|(_, at)| at.distance(middle)).fold(0.0, f32::max);
            Block { middle, radius_m, samples }
        };
        let squares = spans().flat_map(|rows| spans().map(move |columns| (rows.clone(), columns)));
        Self { all: squares.map(block).collect() }
    }
}

/// Cuts and fills. Where segments disagree, as at a junction or in a hairpin, the nearest count most.
pub(crate) fn grade<'a>(
    courses: impl Iterator<Item = &'a Course>,
    grid: &SampleGrid,
    heights_m: &mut [f32],
) {
    let shown = courses.filter(|course| course.spline.bank_m > 0.5 * grid.spacing_m());
    let mut segments = shown.flat_map(|course| course.segments(Disc::of(grid))).peekable();
    let Some(blocks) = segments.peek().map(|_| Blocks::new(grid)) else { return };
    let nothing = Grading { weight: 0.0, weighted_m: 0.0, slack_m: f32::MAX, share: 0.0 };
    let mut gradings = vec![nothing; grid.count()];
    for segment in segments {
        let (half_m, [from_m, to_m]) = (segment.half_width_m(), segment.heights_m);
        let Spline { bank_m, bank_slope, depth_m, .. } = *segment.spline;
        // One that is narrower than a sample would show as a row of pits.
        let shows = smoothstep((bank_m / grid.spacing_m()) as f32 - 0.5);
        segment.visit(&blocks, VERGE_M + bank_m as f32, |n, along_m, off_m| {
            // Its grade goes on a little past its ends, and so agrees there with the next segment's.
            let along =
                along_m.clamp(-off_m, segment.length_m + off_m) / segment.length_m.max(1e-3);
            let sag_m = depth_m as f32 * (1.0 - (off_m / half_m).powi(2)).max(0.0);
            let beyond_m = (off_m - half_m - VERGE_M).max(0.0);
            let share = shows * smoothstep(2.0 - 2.0 * beyond_m / bank_m as f32);
            let weight = f64::from(share) / f64::from(off_m / half_m + 0.05).powi(8);
            let grading = &mut gradings[n];
            grading.weight += weight;
            grading.weighted_m += weight * f64::from(from_m.lerp(to_m, along) - sag_m);
            grading.slack_m = grading.slack_m.min(beyond_m * bank_slope as f32);
            grading.share = grading.share.max(share);
        });
    }
    for (height_m, grading) in heights_m.iter_mut().zip(gradings).filter(|it| it.1.weight > 0.0) {
        let level_m = (grading.weighted_m / grading.weight) as f32;
        let (above_m, slack_m) = (*height_m - level_m, grading.slack_m);
        // The lesser of the two, with its corner rounded off.
        let kept_m = above_m * slack_m / (above_m.powi(4) + slack_m.powi(4)).max(1e-20).powf(0.25);
        *height_m = height_m.lerp(level_m + kept_m, grading.share);
    }
}

/// Lays the surfaces, later ones on top.
pub(crate) fn surface<'a>(
    courses: impl Iterator<Item = &'a Course>,
    grid: &SampleGrid,
    cover: &mut [Cover],
) {
    let soft_m = grid.spacing_m().max(EDGE_M) as f32;
    // Below a twentieth of a sample, one is not seen.
    let shown = courses.filter(|course| course.spline.width_m as f32 > 0.05 * soft_m);
    let (mut blocks, mut shares, mut marked) = (None, vec![0.0f32; cover.len()], Vec::new());
    for (course, material) in shown.filter_map(|course| Some((course, course.spline.material?))) {
        let blocks = blocks.get_or_insert_with(|| Blocks::new(grid));
        for segment in course.segments(Disc::of(grid)) {
            let half_m = segment.half_width_m();
            segment.visit(blocks, soft_m / 2.0, |n, _, off_m| {
                // How much of the sample's width it covers.
                let covered_m = (half_m - off_m + soft_m / 2.0).min(2.0 * half_m);
                marked.extend((shares[n] == 0.0).then_some(n));
                shares[n] = shares[n].max((covered_m / soft_m).min(1.0));
            });
        }
        for n in marked.drain(..) {
            let (share, color) = (std::mem::take(&mut shares[n]), course.spline.color);
            let own = Cover::NONE.with_material(material, share);
            cover[n] = own.with_color(color.with_alpha(color.alpha * share)).over(cover[n]);
        }
    }
}
