//! Tours on a simulated clock.

use std::{path::PathBuf, time::Duration};

use bevy::math::DVec3;
use bevy_fathom::{
    navigation::Tour,
    prelude::*,
    stream::{Figures, Ranking, Snapshot, TileRecord, TourTrial, measure, predict},
};
use clap::builder::PossibleValuesParser;
use indicatif::ProgressIterator;
use serde_json::{Map, Value, json};

use super::synthetic;
use crate::Result;

#[derive(clap::Args)]
pub struct Tours {
    /// Tours of the flat world, from its north-west corner
    #[arg(value_name = "TOUR.csv", required_unless_present = "synthetic")]
    files: Vec<PathBuf>,
    /// Also generate this many tours
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=1_000))]
    synthetic: Option<u64>,
    /// The seed of the first generated tour
    #[arg(long, default_value_t = 1)]
    seed: u32,
}

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    tours: Tours,
    /// How long each build takes
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(..=600_000))]
    delay_ms: u64,
    /// What guesses; `oracle` reads ahead, to show the limit
    #[arg(long, value_name = "NAME", default_value = predict::NAMES[0], value_parser = PossibleValuesParser::new(names()))]
    predictor: String,
}

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    predict::NAMES.iter().copied().chain(["oracle"])
}

type Samples = Vec<(Snapshot, bool)>;

impl Tours {
    fn samples(&self) -> Result<Vec<Samples>> {
        let mut tours = Vec::new();
        for path in &self.files {
            let tour = crate::graphical::tours::open(path)?;
            if !tour.is_flat() {
                return Err(format!(
                    "{}: the benchmark needs x_m, y_m and z_m, not degrees",
                    path.display()
                )
                .into());
            }
            tours.push(tour);
        }
        tours.extend(
            (0..self.synthetic.unwrap_or(0)).map(|n| synthetic::tour(u64::from(self.seed) + n)),
        );
        Ok(tours.iter().map(samples).collect())
    }
}

fn samples(tour: &Tour) -> Samples {
    let corner = DVec3::new(-0.5, 0.0, -0.5) * TourTrial::WORLD_M;
    let samples = tour.keys().iter().map(|key| {
        let body = key.pose.to_body(Shape::Flat { size_m: TourTrial::WORLD_M });
        let (_, rotation, position) = body.to_scale_rotation_translation();
        // Whole microseconds, so that 0.1 s three times over is exactly 300 ms.
        let time = Duration::from_micros((key.time_s * 1e6).round() as u64);
        (Snapshot::new(time, corner + position, rotation), key.jump)
    });
    samples.collect()
}

fn trial(predictor: &str, delay_ms: u64) -> TourTrial {
    let mut trial = TourTrial::new(Duration::from_millis(delay_ms));
    trial.predictor = predict::by_name(predictor);
    trial
}

/// Counts are totals, and the rest are means over the tours.
fn figures(trial: &TourTrial, tours: &[Samples]) -> Value {
    let each: Vec<Figures> = tours.iter().map(|samples| trial.run(samples)).collect();
    let mean = |of: fn(&Figures) -> f64| each.iter().map(of).sum::<f64>() / each.len() as f64;
    let total: Figures = each.iter().copied().sum();
    json!({
        "needs": total.needs,
        "builds": total.builds,
        "ready": mean(Figures::ready_share),
        "wait_ms": mean(|figures| figures.mean_wait().as_secs_f64() * 1e3),
        "lost": mean(Figures::lost_share),
        "builds_per_need": mean(Figures::builds_per_need),
    })
}

pub fn run(args: Args) -> Result<Value> {
    Ok(figures(&trial(&args.predictor, args.delay_ms), &args.tours.samples()?))
}

/// The thesis's comparison. It tried the cache's measures with `neighbor`, at 2,000 ms.
pub fn compare(tours: &Tours) -> Result<Value> {
    const DELAYS_MS: [u64; 6] = [50, 300, 500, 1_000, 2_000, 3_000];

    let tours = tours.samples()?;
    let predictors: Map<_, _> = (names().progress_count(names().count() as u64))
        .map(|name| {
            (name.into(), DELAYS_MS.map(|delay_ms| figures(&trial(name, delay_ms), &tours)).into())
        })
        .collect();

    let measures: [fn(&TileRecord) -> f64; 4] =
        [measure::distance, measure::reuse, measure::idle_time, measure::age];
    let equally = |ranking| {
        measures.into_iter().fold(ranking, |ranking: Ranking, measure| ranking.with(1.0, measure))
    };
    let alone = ["distance", "reuse", "idle_time", "fifo"]
        .into_iter()
        .zip(measures.map(|m| Ranking::by_weight().with(1.0, m)));
    let mixed = [
        ("equal_weights", equally(Ranking::by_weight())),
        ("equal_ranks", equally(Ranking::by_rank())),
        ("default", Ranking::default()),
    ];
    let rankings: Map<_, _> = (alone.chain(mixed).progress_count(7))
        .map(|(name, ranking)| {
            let with = |predictor| {
                let mut trial = trial(predictor, 2_000);
                trial.ranking = ranking.clone();
                figures(&trial, &tours)
            };
            (name.into(), json!({ "neighbor": with("neighbor"), "motion": with("motion") }))
        })
        .collect();
    Ok(json!({ "delays_ms": DELAYS_MS, "predictors": predictors, "rankings": rankings }))
}
