//! Models from photogrammetry, whose coordinates are a map's.

use bevy_fathom_core::{geo::Place, tree::Shape};
use bevy_fathom_formats::crs::Crs;
use bevy_math::Vec3;

use super::{Model, ModelError, Result};

impl Model {
    /// Turns one that has Z up and Y north, as surveys do, so that it has Y up, as Bevy does.
    pub fn upright(&self) -> Result<Self> {
        let mut model = self.mapped(|at| Vec3::new(at.x, at.z, -at.y))?;
        model.origin = model.origin.with_y(self.origin.z).with_z(-self.origin.y);
        Ok(model)
    }

    /// Takes X, Y and Z for the easting, northing and height of a coordinate system, such as `EPSG:32610`. Gives the
    /// model in metres around its middle, with Y up and true north along -Z, and the place at which to put it.
    ///
    /// Heights are in metres, unless the system names another unit for them.
    pub fn placed(&self, crs: &str) -> Result<(Self, Place)> {
        let crs = Crs::parse(crs);
        let unusable = |cause| {
            ModelError::invalid(format!(
                "its coordinate system, {}, cannot be used: {cause}",
                crs.summary()
            ))
        };
        let [min, max] = self.bounds();
        let middle = min.midpoint(max);
        let resolved =
            crs.resolve((self.origin + middle.as_dvec3()).truncate()).map_err(unusable)?;
        if resolved.system.nominal_units_m(0.0).y > 1e4 {
            return Err(unusable("a model must be in a projected one, such as UTM".into()));
        }
        let place = |at: Vec3| {
            let at = self.origin + at.as_dvec3();
            Some(Place {
                map: resolved.system.to_map(at.truncate())?,
                height_m: at.z * crs.height_unit_m(),
            })
        };
        let anchor = place(middle).ok_or_else(|| unusable("the model lies outside it".into()))?;
        let shape = resolved.ellipsoid.map_or(Shape::Flat { size_m: 1.0 }, Shape::Planet);
        let frame = shape.local_frame(anchor);
        let local = |at| {
            place(at).map_or(Vec3::NAN, |place| frame.to_local(shape.to_body(place)).as_vec3())
        };
        let mut model = self.mapped(local)?;
        model.origin = Default::default();
        model.notes.extend(resolved.note);
        Ok((model, anchor))
    }
}
