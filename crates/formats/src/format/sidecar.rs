//! The small files beside a raster that say where it lies and what its numbers mean.

use bevy_fathom_core::{geo::MapRect, source::SourceError};
use bevy_math::{DAffine2, DVec2};

use super::{
    File,
    grid::{Grid, RasterImages, spanning},
    text::{lines, unescape},
    values::{Values, unit_m},
};
use crate::{
    Location, Result,
    crs::Crs,
    io::{Blob, Want},
    table::Decimals,
};

/// The text of the first of some names that exists.
async fn first_of(
    file: &File<'_>,
    names: impl FnOnce(&Location) -> Vec<Location>,
) -> Result<Option<String>> {
    for location in file.location.as_ref().map(names).unwrap_or_default() {
        match location.clone().wanted_as(Want::Sidecar).read_text().await {
            Ok(None) => {}
            other => return other.map_err(|error| error.within(&location.names()[0])),
        }
    }
    Ok(None)
}

pub(super) async fn with_extension(
    file: &File<'_>,
    extensions: &[String],
) -> Result<Option<String>> {
    first_of(file, |location| {
        let upper = extensions
            .iter()
            .filter(|_| !location.is_remote())
            .map(|extension| extension.to_uppercase());
        extensions
            .iter()
            .cloned()
            .chain(upper)
            .map(|extension| location.with_extension(&extension))
            .collect()
    })
    .await
}

/// Six numbers: the steps along a row and down a column, then the centre of the first cell.
pub(super) async fn world_file(file: &File<'_>) -> Result<Option<DAffine2>> {
    let extension = file.extension();
    let ends: String = extension.chars().take(1).chain(extension.chars().last()).collect();
    let extensions = [format!("{ends}w"), format!("{extension}w"), "wld".to_owned()];
    let Some(text) = with_extension(file, &extensions).await? else { return Ok(None) };
    let numbers: Option<Vec<f64>> = lines(&text)
        .flat_map(|(_, line)| line.split_whitespace())
        .take(6)
        .map(Decimals::lone)
        .collect();
    let numbers = numbers.and_then(|numbers| <[f64; 6]>::try_from(numbers).ok());
    let numbers =
        numbers.ok_or_else(|| SourceError::damaged("its world file does not hold six numbers"))?;
    Ok(Some(DAffine2::from_cols_array(&numbers) * DAffine2::from_translation(DVec2::splat(-0.5))))
}

/// GDAL's `.aux.xml`.
#[derive(Default)]
pub(super) struct Notes(String);

impl Notes {
    pub async fn read(file: &File<'_>) -> Result<Self> {
        let text = first_of(file, |location| vec![location.with_ending(".aux.xml")]).await?;
        Ok(Self(text.unwrap_or_default()))
    }

    /// Stands for this file among those that overviews were made from.
    #[allow(dead_code, reason = "only `geotiff` calls it")]
    pub fn as_file(&self) -> Blob {
        let meaning =
            ["NoDataValue", "Scale", "Offset", "UnitType"].map(|name| self.of_band(1, name));
        Blob::memory(format!("{meaning:?}").into())
    }

    /// The text of a band's `<NAME …>text</NAME>`.
    pub fn of_band(&self, band: usize, name: &str) -> Option<&str> {
        let (_, rest) = self.0.split_once(&format!("<PAMRasterBand band=\"{band}\""))?;
        element(rest.split("</PAMRasterBand>").next()?, name)
    }

    pub fn crs(&self) -> Option<Crs> {
        let text = element(&self.0, "SRS").or_else(|| element(&self.0, "WKT"))?;
        Some(Crs::parse(&unescape(text))).filter(|_| !text.trim().is_empty())
    }

    pub fn transform(&self) -> Option<DAffine2> {
        geo_transform(element(&self.0, "GeoTransform")?.split(','))
    }

    /// Lays what it says of a band over what the file says. Gives the unit too.
    pub fn amend(&self, band: usize, values: &mut Values, file: &File) -> Result<Option<f64>> {
        let stated = |name| number(name, self.of_band(band, name));
        values.nodata[0] = stated("NoDataValue")?.unwrap_or(values.nodata[0]);
        values.scale = stated("Scale")?.unwrap_or(values.scale);
        values.offset = stated("Offset")?.unwrap_or(values.offset);
        unit_m(self.of_band(band, "UnitType").unwrap_or_default(), file.input)
    }
}

/// Six numbers in GDAL's order.
pub(super) fn geo_transform<'a>(words: impl Iterator<Item = &'a str>) -> Option<DAffine2> {
    let numbers: Option<Vec<f64>> = words.map(Decimals::lone).collect();
    let [x, across_x, down_x, y, across_y, down_y] = numbers?.try_into().ok()?;
    Some(DAffine2::from_cols_array(&[across_x, across_y, down_x, down_y, x, y]))
}

pub(super) fn number(name: &str, text: Option<&str>) -> Result<Option<f64>> {
    let parse = |text: &str| {
        Decimals::lone(text)
            .ok_or_else(|| SourceError::damaged(format!("its {name}, {text:.40}, is not a number")))
    };
    text.filter(|text| !text.trim().is_empty()).map(parse).transpose()
}

fn element<'a>(xml: &'a str, name: &str) -> Option<&'a str> {
    Some(xml.split_once(&format!("</{name}>"))?.0.rsplit_once('>')?.1)
}

/// Fills in the place and the system, where neither the file nor the input gives them.
pub(super) async fn place(grid: &mut Grid, file: &File<'_>) -> Result<()> {
    let lacks_place = grid.transform.is_none() && file.input.bounds.is_none();
    let lacks_crs = |grid: &Grid| !matches!(grid.crs, Ok(Some(_))) && file.input.crs.is_none();
    if !lacks_place && !lacks_crs(grid) {
        return Ok(());
    }
    let notes = Notes::read(file).await?;
    if lacks_place {
        grid.transform = world_file(file).await?.or_else(|| notes.transform());
    }
    if lacks_crs(grid) {
        let prj =
            with_extension(file, &["prj".to_owned()]).await?.filter(|text| !text.trim().is_empty());
        if let Some(crs) = prj.map(|text| Crs::parse(&text)).or_else(|| notes.crs()) {
            grid.crs = Ok(Some(crs));
        }
    }
    let size = grid.sheets.size();
    let is_planet = matches!(grid.sheets, RasterImages::Colors(_))
        && size.x.abs_diff(size.y.saturating_mul(2)) <= 1;
    if lacks_place && lacks_crs(grid) && grid.transform.is_none() && is_planet {
        grid.transform = Some(spanning(MapRect::PLANET, size));
        grid.assumed_crs = Some((
            Crs::epsg(4326),
            "it is taken to show a whole planet, since it is twice as wide as high",
        ));
    }
    if lacks_crs(grid)
        && let Some((crs, why)) = grid.assumed_crs.take()
    {
        grid.crs = Ok(Some(crs));
        grid.notes.push(why.to_owned());
    }
    Ok(())
}
