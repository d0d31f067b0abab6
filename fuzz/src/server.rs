//! The server's addresses, headers and poses. Inputs go only to a server in this process.

use std::{
    io::{self, Write},
    net::{Ipv4Addr, TcpStream},
    sync::LazyLock,
};

use bevy_fathom::{
    export::Atlas,
    model::StreamingMesh,
    prelude::*,
    server::{Server, ServerSettings},
};

use crate::{datasets::ACCESS, folder};

static SERVER: LazyLock<Server> = LazyLock::new(|| {
    let grid = b"ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 9\n1 2\n3 4\n";
    let input = Input::new(folder::single(grid, "input.asc")).with_crs("EPSG:4326");
    let terrain = Terrain::planet(Ellipsoid::WGS84).with_heights(input);
    let mut settings = ServerSettings::default();
    settings.listen = (Ipv4Addr::LOCALHOST, 0).into();
    let server = Server::start(Atlas::open(&terrain, &ACCESS).unwrap(), settings).unwrap();
    let mesh = StreamingMesh::from_bytes(include_bytes!("../../tests/formats/mesh-1.fsm"));
    server.publish_models([("mesh".into(), mesh.unwrap())]);
    server
});

/// Requests are parted by empty lines. Each is a path, any headers, and perhaps JSON to post.
pub fn requests(bytes: &[u8]) {
    let mut sent = String::new();
    for request in String::from_utf8_lossy(bytes).split("\n\n").take(8) {
        let (head, body) = request.split_at(request.find('{').unwrap_or(request.len()));
        let (path, headers) = head.split_once('\n').unwrap_or((head, ""));
        let method = if body.is_empty() { "GET" } else { "POST" };
        sent += &format!("{method} /{path} HTTP/1.1\r\nContent-Length: {}\r\n", body.len());
        // With another framing, the server would rightly wait for more.
        let is_sent = |line: &&str| {
            !line.trim().is_empty() && !line.to_lowercase().contains("transfer-encoding")
        };
        sent.extend(headers.lines().filter(is_sent).flat_map(|line| [line, "\r\n"]));
        sent.extend(["\r\n", body]);
    }
    sent += "GET /health HTTP/1.1\r\nConnection: close\r\n\r\n";
    let mut stream = TcpStream::connect(SERVER.address()).unwrap();
    // It hangs up on what is not HTTP.
    _ = stream.write_all(sent.as_bytes());
    _ = io::copy(&mut stream, &mut io::sink());
}
