use std::{
    fs::File,
    io::{self, Write},
    net::{SocketAddr, ToSocketAddrs, UdpSocket},
    path::Path,
    time::{Duration, UNIX_EPOCH},
};

use bevy::prelude::*;
use bevy_fathom_logs::{Sentence, day_nearest};
use bevy_fathom_platform::Instant;

use super::Vehicle;
use crate::dive::Fix;

/// A flood must not stall the frame. The system drops what does not fit in its own buffer.
const MAX_DATAGRAMS_A_FRAME: usize = 256;

/// Adds the NMEA 0183 sentences that arrive over UDP to its entity's [`Vehicle`].
///
/// Until an RMC or a ZDA sentence gives the date, it is taken from this computer's clock.
#[derive(Component, Debug, Reflect)]
#[reflect(from_reflect = false)]
#[require(Vehicle)]
pub struct NmeaFeed {
    #[reflect(ignore)]
    socket: UdpSocket,
    /// Of the last sentence that had one.
    time_s: Option<f64>,
    is_dated: bool,
    skipped: u64,
    /// When the last position came, and how far its time was behind this computer's.
    #[reflect(ignore)]
    last_fix: Option<(Instant, f64)>,
    #[reflect(ignore)]
    log: Option<File>,
}

impl NmeaFeed {
    /// Listens on an address, such as `"127.0.0.1:10110"`, or `"0.0.0.0:10110"` for a ship's
    /// broadcast. Anyone who can reach it can move the vehicle.
    pub fn bind(address: impl ToSocketAddrs) -> io::Result<Self> {
        let socket = UdpSocket::bind(address)?;
        socket.set_nonblocking(true)?;
        Ok(Self { socket, time_s: None, is_dated: false, skipped: 0, last_fix: None, log: None })
    }

    /// Adds every line that arrives to the end of a file, which [`Track::load`](crate::dive::Track::load) can read.
    pub fn with_log(self, path: impl AsRef<Path>) -> io::Result<Self> {
        Ok(Self { log: Some(File::options().append(true).create(true).open(path)?), ..self })
    }

    /// How long ago the last position came. `None` until one has.
    pub fn silence(&self) -> Option<Duration> {
        self.last_fix.map(|(at, _)| at.elapsed())
    }

    /// How old that position was when it came, by this computer's clock.
    pub fn lag_s(&self) -> Option<f64> {
        self.last_fix.map(|(_, lag_s)| lag_s)
    }

    /// Where it listens.
    pub fn address(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }

    /// How many lines were no sentence, failed their checksum, or had no fix or one at 0,0.
    pub fn skipped(&self) -> u64 {
        self.skipped
    }

    fn take(&mut self, line: &str, vehicle: &mut Mut<Vehicle>) {
        if let Some(Err(error)) =
            self.log.as_mut().map(|log| log.write_all([line, "\r\n"].concat().as_bytes()))
        {
            error!("the NMEA feed's log cannot be written, and ends here: {error}");
            self.log = None;
        }
        let Some(sentence) = Sentence::parse(line)
            .filter(|sentence| !sentence.is_void && sentence.map != Some(default()))
        else {
            self.skipped += 1;
            if self.skipped.is_power_of_two() {
                warn!(
                    "the NMEA feed has skipped {} lines that are damaged or have no fix",
                    self.skipped
                );
            }
            return;
        };
        if let Some(clock_s) = sentence.clock_s {
            let guessed_s = day_nearest(clock_s, self.time_s.unwrap_or_else(now_s));
            if let Some(start_s) =
                sentence.day_start_s.filter(|_| !std::mem::replace(&mut self.is_dated, true))
                && self.time_s.is_some()
            {
                vehicle.track.shift(start_s - guessed_s);
            }
            self.time_s = Some(sentence.day_start_s.unwrap_or(guessed_s) + clock_s);
        }
        if let Some(time_s) =
            self.time_s.filter(|_| sentence.map.is_some() || !sentence.values.is_empty())
        {
            self.last_fix =
                sentence.map.map(|_| (Instant::now(), now_s() - time_s)).or(self.last_fix);
            let map = sentence.map.unwrap_or(bevy::math::DVec2::NAN);
            let fix = sentence
                .values
                .into_iter()
                .fold(Fix::new(time_s, map.x, map.y), |fix, (name, value)| fix.with(name, value));
            vehicle.track.push(fix);
        }
    }
}

fn now_s() -> f64 {
    bevy_fathom_platform::now().duration_since(UNIX_EPOCH).map_or(0.0, |since| since.as_secs_f64())
}

pub(super) fn receive(mut feeds: Query<(&mut NmeaFeed, &mut Vehicle)>) {
    for (mut feed, mut vehicle) in &mut feeds {
        let mut datagram = [0; 1 << 16];
        for _ in 0..MAX_DATAGRAMS_A_FRAME {
            let Ok(length) = feed.socket.recv(&mut datagram) else { break };
            let text = String::from_utf8_lossy(&datagram[..length]);
            text.split(['\r', '\n'])
                .filter(|line| !line.trim().is_empty())
                .for_each(|line| feed.take(line, &mut vehicle));
        }
    }
}
