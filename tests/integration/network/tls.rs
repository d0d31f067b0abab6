//! HTTPS through nginx, and a proxy, both on loopback.

use std::process::{Command, Output};
#[cfg(target_os = "linux")]
use std::{
    net::{TcpListener, TcpStream},
    process::Stdio,
};

use super::{server::Server, swell_tile};
use crate::support::Scratch;
#[cfg(target_os = "linux")]
use {
    super::server::Reply,
    crate::{server::Running, support::wait_until},
};

/// nginx in front of a server, with a certificate of its own as `cert.pem`. Gives its root's URL.
#[cfg(target_os = "linux")]
fn with_tls(scratch: &Scratch, server: &Server) -> (Running, String) {
    scratch.run(
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test \
         -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1 -keyout @key.pem -out @cert.pem",
    );
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path temp;"));
    let settings = format!(
        "daemon off; master_process off; pid nginx.pid; events {{}} http {{ access_log off; {} server {{
            listen {address} ssl; ssl_certificate cert.pem; ssl_certificate_key key.pem;
            location / {{ proxy_pass http://{}; proxy_redirect off; }} }} }}",
        folders.concat(),
        server.address
    );
    let mut nginx = Command::new("nginx");
    nginx
        .args(["-e", "stderr", "-p"])
        .arg(scratch.path(""))
        .arg("-c")
        .arg(scratch.write("nginx.conf", settings));
    let running = Running(nginx.stderr(Stdio::null()).spawn().unwrap());
    wait_until("nginx listens", || TcpStream::connect(address).is_ok());
    (running, format!("https://{address}"))
}

fn sample(url: &str, variables: &[(&str, &str)]) -> Output {
    let (mut command, cache) = (Command::new(env!("CARGO_BIN_EXE_fathom")), Scratch::new());
    command.args(["sample", url, "--at", "30,0", "--zooms", "0,3"]).env_clear();
    command
        .env("FATHOM_CACHE_DIR", cache.path(""))
        .envs(variables.iter().copied())
        .output()
        .unwrap()
}

#[track_caller]
fn assert_swell(output: Output) {
    let height_m = String::from_utf8_lossy(&output.stdout).trim().parse::<f64>();
    assert!(height_m.is_ok_and(|height_m| (height_m - 1_700.0).abs() < 1.0), "{output:?}");
}

#[test]
#[cfg(target_os = "linux")]
fn https_needs_a_trusted_certificate_and_no_key_leaves_it() {
    let (plain, scratch) = (Server::new(swell_tile), Scratch::new());
    let elsewhere = plain.url("").replace("127.0.0.1", "localhost");
    let server = Server::new(move |request| match request.path() {
        "/down.json" => {
            Reply::ok(format!(r#"{{"tiles": ["{elsewhere}{{z}}/{{x}}/{{y}}.png?key=k"]}}"#))
        }
        "/moved.json" => Reply::status(302).with(&format!("Location: {elsewhere}a.json?key=k")),
        _ => swell_tile(request),
    });
    let ((_nginx, root), certificate) = (with_tls(&scratch, &server), scratch.path("cert.pem"));
    let (trust, tiles) = ([("SSL_CERT_FILE", certificate.to_str().unwrap())], "{z}/{x}/{y}.png");
    assert_swell(sample(&format!("{root}/{tiles}"), &trust));
    for (path, variables, cause) in [
        (tiles, &[][..], "certificate"),
        ("down.json?key=k", &trust, "in clear"),
        ("moved.json?key=k", &trust, "in clear"),
    ] {
        let message =
            String::from_utf8(sample(&format!("{root}/{path}"), variables).stderr).unwrap();
        assert!(message.contains(cause), "{path}: {message}");
    }
    assert!(plain.take_requests().is_empty());
}

#[test]
fn requests_go_through_the_proxy_unless_they_are_for_loopback() {
    let [proxy, server] = [(); 2].map(|()| Server::new(swell_tile));
    let address = proxy.url("");
    assert_swell(sample(&server.url("{z}/{x}/{y}.png"), &[("HTTP_PROXY", &address)]));
    assert!(proxy.take_requests().is_empty());
    assert_swell(sample("http://tiles.invalid/{z}/{x}/{y}.png", &[("HTTP_PROXY", &address)]));
    assert!(proxy.take_requests()[0].target.starts_with("http://tiles.invalid/"));
}
