//! Where bytes came from, and the way out to the sink.

use std::net::SocketAddr;

use smallvec::SmallVec;

use super::{Envelope, Sink, Transport};
use crate::notice::{FrameId, Notice, NoticeType};
use crate::time::{Shift, Time};

/// The frames that carried some bytes.
#[derive(Clone, Debug, Default)]
pub struct Stamp {
    /// The last of them to be read.
    pub frame: FrameId,
    pub time: Time,
    /// Its place among all frames read, since neither numbers nor times order several inputs.
    pub order: u64,
    pub earlier: SmallVec<[FrameId; 1]>,
}

impl Stamp {
    /// The stamp of something put together from parts.
    pub fn joining<'a>(parts: impl Iterator<Item = &'a Self> + Clone) -> Self {
        let Some(last) = parts.clone().max_by_key(|part| part.order) else {
            return Self::default();
        };
        let frames = parts.flat_map(Self::frames);
        let mut earlier: SmallVec<_> = frames.filter(|&frame| frame != last.frame).collect();
        earlier.sort_unstable();
        earlier.dedup();
        Self { earlier, ..*last }
    }

    pub fn frames(&self) -> impl Iterator<Item = FrameId> {
        self.earlier.iter().copied().chain([self.frame])
    }

    pub fn notice(&self, notice_type: &'static NoticeType) -> Notice {
        Notice::new(notice_type, Some(self.frame), self.time)
    }

    /// A notice that names the two ends.
    pub fn notice_about(&self, notice_type: &'static NoticeType, route: Route) -> Notice {
        Notice {
            detail: Some(format!("{} to {}", route.source, route.destination)),
            ..self.notice(notice_type)
        }
    }

    #[inline(always)]
    pub fn envelope(&self, route: Route) -> Envelope {
        Envelope {
            frame: self.frame,
            earlier_frames: if self.earlier.is_empty() {
                SmallVec::new()
            } else {
                SmallVec::from_slice(&self.earlier)
            },
            time: self.time,
            source: route.source,
            destination: route.destination,
            transport: route.transport,
            shift: Shift::NONE,
            text: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Route {
    pub source: SocketAddr,
    pub destination: SocketAddr,
    pub transport: Transport,
}

impl Route {
    pub fn reversed(self) -> Self {
        Self {
            source: self.destination,
            destination: self.source,
            ..self
        }
    }

    /// A hint for when the content cannot tell. It decides notices only, never what is read.
    pub fn has_sip_port(self) -> bool {
        [self.source, self.destination]
            .iter()
            .any(|end| matches!(end.port(), 5060 | 5061))
    }
}

/// What is known of a connection as a whole.
#[derive(Default)]
pub struct Knowledge {
    pub carries_sip: bool,
    /// A loss from before it was known whether SIP is carried.
    unreported: Option<Box<Notice>>,
    /// See [`Sink::context`].
    context: Vec<FrameId>,
}

/// The way out for one direction of a connection.
pub struct Output<'a> {
    pub sink: &'a mut dyn Sink,
    pub route: Route,
    pub connection: &'a mut Knowledge,
}

impl Knowledge {
    /// What was lost turns out to have been no part of a message.
    pub fn forget_loss(&mut self) {
        self.unreported = None;
    }
}

impl Output<'_> {
    pub fn reborrowed(&mut self) -> Output<'_> {
        Output {
            sink: self.sink,
            route: self.route,
            connection: self.connection,
        }
    }

    pub fn reversed(&mut self) -> Output<'_> {
        Output {
            route: self.route.reversed(),
            ..self.reborrowed()
        }
    }

    pub fn sip(&mut self, stamp: &Stamp, message: &[u8]) {
        self.saw_sip();
        if self.sink.wants_context() {
            self.sink.context(&self.connection.context);
        }
        self.sink.sip(stamp.envelope(self.route), message);
    }

    pub fn saw_sip(&mut self) {
        self.connection.carries_sip = true;
        if let Some(notice) = self.connection.unreported.take() {
            self.sink.notice(*notice);
        }
    }

    /// Reports a loss, at once or when the connection turns out to carry SIP.
    pub fn loss(&mut self, notice: Notice) {
        if self.connection.carries_sip {
            self.sink.notice(notice);
        } else {
            self.connection
                .unreported
                .get_or_insert_with(|| Box::new(notice));
        }
    }

    /// Notes frames without which later messages cannot be read.
    pub fn depend_on(&mut self, stamp: &Stamp) {
        if self.sink.wants_context() {
            self.connection.context.extend(stamp.frames());
        }
    }
}
