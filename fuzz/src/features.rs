//! Layers of points, lines and areas.

use bevy_fathom::features::FeatureSet;

pub fn geojson(bytes: &[u8]) {
    let Ok(features) = FeatureSet::parse(&String::from_utf8_lossy(bytes)) else { return };
    assert_eq!(features.bounds().is_some(), features.count() > 0);
    if let Some(bounds) = features.bounds() {
        let edges = [bounds.west, bounds.south, bounds.east, bounds.north];
        assert!(edges.iter().all(|edge| edge.is_finite()), "{bounds:?}");
    }
}

pub fn vectors(bytes: &[u8]) {
    if let Ok(vectors) = bevy_fathom::measure::Vectors::from_bytes(bytes, &Default::default()) {
        geojson(vectors.to_geojson().as_bytes());
    }
}
