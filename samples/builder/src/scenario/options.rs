//! The ways to vary a scenario.

use std::time::Duration;

use super::{Commencement, Media, Refresh, Rejection, Scenario, Start};
use crate::network::{Node, Topology, User};

impl Scenario {
    pub fn topology(self, topology: Topology) -> Self {
        Self { topology, ..self }
    }

    /// Varies Call-IDs, tags, branches and session identities.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The caller's user number. The members have the numbers after it.
    pub fn caller(self, number: u32) -> Self {
        Self {
            caller: User(number),
            ..self
        }
    }

    pub fn group(self, group: u32) -> Self {
        Self { group, ..self }
    }

    /// How many users beside the caller are invited or, in a chat group, have joined before.
    pub fn members(self, members: u32) -> Self {
        Self { members, ..self }
    }

    /// Affiliated members of a chat group who have not joined, and whom an emergency brings in.
    pub fn absent_members(self, absent_members: u32) -> Self {
        Self {
            absent_members,
            ..self
        }
    }

    /// Sets the mode in Answer-Mode if the scenario sends that, and else in the members' settings.
    pub fn commencement(self, mode: Commencement) -> Self {
        match self.answer_mode {
            Some(_) => self.answer_mode(Some(mode)),
            None => self.settings(Some(mode)),
        }
    }

    /// The caller's Answer-Mode header.
    pub fn answer_mode(self, answer_mode: Option<Commencement>) -> Self {
        Self {
            answer_mode,
            ..self
        }
    }

    /// What the invited members publish before the call.
    pub fn settings(self, settings: Option<Commencement>) -> Self {
        Self { settings, ..self }
    }

    /// The caller sets up a pre-established session, and calls and leaves by REFER.
    pub fn in_session(self) -> Self {
        Self {
            start: Start::Refer,
            ..self
        }
    }

    /// The draft's INVITE that shares the media of a pre-established session (10.1.1.2.2.1).
    pub fn invite_in_session(self) -> Self {
        Self {
            start: Start::InviteInSession,
            ..self
        }
    }

    /// The invited members have pre-established sessions. With automatic commencement only Connect
    /// reaches them; with manual, a re-INVITE comes first.
    pub fn callees_in_session(self) -> Self {
        Self {
            callees_in_session: true,
            ..self
        }
    }

    pub fn without_floor_control(self) -> Self {
        Self {
            floor_control: false,
            ..self
        }
    }

    pub fn implicit_floor_request(self) -> Self {
        Self {
            implicit_request: true,
            ..self
        }
    }

    pub fn privacy(self) -> Self {
        Self {
            privacy: true,
            ..self
        }
    }

    /// The caller's INVITE or REFER is for an emergency call. Those already joined get a re-INVITE.
    pub fn emergency(self) -> Self {
        Self {
            emergency: true,
            ..self
        }
    }

    /// The caller makes the call an emergency call by re-INVITE, and the others get one too.
    pub fn upgraded(self) -> Self {
        Self {
            upgraded: true,
            ..self
        }
    }

    /// The caller cancels the emergency by re-INVITE, and the others get one too.
    pub fn downgraded(self) -> Self {
        Self {
            downgraded: true,
            ..self
        }
    }

    /// The caller's emergency requests have the wrong Resource-Priority level, which the
    /// controlling function corrects with a reliable 183 and an UPDATE.
    pub fn corrected_priority(self) -> Self {
        Self {
            wrong_priority: true,
            ..self
        }
    }

    /// A node refuses the call, and those before it pass that on. `warning` is a text such as
    /// `120 user is not affiliated to this group`, or empty.
    pub fn rejected(self, by: Node, status: u16, warning: &str) -> Self {
        Self {
            rejection: Some(Rejection {
                by,
                status,
                warning: warning.to_owned(),
            }),
            ..self
        }
    }

    /// The caller gives up while the members' clients ring.
    pub fn cancelled(self) -> Self {
        Self {
            cancelled: true,
            ..self.commencement(Commencement::Manual)
        }
    }

    /// A first INVITE, `client.unauthenticated`, gets 407. `client.invite` is the retry.
    pub fn challenged(self) -> Self {
        Self {
            challenged: true,
            ..self
        }
    }

    /// Every dialog is refreshed half way through its session interval.
    pub fn refreshed(self, method: Refresh) -> Self {
        Self {
            refresh: Some(method),
            ..self
        }
    }

    /// The caller subscribes to the conference event.
    pub fn conference_subscription(self) -> Self {
        Self {
            roster: true,
            ..self
        }
    }

    /// Adds User-Agent and Server headers.
    pub fn product_names(self) -> Self {
        Self {
            products: true,
            ..self
        }
    }

    /// The quiet time before the release.
    pub fn hold(self, hold: Duration) -> Self {
        Self { hold, ..self }
    }

    /// The capture ends with the call still up.
    pub fn unreleased(self) -> Self {
        Self {
            released: false,
            ..self
        }
    }

    /// Adds floor control, speech, and Connect in a pre-established session.
    pub fn media(self, media: Media) -> Self {
        let needed = if media == Media::Contended { 2 } else { 0 };
        Self {
            media,
            members: self.members.max(needed),
            ..self
        }
    }

    /// The RTP packets of a talk burst on each leg, 20 ms apart.
    pub fn speech_packets(self, speech_packets: u32) -> Self {
        Self {
            speech_packets,
            ..self
        }
    }

    /// How long the controlling function takes to grant the floor.
    pub fn grant_delay(self, grant_delay: Duration) -> Self {
        Self {
            grant_delay,
            ..self
        }
    }
}
