//! Streaming meshes beside `meshopt`, over slow links, and at growing sizes. Prints a JSON object for
//! each measurement.
//!
//! ```sh
//! cargo bench --all-features --bench mesh -- MODEL…
//! ```

#[path = "../examples/streaming_mesh/knot.rs"]
mod knot;
#[path = "../src/bin/fathom/graphical/bench/stages.rs"]
mod stages;
#[expect(dead_code, reason = "no rate changes here")]
#[path = "../examples/streaming_mesh/throttle.rs"]
mod throttle;

use std::time::{Duration, Instant};

use avian3d::parry::{query::PointQuery, shape::TriMesh};
use bevy::{prelude::*, tasks::block_on};
use bevy_fathom::{
    export::Atlas,
    model::{MeshDownload, Model, StreamingMesh},
    prelude::*,
    server::{Server, ServerSettings},
    source::DataAccess,
};
use serde_json::json;

use self::stages::Stages;

fn main() -> Result {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let stages = Stages::listen("bevy_fathom::model")?;
    let has = |flag: &str| arguments.iter().any(|own| own == flag);
    for path in arguments.iter().filter(|argument| !argument.starts_with('-')) {
        race(path, &Model::load(path)?, &stages)?;
        if !has("--no-links") {
            links(path, &StreamingMesh::encode(&Model::load(path)?, StreamingMesh::THRESHOLD)?)?;
        }
    }
    for triangles in [15_625, 62_500, 250_000, 1_000_000] {
        let model = knot::knot(triangles);
        let (mesh, [seconds, _, peer_seconds]) = times(&model, &stages, 3)?;
        let count = model.triangles().len() as f64;
        let [ours, peer] = [seconds, peer_seconds].map(|own| 1e9 * own / count / count.log2());
        println!(
            "{}",
            json!({ "knot": count, "seconds": seconds, "ns_per_n_log2_n": ours, "meshopt": peer })
        );
        if triangles == 1_000_000 && !has("--no-links") {
            links("knot", &mesh)?;
        }
    }
    Ok(())
}

fn timed<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let (start, result) = (Instant::now(), work());
    (start.elapsed().as_secs_f64(), result)
}

/// The shortest of some runs, taken in turns: of our encoding, of the simplifying within that, and of
/// `meshopt` down to as many triangles.
fn times(model: &Model, stages: &Stages, runs: usize) -> Result<(StreamingMesh, [f64; 3])> {
    let encode = || StreamingMesh::encode(model, StreamingMesh::THRESHOLD);
    let (mesh, original, mut least) = (encode()?, Surface::of(model), [f64::INFINITY; 3]);
    let base = mesh.decode(0)?.triangles().len();
    for _ in 0..runs {
        stages.take_seconds();
        let all = [
            timed(encode).0,
            stages.take_seconds()["simplify"],
            timed(|| original.by_meshopt(base)).0,
        ];
        least = std::array::from_fn(|n| least[n].min(all[n]));
    }
    Ok((mesh, least))
}

struct Surface(Vec<Vec3>, Vec<[u32; 3]>);

impl Surface {
    fn of(model: &Model) -> Self {
        Self(model.positions().to_vec(), model.indices().collect())
    }

    fn by_meshopt(&self, triangles: usize) -> Result<Vec<u32>> {
        let vertices = meshopt::VertexDataAdapter::new(meshopt::typed_to_bytes(&self.0), 12, 0)?;
        let (indices, options) = (self.1.as_flattened(), meshopt::SimplifyOptions::empty());
        Ok(meshopt::simplify(indices, &vertices, 3 * triangles, f32::MAX, options, None))
    }

    /// The mean squared distance to another, from seven points of each triangle by its area.
    fn mean_square_to(&self, other: &Self) -> Result<f64> {
        let target =
            TriMesh::new(other.0.iter().map(|at| at.to_array().into()).collect(), other.1.clone())?;
        let (mut sum, mut areas) = (0.0, 0.0);
        for [a, b, c] in self.1.iter().map(|corners| corners.map(|n| self.0[n as usize])) {
            let (area, middle) = (f64::from((b - a).cross(c - a).length()), (a + b + c) / 3.0);
            for toward in [middle, a, b, c, a.midpoint(b), b.midpoint(c), c.midpoint(a)] {
                sum += area
                    * f64::from(target.distance_to_local_point(
                        middle.lerp(toward, 0.7).to_array().into(),
                        false,
                    ))
                    .powi(2);
                areas += area;
            }
        }
        Ok(sum / areas)
    }

    /// From each to the other.
    fn rms_error(&self, original: &Self) -> Result<f64> {
        Ok(self.mean_square_to(original)?.midpoint(original.mean_square_to(self)?).sqrt())
    }
}

fn race(name: &str, model: &Model, stages: &Stages) -> Result {
    let (mesh, [seconds, simplify_seconds, peer_seconds]) = times(model, stages, 15)?;
    let (original, mut errors) = (Surface::of(model), Vec::new());
    for patches in [2, 4, 10, 30, usize::MAX].map(|share| mesh.total_patches() / share) {
        let ours = Surface::of(&mesh.decode(patches)?);
        let theirs =
            Surface(original.0.clone(), original.by_meshopt(ours.1.len())?.as_chunks().0.to_vec());
        errors.push(json!([
            ours.1.len(),
            theirs.1.len(),
            ours.rms_error(&original)? / theirs.rms_error(&original)?
        ]));
    }
    let figures = json!({
        "model": name,
        "bytes_per_patch": (mesh.total_bytes() - mesh.base_bytes()) as f64 / mesh.total_patches() as f64,
        "base_bytes": mesh.base_bytes(),
        "simplifying_vs_meshopt": simplify_seconds / peer_seconds,
        "with_the_file_vs_meshopt": seconds / peer_seconds,
        "seconds": [seconds, peer_seconds],
        "triangles_ours_theirs_and_error_vs_meshopt": errors,
    });
    println!("{figures}");
    Ok(())
}

/// The first steps after the base, with a wait of 1 s. One that ends the file may be as short as it likes.
fn links(name: &str, mesh: &StreamingMesh) -> Result {
    let mut settings = ServerSettings::default();
    settings.listen.set_port(0);
    let server =
        Server::start(Atlas::open(&Terrain::flat(1.0), &DataAccess::default())?, settings)?;
    server.publish_models([("a".to_owned(), mesh.clone())]);
    for (kbit_per_s, latency_ms) in
        [(32.0, 0), (32.0, 300), (256.0, 100), (1e3, 0), (1e3, 300), (1e4, 0), (1e4, 30)]
    {
        let link = throttle::Throttle::new(
            server.address(),
            kbit_per_s * 1e3,
            Duration::from_millis(latency_ms),
        )?;
        let (url, access) = (
            format!("http://{}/models/a.fsm", link.address),
            DataAccess::default().with_disk_bytes(0),
        );
        let (base_s, download) = timed(|| block_on(MeshDownload::open(&*url, &access)));
        let (mut download, mut steps_s) = (download?, Vec::new());
        while steps_s.len() < 4 {
            let start = Instant::now();
            block_on(download.step(Duration::from_secs(1), usize::MAX))?;
            if download.mesh().as_bytes().len() == mesh.total_bytes()
                && start.elapsed().as_secs_f64() <= 1.0
            {
                break;
            }
            steps_s.push(start.elapsed().as_millis() as f64 / 1e3);
        }
        println!(
            "{}",
            json!({ "model": name, "kbit_per_s": kbit_per_s, "latency_ms": latency_ms, "base_s": base_s, "steps_s": steps_s })
        );
    }
    Ok(())
}
