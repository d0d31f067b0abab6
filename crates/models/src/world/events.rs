//! Time sensors, interpolators and routes.

use std::collections::VecDeque;

use bevy_fathom_formats::vrml::{Document, Node, NodeId, Port, Value, rotation};
use bevy_math::Vec3;
use bevy_platform::collections::{HashMap, HashSet};

pub struct Events {
    routes: HashMap<Port, Vec<Port>>,
    /// Each with whether it has run to its end.
    timers: Vec<(NodeId, bool)>,
}

impl Events {
    pub fn new(document: &Document) -> Self {
        let mut routes = HashMap::<Port, Vec<Port>>::new();
        document
            .routes
            .iter()
            .cloned()
            .for_each(|(from, to)| routes.entry(from).or_default().push(to));
        // One that is stopped, or that waits for a click or a script, never runs.
        let started = document.routes.iter().filter(|(_, (_, field))| field == "startTime");
        let waiting: HashSet<NodeId> = started.map(|&(_, (id, _))| id).collect();
        let is_timer = |&id: &NodeId| {
            let node = &document.nodes[id];
            node.kind == "TimeSensor"
                && routes.contains_key(&(id, "fraction".to_owned()))
                && node.number("stopTime", 0.0) <= node.number("startTime", 0.0).max(0.0)
                && (node.flag("loop", false) || !waiting.contains(&id))
        };
        Self {
            timers: (0..document.nodes.len()).filter(is_timer).map(|id| (id, false)).collect(),
            routes,
        }
    }

    pub fn is_running(&self) -> bool {
        self.timers.iter().any(|(_, has_ended)| !has_ended)
    }

    /// Sends one moment's events, and returns the nodes that they changed. A world's time counts
    /// from its spawning, so a sensor that does not loop runs once.
    pub fn run(&mut self, document: &mut Document, time_s: f64) -> HashSet<NodeId> {
        let mut sent = VecDeque::new();
        for (id, has_ended) in self.timers.iter_mut().filter(|(_, has_ended)| !has_ended) {
            let Some((fraction, is_last)) = fraction(&document.nodes[*id], time_s) else {
                continue;
            };
            sent.push_back(((*id, "fraction".to_owned()), Value::Numbers([fraction].into())));
            *has_ended = is_last;
        }
        // Each port sends once, which ends any loop.
        let (mut fired, mut changed) = (HashSet::new(), HashSet::new());
        while let Some((from, value)) = sent.pop_front() {
            if !is_finite(&value) {
                continue;
            }
            for (id, field) in
                self.routes.get(&from).filter(|_| fired.insert(from.clone())).into_iter().flatten()
            {
                let node = &mut document.nodes[*id];
                if let (Value::Numbers(numbers), "fraction", true) = (
                    &value,
                    field.as_str(),
                    node.kind.ends_with("Interpolator") && !node.is_instance(),
                ) {
                    sent.extend(
                        interpolate(node, numbers)
                            .map(|value| ((*id, "value".to_owned()), Value::Numbers(value.into()))),
                    );
                    continue;
                }
                if node.get(field) != Some(&value) {
                    node.set(field, value.clone());
                    changed.insert(*id);
                }
                sent.push_back(((*id, field.clone()), value.clone()));
            }
        }
        changed
    }
}

/// What is parsed always is, but what is worked out from it may overflow.
fn is_finite(value: &Value) -> bool {
    let Value::Numbers(numbers) = value else { return true };
    numbers.iter().all(|&number| (number as f32).is_finite())
}

/// How far through its cycle a sensor is, and whether that is the last that it has to say.
fn fraction(timer: &Node, time_s: f64) -> Option<(f64, bool)> {
    let number = |field, default| timer.numbers(field).first().copied().unwrap_or(default);
    let (start_s, cycle_s) = (number("startTime", 0.0), number("cycleInterval", 1.0));
    // Exporters write times since 1970, which are long past.
    let start_s = if start_s > 1e8 { 0.0 } else { start_s };
    let end_s = if timer.flag("loop", false) { f64::INFINITY } else { start_s + cycle_s };
    let cycles = (time_s.min(end_s) - start_s) / cycle_s;
    let fraction = if cycles > 0.0 && cycles.fract() == 0.0 { 1.0 } else { cycles.fract() };
    (timer.flag("enabled", true) && cycle_s > 0.0 && time_s >= start_s)
        .then_some((fraction, time_s >= end_s))
}

fn interpolate(node: &Node, fraction: &[f64]) -> Option<Vec<f64>> {
    let (keys, values, &fraction) =
        (node.numbers("key"), node.numbers("keyValue"), fraction.first()?);
    let width = values.len().checked_div(keys.len())?;
    let next = keys.partition_point(|&key| key <= fraction);
    let (before, after) = (next.saturating_sub(1), next.min(keys.len() - 1));
    let share = if keys[after] > keys[before] {
        (fraction - keys[before]) / (keys[after] - keys[before])
    } else {
        0.0
    };
    let [from, to] = [before, after].map(|key| &values[key * width..][..width]);
    let mixed = from.iter().zip(to).map(|(from, to)| from + (to - from) * share);
    let triples = || {
        from.as_chunks()
            .0
            .iter()
            .zip(to.as_chunks().0)
            .map(|(a, b)| [a, b].map(|parts| Vec3::from(parts.map(|part| part as f32))))
    };
    let share = share as f32;
    let parts: Vec<f32> = match node.kind.as_str() {
        "OrientationInterpolator" => {
            let [from, to] = [from.first_chunk()?, to.first_chunk()?]
                .map(|parts| rotation(parts.map(|part| part as f32)));
            let (axis, angle) = from.slerp(to, share).to_axis_angle();
            axis.extend(angle).to_array().into()
        }
        "NormalInterpolator" => triples()
            .flat_map(|[a, b]| {
                a.normalize_or(Vec3::Y).slerp(b.normalize_or(Vec3::Y), share).to_array()
            })
            .collect(),
        "ColorInterpolator" => triples().flat_map(|ends| mix_colors(ends, share)).collect(),
        _ => return Some(mixed.collect()),
    };
    Some(parts.into_iter().map(f64::from).collect())
}

/// By hue, saturation and value, as the standard has it. A grey takes the other's hue.
fn mix_colors(ends: [Vec3; 2], share: f32) -> [f32; 3] {
    use bevy_color::{ColorToComponents, Hsva, Mix, Srgba};

    let [from, to] = ends.map(|color| Hsva::from(Srgba::from_vec3(color)));
    let hued = |own: Hsva, other: Hsva| {
        if own.saturation == 0.0 { Hsva { hue: other.hue, ..own } } else { own }
    };
    Srgba::from(hued(from, to).mix(&hued(to, from), share)).to_f32_array_no_alpha()
}
