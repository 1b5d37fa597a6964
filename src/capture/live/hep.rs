//! Listens for HEP agents, over UDP and TCP on one port.

use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::net::{SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use ipnet::IpNet;
use sha2::{Digest, Sha256};
use socket2::{Domain, SockRef, Socket, TcpKeepalive, Type};

use super::queue::{self, Abandoned, Clock, Receiver, Sender};
use super::{LiveError, PULSE};
use crate::capture::{Event, LinkType};
use crate::notice::{Notice, NoticeKind, NoticeType};
use crate::time::Time;

const MAGIC: &[u8] = b"HEP3";
/// The magic, and a length that counts it too.
const HEADER: usize = 6;
/// Below the usual limit of 1024 descriptors, so that the other listeners and files keep working.
const MAX_CONNECTIONS: usize = 900;
/// The kernel grants at most `net.core.rmem_max`.
const RECEIVE_BUFFER: usize = 16 << 20;
const KEEPALIVE: Duration = Duration::from_secs(60);
const STACK: usize = 128 << 10;

static STRANGER: NoticeType = NoticeType {
    kind: NoticeKind::Refused,
    message: "HEP from outside the allow-list was refused",
    advice: "If the sender is yours, add it with --hep-allow.",
};

static WRONG_PASSWORD: NoticeType = NoticeType {
    kind: NoticeKind::Refused,
    message: "HEP without the right password was refused",
    advice: "Give the agent the password in --hep-password-file. It needs HEP version 3 to send one.",
};

static NOT_HEP: NoticeType = NoticeType {
    kind: NoticeKind::Refused,
    message: "what reached the HEP port was not HEP",
    advice: "Set the agent to plain HEP version 3, without TLS or protocol buffers.",
};

static CROWDED: NoticeType = NoticeType {
    kind: NoticeKind::Refused,
    message: "HEP connections past the limit were refused",
    advice: "Let some agents send over UDP, or share them among several monitors.",
};

static BROKEN: NoticeType = NoticeType {
    kind: NoticeKind::StreamGap,
    message: "a HEP connection broke inside a packet",
    advice: "See the agent's log, and the network between it and this machine.",
};

static DROPPED: NoticeType = NoticeType {
    kind: NoticeKind::Dropped,
    message: "the kernel dropped HEP datagrams that were not read in time",
    advice: "Raise net.core.rmem_max or send over TCP, and see that whatever reads the output keeps up.",
};

/// Who may feed the monitor.
pub struct Admission {
    /// Empty allows every address.
    pub networks: Vec<IpNet>,
    pub password: Option<Vec<u8>>,
    /// Reads a packet's password. `None` means that it is not HEP.
    pub read_password: fn(&[u8]) -> Option<&[u8]>,
}

impl Admission {
    fn check_address(&self, peer: SocketAddr) -> Result<(), &'static NoticeType> {
        let address = peer.ip().to_canonical();
        let is_listed = self
            .networks
            .iter()
            .any(|network| network.contains(&address));
        (is_listed || self.networks.is_empty())
            .then_some(())
            .ok_or(&STRANGER)
    }

    fn check_packet(&self, packet: &[u8]) -> Result<(), &'static NoticeType> {
        let given = (self.read_password)(packet).ok_or(&NOT_HEP)?;
        match &self.password {
            // Comparing digests takes a time that says nothing about the password.
            Some(password) if Sha256::digest(given) != Sha256::digest(password) => {
                Err(&WRONG_PASSWORD)
            }
            _ => Ok(()),
        }
    }
}

/// Bound, but not yet reading, so that privileges can be dropped in between.
pub struct HepListener {
    udp: UdpSocket,
    tcp: TcpListener,
    admission: Admission,
}

impl HepListener {
    pub fn bind(address: SocketAddr, admission: Admission) -> Result<Self, LiveError> {
        let failure = |protocol| {
            move |cause| LiveError::Listen {
                address,
                protocol,
                cause,
            }
        };
        let tcp = TcpListener::bind(address).map_err(failure("TCP"))?;
        let udp = tcp
            .local_addr()
            .and_then(bind_udp)
            .map_err(failure("UDP"))?;
        Ok(Self {
            udp,
            tcp,
            admission,
        })
    }

    /// It has the port that the system chose, when 0 was asked for.
    pub fn address(&self) -> io::Result<SocketAddr> {
        self.tcp.local_addr()
    }

    pub(super) fn start(self) -> Receiver {
        let (queue, receiver) = queue::channel(Clock::Ours);
        let gate = Arc::new(Gate {
            admission: self.admission,
            queue,
        });
        let datagram_gate = Arc::clone(&gate);
        thread::spawn(move || datagram_gate.read_datagrams(&self.udp));
        thread::spawn(move || gate.accept(&self.tcp));
        receiver
    }
}

fn bind_udp(address: SocketAddr) -> io::Result<UdpSocket> {
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    // Some systems refuse a size that Linux would only trim. The default then has to do.
    let _ = socket.set_recv_buffer_size(RECEIVE_BUFFER);
    socket.set_read_timeout(Some(PULSE))?;
    socket.bind(&address.into())?;
    Ok(socket.into())
}

struct Gate {
    admission: Admission,
    queue: Sender,
}

impl Gate {
    fn report(&self, notice_type: &'static NoticeType, peer: SocketAddr) -> Result<(), Abandoned> {
        self.queue.event(Event::Notice(Notice {
            detail: Some(format!("from {}", peer.ip().to_canonical())),
            ..Notice::new(notice_type, None, Time::now())
        }))
    }

    fn read_datagrams(&self, socket: &UdpSocket) -> Result<(), Abandoned> {
        let mut buffer = vec![0; usize::from(u16::MAX)];
        let (mut known_drops, mut counted) = (0, Instant::now());
        loop {
            if let Ok((length, peer)) = socket.recv_from(&mut buffer) {
                let packet = &buffer[..length];
                let admitted = self.admission.check_address(peer);
                match admitted.and_then(|()| self.admission.check_packet(packet)) {
                    _ if is_keepalive(packet) => {}
                    Ok(()) => self.queue.packet(LinkType::HEP, packet)?,
                    Err(notice_type) => self.report(notice_type, peer)?,
                }
            }
            if counted.elapsed() < PULSE {
                continue;
            }
            counted = Instant::now();
            let drops = kernel_drops(socket).unwrap_or(known_drops);
            let count = drops
                .wrapping_sub(std::mem::replace(&mut known_drops, drops))
                .into();
            if count > 0 {
                let notice = Notice::new(&DROPPED, None, Time::now());
                self.queue
                    .event(Event::Notice(Notice { count, ..notice }))?;
            }
        }
    }

    fn accept(self: Arc<Self>, listener: &TcpListener) -> Result<(), Abandoned> {
        loop {
            let Ok((stream, peer)) = listener.accept() else {
                // Out of descriptors, most likely. Trying again at once would spin.
                thread::sleep(PULSE);
                continue;
            };
            let serve = |()| {
                let gate = Arc::clone(&self);
                let has_room = Arc::strong_count(&gate) <= MAX_CONNECTIONS;
                let thread = thread::Builder::new().stack_size(STACK);
                let started =
                    has_room.then(|| thread.spawn(move || gate.read_stream(stream, peer)));
                started.and_then(Result::ok).map(drop).ok_or(&CROWDED)
            };
            if let Err(notice_type) = self.admission.check_address(peer).and_then(serve) {
                self.report(notice_type, peer)?;
            }
        }
    }

    fn read_stream(&self, stream: TcpStream, peer: SocketAddr) -> Result<(), Abandoned> {
        // An agent that vanished must not hold its place for ever.
        let _ = SockRef::from(&stream).set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE));
        let mut stream = BufReader::new(stream);
        let mut packet = Vec::new();
        // Only an admitted agent's failure is a loss, or anyone could put every verdict in doubt.
        let mut failure = &NOT_HEP;
        while has_more(&mut stream) {
            let read = read_packet(&mut stream, &mut packet).map_err(|_| failure);
            if read.is_ok() && is_keepalive(&packet) {
                continue;
            }
            if let Err(notice_type) = read.and_then(|()| self.admission.check_packet(&packet)) {
                return self.report(notice_type, peer);
            }
            self.queue.packet(LinkType::HEP, &packet)?;
            failure = &BROKEN;
        }
        Ok(())
    }
}

/// A header alone, which has no room for a password.
fn is_keepalive(packet: &[u8]) -> bool {
    packet.len() == HEADER && packet.starts_with(MAGIC)
}

fn has_more(stream: &mut impl BufRead) -> bool {
    loop {
        match stream.fill_buf() {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            filled => return filled.is_ok_and(|bytes| !bytes.is_empty()),
        }
    }
}

fn read_packet(stream: &mut impl Read, packet: &mut Vec<u8>) -> io::Result<()> {
    packet.resize(HEADER, 0);
    stream.read_exact(packet)?;
    let length = usize::from(u16::from_be_bytes([packet[4], packet[5]]));
    if !packet.starts_with(MAGIC) || length < HEADER {
        return Err(ErrorKind::InvalidData.into());
    }
    packet.resize(length, 0);
    stream.read_exact(&mut packet[HEADER..])
}

#[cfg(target_os = "linux")]
fn kernel_drops(socket: &UdpSocket) -> Option<u32> {
    super::sys::datagram_drops(socket).ok()
}

#[cfg(not(target_os = "linux"))]
fn kernel_drops(_: &UdpSocket) -> Option<u32> {
    None
}
