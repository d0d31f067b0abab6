//! The slow link that the real plugin is flown on.

use std::time::Duration;

use bevy_fathom::terrain::TerrainBudget;

#[derive(clap::Args)]
pub struct SlowLink {
    /// How long each load takes
    #[arg(long, value_name = "N", default_value_t = 300, value_parser = clap::value_parser!(u64).range(..=10_000))]
    delay_ms: u64,
    /// How many loads run at once
    #[arg(long, value_name = "N", default_value_t = 20)]
    loads: usize,
}

impl SlowLink {
    pub fn budget(&self) -> TerrainBudget {
        TerrainBudget::default()
            .with_max_builds(self.loads)
            .with_min_delay(Duration::from_millis(self.delay_ms))
    }
}
