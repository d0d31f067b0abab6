//! Model files and streaming meshes.

use bevy_fathom::model::{Model, StreamingMesh};

use crate::{folder, sealing};

/// Simplifying more would leave little time for the readers.
const MAX_ENCODED: usize = 64;

pub fn file(bytes: &[u8]) {
    let path = folder::unpack(bytes, "input");
    Model::can_load(&path);
    if let Ok(model) = Model::load(path) {
        exercise(&model);
    }
}

pub fn streaming(bytes: &[u8]) {
    let bytes = sealing::mesh(bytes);
    let Ok(whole) = StreamingMesh::from_bytes(&bytes[..]) else { return };
    assert!(whole.bounds().iter().all(|corner| corner.is_finite()));
    _ = (whole.picture_bytes(), whole.decode(0));
    let (start, rest) = bytes.split_at(whole.base_bytes().midpoint(bytes.len()));
    let mut grown = StreamingMesh::from_bytes(start).unwrap();
    grown.extend(rest).unwrap();
    assert_eq!(grown.patches(), whole.patches());
    if let Ok(model) = grown.decode(usize::MAX) {
        exercise(&model);
    }
}

fn exercise(model: &Model) {
    assert!(model.positions().iter().all(|position| position.is_finite()));
    assert!(model.triangles().all(|(_, material)| material < model.materials().len()));
    if (1..=MAX_ENCODED).contains(&model.triangles().len()) {
        model.to_meshes();
        let mesh = StreamingMesh::encode(model, StreamingMesh::THRESHOLD).unwrap();
        assert_eq!(mesh.decode(usize::MAX).unwrap().triangles().len(), model.triangles().len());
    }
}
