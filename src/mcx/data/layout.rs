//! Which elements each message has, and which values each element may take.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    Time,
    ConversationId,
    MessageId,
    InReplyTo,
    Application,
    ExtendedApplication,
    SdsRequest,
    FdRequest,
    SdsDisposition,
    FdDisposition,
    MandatoryDownload,
    PayloadCount,
    Payload,
    ProtectedPayload,
    Metadata,
    Location,
    Sender,
    Group,
    Container,
    DeferredFile,
    FileNotice,
    Release,
    DataQuery,
    ExtensionResponse,
    Termination,
    ReleaseResponse,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Size {
    /// The value is the low half of the identifier's byte.
    Half,
    Fixed(usize),
    /// Two bytes of length come first.
    Variable,
}

use Field::*;

impl Field {
    /// Its name, its size, and the names of its codes from 1 up.
    #[rustfmt::skip]
    fn facts(self) -> (&'static str, Size, &'static [&'static str]) {
        use Size::{Fixed, Half, Variable};
        match self {
            Time => ("Date and time", Fixed(5), &[]),
            ConversationId => ("Conversation ID", Fixed(16), &[]),
            MessageId => ("Message ID", Fixed(16), &[]),
            InReplyTo => ("InReplyTo message ID", Fixed(16), &[]),
            Application => ("Application ID", Fixed(1), &[]),
            ExtendedApplication => ("Extended application ID", Variable, &["TEXT", "URI"]),
            SdsRequest => ("SDS disposition request type", Half, &["DELIVERY", "READ", "DELIVERY AND READ"]),
            FdRequest => ("FD disposition request type", Half, &["COMPLETED"]),
            SdsDisposition => ("SDS disposition notification type", Fixed(1), &["UNDELIVERED", "DELIVERED", "READ", "DELIVERED AND READ", "PREVENTED"]),
            FdDisposition => ("FD disposition notification type", Fixed(1), &["ACCEPTED", "REJECTED", "COMPLETED", "DEFERRED"]),
            MandatoryDownload => ("Mandatory download", Half, &["MANDATORY"]),
            PayloadCount => ("Number of payloads", Fixed(1), &[]),
            Payload => ("Payload", Variable, &["TEXT", "BINARY", "HYPERLINKS", "FILEURL", "LOCATION", "ENHANCED STATUS", "INTERWORKING", "LOCATION ALTITUDE", "LOCATION TIMESTAMP"]),
            ProtectedPayload => ("Security parameters and Payload", Variable, &[]),
            Metadata => ("Metadata", Variable, &[]),
            Location => ("User location", Variable, &[]),
            Sender => ("Sender MCData user ID", Variable, &[]),
            Group => ("MCData group ID", Variable, &[]),
            Container => ("Application metadata container", Variable, &[]),
            DeferredFile => ("Deferred FD signalling payload", Variable, &[]),
            FileNotice => ("Notification type", Fixed(1), &["EXPIRED", "DELETED"]),
            Release => ("Comm release information type", Fixed(1), &["INTENT", "EXTENSION REQUEST", "EXTENSION RESPONSE", "AUTHORISED REQUEST"]),
            DataQuery => ("Data query type", Half, &["REMAINING"]),
            ExtensionResponse => ("Extension response type", Half, &["ACCEPTED", "REJECTED"]),
            Termination => ("Termination information type", Fixed(1), &["REQUEST", "RESPONSE", "STOPPED", "INTENT", "EXTENSION REQUEST", "EXTENSION RESPONSE", "AUTHORISED REQUEST"]),
            ReleaseResponse => ("Release response type", Half, &["SUCCESS", "FAILED"]),
        }
    }

    pub fn name(self) -> &'static str {
        self.facts().0
    }

    pub(super) fn size(self) -> Size {
        self.facts().1
    }

    pub(super) fn codes(self) -> &'static [&'static str] {
        self.facts().2
    }

    pub(super) fn may_repeat(self) -> bool {
        matches!(self, Payload | ProtectedPayload | DeferredFile | Group)
    }
}

#[derive(Debug)]
pub(super) struct Layout {
    pub code: u8,
    pub name: &'static str,
    pub mandatory: &'static [Field],
    /// With their identifiers. That of a half-byte element is its high half.
    pub optional: &'static [(u8, Field)],
}

pub const SDS: &str = "SDS SIGNALLING PAYLOAD";
pub const FD: &str = "FD SIGNALLING PAYLOAD";
pub const DATA: &str = "DATA PAYLOAD";

const REPORT: &[(u8, Field)] = &[
    (0x22, Application),
    (0x7d, ExtendedApplication),
    (0x51, Sender),
];

/// The messages that SIP carries. The others are sent only off the network.
#[rustfmt::skip]
pub(super) const LAYOUTS: &[Layout] = &[
    Layout { code: 1, name: SDS, mandatory: &[Time, ConversationId, MessageId], optional: &[
        (0x21, InReplyTo), (0x22, Application), (0x80, SdsRequest), (0x7d, ExtendedApplication), (0x7e, Location), (0x51, Sender), (0x53, Container),
    ] },
    Layout { code: 2, name: FD, mandatory: &[Time, ConversationId, MessageId], optional: &[
        (0x21, InReplyTo), (0x22, Application), (0x90, FdRequest), (0xa0, MandatoryDownload), (0x78, Payload), (0x79, Metadata),
        (0x7d, ExtendedApplication), (0x7e, Location), (0x51, Sender), (0x53, Container),
    ] },
    Layout { code: 3, name: DATA, mandatory: &[PayloadCount], optional: &[(0x7a, ProtectedPayload), (0x78, Payload)] },
    Layout { code: 5, name: "SDS NOTIFICATION", mandatory: &[SdsDisposition, Time, ConversationId, MessageId], optional: REPORT },
    Layout { code: 6, name: "FD NOTIFICATION", mandatory: &[FdDisposition, Time, ConversationId, MessageId], optional: REPORT },
    Layout { code: 9, name: "FD NETWORK NOTIFICATION", mandatory: &[FileNotice, Time, ConversationId, MessageId], optional: &[(0x22, Application), (0x7d, ExtendedApplication)] },
    Layout { code: 10, name: "COMMUNICATION RELEASE", mandatory: &[Release], optional: &[(0xb0, DataQuery), (0xc0, ExtensionResponse)] },
    Layout { code: 11, name: "DEFERRED DATA REQUEST", mandatory: &[], optional: &[] },
    Layout { code: 12, name: "DEFERRED DATA RESPONSE", mandatory: &[PayloadCount], optional: &[(0x7a, ProtectedPayload), (0x78, Payload), (0x7b, Group), (0x52, DeferredFile)] },
    Layout { code: 13, name: "FD HTTP TERMINATION", mandatory: &[ConversationId, MessageId, Termination], optional: &[
        (0x22, Application), (0xc0, ExtensionResponse), (0xd0, ReleaseResponse), (0x78, Payload), (0x7d, ExtendedApplication),
    ] },
];
