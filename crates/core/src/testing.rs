//! Helpers shared by the unit tests.

use proptest::{prelude::*, test_runner::RngSeed};

use crate::tree::{Face, TileId};

/// Property tests that try the same cases on every run, unless `PROPTEST_RNG_SEED` is set.
pub fn seeded(cases: u32) -> ProptestConfig {
    let defaults = ProptestConfig::default();
    let rng_seed = match defaults.rng_seed {
        RngSeed::Random => RngSeed::Fixed(2004),
        chosen => chosen,
    };
    ProptestConfig { cases, rng_seed, failure_persistence: None, max_shrink_iters: 32, ..defaults }
}

/// A planet's tile, often at a cube edge, a cube corner, a pole or the antimeridian.
pub fn any_tile(max_level: u8) -> impl Strategy<Value = TileId> {
    let along = || prop_oneof![0.0..1.0, Just(0.0), Just(0.5), Just(0.5 - 1e-12), Just(1.0)];
    (0..6usize, 0..=max_level, along(), along())
        .prop_map(|(face, level, u, v)| TileId::containing(Face::CUBE[face], (u, v).into(), level))
}

/// Every instruction set that this processor has.
pub fn instruction_sets() -> Vec<fearless_simd::Level> {
    use fearless_simd::{Level, Simd};

    let best = Level::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    let lesser = [
        best.as_sse2().map(Simd::level),
        best.as_sse4_2().map(Simd::level),
        best.as_avx2().map(Simd::level),
    ];
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    let lesser = [Some(Simd::level(fearless_simd::Fallback::new()))];
    lesser.into_iter().flatten().chain([best]).collect()
}
