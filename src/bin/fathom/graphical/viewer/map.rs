//! `fathom render` of a map for print.

use std::path::Path;

use bevy::{math::DVec2, prelude::*};
use bevy_fathom::{
    dive::Track,
    geo::MapRect,
    measure::{Figure, draw_dives},
    source::{SourceStack, earth::EarthHeights},
};

use super::scene::Scene;
use crate::{Result, args};

#[derive(clap::Args)]
#[command(next_help_heading = "Maps for print (--out F.pdf, F.svg or F.tif)")]
#[group(id = "map")]
pub struct Args {
    /// The map's edges in degrees [default: around the tracks and the route, or else the last grid]
    #[arg(long, value_name = "W,S,E,N", allow_hyphen_values = true, value_parser = region)]
    region: Option<MapRect>,
    /// The page's width [default: 170]
    #[arg(long, value_name = "MM", value_parser = |text: &str| args::number(text, "width", 40.0..=2e3))]
    page_width: Option<f64>,
    /// A line above the map
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
    /// Leave out the small map that shows where this one is
    #[arg(long)]
    no_inset: bool,
}

fn region(text: &str) -> std::result::Result<MapRect, String> {
    let edges: std::result::Result<Vec<f64>, _> =
        text.split([',', '/']).map(|it| it.trim().parse()).collect();
    match edges.as_deref() {
        Ok(&[west @ -360.0..=360.0, south, east @ -360.0..=360.0, north])
            if south < north && west != east =>
        {
            Ok(MapRect::new(west, south, if east < west { east + 360.0 } else { east }, north))
        }
        _ => Err("expected west, south, east and north, such as -122.2,36.6,-121.8,36.9".into()),
    }
}

impl Args {
    pub fn is_given(&self) -> bool {
        self.region.is_some() || self.page_width.is_some() || self.title.is_some() || self.no_inset
    }

    /// `size` has the relief's pixels, along its longer side.
    pub fn save(self, scene: &Scene, size: Option<UVec2>, out: &Path) -> Result {
        scene.check_is_no_input(out)?;
        scene.check_is_earth().map_err(|_| "a map is in longitude and latitude, so the grids must be of the Earth; give them their `--crs`")?;
        let last = scene.inputs.heights.last().map(|grid| grid.description().bounds);
        let region =
            self.region.or_else(|| around_the_work(scene)).or(last
                .map(|it| MapRect::new(it.west, it.south.max(-80.0), it.east, it.north.min(80.0))));
        let mut figure = Figure::new(region.ok_or("a map needs a grid, a log or --region")?);
        let flags = &scene.args.figure;
        flags.survey().style(&mut figure);
        (figure.graticule, figure.key) = (flags.graticule, !flags.no_panels);
        figure.width_mm = self.page_width.unwrap_or(figure.width_mm);
        figure.pixels = size.map_or(figure.pixels, UVec2::max_element);
        figure.title = self.title.unwrap_or_default();
        figure.credit = scene.attributions().cloned().collect::<Vec<_>>().join(" ");
        let earth = SourceStack::new().with(EarthHeights::PLAIN);
        figure.inset = Some(earth.clone()).filter(|_| !self.no_inset && !flags.no_panels);
        let given = scene.dive.annotations.iter().flat_map(|it| &it.all);
        let notes: Vec<_> =
            given.chain(scene.dive.notebook.iter().flat_map(|it| &it.notes)).cloned().collect();
        draw_dives(
            &mut figure,
            &scene.dive.tracks,
            &notes,
            &scene.plan.clone().unwrap_or_default(),
        );
        for file in &scene.features {
            file.features.draw(&mut figure, file.color, &file.name);
        }
        Ok(figure.save(
            &scene.inputs.stack_on(if last.is_some() { SourceStack::new() } else { earth }),
            out,
        )?)
    }
}

/// With a margin, and half again as wide as high at most.
fn around_the_work(scene: &Scene) -> Option<MapRect> {
    let corners =
        |rect: MapRect| [DVec2::new(rect.west, rect.south), DVec2::new(rect.east, rect.north)];
    let tracks = scene.dive.tracks.iter().filter_map(Track::bounds).flat_map(corners);
    let points: Vec<_> = tracks.chain(scene.plan.iter().flat_map(|plan| plan.line())).collect();
    let bounds = MapRect::around(points.into_iter())?;
    let (centre, narrowing) =
        (bounds.center(), DVec2::new(bounds.center().y.to_radians().cos(), 1.0));
    let size = (bounds.size() * narrowing).max(DVec2::splat(3e-4));
    let half = 0.75 * size.max(DVec2::new(size.y, size.x / 1.5)) / narrowing;
    Some(MapRect::new(centre.x - half.x, centre.y - half.y, centre.x + half.x, centre.y + half.y))
}
