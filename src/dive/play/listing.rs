//! Which annotations are shown, and in what groups.

use std::collections::HashMap;

use bevy::prelude::*;

use super::Vehicle;
use crate::dive::{Annotation, Annotations, Notebook};

/// The columns that annotations are grouped by unless another is chosen, from the best.
const TAXA: [&str; 6] = ["phylum", "class", "group", "category", "taxon", "concept"];
/// Okabe and Ito's, which most colour-blind readers can tell apart, and two more.
const COLORS: [u32; 8] =
    [0xE69F00, 0x56B4E9, 0xF0E442, 0xCC79A7, 0x009E73, 0xD55E00, 0xB39DFF, 0x9BE0B8];
const OTHER: &str = "other";
const OWN: &str = "my notes";

/// Chooses among a vehicle's [`Annotations`] and the notes of its [`Notebook`], for the track, the timeline and the list.
#[derive(Component, Clone, Debug, Default, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[require(Listing)]
#[non_exhaustive]
pub struct AnnotationFilter {
    /// Words that must all be somewhere in an annotation's row, in any case.
    pub search: String,
    /// The column whose eight commonest values each get a colour. A name that is no column groups by the text.
    /// `None` takes the phylum or another taxon, or else the text if that repeats.
    pub group_by: Option<String>,
    /// The groups that are left out. The rest of the values are `other`, and a notebook's are `my notes`.
    pub hidden: Vec<String>,
}

#[derive(Component, Default, PartialEq)]
pub(crate) struct Listing {
    /// Those that are shown, in order of time.
    pub entries: Vec<Entry>,
    /// The commonest first, with those that are hidden too.
    pub groups: Vec<Group>,
    pub column: Option<String>,
    /// Before any are left out.
    pub total: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Entry {
    pub time_s: f64,
    /// In the notebook if it is the user's own.
    pub index: usize,
    pub is_own: bool,
    pub group: usize,
}

#[derive(PartialEq)]
pub(crate) struct Group {
    pub name: String,
    pub color: Srgba,
    /// Of those that the search finds.
    pub count: usize,
}

/// A vehicle's annotations of both kinds.
pub(crate) type Notes<'a> = (Option<&'a Annotations>, Option<&'a Notebook>);

impl Entry {
    pub fn note<'a>(&self, (given, own): Notes<'a>) -> Option<&'a Annotation> {
        if self.is_own { &own?.notes } else { &given?.all }.get(self.index)
    }
}

impl Listing {
    pub fn color(&self, entry: &Entry) -> Srgba {
        self.groups[entry.group].color
    }

    /// The index of the entry that is nearest in time.
    pub fn nearest(&self, time_s: f64) -> Option<usize> {
        let next = self.entries.partition_point(|entry| entry.time_s < time_s);
        let apart_s = |n: &usize| (self.entries[*n].time_s - time_s).abs();
        (next.saturating_sub(1)..self.entries.len().min(next + 1))
            .min_by(|a, b| apart_s(a).total_cmp(&apart_s(b)))
    }

    fn new(vehicle: &Vehicle, (given, own): Notes, filter: &AnnotationFilter) -> Self {
        let [start_s, end_s] = vehicle.track.span_s().unwrap_or([f64::NAN; 2]);
        let is_during = |(_, note): &(usize, &Annotation)| {
            (start_s - 60.0..end_s + 60.0).contains(&note.time_s)
        };
        let given: Vec<_> =
            given.iter().flat_map(|it| &it.all).enumerate().filter(is_during).collect();
        let own: Vec<_> =
            own.iter().flat_map(|it| &it.notes).enumerate().filter(is_during).collect();

        let has =
            |column: &str| given.iter().take(200).any(|(_, note)| note.property(column).is_some());
        let column = filter.group_by.as_deref().or(TAXA.into_iter().find(|it| has(it)));
        let is_column = column.is_some_and(has);
        let value = |note: &Annotation| -> String {
            let value =
                column.filter(|_| is_column).map_or(Some(&*note.text), |it| note.property(it));
            value.filter(|value| !["NA", "N/A"].contains(value)).unwrap_or(OTHER).into()
        };
        let values: Vec<_> = given.iter().map(|(_, note)| value(note)).collect();
        let mut names = commonest(&values, column.is_some());
        let plain = if names.is_empty() { Srgba::WHITE } else { Srgba::gray(0.62) };
        let colors = COLORS.map(|rgb| Srgba::from_u8_array((rgb << 8 | 255).to_be_bytes()));
        let colors = colors.into_iter().take(names.len()).chain([plain, Srgba::WHITE]);
        names.extend([OTHER, OWN]);
        let mut groups: Vec<_> = names
            .iter()
            .zip(colors)
            .map(|(&name, color)| Group { name: name.into(), color, count: 0 })
            .collect();

        let group_of =
            |value: &String| names.iter().position(|name| name == value).unwrap_or(names.len() - 2);
        let all = (given.iter().zip(&values).map(|(note, value)| (note, group_of(value), false)))
            .chain(own.iter().map(|note| (note, names.len() - 1, true)));
        let words: Vec<_> = filter.search.split_whitespace().map(str::to_lowercase).collect();
        let mut entries = Vec::new();
        for (&(index, note), group, is_own) in all.filter(|((_, note), ..)| says(note, &words)) {
            groups[group].count += 1;
            if !filter.hidden.contains(&groups[group].name) {
                entries.push(Entry { time_s: note.time_s, index, is_own, group });
            }
        }
        entries.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
        Self { entries, groups, column: column.map(String::from), total: given.len() + own.len() }
    }
}

/// As many as there are colours. Unless they are asked for, none if most come only once.
fn commonest(values: &[String], is_asked: bool) -> Vec<&str> {
    let mut counts = HashMap::<&str, usize>::new();
    values
        .iter()
        .filter(|it| *it != OTHER)
        .for_each(|value| *counts.entry(value).or_default() += 1);
    let mut ranked: Vec<_> = counts.into_iter().collect();
    ranked.sort_unstable_by_key(|&(name, count)| (std::cmp::Reverse(count), name));
    let most = if is_asked || 2 * ranked.len() <= values.len() { COLORS.len() } else { 0 };
    ranked.into_iter().take(most).map(|(name, _)| name).collect()
}

fn says(note: &Annotation, words: &[String]) -> bool {
    let cells = || [&note.text].into_iter().chain(note.properties.iter().map(|(_, value)| value));
    words.iter().all(|word| {
        cells().any(|cell| cell.len() >= word.len() && cell.to_lowercase().contains(word))
    })
}

type Annotated<'a> = (
    Entity,
    (Ref<'a, Vehicle>, Ref<'a, AnnotationFilter>),
    (Option<Ref<'a, Annotations>>, Option<Ref<'a, Notebook>>),
    &'a mut Listing,
);

pub(super) fn update(
    mut vehicles: Query<Annotated>,
    (mut no_given, mut no_own): (RemovedComponents<Annotations>, RemovedComponents<Notebook>),
) {
    let removed: Vec<_> = no_given.read().chain(no_own.read()).collect();
    for (entity, (vehicle, filter), (given, own), mut listing) in &mut vehicles {
        let is_edited = removed.contains(&entity)
            || given.as_ref().is_some_and(Ref::is_changed)
            || own.as_ref().is_some_and(Ref::is_changed);
        if is_edited || vehicle.is_changed() || filter.is_changed() {
            listing.set_if_neq(Listing::new(&vehicle, (given.as_deref(), own.as_deref()), &filter));
        }
        if is_edited {
            listing.set_changed();
        }
    }
}
