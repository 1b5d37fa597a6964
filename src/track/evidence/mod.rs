//! The evidence for a leg's place in the chain of functions, and how much each piece weighs.
//!
//! No one piece settles a role alone, so a function that breaks one requirement keeps its role.

mod leg;
mod request;
#[cfg(test)]
pub mod trial;

pub use leg::gather;
pub use request::in_request;

/// A leg's place in the chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LegKind {
    ClientToPf,
    PfToCf,
    CfToPf,
    CfToNcf,
    NcfToPf,
    PfToClient,
    /// One user changes or asks for the affiliations of another.
    PfToPf,
    /// A member of a constituent group calls the group that it was joined into.
    PfToNcf,
    NcfToCf,
}

/// A rare kind of leg has the weights of the common one that it resembles. It leads that by the
/// first if its own evidence is there, and otherwise by the second.
const RARE_KIND_LEAD: [i32; 2] = [4, -8];
/// Partner groups are rare, so it takes more to believe in one.
const PRIOR: Weights = [0, 0, 0, -4, -4, 0];

type Weights = [i32; 6];

impl LegKind {
    pub const ALL: [Self; 9] = [
        Self::ClientToPf,
        Self::PfToCf,
        Self::CfToPf,
        Self::CfToNcf,
        Self::NcfToPf,
        Self::PfToClient,
        Self::PfToPf,
        Self::PfToNcf,
        Self::NcfToCf,
    ];

    pub fn is_from_focus(self) -> bool {
        matches!(
            self,
            Self::CfToPf | Self::CfToNcf | Self::NcfToPf | Self::PfToClient
        )
    }

    /// Its column of weights and, for a rare kind, the evidence that sets it apart.
    fn column(self) -> (usize, Option<Evidence>) {
        match self {
            Self::PfToPf => (Self::PfToCf as usize, Some(Evidence::ForAnotherUser)),
            Self::PfToNcf => (Self::PfToCf as usize, Some(Evidence::SentToOwnFocus)),
            Self::NcfToCf => (Self::CfToNcf as usize, Some(Evidence::AfterPfAtNcf)),
            common => (common as usize, None),
        }
    }
}

macro_rules! evidence {
    ($($variant:ident $weights:tt $text:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Evidence {
            $($variant,)*
        }

        /// The weights of each piece for the common kinds of leg, and its words.
        const TABLE: &[(Weights, &str)] = &[$(($weights, $text),)*];
    };
}

evidence! {
    // Weights:         client  PF   CF   CF  NCF   PF
    //                  to PF   CF   PF  NCF   PF  client
    Focus              [  0,    0,   3,   3,   3,   3] "the INVITE's Contact has isfocus",
    NoFocus            [  2,    2,   0,   0,   0,   0] "the INVITE's Contact has no isfocus",
    CallingGroup       [  0,    0,   5,   5,   5,   5] "the request has <mcptt-calling-group-id>",
    OneUserInvited     [  0,    0,   4,  -9,  -9,   4] "a request between users names its recipient in <mcptt-request-uri>, not in a list",
    RecipientList      [  3,    3,   0,   0,   0,   0] "the request has a resource list",
    NoCallingGroup     [  4,    4,   0,   0,   0,   0] "a group request has no <mcptt-calling-group-id>",
    CallingUser        [  0,    3,   3,   3,   3,   3] "the request has <mcptt-calling-user-id>",
    NoCallingUser      [  4,    0,   0,   0,   0,   0] "the request has no <mcptt-calling-user-id>",
    NoInfo             [  2,    0,   0,   0,   0,   0] "the request has no mcptt-info body",
    NothingAsserted    [  1,    0,   0,   0,   0,   0] "the request asserts neither an identity nor a service",
    CallerIsSender     [  2,    0,   0,   0,   0,   0] "the sender names itself in <mcptt-calling-user-id>, and nobody has asserted it",
    OwnContact         [  3,    0,   0,   0,   0,   0] "Contact has the user part of From",
    PreferredForm      [  1,    0,   0,   0,   0,   0] "the request has P-Preferred-Service or P-Preferred-Identity",
    AssertedAtSource   [  0,    2,   2,   2,   2,   2] "the author itself sent P-Asserted-Service",
    ReferredBy         [  0,    0,   2,   2,   2,   0] "the INVITE has Referred-By",
    TakesFloorRequests [  0,    0,   0,   4,   0,   0] "the INVITE offers to receive a partner's floor requests",
    ClientOptions      [  0,    0,   0,   0,   0,   3] "the INVITE supports tdialog and norefersub",
    Retargeted         [  0,    0,   0,   0,   0,   3] "the request was retargeted to a registered contact",
    AddressedToClient  [  0,    0,   0,   0,   0,   6] "the Request-URI is an identity that a client registers or publishes from",
    AddressedToListed  [  0,    0,   0,   0,   0,   5] "the Request-URI is a user whom the request before it listed",
    NoRecipient        [  0,    3,   0,   0,   0,   0] "the MESSAGE names its sender and no recipient",
    IdentityAtSource   [  0,    2,   2,   2,   2,   2] "the author itself asserted an identity",
    OnlyPreferred      [  3,    0,   0,   0,   0,   0] "the request asks for the service and asserts nothing",
    AsksForState       [  0,    0,  -9,   0,  -9,  -9] "the request publishes or subscribes, which no one does towards a client",
    StateForOwner      [  0,    4,   0,   0,   0,   0] "the presence document is about a group or an alias",
    ForAnotherUser     [  0,    0,   0,   0,   0,   0] "the request is one user's, about the affiliations of another",
    AffiliationCommand [  0,    0,  -9,  -9,  -9,   0] "the request has an affiliation command",
    Receipt            [  0,    0,   6,   0,   0,   6] "the request confirms an alert to its sender",
    Instruction        [  0,    0,   0,   0,   0,   5] "the request configures or asks for a location, or announces a bearer",
    Report             [  5,    0,   0,   0,   0,   0] "the request reports a location or a listening status",
    RegroupsGroups     [  3,    3,  -6,   6,  -6,   0] "a regroup lists groups and no users",
    RegroupsMembers    [  0,    0,   0,   0,   8,   0] "a regroup of groups lists users too",
    AssociatedGroup    [  4,    4,   0,   0,   0,   0] "the request names the caller's constituent group",
    AddressedToUser    [  0,    0,   0,  -2,   0,   0] "the Request-URI is the invited user",
    AnswerHasFocus     [  2,    2,   0,   4,   0,   0] "the answer's Contact has isfocus",
    AnswerFromUser     [  0,    0,   0,   0,   0,   4] "the answer's Contact is the called user",
    AnswerMapsSession  [  0,    0,   3,   3,   3,   0] "the answer's Contact repeats the session identity",
    AnswerState        [  0,    0,   0,   0,   0,  -3] "the answer has P-Answer-State",
    RefusedAsServer    [  0,    0,   0,   0,   0,  -3] "the refusal has a warning number that only servers give",
    AnswerAsserted     [  0,    0,   0,   0,   0,  -1] "the answering node itself asserted an identity",
    AnswerAsService    [  0,    0,   0,   1,   0,   0] "the answer asserts the service identity that was called",
    AnswerOfPartner    [  0,    0,   0,   8,   0,   0] "the answer has <floor-state>",
    CallerRefreshes    [  0,    0,   0,   1,   0,   0] "the answer makes the caller refresh the session",
    AfterClient        [ -6,    4,   1,   1,   0,   2] "the request follows from one that a client sent to its author",
    AfterPf            [ -6,   -6,   4,   4,   0,   2] "the request follows from a participating function's",
    AfterCf            [ -6,   -6,   0,   0,   0,   8] "the request follows from a controlling function's",
    AfterNcf           [ -6,   -6,   0,   0,  12,   2] "the request follows from one sent to a non-controlling function",
    AfterOtherPf       [ -6,    0,   0,   0,   0,   8] "the request follows from one that another participating function passed on",
    AfterPfAtNcf       [ -6,   -6,   0,   8,   0,   0] "the request follows from one that a participating function sent to a non-controlling function",
    SentToOwnFocus     [  0,    0,   0,   0,   0,   0] "the callee sent the call on to the temporary group's focus",
    SentToConstituents [  0,    0,   0,   8,   0,   0] "the callee invited the members of a constituent group in turn",
    Delivered          [  0,    0,   0,   0,   0,   2] "its author turned a client's MESSAGE into this one, and it went no further",
    SentOnward         [  0,    0,   0,   0,   0,  -8] "the callee sent the request onward",
    SentToSameUser     [  0,    0,   4,   0,   4,   0] "the callee invited the same user in turn",
    SentTowardsFocus   [  4,    0,   0,   0,   0,   0] "the callee sent it on to a focus",
    CallerIsClient     [  6,    0,   0,   0,   0,   0] "the caller registers, publishes or calls as a client",
    CalleeIsClient     [  0,    0,   0,   0,   0,   6] "the callee registers, publishes or calls as a client",
    CallerIsServer     [ -3,    0,   0,   0,   0,   0] "the caller acts as a server in other calls",
    CalleeIsServer     [  0,    0,   0,   0,   0,  -3] "the callee acts as a server in other calls",
    CalleeParticipates [  0,    0,   2,   0,   2,   0] "the callee is a participating function in other calls",
    CallerControls     [  0,    0,   2,   2,   0,   0] "the caller is a controlling function in other calls",
    CallerParticipates [  0,    2,   0,   0,   0,   2] "the caller is a participating function in other calls",
    OriginatingPsi     [  6,    0,   0,   0,   0,   0] "the site file lists the Request-URI for clients",
    TerminatingPsi     [  0,    0,   6,   0,   6,   0] "the site file lists the Request-URI as terminating",
    ControllingPsi     [  0,    5,   0,   9,   0,   0] "the site file lists the Request-URI for a group or private calls",
    Registers          [  0,    0,   0,   0,   0,   0] "it registers its own address",
    Publishes          [  0,    0,   0,   0,   0,   0] "it publishes or subscribes for a user",
    Refers             [  0,    0,   0,   0,   0,   0] "it sends REFER to a pre-established session",
    ServesClient       [  0,    0,   0,   0,   0,   0] "it answers a client's PUBLISH, SUBSCRIBE or REFER",
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct EvidenceSet(u128);

const _: () = assert!(
    TABLE.len() <= u128::BITS as usize,
    "an EvidenceSet has a bit for each piece"
);

impl EvidenceSet {
    pub fn note(&mut self, evidence: Evidence, is_seen: bool) {
        self.0 |= u128::from(is_seen) << evidence as u32;
    }

    pub fn only(evidence: Evidence) -> Self {
        Self(1 << evidence as u32)
    }

    pub fn has(self, evidence: Evidence) -> bool {
        self.0 & Self::only(evidence).0 != 0
    }

    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    fn positions(self) -> impl Iterator<Item = usize> {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let position = (rest != 0).then(|| rest.trailing_zeros() as usize)?;
            rest &= rest - 1;
            Some(position)
        })
    }

    /// One for each of `LegKind::ALL`.
    pub fn scores(self) -> [i32; LegKind::ALL.len()] {
        let sums = self.positions().fold(PRIOR, |sums, position| {
            let weights = TABLE[position].0;
            #[cfg(test)]
            let weights = trial::applied(position, weights);
            std::array::from_fn(|column| sums[column] + weights[column])
        });
        LegKind::ALL.map(|kind| match kind.column() {
            (column, None) => sums[column],
            (column, Some(own)) => sums[column] + RARE_KIND_LEAD[usize::from(!self.has(own))],
        })
    }

    /// The pieces that speak for this kind of leg more than for another.
    pub fn favouring(self, kind: LegKind) -> Self {
        let (column, _) = kind.column();
        let favours = |weights: &Weights| {
            weights[column] > 0
                || (weights[column] == 0
                    && weights.iter().all(|weight| *weight <= 0)
                    && *weights != [0; 6])
        };
        let positions = self.positions().filter(|it| favours(&TABLE[*it].0));
        Self(positions.fold(0, |all, position| all | 1 << position))
    }

    /// What the node did itself, then the weightiest evidence on the legs on which it was this `end`.
    pub fn describe(self, end: &str) -> impl Iterator<Item = String> {
        const SHOWN: usize = 4;
        let (acts, mut of_legs): (Vec<_>, Vec<_>) = (self.positions())
            .map(|position| TABLE[position])
            .partition(|(weights, _)| *weights == [0; 6]);
        of_legs.sort_by_key(|(weights, _)| std::cmp::Reverse(weights.iter().copied().max()));
        let of_legs = of_legs.into_iter().take(SHOWN);
        let acts = acts.into_iter().map(|(_, text)| text.to_owned());
        acts.chain(of_legs.map(move |(_, text)| format!("as {end}: {text}")))
    }
}
