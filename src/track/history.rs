//! The roles in which a node has been seen, counted for each service.

use super::evidence::EvidenceSet;
use crate::mcx::{Function, Service};

const SERVICES: usize = 4;
const FUNCTIONS: [Function; 5] = [
    Function::Client,
    Function::Participating,
    Function::Controlling,
    Function::NonControlling,
    Function::SipCore,
];
const _: () = assert!(FUNCTIONS.len() <= u8::BITS as usize);
/// A count stops here, and then wears down the counts that contradict it.
const MAX_COUNT: u8 = 32;
/// A claim is dropped once its opposite has been seen this many times as often.
const OUTWEIGHS: u32 = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Functions(u8);

impl Functions {
    pub fn has(self, function: Function) -> bool {
        self.0 & bit(function) != 0
    }

    pub fn with(self, function: Function) -> Self {
        Self(self.0 | bit(function))
    }

    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn is_only(self, function: Function) -> bool {
        self.0 == bit(function)
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn has_server(self) -> bool {
        self.0 & !bit(Function::Client) & !bit(Function::SipCore) != 0
    }

    pub fn is_only_server(self) -> bool {
        self.has_server() && !self.has(Function::Client)
    }

    pub fn iter(self) -> impl Iterator<Item = Function> {
        FUNCTIONS.into_iter().filter(move |it| self.has(*it))
    }
}

fn bit(function: Function) -> u8 {
    1 << position(function)
}

/// A new function does not compile until it has a place in `FUNCTIONS`.
fn position(function: Function) -> usize {
    match function {
        Function::Client => 0,
        Function::Participating => 1,
        Function::Controlling => 2,
        Function::NonControlling => 3,
        Function::SipCore => 4,
    }
}

/// The end of a leg at which a node was seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Seen {
    /// Its requests are its own.
    Calling,
    /// An answer from its address may be a hidden server's.
    Answering,
}

#[derive(Clone, Copy, Debug, Default)]
struct Counts {
    /// By `Seen`, then by function.
    legs: [[u8; FUNCTIONS.len()]; 2],
    /// Requests that it took from one client to another.
    joined_clients: u8,
    /// Legs on which it was the participating function of a controlling function elsewhere.
    remote_focuses: u8,
}

#[derive(Debug, Default)]
pub struct History {
    services: [Counts; SERVICES],
    /// Legs as a server and as a client, in any service. A machine is seldom both.
    classes: [u8; 2],
    /// By class, then by `Seen`.
    evidence: [[EvidenceSet; 2]; 2],
}

impl History {
    pub fn note(&mut self, service: Service, seen: Seen, function: Function, why: EvidenceSet) {
        let count = &mut self.services[service as usize].legs[seen as usize][position(function)];
        *count = count.saturating_add(1);
        let class = class_of(function);
        let [own, opposite] =
            (self.classes.get_disjoint_mut([class, 1 - class])).expect("there are two classes");
        count_against(own, opposite);
        let known = &mut self.evidence[class][seen as usize];
        *known = known.union(why);
    }

    pub fn note_joined_clients(&mut self, service: Service) {
        let counts = &mut self.services[service as usize];
        count_against(&mut counts.joined_clients, &mut counts.remote_focuses);
    }

    pub fn note_remote_focus(&mut self, service: Service) {
        let counts = &mut self.services[service as usize];
        count_against(&mut counts.remote_focuses, &mut counts.joined_clients);
    }

    /// Whether it has taken requests from client to client, and that is not put down to loss.
    pub fn joins_clients(&self, service: Service) -> bool {
        let counts = &self.services[service as usize];
        stands(counts.joined_clients, counts.remote_focuses)
    }

    pub fn uses_remote_focus(&self, service: Service) -> bool {
        self.services[service as usize].remote_focuses > 0
    }

    pub fn joins_clients_in_any_service(&self) -> bool {
        (self.services.iter()).any(|counts| stands(counts.joined_clients, counts.remote_focuses))
    }

    pub fn functions(&self, service: Service, seen: Seen) -> Functions {
        self.standing(&self.services[service as usize], seen)
    }

    pub fn in_any_service(&self, seen: Seen) -> Functions {
        let each = self.services.iter().map(|it| self.standing(it, seen));
        each.fold(Functions::default(), Functions::union)
    }

    /// Why it holds the roles that stand.
    pub fn evidence(&self, seen: Seen) -> EvidenceSet {
        let standing = (0..2).filter(|class| self.is_standing(*class));
        standing.fold(EvidenceSet::default(), |all, class| {
            all.union(self.evidence[class][seen as usize])
        })
    }

    fn standing(&self, counts: &Counts, seen: Seen) -> Functions {
        let counted = FUNCTIONS.into_iter().zip(counts.legs[seen as usize]);
        counted
            .filter(|(function, count)| *count > 0 && self.is_standing(class_of(*function)))
            .fold(Functions::default(), |all, (it, _)| all.with(it))
    }

    fn is_standing(&self, class: usize) -> bool {
        stands(self.classes[class], self.classes[1 - class])
    }
}

fn class_of(function: Function) -> usize {
    usize::from(function == Function::Client)
}

fn count_against(own: &mut u8, opposite: &mut u8) {
    if *own < MAX_COUNT {
        *own += 1;
    } else {
        *opposite = opposite.saturating_sub(1);
    }
}

fn stands(own: u8, opposite: u8) -> bool {
    u32::from(own) * OUTWEIGHS > u32::from(opposite)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn note(history: &mut History, function: Function, times: usize) -> Vec<Function> {
        for _ in 0..times {
            history.note(
                Service::Mcptt,
                Seen::Calling,
                function,
                EvidenceSet::default(),
            );
        }
        let functions = history.functions(Service::Mcptt, Seen::Calling);
        functions.iter().collect()
    }

    #[test]
    fn one_leg_as_a_server_is_outweighed_by_four_as_a_client() {
        use Function::{Client, Participating};
        let mut history = History::default();
        assert_eq!(note(&mut history, Participating, 1), [Participating]);
        assert_eq!(note(&mut history, Client, 3), [Client, Participating]);
        assert_eq!(note(&mut history, Client, 1), [Client]);
    }

    #[test]
    fn an_address_that_changes_hands_changes_its_role() {
        let mut history = History::default();
        note(&mut history, Function::Controlling, 1000);
        assert_eq!(note(&mut history, Function::Client, 60), [Function::Client]);
    }

    #[test]
    fn a_server_keeps_a_function_that_it_seldom_has_and_only_in_that_service() {
        use Function::{Controlling, Participating};
        let mut history = History::default();
        note(&mut history, Controlling, 1);
        let held = note(&mut history, Participating, 1000);
        assert_eq!(held, [Participating, Controlling]);
        assert!(history.functions(Service::Plain, Seen::Calling).is_empty());
    }
}
