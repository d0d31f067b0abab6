//! The tile server, on loopback.

mod changes;
mod families;
mod load;
mod own_tiles;
mod protocol;
#[cfg(unix)]
mod replicas;
mod sharing;
mod viewers;

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::{SocketAddr, TcpStream},
    path::Path,
    process::{Child, Command, Stdio},
};

use bevy::math::DVec2;
use bevy_fathom::{
    export::Atlas,
    prelude::*,
    server::{Server, ServerSettings},
    source::DataAccess,
};
use serde_json::Value;

fn start(terrain: &Terrain, change: impl FnOnce(&mut ServerSettings)) -> Server {
    let mut settings = ServerSettings::default();
    settings.listen.set_port(0);
    settings.max_sessions = 0;
    change(&mut settings);
    Server::start(Atlas::open(terrain, &DataAccess::default()).unwrap(), settings).unwrap()
}

/// A process that ends with the test.
pub struct Running(pub Child);

impl Drop for Running {
    fn drop(&mut self) {
        _ = (self.0.kill(), self.0.wait());
    }
}

impl Running {
    fn terminate(&mut self) -> bool {
        Command::new("sh").args(["-c", &format!("kill {}", self.0.id())]).status().unwrap();
        self.0.wait().unwrap().success()
    }
}

/// `fathom serve` in a folder. `args` are split at spaces.
fn serve(folder: &Path, args: &str) -> (Running, SocketAddr) {
    serve_by(Command::new(env!("CARGO_BIN_EXE_fathom")), folder, args)
}

fn serve_by(mut command: Command, folder: &Path, args: &str) -> (Running, SocketAddr) {
    command.current_dir(folder).args(["serve", "--listen", "127.0.0.1:0"]).args(args.split(' '));
    let mut child = Running(command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap());
    let mut line = String::new();
    BufReader::new(child.0.stdout.take().unwrap()).read_line(&mut line).unwrap();
    (child, line.split('/').nth(2).unwrap().parse().unwrap())
}

struct Reply {
    status: u16,
    head: String,
    body: Vec<u8>,
}

impl Reply {
    fn of(mut stream: TcpStream) -> Self {
        let mut bytes = Vec::new();
        stream.read_to_end(&mut bytes).unwrap();
        let end = bytes.windows(4).position(|four| four == b"\r\n\r\n").unwrap();
        let head = String::from_utf8(bytes[..end].to_vec()).unwrap();
        Self { status: head[9..12].parse().unwrap(), head, body: bytes.split_off(end + 4) }
    }

    /// Empty if there is none.
    fn header(&self, name: &str) -> &str {
        let mut headers = self.head.lines().filter_map(|line| line.split_once(": "));
        headers.find(|(own, _)| own.eq_ignore_ascii_case(name)).map_or("", |(_, value)| value)
    }

    fn text(&self) -> &str {
        str::from_utf8(&self.body).unwrap()
    }

    fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }
}

/// Sends a request such as `GET /health`, for [`Reply::of`] to read the answer to.
fn send(server: SocketAddr, request: &str, headers: &[&str], body: &str) -> TcpStream {
    let mut text =
        format!("{request} HTTP/1.1\r\nConnection: close\r\nContent-Length: {}\r\n", body.len());
    if !headers.iter().any(|header| header.starts_with("Host:")) {
        text += &format!("Host: {server}\r\n");
    }
    text.extend(headers.iter().flat_map(|header| [header, "\r\n"]).chain(["\r\n", body]));
    let mut stream = TcpStream::connect(server).unwrap();
    stream.write_all(text.as_bytes()).unwrap();
    stream
}

fn get_with(server: SocketAddr, path: &str, headers: &[&str]) -> Reply {
    Reply::of(send(server, &format!("GET {path}"), headers, ""))
}

fn get(server: SocketAddr, path: &str) -> Reply {
    get_with(server, path, &[])
}

/// The sum of the metrics whose lines have these words.
fn metric(server: SocketAddr, words: &str) -> f64 {
    let reply = get(server, "/metrics");
    let lines = reply.text().lines().filter(|line| !line.starts_with('#') && line.contains(words));
    lines.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum()
}

/// A place in Web Mercator's tiles of a zoom.
fn mercator(zoom: u32, lon_deg: f64, lat_deg: f64) -> DVec2 {
    DVec2::new(180.0 + lon_deg, 180.0 - lat_deg.to_radians().tan().asinh().to_degrees()) / 360.0
        * f64::from(1 << zoom)
}

fn terrarium_path(zoom: u32, lon_deg: f64, lat_deg: f64) -> String {
    let tile = mercator(zoom, lon_deg, lat_deg).as_uvec2();
    format!("/terrarium/{zoom}/{}/{}.png", tile.x, tile.y)
}

fn terrarium_heights(png: &[u8]) -> Vec<f64> {
    let picture = image::load_from_memory(png).unwrap().into_rgb8();
    assert_eq!(picture.dimensions(), (256, 256));
    let height_m = |&image::Rgb([red, green, blue]): &image::Rgb<u8>| {
        f64::from(u32::from_be_bytes([0, red, green, blue])) / 256.0 - 32_768.0
    };
    picture.pixels().map(height_m).collect()
}
