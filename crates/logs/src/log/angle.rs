//! A longitude or a latitude, in one column or spread over several.

use bevy_fathom_formats::table::{Cells, Decimals, cell};

use super::{Column, LogError, sheet::Sheet};

pub(super) struct Angle {
    /// The degrees, and any minutes and seconds.
    parts: Vec<usize>,
    /// N or S, or E or W.
    side: Option<usize>,
    letters: [u8; 2],
    /// To degrees east or north.
    factor: f64,
    /// Whether it is NMEA's `ddmm.mm`, from which a spreadsheet strips the leading zeros.
    is_packed: bool,
}

/// The columns that hold nothing but the sides of a longitude, or of a latitude.
fn sides(sheet: &Sheet, part: Column) -> Vec<usize> {
    let words =
        if part == Column::Lon { ["e", "w", "east", "west"] } else { ["n", "s", "north", "south"] };
    let is_side = |cell: &&str| words.iter().any(|word| cell.eq_ignore_ascii_case(word));
    let has_sides = |&column: &usize| {
        10 * sheet.sample(column).filter(is_side).count() > 9 * sheet.sample(column).count()
    };
    (0..sheet.headings.all.len()).filter(has_sides).collect()
}

impl Angle {
    /// The longitude and the latitude, of the vehicle or of its ship.
    pub fn find_both(
        sheet: &Sheet,
        of_ship: bool,
        notes: &mut Vec<String>,
    ) -> Result<[Option<Self>; 2], LogError> {
        let mut both = [
            Self::find(sheet, Column::Lon, of_ship, notes)?,
            Self::find(sheet, Column::Lat, of_ship, notes)?,
        ];
        if let [Some(lon), Some(lat)] = &mut both
            && lat.parts.len() == 1
        {
            let sizes: Vec<f64> = sheet
                .sample(lat.parts[0])
                .filter_map(|cell| sheet.decimals.number(cell.trim_matches(char::is_alphabetic)))
                .map(f64::abs)
                .filter(|&size| size > 0.0)
                .collect();
            let packed = sizes
                .iter()
                .filter(|&&size| (400.0..9_000.0).contains(&size) && size % 100.0 < 60.0)
                .count();
            lat.is_packed = 10 * packed > 9 * sizes.len();
            lon.is_packed = lat.is_packed;
            let is_scaled = |size: &&f64| (1e4..=9e8).contains(*size) && size.fract() == 0.0;
            if 10 * sizes.iter().filter(is_scaled).count() > 9 * sizes.len() {
                (lon.factor, lat.factor) = (lon.factor * 1e-7, lat.factor * 1e-7);
                notes.push("its positions are whole numbers, and are taken to be ten-millionths of a degree, as MAVLink's are".into());
            }
        }
        Ok(both)
    }

    fn find(
        sheet: &Sheet,
        part: Column,
        of_ship: bool,
        notes: &mut Vec<String>,
    ) -> Result<Option<Self>, LogError> {
        let (headings, own_sides) = (&sheet.headings, sides(sheet, part));
        let mut candidates = headings.candidates(part, of_ship);
        let letters = if part == Column::Lon { *b"EW" } else { *b"NS" };
        let angles = |column| {
            sheet.sample(column).filter_map(move |cell| sheet.decimals.angle(cell, "", letters))
        };
        candidates.retain(|column| !own_sides.contains(column) && angles(*column).next().is_some());
        // A receiver that is not fitted logs zeros.
        if candidates.iter().any(|&column| angles(column).any(|angle| angle != 0.0)) {
            candidates.retain(|&column| angles(column).any(|angle| angle != 0.0));
        }
        // A ship often has several receivers, and any will do.
        candidates.truncate(if of_ship { 1 } else { usize::MAX });
        let Some(degrees) = headings.best(part, &candidates, notes)? else { return Ok(None) };

        let is_whole = |column| sheet.numbers(column).all(|number| number.fract() == 0.0);
        let finer: [&[&str]; 2] = [&["min", "minutes"], &["sec", "seconds"]];
        let finer = (degrees + 1..).zip(finer).take_while(|&(column, words)| {
            is_whole(column - 1)
                && headings.all.get(column).is_some_and(|heading| heading.has(words))
        });
        let parts: Vec<usize> =
            [degrees].into_iter().chain(finer.map(|(column, _)| column)).collect();
        // A lone column of N further off may mean something else.
        let has_both =
            !sides(sheet, Column::Lon).is_empty() && !sides(sheet, Column::Lat).is_empty();
        let after = degrees + parts.len();
        let side = own_sides
            .into_iter()
            .filter(|&side| has_both || side == after)
            .min_by_key(|side| side.abs_diff(after));

        let heading = &headings.all[degrees];
        let minus =
            if part == Column::Lon { ["w", "west", "degw"] } else { ["s", "south", "degs"] };
        let is_minus = side.is_none()
            && heading.is_in(&minus)
            && !heading.is_in(&["e", "n", "m", "east", "north"]);
        let size = if heading.is_in(&["rad", "radians"]) { 1f64.to_degrees() } else { 1.0 };
        Ok(Some(Self {
            parts,
            side,
            letters,
            factor: if is_minus { -size } else { size },
            is_packed: false,
        }))
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.parts.iter().copied().chain(self.side)
    }

    #[inline]
    pub fn read(&self, cells: &Cells, decimals: Decimals) -> Option<f64> {
        let (first, side) =
            (cell(cells, self.parts[0]), self.side.map_or("", |side| cell(cells, side)));
        let angle = if (self.is_packed || self.parts.len() > 1) && !Decimals::is_empty(first) {
            decimals.angle(&self.spelled(cells, decimals)?, side, self.letters)
        } else {
            decimals.angle(first, side, self.letters)
        }?;
        // A column of degrees west may have a minus as well.
        Some(if self.factor < 0.0 { angle.abs() } else { angle } * self.factor)
    }

    /// Degrees and minutes, with a space between.
    fn spelled(&self, cells: &Cells, decimals: Decimals) -> Option<String> {
        let text = self.parts.iter().map(|&part| cell(cells, part)).collect::<Vec<_>>().join(" ");
        if !self.is_packed {
            return Some(text);
        }
        let (packed, letter) = (
            decimals.number(text.trim_matches(char::is_alphabetic))?,
            text.replace(|c: char| !c.is_alphabetic(), ""),
        );
        Some(format!("{} {:.9} {letter}", (packed / 100.0).trunc(), packed.abs() % 100.0))
    }
}
