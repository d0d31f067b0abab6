use bevy_math::{DAffine3, DMat3, DQuat, DVec3};

/// A frame that stands at a place: X east, Y up, Z south, in metres.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LocalFrame {
    origin: DVec3,
    axes: DMat3,
}

impl LocalFrame {
    /// All three are in the body frame; `east` and `up` are perpendicular unit vectors.
    pub(crate) fn new(origin: DVec3, east: DVec3, up: DVec3) -> Self {
        Self { origin, axes: DMat3::from_cols(east, up, east.cross(up)) }
    }

    /// Where the frame stands, in the body frame.
    pub fn origin(&self) -> DVec3 {
        self.origin
    }

    /// The unit vector that points up, in the body frame.
    pub fn up(&self) -> DVec3 {
        self.axes.y_axis
    }

    /// The rotation that takes local directions to the body frame.
    pub fn rotation(&self) -> DQuat {
        DQuat::from_mat3(&self.axes)
    }

    /// A body-frame position in this frame.
    #[inline]
    pub fn to_local(&self, body: DVec3) -> DVec3 {
        self.axes.transpose() * (body - self.origin)
    }

    /// A position in this frame, in the body frame.
    pub fn to_body(&self, local: DVec3) -> DVec3 {
        self.origin + self.axes * local
    }

    #[inline]
    pub(crate) fn axes(&self) -> DMat3 {
        self.axes
    }

    #[doc(hidden)]
    pub fn body_from_local(&self) -> DAffine3 {
        DAffine3::from_mat3_translation(self.axes, self.origin)
    }
}
