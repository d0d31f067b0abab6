//! Stands in for `earth` where that feature is off.

impl crate::terrain::Terrain {
    pub(crate) fn is_built_in_earth(&self) -> bool {
        false
    }

    #[allow(dead_code, reason = "only `render` calls it")]
    pub(crate) fn earth_lights() -> Option<([usize; 2], Vec<u8>)> {
        None
    }
}
