//! A VRML97 quad-tree of `LOD` and `Inline` nodes, after Derbes 1999.
//!
//! A browser switches each `LOD` by itself, so any two levels may meet. Every tile therefore has
//! all the finest level's vertices along its edges, and is coarse only within.

use std::{collections::HashSet, fs, io, path::Path};

use bevy_fathom_core::{
    files::{replace, with_ending},
    geo::MapRect,
};
use bevy_math::{UVec2, Vec3};

use super::{
    Sheet, Site,
    holes::{Cutter, Mesh, Vertex},
};
use crate::{
    ExportError, Result,
    triangulate::{renumber, triangulate},
};

const TILE_CELLS: u32 = 32;
const TILE_PIXELS: u32 = 128;
/// A tile gives way to its quarters within this many times the way from its centre to its corner.
const RANGE: f32 = 6.0;
const HEADER: &str = "#VRML V2.0 utf8\n";
/// The tree twice over, and a browser takes the first that it can read. Castle Game Engine 4.2,
/// behind `view3dscene` and `tovrmlx3d`, does not know a VRML97 `LOD`'s `level` by that name.
const TREES: [(&str, &str, &str); 2] = [
    ("tree.x3dv", "#X3D V3.0 utf8\nPROFILE Immersive\n", "children"),
    ("tree.wrl", HEADER, "level"),
];

/// A row or a column of square roots.
pub(super) struct Tree {
    roots: UVec2,
    depth: u32,
}

#[derive(Clone, Copy)]
struct Node {
    level: u32,
    at: UVec2,
}

impl Node {
    fn name(self) -> String {
        format!("{}_{}_{}", self.level, self.at.x, self.at.y)
    }

    fn quarters(self) -> [Self; 4] {
        [UVec2::ZERO, UVec2::X, UVec2::Y, UVec2::ONE]
            .map(|by| Self { level: self.level + 1, at: self.at * 2 + by })
    }
}

impl Tree {
    pub fn for_cells(cells: UVec2) -> Self {
        let side = cells.min_element().max(TILE_CELLS);
        let roots = ((cells + side / 2) / side).max(UVec2::ONE);
        let tiles = cells.max_element().div_ceil(roots.max_element() * TILE_CELLS);
        Self { roots, depth: tiles.next_power_of_two().ilog2() }
    }

    pub fn cells(&self) -> UVec2 {
        self.roots * (TILE_CELLS << self.depth)
    }

    /// The tiles take their places only once all are made, and the root comes last.
    pub fn write(&self, site: &Site, sheet: &Sheet, path: &Path) -> Result<()> {
        let folder = with_ending(&path.with_extension(""), "_tiles");
        let failed = ExportError::writing(&folder);
        let drafts = tempfile::tempdir_in(Path::new(".").join(path.with_file_name("")));
        let drafts = drafts.map_err(ExportError::writing(path))?;
        let mut names = Vec::new();
        let mut draft = |name: String, bytes: &[u8]| {
            names.push(name.clone());
            fs::write(drafts.path().join(name), bytes).map_err(&failed)
        };
        let (mut nodes, cutter) = (self.root_nodes(), Cutter::new(site, sheet));
        while let Some(node) = nodes.pop() {
            let texture = site.texture(self.rect(site, node), UVec2::splat(TILE_PIXELS))?;
            draft(format!("{}.jpg", node.name()), &texture)?;
            draft(format!("{}.wrl", node.name()), self.tile(sheet, &cutter, node).as_bytes())?;
            nodes.extend(node.quarters().into_iter().filter(|_| node.level < self.depth));
        }
        for (name, header, field) in TREES {
            let branches =
                self.root_nodes().into_iter().map(|node| self.branch(sheet, node, field));
            draft(name.into(), (header.to_owned() + &branches.collect::<String>()).as_bytes())?;
        }
        fs::create_dir_all(&folder).map_err(&failed)?;
        names
            .iter()
            .try_for_each(|name| fs::rename(drafts.path().join(name), folder.join(name)))
            .map_err(&failed)?;
        replace(path, self.root(site, sheet, &folder).as_bytes())
            .map_err(ExportError::writing(path))?;
        remove_other_tiles(&folder, names.into_iter().collect()).map_err(&failed)
    }

    fn root_nodes(&self) -> Vec<Node> {
        let node = |n: u32| Node { level: 0, at: UVec2::new(n % self.roots.x, n / self.roots.x) };
        (0..self.roots.element_product()).map(node).collect()
    }

    fn rect(&self, site: &Site, node: Node) -> MapRect {
        let size = site.rect.size() / (self.roots << node.level).as_dvec2();
        let from = size * node.at.as_dvec2();
        let (west, north) = (site.rect.west + from.x, site.rect.north - from.y);
        MapRect::new(west, north - size.y, west + size.x, north)
    }

    fn root(&self, site: &Site, sheet: &Sheet, folder: &Path) -> String {
        let [min, max] = sheet.bounds();
        let (width, map) = ((max - min).max_element(), site.origin().map);
        let eye = vector(min.midpoint(max) + Vec3::new(0.0, 0.9, 1.1) * width, 2);
        let origin = format!(
            "Metres east, up and south of {}, {} at sea level, with heights times {}",
            map.x, map.y, site.exaggeration
        );
        let info: Vec<_> =
            [origin].into_iter().chain(site.atlas.credits()).map(|line| quoted(&line)).collect();
        let folder = as_url(folder.file_name().unwrap_or_default().as_encoded_bytes());
        let (speed, near) = (width / 10.0, width / 2_000.0);
        let trees = TREES.map(|(name, ..)| format!("\"{folder}/{name}\"")).join(" ");
        format!(
            "{HEADER}WorldInfo {{ title \"Terrain\" info [ {} ] }}\n\
             NavigationInfo {{ type [ \"EXAMINE\" \"ANY\" ] headlight FALSE speed {speed} avatarSize [ {near} {near} {near} ] }}\n\
             Viewpoint {{ description \"Overview\" position {eye} orientation 1 0 0 -0.72 }}\n\
             DirectionalLight {{ direction 0.5 -0.707 0.5 ambientIntensity 1 }}\n\
             Inline {{ url [ {trees} ] }}\n",
            info.join(" ")
        )
    }

    /// A node and all below it. `field` is the one that lists a `LOD`'s levels.
    fn branch(&self, sheet: &Sheet, node: Node, field: &str) -> String {
        let own = format!("Inline {{ url \"{}.wrl\" }}\n", node.name());
        if node.level == self.depth {
            return own;
        }
        let cells = TILE_CELLS << (self.depth - node.level);
        let centre = sheet.at(node.at * cells + cells / 2);
        let corners = [UVec2::ZERO, UVec2::X, UVec2::Y, UVec2::ONE]
            .map(|by| sheet.at((node.at + by) * cells));
        let range =
            RANGE * corners.map(|corner| corner.distance(centre)).into_iter().fold(0.0, f32::max);
        let quarters = node.quarters().map(|quarter| self.branch(sheet, quarter, field)).concat();
        let centre = vector(centre, 3);
        format!(
            "LOD {{ center {centre} range [ {range} ] {field} [\nGroup {{ children [\n{quarters}] }}\n{own}] }}\n"
        )
    }

    fn tile(&self, sheet: &Sheet, cutter: &Cutter, node: Node) -> String {
        let stride = 1 << (self.depth - node.level);
        let cells = TILE_CELLS * stride;
        let place =
            |index: usize| UVec2::new(index as u32 % (cells + 1), index as u32 / (cells + 1));
        let mut triangles = triangulate(cells, |index, _| place(index) % stride == UVec2::ZERO);
        let first = node.at * cells;
        let used = renumber(&mut triangles).into_iter();
        let vertices = used.map(|index| sheet.vertex(first + place(index), stride)).collect();
        let Mesh { vertices, triangles } = cutter.cut(Mesh { vertices, triangles });

        // A thousandth of a cell, and the same in every tile.
        let cell_m = sheet.at(sheet.cells / 2).distance(sheet.at(sheet.cells / 2 + UVec2::Y));
        let decimals = (3.0 - cell_m.log10()).ceil().clamp(1.0, 6.0) as usize;
        let list = |line: &dyn Fn(&Vertex) -> String| {
            vertices.iter().map(line).collect::<Vec<_>>().join(",\n")
        };
        let points = list(&|vertex| vector(vertex.position, decimals));
        let normals = list(&|vertex| vector(vertex.normal, 3));
        let uvs = list(&|vertex| {
            let share = (vertex.at - first.as_vec2()) / cells as f32;
            format!("{} {}", share.x, 1.0 - share.y)
        });
        let faces: String = triangles.iter().map(|[a, b, c]| format!("{a} {b} {c} -1\n")).collect();
        format!(
            "{HEADER}Shape {{\n\
             appearance Appearance {{\n\
             material Material {{ diffuseColor 1 1 1 ambientIntensity 0.3 }}\n\
             texture ImageTexture {{ url \"{}.jpg\" repeatS FALSE repeatT FALSE }}\n\
             }}\n\
             geometry IndexedFaceSet {{\n\
             solid FALSE\n\
             coord Coordinate {{ point [\n{points} ] }}\n\
             normal Normal {{ vector [\n{normals} ] }}\n\
             texCoord TextureCoordinate {{ point [\n{uvs} ] }}\n\
             coordIndex [\n{faces}]\n\
             }}\n\
             }}\n",
            node.name()
        )
    }
}

/// Those that an earlier and deeper tree left.
fn remove_other_tiles(folder: &Path, kept: HashSet<String>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let name = entry?.file_name().to_string_lossy().into_owned();
        let stem = name.strip_suffix(".wrl").or(name.strip_suffix(".jpg")).unwrap_or_default();
        let is_tile = stem.split('_').map(|part| part.parse::<u32>().is_ok()).eq([true; 3]);
        if is_tile && !kept.contains(&name) {
            fs::remove_file(folder.join(name))?;
        }
    }
    Ok(())
}

fn vector(Vec3 { x, y, z }: Vec3, decimals: usize) -> String {
    format!("{x:.decimals$} {y:.decimals$} {z:.decimals$}")
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

fn as_url(name: &[u8]) -> String {
    let escape = |&byte: &u8| match byte.is_ascii_alphanumeric() || b"-._".contains(&byte) {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    name.iter().map(escape).collect()
}
