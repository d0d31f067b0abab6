//! PROJ strings, such as `+proj=utm +zone=10 +datum=NAD27`.

use super::{
    Conversion, Datum, Definition, FOOT_M, Figure, Helmert, Method, Parameter, SURVEY_FOOT_M,
    Vertical, registry,
};

/// PROJ's names, with their EPSG codes.
const ELLIPSOIDS: &str = "WGS84=7030 GRS80=7019 GRS67=7036 WGS72=7043 WGS66=7025 NWL9D=7025 \
    airy=7001 mod_airy=7002 aust_SA=7003 bessel=7004 bess_nam=7046 clrk66=7008 clrk80=7034 \
    clrk80ign=7011 danish=7051 evrst30=7015 evrstSS=7016 evrst48=7018 evrst56=7044 evrst69=7056 \
    GSK2011=1025 helmert=7020 hough=7053 IAU76=7049 intl=7022 krass=7024 plessis=7027 PZ90=7054 \
    sphere=7052";
const DATUMS: &str = "WGS84=6326 NAD83=6269 NAD27=6267 GGRS87=6121 OSGB36=6277 carthage=6223 \
    hermannskogel=6312 ire65=6299 nzgd49=6272 potsdam=6314";
/// The keys that are no parameter of a projection. Any other is refused, since it may move things.
const OTHER_KEYS: &str = "proj datum ellps a b rf f R R_A pm towgs84 units to_meter axis zone \
    south north no_uoff no_off czech guam vunits vto_meter no_defs type wktext title nadgrids \
    geoidgrids geoid_crs over approx algo lon_wrap";

struct Keys<'a>(Vec<(&'a str, &'a str)>);

impl Keys<'_> {
    fn text(&self, key: &str) -> Option<&str> {
        self.0.iter().find(|(own, _)| *own == key).map(|(_, value)| *value)
    }

    fn has(&self, key: &str) -> bool {
        self.text(key).is_some()
    }

    /// A key's value as `read` has it.
    fn get<T>(&self, key: &str, read: impl Fn(&str) -> Option<T>) -> Result<Option<T>, String> {
        let refuse = |text| format!("+{key}={text:.40} is not understood");
        self.text(key).map(|text| read(text).ok_or_else(|| refuse(text))).transpose()
    }

    /// The unit that is given by its name or by its length.
    fn unit_m(&self, name: &str, length: &str) -> Result<Option<f64>, String> {
        let units = [
            ("m", 1.0),
            ("km", 1e3),
            ("cm", 0.01),
            ("mm", 0.001),
            ("ft", FOOT_M),
            ("us-ft", SURVEY_FOOT_M),
            ("yd", 3.0 * FOOT_M),
            ("fath", 6.0 * FOOT_M),
            ("link", 0.201_168),
            ("ind-yd", 0.914_395_23),
        ];
        let named = |text: &str| units.iter().find(|(own, _)| *own == text).map(|(_, own)| *own);
        Ok(self.get(length, number)?.or(self.get(name, named)?))
    }

    fn datum(&self) -> Result<Datum, String> {
        let code = |table: &str, name: &str| {
            let mut pairs = table.split(' ').filter_map(|pair| pair.split_once('='));
            pairs.find(|(own, _)| own.eq_ignore_ascii_case(name))?.1.parse().ok()
        };
        let named = self.get("datum", |name| registry::datum(code(DATUMS, name)?))?;
        let inverse_flattening = self.get("rf", number)?.or(self.get("f", number)?.map(f64::recip));
        let minor_m = self.get("b", number)?;
        let figure = (self.get("R", number)?.map(Figure::sphere))
            .or(self.get("a", number)?.map(|own| Figure::new(own, inverse_flattening, minor_m)))
            .or(self.get("ellps", |name| registry::figure(code(ELLIPSOIDS, name)?))?);
        let datum = match (named, figure) {
            (Some(named), Some(figure)) if named.figure.is_like(figure) => named,
            (_, Some(figure)) => Datum::of(figure),
            (named, None) => named.unwrap_or(Datum::WGS84),
        };
        let helmert =
            |text: &str| Helmert::of(&text.split(',').map(number).collect::<Option<Vec<_>>>()?);
        let meridian_deg =
            self.get("pm", |text| number(text).or(registry::meridian_named_deg(text)))?;
        Ok(Datum {
            to_wgs84: self.get("towgs84", helmert)?,
            meridian_deg: meridian_deg.unwrap_or(0.0),
            ..datum
        })
    }

    fn conversion(&self) -> Result<Option<Conversion>, String> {
        let mut conversion = match self.text("proj").ok_or("it has no +proj")? {
            "longlat" | "latlong" | "lonlat" | "latlon" => return Ok(None),
            "utm" => {
                let zone =
                    self.get("zone", |text| number(text).filter(|n| (1.0..=60.0).contains(n)))?;
                return Ok(Some(Conversion::utm(
                    zone.ok_or("it has no +zone")?,
                    self.has("south"),
                )));
            }
            "ups" => {
                let mut ups = Conversion::new(Method::PolarStereographic);
                ups.set(Parameter::Latitude, if self.has("south") { -90.0 } else { 90.0 });
                ups.set(Parameter::Scale, 0.994);
                ups.set(Parameter::Easting, 2e6);
                ups.set(Parameter::Northing, 2e6);
                return Ok(Some(ups));
            }
            "omerc" if self.has("no_uoff") || self.has("no_off") => {
                Conversion::new(Method::ObliqueMercatorA)
            }
            name => Conversion::new(match (Method::named(name)?, self.has("R_A")) {
                (Method::Plain(name), true) => Method::Authalic(name),
                (Method::Authalic(name), false) => Method::Plain(name),
                (method, _) => method,
            }),
        };
        for (key, _) in &self.0 {
            match Parameter::named(key) {
                Some(parameter) => conversion.set(parameter, self.get(key, number)?.unwrap_or(0.0)),
                None if OTHER_KEYS.split(' ').any(|own| own == *key) => {}
                None => return Err(format!("+{key:.40} is not supported")),
            }
        }
        // With two parallels PROJ's origin is on the equator, and with one it is on that.
        if conversion.get(Parameter::Latitude).is_none()
            && !self.has("lat_2")
            && self.text("proj") == Some("lcc")
        {
            conversion.set(Parameter::Latitude, conversion.or_zero(Parameter::FirstParallel));
        }
        Ok(Some(conversion))
    }
}

/// A decimal, or degrees as in `2d20'14"W`.
fn number(text: &str) -> Option<f64> {
    let sexagesimal = || {
        let parts =
            text.trim_start_matches('-').trim_end_matches(['N', 'S', 'E', 'W', 'n', 's', 'e', 'w']);
        let parts = parts.split_terminator(['d', '\'', '"']).zip([1.0, 60.0, 3_600.0]);
        let size: Option<f64> =
            parts.map(|(part, count)| Some(part.parse::<f64>().ok()? / count)).sum();
        let is_negative = text.starts_with('-') || text.ends_with(['S', 'W', 's', 'w']);
        size.filter(|_| text.contains(|c: char| c.is_ascii_digit()))
            .map(|size| if is_negative { -size } else { size })
    };
    text.parse().ok().or_else(sexagesimal).filter(|number: &f64| number.is_finite())
}

pub(super) fn read(text: &str) -> Result<(Definition, Vertical), String> {
    let words = text.split_whitespace().map(|word| word.trim_start_matches('+'));
    let keys = Keys(words.map(|word| word.split_once('=').unwrap_or((word, ""))).collect());
    let mut definition = Definition::new(keys.datum()?, keys.conversion()?);
    let axes = keys.get("axis", |text| {
        let [first, second, up @ (b'u' | b'd')] = *text.as_bytes() else { return None };
        let is_east = |way| b"ew".contains(way);
        ([first, second].iter().all(|way| b"ewns".contains(way))
            && is_east(&first) != is_east(&second))
        .then_some(([first, second], up))
    })?;
    if definition.conversion.is_some() {
        definition.unit = keys.unit_m("units", "to_meter")?.unwrap_or(1.0);
        let usual = if keys.has("czech") { *b"ws" } else { definition.axes };
        definition.axes = axes.map_or(usual, |(axes, _)| axes);
    }
    let sign = axes.filter(|(_, up)| *up == b'd').map(|_| -1.0);
    let unit_m = keys.unit_m("vunits", "vto_meter")?.map(|unit_m| unit_m * sign.unwrap_or(1.0));
    Ok((definition, Vertical { unit_m: unit_m.or(sign), is_above_ellipsoid: false }))
}
