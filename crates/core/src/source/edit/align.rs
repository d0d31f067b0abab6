//! Finds what two lists of edits have in common, in about one pass.

use bevy_platform::collections::HashMap;

use super::Edit;

/// Matches stretches of an old list to places in a new one, in order. Returns each one's index and place.
pub(super) fn align(stretches: &[&[Edit]], new: &[Edit]) -> Vec<(usize, usize)> {
    let is_at = |index: usize, place: usize| {
        let (old, new) = (stretches[index], &new[place..]);
        old.len() <= new.len() && old.iter().zip(new).all(|(a, b)| a.bits() == b.bits())
    };
    let mut by_first_edit = None::<HashMap<_, Vec<usize>>>;
    let (mut matches, mut next, mut place) = (Vec::new(), 0, 0);
    while next < stretches.len() && place < new.len() {
        let found = Some(next).filter(|&index| is_at(index, place)).or_else(|| {
            let all = by_first_edit.get_or_insert_with(|| index(stretches));
            let alike = all.get(&new[place].bits())?;
            let later = alike.get(alike.partition_point(|&index| index <= next));
            // A brush that is held still repeats one edit, which may as well be of the stretch that has changed.
            let is_unclear = || stretches[next].iter().any(|it| it.bits() == new[place].bits());
            later.copied().filter(|&index| is_at(index, place) && !is_unclear())
        });
        matches.extend(found.map(|index| (index, place)));
        place += found.map_or(1, |index| stretches[index].len());
        next = found.map_or(next, |index| index + 1);
    }
    matches
}

fn index(stretches: &[&[Edit]]) -> HashMap<[u64; 5], Vec<usize>> {
    let mut all = HashMap::<_, Vec<_>>::new();
    for (index, stretch) in stretches.iter().enumerate() {
        all.entry(stretch[0].bits()).or_default().push(index);
    }
    all
}
