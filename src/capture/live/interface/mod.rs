//! Capture on a Linux interface, through a packet socket.

mod block;
mod echoes;
mod strays;

use std::io;
use std::os::fd::AsFd;
use std::time::Duration;

use nix::net::if_::{if_nameindex, if_nametoindex};
use nix::poll::{PollFd, PollFlags, poll};
use socket2::{Domain, Socket, Type};

use self::block::{Cursor, Packet};
use self::echoes::Echoes;
use self::strays::Strays;
use super::filter::Program;
use super::sys::{self, Ring};
use super::{Arrival, Feed};
use crate::capture::{Event, Frame};
use crate::config_file::suggestion;
use crate::notice::{FrameId, Notice, NoticeKind, NoticeType};
use crate::time::Time;

const ANY: &str = "any";

static DROPPED: NoticeType = NoticeType {
    kind: NoticeKind::Dropped,
    message: "the kernel dropped packets that were not read in time",
    advice: "Narrow --filter, and see that whatever reads the output keeps up.",
};

static DOWN: NoticeType = NoticeType {
    kind: NoticeKind::Dropped,
    message: "the interface went down",
    advice: "The capture goes on by itself when the interface is back.",
};

pub struct Interface {
    name: String,
    /// 0 for `any`.
    index: u32,
    ring: Ring,
    socket: Socket,
    cursor: Option<Cursor>,
    packet: Option<Packet>,
    /// The bytes of `packet`, if they are no longer in the ring.
    held: Option<Vec<u8>>,
    frames: u64,
    echoes: Option<Echoes>,
    strays: Option<Strays>,
    /// The drops counted so far lie before this time, but anywhere between the blocks in the ring.
    losing_until: Option<Time>,
}

impl Interface {
    pub fn open(name: &str, filter: &Program) -> Result<Self, String> {
        let index = match name {
            ANY => 0,
            _ => if_nametoindex(name).map_err(|_| unknown_interface(name))?,
        };
        let failure = |error| explain(name, &error);
        // With no protocol the socket receives nothing until it is bound, and so nothing unfiltered.
        let socket = Socket::new(Domain::PACKET, Type::RAW, None).map_err(failure)?;
        socket
            .attach_filter(&filter.instructions)
            .map_err(|error| format!("--filter: the kernel refuses it: {error}"))?;
        let ring = Ring::attach(&socket).map_err(failure)?;
        listen(&socket, index).map_err(failure)?;
        if socket.take_error().map_err(failure)?.is_some() {
            return Err(format!(
                "{name} is down; bring it up: ip link set {name} up"
            ));
        }
        Ok(Self {
            name: name.to_owned(),
            index,
            ring,
            socket,
            cursor: None,
            packet: None,
            held: None,
            frames: 0,
            echoes: (index == 0).then(Echoes::new),
            strays: filter.admits_strays.then(Strays::new),
            losing_until: None,
        })
    }

    fn deliver(&mut self, packet: Packet, held: Option<Vec<u8>>) -> Arrival {
        self.frames += 1;
        (self.packet, self.held) = (Some(packet), held);
        Arrival::Event
    }

    /// Reports loss where it lies in the stream, so that the calls around the gap are the ones doubted.
    fn loss_before(&mut self, time: Time, is_counted: bool) -> Option<Notice> {
        let count = match is_counted {
            true => sys::take_packet_drops(&self.socket).unwrap_or(0),
            false => 0,
        };
        if count > 0 {
            self.losing_until = Some(Time::now());
        }
        if self.losing_until? < time {
            self.losing_until = None;
        }
        Some(Notice {
            count: count.into(),
            ..Notice::new(&DROPPED, None, time)
        })
    }

    /// Waits for the kernel's next block, and says what happened if none came.
    fn wait(&mut self, patience: Duration) -> Option<Arrival> {
        let mut sockets = [PollFd::new(self.socket.as_fd(), PollFlags::POLLIN)];
        // An interruption or an error only ends the wait early.
        let _ = poll(&mut sockets, patience.as_millis() as u16 + 1);
        let now = Time::now();
        if self.ring.block().is_some() {
            return None;
        }
        if let Ok(Some(_)) = self.socket.take_error() {
            return Some(Arrival::Notice(Notice::new(&DOWN, None, now)));
        }
        self.follow_replacement();
        // Packets may still wait in the block that the kernel is filling.
        let settled = Time(
            now.0
                .saturating_sub(2 * sys::BLOCK_TIMEOUT.as_nanos() as u64),
        );
        Some(
            self.loss_before(now, true)
                .map_or(Arrival::Quiet(settled), Arrival::Notice),
        )
    }

    /// An interface that is deleted and made again has a new index. Binding needs no privilege.
    fn follow_replacement(&mut self) {
        if self.index != 0
            && let Ok(index) = if_nametoindex(self.name.as_str())
            && index != self.index
            && listen(&self.socket, index).is_ok()
        {
            self.index = index;
        }
    }
}

impl Feed for Interface {
    fn advance(&mut self, patience: Duration) -> Arrival {
        if let Some((packet, bytes)) = self.strays.as_mut().and_then(Strays::next_released) {
            return self.deliver(packet, Some(bytes));
        }
        loop {
            let Some(block) = self.ring.block() else {
                match self.wait(patience) {
                    Some(arrival) => return arrival,
                    None => continue,
                }
            };
            let Some(cursor) = &mut self.cursor else {
                let cursor = self.cursor.insert(Cursor::new(block));
                let (time, follows_loss) = (cursor.time(block), cursor.follows_loss);
                match time.and_then(|time| self.loss_before(time, follows_loss)) {
                    Some(notice) => return Arrival::Notice(notice),
                    None => continue,
                }
            };
            let Some(packet) = cursor.next(block) else {
                self.cursor = None;
                self.ring.release();
                continue;
            };
            let network = &block[packet.network.clone()];
            let is_echo = |echoes: &mut Echoes| echoes.is_echo(network, packet.tap, packet.time);
            if self.echoes.as_mut().is_some_and(is_echo) {
                continue;
            }
            let admitted = match &mut self.strays {
                Some(strays) => strays.admit(packet, block),
                None => Some(packet),
            };
            if let Some(packet) = admitted {
                return self.deliver(packet, None);
            }
        }
    }

    fn event(&self) -> Event<'_> {
        let (Some(packet), Some(block)) = (&self.packet, self.ring.block()) else {
            return Event::Idle(Time::default());
        };
        Event::Frame(Frame {
            id: FrameId {
                input: 0,
                number: self.frames,
            },
            time: packet.time,
            link: packet.link,
            data: self.held.as_deref().unwrap_or(&block[packet.data.clone()]),
            wire_length: packet.wire_length,
        })
    }
}

/// A mirror port carries other hosts' frames, which only promiscuous mode lets in.
fn listen(socket: &Socket, index: u32) -> io::Result<()> {
    if index != 0 {
        sys::make_promiscuous(socket, index)?;
    }
    sys::bind(socket, index)
}

fn unknown_interface(name: &str) -> String {
    let mut known = vec![ANY.to_owned()];
    if let Ok(interfaces) = if_nameindex() {
        known.extend(
            interfaces
                .iter()
                .map(|each| each.name().to_string_lossy().into_owned()),
        );
    }
    let hint = suggestion(name, known.iter().map(String::as_str));
    format!(
        "there is no interface {name:?} (there are: {}){hint}",
        known.join(", ")
    )
}

fn explain(name: &str, error: &io::Error) -> String {
    if error.kind() != io::ErrorKind::PermissionDenied {
        return format!("cannot capture on {name}: {error}");
    }
    let program = std::env::current_exe().unwrap_or_else(|_| "mcxlint".into());
    format!(
        "no permission to capture on {name}; run as root, or grant it once: sudo setcap cap_net_raw=ep {}",
        program.display()
    )
}
