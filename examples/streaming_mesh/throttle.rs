//! A slow link on loopback.

use std::{
    io::{self, Read, Write},
    net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream},
    sync::{Arc, Mutex},
    thread,
    time::{Duration, Instant},
};

/// Passes connections on to a server, and its replies back at a set rate, which they all share.
pub struct Throttle {
    pub address: SocketAddr,
    wire: Arc<Mutex<Wire>>,
}

struct Wire {
    bits_per_s: f64,
    free_at: Instant,
}

impl Throttle {
    /// `latency` is added to each request.
    pub fn new(server: SocketAddr, bits_per_s: f64, latency: Duration) -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        let throttle = Self {
            address: listener.local_addr()?,
            wire: Arc::new(Mutex::new(Wire { bits_per_s, free_at: Instant::now() })),
        };
        let wire = Arc::clone(&throttle.wire);
        thread::spawn(move || -> io::Result<()> {
            for client in listener.incoming() {
                let (client, server, wire) =
                    (client?, TcpStream::connect(server)?, Arc::clone(&wire));
                let (from, to) = (client.try_clone()?, server.try_clone()?);
                thread::spawn(move || relay(from, to, || 1 << 16, |_| thread::sleep(latency)));
                // A packet is at most 1,460 bytes, and on a slow link fewer.
                let size = {
                    let wire = Arc::clone(&wire);
                    move || (wire.lock().unwrap().bits_per_s as usize / 400).clamp(64, 1_460)
                };
                thread::spawn(move || {
                    relay(server, client, size, |bytes| thread::sleep(Wire::carry(&wire, bytes)))
                });
            }
            Ok(())
        });
        Ok(throttle)
    }

    pub fn set_rate(&self, bits_per_s: f64) {
        self.wire.lock().unwrap().bits_per_s = bits_per_s;
    }
}

impl Wire {
    /// How long from now until these bytes are through.
    fn carry(wire: &Mutex<Self>, bytes: usize) -> Duration {
        let (mut wire, now) = (wire.lock().unwrap(), Instant::now());
        // A sleep overruns a little, which is not held against the next packet.
        let start = if now < wire.free_at + Duration::from_millis(1) { wire.free_at } else { now };
        wire.free_at = start + Duration::from_secs_f64(8.0 * bytes as f64 / wire.bits_per_s);
        wire.free_at.saturating_duration_since(now)
    }
}

fn relay(
    mut from: TcpStream,
    mut to: TcpStream,
    size: impl Fn() -> usize,
    delay: impl Fn(usize),
) -> io::Result<()> {
    to.set_nodelay(true)?;
    let mut packet = vec![0; 1 << 16];
    while let count @ 1.. = from.read(&mut packet[..size()])? {
        delay(count);
        to.write_all(&packet[..count])?;
    }
    to.shutdown(Shutdown::Both)
}
