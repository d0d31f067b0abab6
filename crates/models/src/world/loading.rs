//! A world's files, one after another. Whoever drives it reads them, from disk or from assets.

use std::{
    collections::VecDeque,
    path::{Component, Path, PathBuf},
    sync::Arc,
};

use bevy_fathom_core::files::decode_text;
use bevy_fathom_formats::{
    gunzip, vrml,
    vrml::{Document, Node, NodeId, Value},
};
use bevy_platform::collections::HashMap;
use bytes::Bytes;

use super::{World, group_field};
use crate::{Model, ModelError, Result, data::too_large, import::checked_picture};

const MAX_FILES: usize = 50_000;
const MAX_BYTES: usize = 1 << 30;
/// With every `USE` and `Inline` counted each time.
const MAX_INSTANCES: usize = 1_000_000;
const MAX_DEPTH: usize = 200;

/// The nodes that do something, or that rightly do nothing.
const KNOWN: &str = "Anchor Appearance Box Collision Color ColorInterpolator Cone Coordinate \
    CoordinateInterpolator Cylinder DirectionalLight ElevationGrid GeoElevationGrid GeoOrigin Group \
    ImageTexture IndexedFaceSet IndexedLineSet Inline LOD Material Normal NormalInterpolator \
    OrientationInterpolator PointLight PointSet PositionInterpolator ScalarInterpolator Shape Sphere \
    SpotLight Switch TextureCoordinate TextureTransform TimeSensor Transform Viewpoint WorldInfo";

/// An `Inline` or an `ImageTexture` that is still to be met.
struct Link {
    node: NodeId,
    /// The files that led to it, its own last.
    within: Arc<[PathBuf]>,
    urls: VecDeque<String>,
    /// Why the last of its URLs would not do.
    failure: Option<String>,
}

pub struct Loading {
    world: World,
    links: VecDeque<Link>,
    wanted: Option<(Link, PathBuf)>,
    files: HashMap<PathBuf, NodeId>,
    pictures: HashMap<PathBuf, Arc<[u8]>>,
    /// Why each file would not do as an `Inline`, so that none is unpacked twice.
    failures: HashMap<PathBuf, String>,
    reads: usize,
    bytes: usize,
}

impl Loading {
    /// `path` is from the folder that nothing may leave. If it is absolute, that is its own.
    pub fn new(path: &Path, bytes: &[u8]) -> Result<Self> {
        let world = World { document: Document::default(), root: 0, pictures: HashMap::new() };
        let (links, files, pictures, failures) = Default::default();
        let mut loading =
            Self { world, links, wanted: None, files, pictures, failures, reads: 0, bytes: 0 };
        loading.world.root = loading.add(&[], path.to_owned(), bytes)?;
        Ok(loading)
    }

    fn add(&mut self, within: &[PathBuf], path: PathBuf, bytes: &[u8]) -> Result<NodeId> {
        let text = gunzip(Bytes::copy_from_slice(bytes), vrml::MAX_BYTES)?;
        self.bytes += text.len();
        let document = &mut self.world.document;
        let (nodes, routes) = (document.nodes.len(), document.routes.len());
        let root = vrml::parse(&decode_text(&text), document).inspect_err(|_| {
            document.nodes.truncate(nodes);
            document.routes.truncate(routes);
        })?;
        let within: Arc<[PathBuf]> = within.iter().cloned().chain([path.clone()]).collect();
        let linking = document
            .nodes
            .iter()
            .enumerate()
            .skip(nodes)
            .filter(|(_, own)| matches!(own.kind.as_str(), "Inline" | "ImageTexture"));
        self.links.extend(linking.map(|(node, own)| Link {
            node,
            within: Arc::clone(&within),
            urls: with_fallbacks(own),
            failure: None,
        }));
        self.files.insert(path, root);
        Ok(root)
    }

    /// The next file to [`supply`](Self::supply), if any.
    pub fn wanted(&mut self) -> Option<PathBuf> {
        while let Some(mut link) = self.links.pop_front() {
            let node = &mut self.world.document.nodes[link.node];
            let Some(url) = link.urls.pop_front() else {
                let note = link.failure.map(|failure| format!("the {} {failure}", node.kind));
                note.into_iter().for_each(|note| self.world.document.note(note));
                continue;
            };
            link.failure = Some(format!("{url:.200} is skipped: "));
            let cause = match resolve(&link.within, &url) {
                Err(cause) => cause.to_owned(),
                Ok(path) if link.within.contains(&path) => "it is within itself".into(),
                Ok(path) if node.kind == "Inline" && self.failures.contains_key(&path) => {
                    self.failures[&path].clone()
                }
                Ok(path) => {
                    match (self.files.get(&path), self.pictures.get(&path), node.kind == "Inline") {
                        (Some(&root), _, true) => node.set("children", Value::Nodes([root].into())),
                        (_, Some(picture), false) => {
                            _ = self.world.pictures.insert(link.node, Arc::clone(picture))
                        }
                        _ => return Some(self.wanted.insert((link, path)).1.clone()),
                    }
                    continue;
                }
            };
            self.fail(link, &cause);
        }
        None
    }

    /// Goes on to the link's next URL.
    fn fail(&mut self, mut link: Link, cause: &str) {
        link.failure.iter_mut().for_each(|failure| failure.push_str(cause));
        self.links.push_front(link);
    }

    /// What is wrong with the file costs only that file, unless it passes a limit on them all.
    pub fn supply(&mut self, bytes: Result<Vec<u8>, String>) -> Result<()> {
        let Some((link, path)) = self.wanted.take() else { return Ok(()) };
        self.reads += 1;
        let is_inline = self.world.document.nodes[link.node].kind == "Inline";
        let outcome = bytes.and_then(|bytes| {
            if is_inline {
                let root = self
                    .add(&link.within, path.clone(), &bytes)
                    .map_err(|error| error.to_string())?;
                self.world.document.nodes[link.node].set("children", Value::Nodes([root].into()));
            } else {
                self.bytes += bytes.len();
                let picture = checked_picture(bytes.into())?;
                self.world.pictures.insert(link.node, Arc::clone(&picture));
                self.pictures.insert(path.clone(), picture);
            }
            Ok(())
        });
        let is_too_deep = link.within.len() > MAX_DEPTH;
        if let Err(cause) = outcome {
            self.fail(link, &cause);
            self.failures.extend(is_inline.then_some((path, cause)));
        }
        match self.reads > MAX_FILES || self.bytes > MAX_BYTES || is_too_deep {
            true => Err(ModelError::invalid(format!(
                "it is over the limit of {MAX_FILES} files, 1 GiB, or {MAX_DEPTH} Inlines deep"
            ))),
            false => Ok(()),
        }
    }

    pub fn finish(mut self) -> Result<World> {
        let mut sizes = vec![Size::Unknown; self.world.document.nodes.len()];
        let root = self.world.root;
        measure(&mut self.world, root, 0, &mut sizes)?;
        let document = &mut self.world.document;
        let is_unknown = |kind: &str| !KNOWN.split(' ').any(|known| known == kind);
        let own =
            document.nodes.iter().filter(|node| !node.is_instance()).map(|node| node.kind.clone());
        for kind in own
            .collect::<std::collections::BTreeSet<_>>()
            .into_iter()
            .filter(|kind| is_unknown(kind))
        {
            document.note(match kind.as_str() {
                "Billboard" => "Billboard is not supported, and does not turn".into(),
                _ => format!("{kind:.60} is not supported, and is skipped"),
            });
        }
        Ok(self.world)
    }
}

/// Exporters write a picture's path as it was on their own machine, which may have ignored case.
fn with_fallbacks(node: &Node) -> VecDeque<String> {
    let mut urls: VecDeque<String> = node.strings("url").iter().cloned().collect();
    if let Some(first) = urls.front().cloned().filter(|_| node.kind == "ImageTexture") {
        let name = first.rsplit(['/', '\\']).next().unwrap_or_default();
        // The last to fail is the one that is named.
        urls.extend([first.to_lowercase(), name.to_lowercase(), name.to_owned()]);
    }
    urls
}

fn resolve(within: &[PathBuf], url: &str) -> Result<PathBuf, &'static str> {
    let url = url.split('#').next().unwrap_or_default();
    let name = percent_encoding::percent_decode_str(url).decode_utf8_lossy().replace('\\', "/");
    let [top, own] = [within.first(), within.last()]
        .map(|file| file.map(|file| file.with_file_name("")).unwrap_or_default());
    let mut path = own;
    for part in Path::new(&name).components() {
        match part {
            Component::Normal(_) if name.contains(':') => {
                return Err("only files beside the world are read");
            }
            Component::Normal(name) => path.push(name),
            Component::CurDir => {}
            Component::ParentDir
                if path.file_name().is_some() && !(top.is_absolute() && path == top) =>
            {
                _ = path.pop()
            }
            _ => return Err("it is outside the world's folder"),
        }
    }
    Ok(path)
}

#[derive(Clone, Copy)]
enum Size {
    Unknown,
    Open,
    Known { instances: usize, vertices: usize, depth: usize },
}

/// Refuses what sharing would blow up, and cuts the loops that shared `Inline`s can close.
fn measure(world: &mut World, id: NodeId, above: usize, sizes: &mut [Size]) -> Result<()> {
    let too_deep = || {
        ModelError::invalid(format!("its nodes are nested deeper than the limit of {MAX_DEPTH}"))
    };
    if above > MAX_DEPTH {
        return Err(too_deep());
    }
    sizes[id] = Size::Open;
    let (mut all, mut weight, mut deepest) = (1, world.vertices(id), 0);
    for member in world.members(id).collect::<Vec<_>>() {
        if let Size::Unknown = sizes[member] {
            measure(world, member, above + 1, sizes)?;
        }
        let Size::Known { instances, vertices, depth } = sizes[member] else {
            let node = &mut world.document.nodes[id];
            node.set(group_field(node).unwrap_or_default(), Value::Nodes([].into()));
            world.document.note("an Inline is skipped: it is within itself".into());
            break;
        };
        (all, weight, deepest) = (all + instances, weight + vertices, deepest.max(depth + 1));
        if all > MAX_INSTANCES {
            return Err(ModelError::invalid(format!(
                "it has more than the limit of {MAX_INSTANCES} nodes, with each USE counted"
            )));
        } else if weight > 2 * Model::MAX_TRIANGLES {
            return Err(too_large());
        }
    }
    sizes[id] = Size::Known { instances: all, vertices: weight, depth: deepest };
    if deepest > MAX_DEPTH { Err(too_deep()) } else { Ok(()) }
}
