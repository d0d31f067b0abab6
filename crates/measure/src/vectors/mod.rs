//! Points, lines and areas, and the files that they travel in.

mod geojson;
mod gpx;
mod kml;
mod shapefile;
mod xml;

use std::{
    io::{self, Read},
    path::Path,
};

use bevy_fathom_core::{files, geo::MapRect, source::SourceError};
use bevy_fathom_formats::{crs::Crs, read_positions};
use bevy_fathom_logs::{LogOptions, Stations, Track};
use bevy_math::DVec2;

use crate::Result;

const MAX_BYTES: u64 = 256 << 20;

/// The points, lines and areas of a table of stations, or of a GPX, KML, GeoJSON or shapefile, in longitude and latitude.
#[derive(Clone, Debug, Default)]
pub struct Vectors {
    pub(crate) features: Vec<Feature>,
    pub(crate) notes: Vec<String>,
}

/// A format that plans and tracks can be written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum VectorFormat {
    /// A table.
    Csv,
    /// GPX 1.1.
    Gpx,
    /// KML 2.2.
    Kml,
    /// RFC 7946.
    GeoJson,
}

#[derive(Clone, Debug)]
pub(crate) struct Feature {
    pub properties: Vec<(String, String)>,
    pub geometry: Geometry,
}

#[derive(Clone, Debug)]
pub(crate) enum Geometry {
    Point(Vertex),
    Lines(Vec<Vec<Vertex>>),
    /// Its outer ring, and then its holes.
    Area(Vec<Vec<Vertex>>),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Vertex {
    pub map: DVec2,
    pub height_m: Option<f64>,
    pub time_s: Option<f64>,
}

impl From<DVec2> for Vertex {
    fn from(map: DVec2) -> Self {
        Self { map, height_m: None, time_s: None }
    }
}

impl Feature {
    pub fn named(name: &str, geometry: Geometry) -> Self {
        Self { properties: vec![("name".into(), name.into())], geometry }
    }

    pub fn name(&self) -> &str {
        let called =
            |key: &&str| self.properties.iter().find(|(own, _)| own.eq_ignore_ascii_case(key));
        Stations::NAMES.iter().find_map(called).map_or("", |(_, name)| name)
    }

    fn vertices(&mut self) -> Vec<&mut Vertex> {
        match &mut self.geometry {
            Geometry::Point(vertex) => vec![vertex],
            Geometry::Lines(parts) | Geometry::Area(parts) => parts.iter_mut().flatten().collect(),
        }
    }
}

impl VectorFormat {
    /// By the ending of a file's name.
    pub fn for_name(path: &Path) -> Result<Self> {
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("csv") => Ok(Self::Csv),
            Some("gpx") => Ok(Self::Gpx),
            Some("kml") => Ok(Self::Kml),
            Some("geojson" | "json") => Ok(Self::GeoJson),
            _ => Err(SourceError::unsupported("its name must end in .csv, .gpx, .kml or .geojson")
                .with_name(path.display().to_string())),
        }
    }

    /// Writes a track in this format, with its times and depths. A gap in it starts a new line.
    pub fn write_track(self, track: &Track, out: impl io::Write) -> io::Result<()> {
        if self == Self::Csv {
            return track.write_csv(out);
        }
        let (mut parts, mut gaps_s) = (vec![Vec::new()], track.gaps_s().peekable());
        for (time_s, map) in track.positions() {
            parts.extend(gaps_s.next_if(|&[_, end_s]| end_s <= time_s).map(|_| Vec::new()));
            let height_m =
                track.place_at(time_s).filter(|_| track.has_depths()).map(|place| place.height_m);
            parts
                .last_mut()
                .into_iter()
                .for_each(|part| part.push(Vertex { map, height_m, time_s: Some(time_s) }));
        }
        // A line needs two points.
        parts.iter_mut().filter(|part| part.len() == 1).for_each(|part| part.push(part[0]));
        let name = Path::new(track.name()).file_stem().unwrap_or_default().to_string_lossy();
        Vectors { features: vec![Feature::named(&name, Geometry::Lines(parts))], notes: Vec::new() }
            .write(self, out)
    }
}

impl Vectors {
    /// Reads a file, blocking until it is done. Its format is found from its content. `options` may name a
    /// table's columns, and the coordinate system of a table or of a shapefile with no `.prj`.
    pub fn load(path: impl AsRef<Path>, options: &LogOptions) -> Result<Self> {
        let path = path.as_ref();
        Self::read(path, options).map_err(|error| error.with_name(path.display().to_string()))
    }

    /// Whether a file is KML, a shapefile, GPX with no track, or a table of places with names and no times.
    pub fn can_load(path: impl AsRef<Path>, options: &LogOptions) -> bool {
        let (path, mut start) = (path.as_ref(), Vec::new());
        let file =
            Some(path).filter(|path| path.is_file()).and_then(|it| std::fs::File::open(it).ok());
        file.into_iter().for_each(|file| _ = file.take(64 << 10).read_to_end(&mut start));
        match xml::root(&files::decode_text(&start)).as_deref() {
            // Waypoints come first, and may fill the start.
            Some("gpx") => {
                files::read_text(path, MAX_BYTES).is_ok_and(|all| !all.contains("trkpt"))
            }
            _ => is_kmz(path) || Self::is_start(&start, options),
        }
    }

    /// As [`can_load`](Self::can_load), for a file's first bytes.
    #[doc(hidden)]
    pub fn is_start(start: &[u8], options: &LogOptions) -> bool {
        let text = files::decode_text(start);
        match xml::root(&text).as_deref() {
            Some(root) => root == "kml" || root == "gpx" && !text.contains("trkpt"),
            None => {
                shapefile::is_one(start)
                    || files::is_text(&text)
                        && Stations::are_in(&text, options)
                        && !Track::is_start(start, options)
            }
        }
    }

    /// Reads the bytes of a file that needs no other beside it.
    pub fn from_bytes(bytes: &[u8], options: &LogOptions) -> Result<Self> {
        Self::decode(bytes, Path::new(""), options)
    }

    fn read(path: &Path, options: &LogOptions) -> Result<Self> {
        Self::decode(&files::read(path, MAX_BYTES).map_err(SourceError::unreadable)?, path, options)
    }

    fn decode(bytes: &[u8], path: &Path, options: &LogOptions) -> Result<Self> {
        let text = || files::decode_text(bytes);
        let (mut read, crs) = match xml::root(&text()).as_deref() {
            _ if shapefile::is_one(bytes) => shapefile::read(bytes, path, options)?,
            _ if is_kmz(path) => {
                return Err(SourceError::unsupported(
                    "a KMZ is a zip archive; unzip it, and give its doc.kml",
                ));
            }
            Some("kml") => (kml::read(&xml::parse(&text())?), None),
            Some("gpx") => (gpx::read(&xml::parse(&text())?), None),
            Some(root) => {
                return Err(SourceError::unsupported(format!(
                    "it is XML of <{root}>, and not KML or GPX"
                )));
            }
            None if text().trim_start().starts_with('{') => geojson::read(&text())?,
            None => (Self::of_table(&text(), path, options)?, None),
        };
        read.bring_to_map(crs)?;
        Ok(read)
    }

    fn of_table(text: &str, path: &Path, options: &LogOptions) -> Result<Self> {
        let point = |(map, properties): (DVec2, _)| Feature {
            properties,
            geometry: Geometry::Point(map.into()),
        };
        Ok(match Stations::parse(text, options).map_err(SourceError::damaged)? {
            Some(Stations { all, notes }) => {
                Self { features: all.into_iter().map(point).collect(), notes }
            }
            None => {
                let features =
                    read_positions(path)?.into_iter().map(|map| point((map, Vec::new())));
                Self { features: features.collect(), notes: Vec::new() }
            }
        })
    }

    /// Leaves out features that are nowhere, and refuses a file that has no others.
    fn bring_to_map(&mut self, crs: Option<Crs>) -> Result<()> {
        let first = self.features.iter_mut().find_map(|it| Some(it.vertices().first()?.map));
        let first =
            first.ok_or_else(|| SourceError::damaged("it has no points, lines or areas"))?;
        let resolved = crs.unwrap_or_else(|| Crs::epsg(4326)).resolve(first);
        let (system, count) =
            (resolved.map_err(SourceError::unplaced)?.system, self.features.len());
        self.features.retain_mut(|feature| {
            let mut vertices = feature.vertices();
            let place = |vertex: &mut &mut Vertex| {
                vertex.map = system.to_map(vertex.map).unwrap_or(DVec2::NAN);
                vertex.map.x.abs() <= 360.0 && vertex.map.y.abs() <= 90.0
            };
            !vertices.is_empty() && vertices.iter_mut().all(place)
        });
        match count - self.features.len() {
            0 => {}
            lost if lost < count => self
                .notes
                .push(format!("left out features that have no place on the Earth: {lost}")),
            _ => {
                return Err(SourceError::unplaced(format!(
                    "{}, {} is not a longitude and a latitude, in that order; give its system with `--crs`",
                    first.x, first.y
                )));
            }
        }
        Ok(())
    }

    /// How many points, lines and areas it has.
    pub fn count(&self) -> usize {
        self.features.len()
    }

    /// A rectangle around them.
    pub fn bounds(&self) -> Option<MapRect> {
        let maps = self.features.iter().flat_map(|feature| {
            feature.clone().vertices().into_iter().map(|vertex| vertex.map).collect::<Vec<_>>()
        });
        MapRect::around(maps.collect::<Vec<_>>().into_iter())
    }

    /// Whatever was left out or assumed. Users should be shown these.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// As GeoJSON, which a `FeatureSet` can show.
    pub fn to_geojson(&self) -> String {
        geojson::write(self).to_string()
    }

    pub(crate) fn write(&self, format: VectorFormat, mut out: impl io::Write) -> io::Result<()> {
        let text = match format {
            VectorFormat::Gpx => gpx::write(self),
            VectorFormat::Kml => kml::write(self),
            _ => self.to_geojson() + "\n",
        };
        out.write_all(text.as_bytes())
    }
}

fn is_kmz(path: &Path) -> bool {
    path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("kmz"))
}
