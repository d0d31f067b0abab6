//! How places and colours are serialized: as arrays of numbers.

use bevy_color::{ColorToComponents, Srgba};
use bevy_fathom_core::geo::Place;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Something that is stored in another form.
pub trait Wire {
    type Form: Serialize + for<'de> Deserialize<'de>;

    fn to_form(&self) -> Self::Form;

    fn from_form(form: Self::Form) -> Self;
}

pub fn serialize<T: Wire, S: Serializer>(value: &T, to: S) -> Result<S::Ok, S::Error> {
    value.to_form().serialize(to)
}

pub fn deserialize<'de, T: Wire, D: Deserializer<'de>>(from: D) -> Result<T, D::Error> {
    T::Form::deserialize(from).map(T::from_form)
}

impl Wire for Place {
    type Form = [f64; 3];

    fn to_form(&self) -> [f64; 3] {
        [self.map.x, self.map.y, self.height_m]
    }

    fn from_form([x, y, height_m]: [f64; 3]) -> Self {
        Self::flat(x, y, height_m)
    }
}

impl Wire for Srgba {
    type Form = [f32; 4];

    fn to_form(&self) -> [f32; 4] {
        self.to_f32_array()
    }

    fn from_form(form: [f32; 4]) -> Self {
        Self::from_f32_array(form)
    }
}

impl<T: Wire> Wire for Vec<T> {
    type Form = Vec<T::Form>;

    fn to_form(&self) -> Self::Form {
        self.iter().map(T::to_form).collect()
    }

    fn from_form(form: Self::Form) -> Self {
        form.into_iter().map(T::from_form).collect()
    }
}
