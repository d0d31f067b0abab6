//! A web server that misbehaves to order.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::{SocketAddr, TcpListener, TcpStream},
    path::PathBuf,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
    },
    thread::{self, JoinHandle},
};

#[derive(Clone, Debug)]
pub struct Request {
    /// With its query.
    pub target: String,
    headers: Vec<(String, String)>,
    /// How many requests came before it.
    pub number: usize,
}

impl Request {
    pub fn path(&self) -> &str {
        self.target.split('?').next().unwrap()
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers
            .iter()
            .find(|(own, _)| own.eq_ignore_ascii_case(name))
            .map(|(_, value)| value.as_str())
    }

    /// From a path that ends in `z/x/y.*`.
    pub fn key(&self) -> [u32; 3] {
        let mut names =
            self.path().rsplit('/').map(|name| name.split('.').next().unwrap().parse().unwrap());
        let [y, x, zoom] = [(); 3].map(|()| names.next().unwrap());
        [zoom, x, y]
    }
}

pub enum Reply {
    Whole {
        status: u16,
        headers: String,
        body: Vec<u8>,
    },
    /// These bytes, and then the connection closes.
    Raw(Vec<u8>),
    /// These bytes, and then nothing until the client hangs up.
    Stall(Vec<u8>),
}

impl Reply {
    pub fn status(status: u16) -> Self {
        Self::Whole { status, headers: String::new(), body: Vec::new() }
    }

    pub fn ok(body: impl Into<Vec<u8>>) -> Self {
        Self::Whole { status: 200, headers: String::new(), body: body.into() }
    }

    pub fn with(mut self, header: &str) -> Self {
        if let Self::Whole { headers, .. } = &mut self {
            headers.extend([header, "\r\n"]);
        }
        self
    }

    /// Honours `Range`.
    pub fn part_of(bytes: &[u8], request: &Request) -> Self {
        let Some((first, last)) =
            request.header("range").and_then(|range| range.strip_prefix("bytes=")?.split_once('-'))
        else {
            return Self::ok(bytes);
        };
        let (first, last) =
            (first.parse::<usize>().unwrap(), last.parse::<usize>().unwrap().min(bytes.len() - 1));
        let headers = format!("Content-Range: bytes {first}-{last}/{}\r\n", bytes.len());
        Self::Whole { status: 206, headers, body: bytes[first..=last].into() }
    }

    pub fn into_bytes(self) -> Vec<u8> {
        match self {
            Self::Whole { status, headers, body } => {
                let head = format!(
                    "HTTP/1.1 {status} X\r\nConnection: close\r\nContent-Length: {}\r\n{headers}\r\n",
                    body.len()
                );
                [head.into_bytes(), body].concat()
            }
            Self::Raw(bytes) | Self::Stall(bytes) => bytes,
        }
    }
}

/// Serves the files in a folder.
pub fn files(folder: PathBuf) -> impl Fn(&Request) -> Reply {
    move |request| {
        std::fs::read(folder.join(&request.path()[1..]))
            .map_or(Reply::status(404), |bytes| Reply::part_of(&bytes, request))
    }
}

#[derive(Default)]
pub struct Log {
    requests: Mutex<Vec<Request>>,
    pub sent_bytes: AtomicUsize,
    /// Requests that have not been answered or given up.
    pub open: AtomicUsize,
    closing: AtomicBool,
}

/// Stops listening when it is dropped.
pub struct Server {
    pub address: SocketAddr,
    pub log: Arc<Log>,
    thread: Option<JoinHandle<()>>,
}

impl Server {
    pub fn new(answer: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (address, log, answer) =
            (listener.local_addr().unwrap(), Arc::<Log>::default(), Arc::new(answer));
        let own_log = Arc::clone(&log);
        let thread = thread::spawn(move || {
            for stream in
                listener.incoming().flatten().take_while(|_| !own_log.closing.load(SeqCst))
            {
                let (log, answer) = (Arc::clone(&own_log), Arc::clone(&answer));
                thread::spawn(move || serve(stream, &log, &*answer));
            }
        });
        Self { address, log, thread: Some(thread) }
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://{}/{path}", self.address)
    }

    /// Those since the last call.
    pub fn take_requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.log.requests.lock().unwrap())
    }
}

fn serve(mut stream: TcpStream, log: &Log, answer: &dyn Fn(&Request) -> Reply) -> Option<()> {
    let mut lines =
        BufReader::new(&stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty());
    let target = lines.next()?.split(' ').nth(1)?.to_owned();
    let headers = lines
        .filter_map(|line| {
            line.split_once(": ").map(|(name, value)| (name.to_owned(), value.to_owned()))
        })
        .collect();
    let mut request = Request { target, headers, number: 0 };
    {
        let mut requests = log.requests.lock().unwrap();
        request.number = requests.len();
        requests.push(request.clone());
    }
    log.open.fetch_add(1, SeqCst);
    let reply = answer(&request);
    let stalls = matches!(reply, Reply::Stall(_));
    let bytes = reply.into_bytes();
    log.sent_bytes.fetch_add(bytes.len(), SeqCst);
    if stalls {
        _ = stream.write_all(&bytes).and_then(|()| stream.read(&mut [0]));
    }
    log.open.fetch_sub(1, SeqCst);
    stream.write_all(if stalls { &[] } else { &bytes }).ok()
}

impl Drop for Server {
    fn drop(&mut self) {
        self.log.closing.store(true, SeqCst);
        _ = TcpStream::connect(self.address);
        _ = self.thread.take().map(JoinHandle::join);
    }
}
