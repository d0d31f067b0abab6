//! Two terrains in one view, each on its side of a line.

use bevy::prelude::*;

use super::{Survey, SurveyScale};
use crate::terrain::{Exaggeration, IgnoresOrigin, placing::Twin};

/// Draws this terrain left of an upright line across the view, and another right of it, as for two surveys of one place.
///
/// The other is put in this one's place, and is given its [`Exaggeration`] and its [`Survey`], with the same colour range
/// and contours. Spawn it after this one, with the same shape and no `Sky`. The `InspectorPlugin` lets the user drag the line.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component)]
#[non_exhaustive]
pub struct Swipe {
    /// The terrain on the right.
    #[entities]
    pub other: Entity,
    /// Where the line is, from 0 at the left of the view to 1.
    pub share: f32,
}

impl Swipe {
    /// With the line in the middle.
    pub fn new(other: Entity) -> Self {
        Self { other, share: 0.5 }
    }
}

/// On each of the two.
#[derive(Component, Clone, Copy, PartialEq)]
pub(super) struct Half {
    /// -1 for the left, and 1 for the right.
    pub side: f32,
    pub share: f32,
}

type Left<'a> =
    (Entity, &'a Swipe, (&'a Exaggeration, &'a Transform), Option<(&'a Survey, &'a SurveyScale)>);

type Look<'a> = (Option<&'a Half>, (&'a Exaggeration, &'a Transform), Option<&'a Survey>);

pub(super) fn update(
    swipes: Query<Left>,
    looks: Query<Look>,
    halves: Query<Entity, With<Half>>,
    mut commands: Commands,
) {
    for (entity, swipe, placed, chart) in &swipes {
        let Ok([(old, ..), (_, other_placed, other_survey)]) =
            looks.get_many([entity, swipe.other])
        else {
            continue;
        };
        let (half, mut other) =
            (Half { side: -1.0, share: swipe.share }, commands.entity(swipe.other));
        let survey = chart.map(|(survey, scale)| Survey {
            range_m: Some(scale.range_m),
            contour_m: Some(scale.contour_m),
            ..*survey
        });
        match survey {
            _ if survey.as_ref() == other_survey => {}
            Some(survey) => _ = other.try_insert(survey),
            None => _ = other.try_remove::<Survey>(),
        }
        other.try_insert_if((*placed.0, *placed.1), || placed != other_placed);
        if old != Some(&half) || !halves.contains(swipe.other) {
            other.try_insert((Half { side: 1.0, ..half }, Twin(entity), IgnoresOrigin));
            commands.entity(entity).try_insert(half);
        }
    }
    let is_paired = |own: &Entity| {
        swipes.iter().any(|(left, swipe, ..)| {
            looks.contains(swipe.other) && [left, swipe.other].contains(own)
        })
    };
    for entity in halves.iter().filter(|own| !is_paired(own)) {
        commands.entity(entity).try_remove::<(Half, Twin)>();
    }
}
