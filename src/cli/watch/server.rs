//! Just enough HTTP to be scraped.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use crate::report::metrics::{CONTENT_TYPE, Page};

const MAX_CLIENTS: usize = 32;
const MAX_REQUEST: usize = 8192;
const PATIENCE: Duration = Duration::from_secs(5);
const PLAIN: &str = "text/plain; charset=utf-8";

/// Each client has a thread, so that a stalled one delays no other.
pub fn serve(listener: TcpListener, page: Page) {
    let page = Arc::new(page);
    thread::spawn(move || {
        loop {
            match listener.accept() {
                Ok((client, _)) if Arc::strong_count(&page) <= MAX_CLIENTS => {
                    let page = Arc::clone(&page);
                    // A client that cannot be served is simply disconnected.
                    let _ = thread::Builder::new().spawn(move || answer(client, &page));
                }
                Ok(_) => {}
                Err(_) => thread::sleep(Duration::from_millis(100)),
            }
        }
    });
}

fn answer(mut client: TcpStream, page: &Page) -> io::Result<()> {
    let request = read_request(&mut client)?;
    let mut words = request.split_ascii_whitespace();
    let (method, path) = (
        words.next(),
        words.next().and_then(|target| target.split('?').next()),
    );
    let (status, content_type, body) = match (method, path) {
        (Some("GET" | "HEAD"), Some("/metrics" | "/")) => ("200 OK", CONTENT_TYPE, page.text()),
        (Some("GET" | "HEAD"), _) => (
            "404 Not Found",
            PLAIN,
            "The metrics are at /metrics.\n".into(),
        ),
        _ => ("405 Method Not Allowed", PLAIN, "Use GET.\n".into()),
    };
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {content_type}\r\nContent-Length: {}\r\n\
         Allow: GET, HEAD\r\nConnection: close\r\n\r\n",
        body.len()
    );
    let response = if method == Some("HEAD") {
        head
    } else {
        head + &body
    };
    client.set_write_timeout(Some(PATIENCE))?;
    client.write_all(response.as_bytes())
}

fn read_request(client: &mut TcpStream) -> io::Result<String> {
    let start = Instant::now();
    let (mut request, mut length) = ([0; MAX_REQUEST], 0);
    loop {
        // A time-out of zero is an error, which ends a client that trickles.
        client.set_read_timeout(Some(PATIENCE.saturating_sub(start.elapsed())))?;
        let count = client.read(&mut request[length..])?;
        length += count;
        let text = String::from_utf8_lossy(&request[..length]);
        if count == 0 || text.contains("\r\n\r\n") || text.contains("\n\n") {
            return Ok(text.into_owned());
        }
    }
}
