//! What settles a log that is ambiguous.

/// What a log does not say for itself. Most need none of it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct LogOptions {
    /// Names the column for a part, where several could be it or none is recognised.
    pub columns: Vec<(Column, String)>,
    /// How to read a date such as 03/04/2024.
    pub date_order: Option<DateOrder>,
    /// When the day began, in seconds since 1970, for a log that has times of day and no date.
    pub day_start_s: Option<f64>,
    /// How far ahead of UTC the times are that carry no zone.
    pub utc_offset_s: Option<f64>,
    /// The coordinate system of eastings and northings, such as `EPSG:32610`.
    pub crs: Option<String>,
    /// The length of the unit of a depth column that names none: 0.3048 for feet.
    pub depth_unit_m: Option<f64>,
    /// The height above sea level of the surface that depths are measured from, as in a lake.
    pub water_level_m: f64,
    /// Keeps spikes in the track. They are reported either way.
    pub keep_spikes: bool,
    /// The name or the number of the column that labels annotations.
    pub label_column: Option<String>,
}

/// A part that a column can play.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Column {
    /// A moment, or a time of day.
    Time,
    /// A date.
    Date,
    /// Degrees east.
    Lon,
    /// Degrees north.
    Lat,
    /// East in a projection.
    Easting,
    /// North in a projection.
    Northing,
    /// Below the surface.
    Depth,
    /// Of the sea, without the air's.
    Pressure,
    /// Above sea level, and so negative under water.
    Altitude,
    /// Clockwise from north.
    Heading,
    /// With the bow up.
    Pitch,
    /// With the right side down.
    Roll,
}

/// The order of a date that does not start with a whole year.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// 03/04/2024 is 3 April.
    DayFirst,
    /// 03/04/2024 is March 4.
    MonthFirst,
    /// 24/03/04 is 4 March 2024.
    YearFirst,
}

impl Column {
    /// Each, with the word that messages and the command know it by.
    pub const NAMES: &[(Self, &str)] = &[
        (Self::Time, "time"),
        (Self::Date, "date"),
        (Self::Lon, "lon"),
        (Self::Lat, "lat"),
        (Self::Easting, "easting"),
        (Self::Northing, "northing"),
        (Self::Depth, "depth"),
        (Self::Pressure, "pressure"),
        (Self::Altitude, "altitude"),
        (Self::Heading, "heading"),
        (Self::Pitch, "pitch"),
        (Self::Roll, "roll"),
    ];

    pub(super) fn name(self) -> &'static str {
        Self::NAMES
            .iter()
            .find_map(|&(column, name)| (column == self).then_some(name))
            .unwrap_or_default()
    }
}

impl LogOptions {
    /// Adds to [`columns`](Self::columns).
    #[must_use]
    pub fn with_column(mut self, part: Column, name: impl Into<String>) -> Self {
        self.columns.push((part, name.into()));
        self
    }

    /// Sets [`date_order`](Self::date_order).
    #[must_use]
    pub fn with_date_order(self, order: DateOrder) -> Self {
        Self { date_order: Some(order), ..self }
    }
}
