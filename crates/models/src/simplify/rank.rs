//! The order in which a pass tries vertices.

/// The share of the vertices that a pass tries. More is quicker, and the order is then less exact.
const PASS_SHARE: f64 = 0.55;
/// A cost is ranked by its exponent and two more bits. Vertices of one rank go in their own order,
/// which is kinder to the processor's cache, here and in the encoder.
const RANK_SHIFT: u32 = 21;

/// A vertex that may go.
#[derive(Clone, Copy, Default)]
pub(super) struct Candidate {
    pub vertex: u32,
    /// Of its least cost.
    rank: u32,
    /// The cost above which it stays.
    pub bearable: f32,
}

impl Candidate {
    pub fn new(vertex: u32, cost: f32, bearable: f32) -> Self {
        Self { vertex, rank: cost.abs().to_bits() >> RANK_SHIFT, bearable }
    }
}

/// The vertices that a pass tries, in order, and the most that one may cost.
pub(super) fn cheapest(candidates: &[Candidate]) -> (Vec<Candidate>, f32) {
    let mut starts = [0; (1 << (31 - RANK_SHIFT)) + 1];
    candidates.iter().for_each(|own| starts[own.rank as usize + 1] += 1);
    (1..starts.len()).for_each(|rank| starts[rank] += starts[rank - 1]);
    let share = (candidates.len() as f64 * PASS_SHARE) as usize;
    let end = starts.partition_point(|&start| start <= share).min(starts.len() - 1);
    let mut ranked = vec![Candidate::default(); starts[end]];
    for own in candidates.iter().filter(|own| own.rank < end as u32) {
        ranked[starts[own.rank as usize]] = *own;
        starts[own.rank as usize] += 1;
    }
    (ranked, f32::from_bits((end as u32) << RANK_SHIFT))
}
