//! What the `gltf` crate takes on trust and would panic at, and what sharing would blow up.

use gltf::{
    Accessor, Document, Gltf, Primitive, Semantic,
    accessor::{DataType::*, Dimensions::*},
    buffer::View,
    json::image::MimeType,
};

use crate::{Model, ModelError, Result, data::too_large, read::MAX_BYTES};

/// Parts often share a long list of vertices, and each looks through all of it.
const MAX_LOOKED_AT: usize = 100 * Model::MAX_TRIANGLES;

fn invalid(cause: impl std::fmt::Display) -> ModelError {
    ModelError::invalid(format!("it is not glTF that can be read: {cause}"))
}

pub(super) fn parse(bytes: &[u8]) -> Result<Gltf> {
    if let [b'g', b'l', b'T', b'F', _, _, _, _, ..12, 0, 0, 0, ..] = bytes {
        return Err(invalid("its stated length is less than its header's"));
    }
    let Gltf { document, blob } = Gltf::from_slice_without_validation(bytes).map_err(invalid)?;
    let mut root = document.into_json();
    let primitives = root.meshes.iter().flat_map(|mesh| &mesh.primitives);
    let mut used = primitives.flat_map(|primitive| primitive.attributes.values());
    if let Some(index) = used.find(|index| index.value() >= root.accessors.len()) {
        return Err(invalid(format!("there is no accessor {index}")));
    }
    for (n, image) in root.images.iter_mut().enumerate() {
        if image.uri.is_none() && image.buffer_view.is_none() {
            return Err(invalid(format!("image {n} has neither a uri nor a bufferView")));
        }
        // A picture is told by its content.
        image.mime_type.get_or_insert(MimeType(String::new()));
    }
    let document = Document::from_json(root).map_err(invalid)?;
    sizes(&document).map(|()| Gltf { document, blob })
}

fn sizes(document: &Document) -> Result<()> {
    let lengths = document.images().map(|image| match image.source() {
        gltf::image::Source::View { view, .. } => view.length(),
        gltf::image::Source::Uri { .. } => 0,
    });
    if lengths.fold(0, usize::saturating_add) as u64 > MAX_BYTES {
        return Err(ModelError::invalid("its pictures are over the limit of 2 GiB together"));
    }
    // Even an empty part takes time.
    let cost = |own: Primitive| read_of(&own).map(|(list, _)| list.count()).fold(100, usize::max);
    let costs: Vec<usize> = document
        .meshes()
        .map(|mesh| mesh.primitives().map(cost).fold(0, usize::saturating_add))
        .collect();
    let placed = document.nodes().filter_map(|node| Some(costs[node.mesh()?.index()]));
    if placed.fold(0, usize::saturating_add) > MAX_LOOKED_AT { Err(too_large()) } else { Ok(()) }
}

/// The accessors that are read, each with what it holds. That is `None` for the indices.
fn read_of<'a>(own: &Primitive<'a>) -> impl Iterator<Item = (Accessor<'a>, Option<Semantic>)> {
    use Semantic::*;
    let lists = [Positions, Normals, TexCoords(0), Colors(0)];
    let attributes = lists.into_iter().filter_map(|list| Some((own.get(&list)?, Some(list))));
    attributes.chain(own.indices().map(|indices| (indices, None)))
}

/// `stored_bytes` is the length of all the buffers.
pub(super) fn accessors(primitive: &Primitive, stored_bytes: usize) -> Result<()> {
    read_of(primitive).try_for_each(|(own, holds)| {
        if own.count() > Model::MAX_TRIANGLES * if holds.is_none() { 3 } else { 1 } {
            return Err(too_large());
        }
        let is_suited = matches!(
            (holds, own.data_type(), own.dimensions()),
            (None, U8 | U16 | U32, Scalar)
                | (Some(Semantic::Positions | Semantic::Normals), F32, Vec3)
                | (Some(Semantic::TexCoords(_)), U8 | U16 | F32, Vec2)
                | (Some(Semantic::Colors(_)), U8 | U16 | F32, Vec3 | Vec4)
        );
        let fits = |view: View, offset: usize, count: usize, size: usize| {
            let numbers = [view.offset(), view.length(), offset, count];
            numbers.iter().all(|&number| number as u64 <= MAX_BYTES)
                && count > 0
                && view.stride().is_none_or(|stride| stride >= size)
        };
        let is_stored = match own.view() {
            Some(view) => fits(view, own.offset(), own.count(), own.size()),
            // Its zeros take no room, so nothing else bounds them.
            None => own.count() <= stored_bytes,
        };
        let has_changes = own.sparse().is_none_or(|sparse| {
            let (indices, values, count) = (sparse.indices(), sparse.values(), sparse.count());
            fits(indices.view(), indices.offset(), count, indices.index_type().size())
                && fits(values.view(), values.offset(), count, own.size())
        });
        match (is_suited, is_stored && has_changes) {
            (true, true) => Ok(()),
            (false, _) => Err(invalid(format!("accessor {} is of the wrong type", own.index()))),
            _ => Err(invalid(format!("accessor {} does not fit its data", own.index()))),
        }
    })
}
