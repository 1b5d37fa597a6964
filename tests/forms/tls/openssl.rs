//! Real TLS connections between OpenSSL's client and server, through a relay that records them.

use std::io::{Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Duration;

use crate::verdict::Folder;

const PATIENCE: Duration = Duration::from_secs(60);

/// Bytes on the wire, and whether the client sent them.
pub type Flight = (bool, Vec<u8>);

/// One end. It sends what it reads, and prints what it receives.
struct Peer {
    process: Child,
    printed: Receiver<Flight>,
}

impl Peer {
    fn start(arguments: &[&str], options: &[&str]) -> Self {
        let mut command = Command::new("openssl");
        command
            .args(arguments)
            .args(options)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        let mut process = command.spawn().expect("openssl is installed");
        let (sender, printed) = mpsc::channel();
        relay(
            process.stdout.take().expect("a pipe"),
            std::io::sink(),
            false,
            sender,
        );
        Self { process, printed }
    }

    fn write(&mut self, bytes: &[u8]) {
        self.process
            .stdin
            .as_mut()
            .expect("a pipe")
            .write_all(bytes)
            .expect("openssl is running");
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

fn relay(
    mut from: impl Read + Send + 'static,
    mut to: impl Write + Send + 'static,
    is_client: bool,
    record: Sender<Flight>,
) {
    thread::spawn(move || {
        let mut buffer = [0; 32 * 1024];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            if record.send((is_client, buffer[..length].to_vec())).is_err()
                || to.write_all(&buffer[..length]).is_err()
            {
                break;
            }
        }
    });
}

fn eventually<T>(mut attempt: impl FnMut() -> std::io::Result<T>) -> T {
    let pause = Duration::from_millis(10);
    let mut attempts = (0..PATIENCE.as_millis() / pause.as_millis())
        .map(|_| attempt().inspect_err(|_| thread::sleep(pause)));
    attempts.find_map(Result::ok).expect("openssl starts")
}

pub struct Connection {
    client: Peer,
    server: Peer,
    wire: Receiver<Flight>,
    folder: Folder,
}

/// Connects a new client to the server whose files are in `folder`.
fn connect(folder: &Folder, options: &[&str]) -> (Peer, Receiver<Flight>) {
    let [keys, front, back] =
        ["keys", "f", "b"].map(|name| folder.path(name).display().to_string());
    let to_server = eventually(|| UnixStream::connect(&back));
    let _ = std::fs::remove_file(&front);
    let listener = UnixListener::bind(&front).expect("a free name");
    listener.set_nonblocking(true).expect("a socket");
    let client = Peer::start(
        &[
            "s_client",
            "-quiet",
            "-no_ign_eof",
            "-keylogfile",
            &keys,
            "-unix",
            &front,
        ],
        options,
    );
    let (to_client, _) = eventually(|| listener.accept());
    to_client.set_nonblocking(false).expect("a socket");
    let (record, wire) = mpsc::channel();
    let copy = |stream: &UnixStream| stream.try_clone().expect("a descriptor");
    relay(copy(&to_client), copy(&to_server), true, record.clone());
    relay(to_server, to_client, false, record);
    (client, wire)
}

fn client_options<'a>(options: &[&'a str]) -> Vec<&'a str> {
    options
        .iter()
        .copied()
        .filter(|&option| option != "-early_data")
        .collect()
}

impl Connection {
    /// Both ends take the same `options`, but for `-early_data`, which is the server's.
    pub fn open(options: &[&str]) -> Self {
        let folder = Folder::new();
        let [pem, back, session] =
            ["pem", "b", "session"].map(|name| folder.path(name).display().to_string());
        let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=example.net -keyout -";
        let made = Command::new("openssl")
            .args(request.split(' '))
            .output()
            .expect("openssl is installed");
        folder.save("pem", &made.stdout);
        let server = Peer::start(
            &[
                "s_server",
                "-quiet",
                "-client_renegotiation",
                "-cert",
                &pem,
                "-unix",
                &back,
            ],
            options,
        );
        let options = [&client_options(options)[..], &["-sess_out", &session]].concat();
        let (client, wire) = connect(&folder, &options);
        Self {
            client,
            server,
            wire,
            folder,
        }
    }

    /// Closes the connection, and resumes its session in a new one. The client sends any `early` data
    /// with its hello.
    pub fn resume(&mut self, options: &[&str], early: &[u8]) {
        drop(self.client.process.stdin.take());
        self.client.process.wait().expect("the client ends");
        let session = self.folder.path("session").display().to_string();
        let file = self.folder.save("early", early);
        let mut options = [&client_options(options)[..], &["-sess_in", &session]].concat();
        if !early.is_empty() {
            options.extend(["-early_data", &file]);
        }
        (self.client, self.wire) = connect(&self.folder, &options);
    }

    /// Sends bytes, and returns all that crossed the wire until the other end had them.
    pub fn send(&mut self, is_client: bool, bytes: &[u8]) -> Vec<Flight> {
        let sender = if is_client {
            &mut self.client
        } else {
            &mut self.server
        };
        sender.write(bytes);
        self.wait_for(is_client, bytes)
    }

    /// Returns all that crosses the wire until the other end has these bytes.
    pub fn wait_for(&mut self, is_client: bool, bytes: &[u8]) -> Vec<Flight> {
        let receiver = if is_client {
            &self.server
        } else {
            &self.client
        };
        let mut received = Vec::new();
        while memchr::memmem::find(&received, bytes).is_none() {
            received.extend(
                receiver
                    .printed
                    .recv_timeout(PATIENCE)
                    .expect("the other end prints it")
                    .1,
            );
        }
        self.wire.try_iter().collect()
    }

    /// Types a command at the client, and returns the wire up to the client's reaction.
    pub fn command(&mut self, command: &str) -> Vec<Flight> {
        self.client.write(command.as_bytes());
        let mut flights: Vec<Flight> = Vec::new();
        while !flights.last().is_some_and(|(is_client, _)| *is_client) {
            flights.push(self.wire.recv_timeout(PATIENCE).expect("the client reacts"));
        }
        flights
    }

    pub fn key_log(&self) -> String {
        std::fs::read_to_string(self.folder.path("keys")).expect("a key log")
    }
}
