//! The rules that are left for a message, once its shape has settled what it can.
//!
//! Nothing here knows any rule. Each expression is simplified for the first message of its kind,
//! and what is left is kept for the others.

use ahash::AHashMap;

use super::catalogue::{Catalogue, RuleIndex};
use super::context::{AnyContext, RuleContext};
use super::expression::{Evaluation, Expr, Truth};
use super::field::facts;
use super::reason::InconclusiveReason as Reason;
use super::rule::{Citation, Procedure, Standing};
use crate::mcx::shape::MessageShape;
use crate::mcx::{Role, Service, floor};
use crate::sip::HeaderName as H;
use crate::spec::{CallKind, Release};
use crate::track::call_kind;
use crate::track::media::Occasion;

/// Real traffic has a few hundred kinds. Past this, all are forgotten and found again.
const MAX_KINDS: usize = 4096;

/// All that decides which rules are left: every field that `Evaluation::simplify` may take as known.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct SelectionKey {
    /// Those of the message, of its request and of its cause.
    shapes: [Option<MessageShape>; 3],
    floor: Option<(floor::Kind, Occasion)>,
    /// The role whose rules to try, and the roles that the leg's ends surely have.
    roles: [Role; 3],
    service: Service,
    kind: CallKind,
    release: Option<Release>,
    flags: u16,
}

impl std::hash::Hash for SelectionKey {
    /// One write of what varies most is several times as quick as one for each field.
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        let [own, request, cause] = self.shapes.map(|shape| shape.map_or(0, MessageShape::bits));
        let place = u64::from(self.flags) << 16 | (self.roles[0] as u64) << 8 | self.kind as u64;
        let mixed = own ^ request.rotate_left(21) ^ cause.rotate_left(42);
        hasher.write_u128(u128::from(mixed) << 64 | u128::from(place));
        self.floor.inspect(|(kind, _)| kind.hash(hasher));
    }
}

impl SelectionKey {
    /// `guess` is the role whose rules to try, and `release` the author's.
    #[inline]
    pub fn new(message: &AnyContext, guess: Role, release: Option<Release>) -> Self {
        match message {
            AnyContext::Sip(sip) => Self::of_sip(sip, guess, release),
            AnyContext::Floor(floor) => Self {
                shapes: [None; 3],
                floor: Some((floor.hop.kind, floor.hop.context.borrow().occasion)),
                roles: [guess, floor.role(), Role::Unknown],
                service: message.leg().map_or(Service::Mcptt, |leg| leg.service),
                kind: call_kind(floor.call.session_type),
                release,
                flags: pack(floor.selection_bits()),
            },
        }
    }

    #[inline]
    fn of_sip(context: &RuleContext, guess: Role, release: Option<Release>) -> Self {
        let RuleContext { call, leg, hop, .. } = *context;
        let (peer, cause) = (leg.roles.recipient_of(hop), context.cause());
        let flags = [
            hop.is_initial,
            hop.is_by_caller(),
            hop.is_relayed,
            facts::is_proxied(context),
            context.is_combined_server(),
            hop.author.site_index.is_some(),
            call.is_used_as_session,
            call.session.is_some(),
            leg.has_failure,
            leg.headers & H::set(&[H::RecordRoute]) != 0,
            leg.headers & H::set(&[H::RSeq]) != 0,
            leg.is_ambiguous,
            peer.is_settled,
        ];
        Self {
            shapes: [
                Some(hop),
                context.request(),
                cause.ok().map(|cause| cause.hop),
            ]
            .map(|hop| hop.map(|hop| hop.mcx.shape)),
            floor: None,
            roles: [guess, context.role, peer.role()],
            service: leg.service,
            kind: context.call_kind(),
            release,
            flags: pack(flags),
        }
    }
}

#[inline]
fn pack<const N: usize>(flags: [bool; N]) -> u16 {
    const { assert!(N <= u16::BITS as usize) };
    flags
        .into_iter()
        .fold(0, |bits, flag| bits << 1 | u16::from(flag))
}

/// A rule, with the citation that fits one kind of message.
#[derive(Clone, Debug)]
pub struct Task {
    pub rule: RuleIndex,
    pub citation: usize,
    /// When it applies and what must then hold, in full.
    pub whole: Expr,
    /// Whether it follows from the author's role, so that an uncertain role leaves it open.
    pub is_by_role: bool,
    /// Why a failure would prove nothing.
    pub doubt: Option<Reason>,
}

#[derive(Default)]
pub struct SelectedRules {
    /// Each with what is left of its expression.
    pub open: Vec<(Task, Expr)>,
    pub passed: Vec<Task>,
    /// Only a debug build keeps these, to assert that the key holds all that it must.
    pub not_applicable: Vec<Task>,
}

pub struct Selector {
    /// For each procedure, the rules that some citation in this edition has on it.
    rules: Vec<Vec<RuleIndex>>,
    /// The procedure that every floor control message belongs to.
    pub any_floor_message: Option<usize>,
    known: AHashMap<SelectionKey, SelectedRules>,
}

impl Selector {
    pub fn new(catalogue: &Catalogue) -> Self {
        let mut rules = vec![Vec::new(); catalogue.procedures.len()];
        for (index, rule) in catalogue.in_force() {
            for procedure in rule.citations_in(catalogue.edition).flat_map(|it| &it.on) {
                if rules[*procedure].last() != Some(&index) {
                    rules[*procedure].push(index);
                }
            }
        }
        Self {
            rules,
            any_floor_message: (catalogue.procedures.iter())
                .position(|it| it.id == "floor.message"),
            known: AHashMap::new(),
        }
    }

    pub fn rules_on(&self, procedure: usize) -> &[RuleIndex] {
        &self.rules[procedure]
    }

    /// `message` is one with that key.
    #[inline]
    pub fn select(
        &mut self,
        catalogue: &Catalogue,
        key: SelectionKey,
        message: &AnyContext,
    ) -> &SelectedRules {
        if self.known.len() == MAX_KINDS {
            self.known.clear();
        }
        (self.known.entry(key)).or_insert_with(|| select(catalogue, &self.rules, &key, message))
    }
}

fn is_in_reach(procedure: &Procedure, key: &SelectionKey) -> bool {
    procedure.is_of_media == key.floor.is_some()
        && (procedure.roles.is_empty() || procedure.roles.contains(&key.roles[0]))
        && (procedure.services.is_empty() || procedure.services.contains(&key.service))
}

#[cold]
fn select(
    catalogue: &Catalogue,
    rules: &[Vec<RuleIndex>],
    key: &SelectionKey,
    message: &AnyContext,
) -> SelectedRules {
    let mut evaluation = Evaluation::quick(message);
    let mut matching: Vec<(usize, Expr)> = Vec::new();
    for (index, procedure) in catalogue.procedures.iter().enumerate() {
        if is_in_reach(procedure, key) {
            match evaluation.simplify(&procedure.condition) {
                Expr::Constant(truth) if truth.rules_out() => {}
                left => matching.push((index, left)),
            }
        }
    }
    let is_by_role = |index: usize| !catalogue.procedures[index].roles.is_empty();
    // The rules of a role are the more specific, so they name a fault that others find too.
    matching.sort_by_key(|(index, _)| !is_by_role(*index));
    let has_kind = key.floor.is_some() || matching.iter().any(|(index, _)| is_by_role(*index));
    let kind = if has_kind { key.kind } else { CallKind::Other };
    let (mut selected, mut settled) = (SelectedRules::default(), Vec::new());
    for (index, left) in matching {
        let procedure = &catalogue.procedures[index];
        let evident = procedure.evident.as_ref().map(|it| evaluation.simplify(it));
        let is_by_role = is_by_role(index) && !matches!(evident, Some(Expr::Constant(Truth::True)));
        for &rule in &rules[index] {
            if settled.contains(&rule) {
                continue;
            }
            let citations = catalogue.rules[rule].citations.iter().enumerate();
            let cited = citations
                .filter(|(_, it)| it.edition == catalogue.edition && it.on.contains(&index));
            for (citation, body, doubt) in fitting(cited, kind, key.release) {
                let task = Task {
                    rule,
                    citation,
                    whole: body.provided(procedure.condition.clone()),
                    is_by_role,
                    doubt,
                };
                let own = evaluation.simplify(&task.whole);
                let is_on_several = catalogue.rules[rule]
                    .citations
                    .iter()
                    .any(|it| it.on != [index]);
                let applies = !matches!(own, Expr::Constant(Truth::NotApplicable));
                if is_on_several && applies && matches!(left, Expr::Constant(Truth::True)) {
                    settled.push(rule);
                }
                match own {
                    Expr::Constant(Truth::True) => selected.passed.push(task),
                    _ if applies => selected.open.push((task, own)),
                    _ if cfg!(debug_assertions) => selected.not_applicable.push(task),
                    _ => {}
                }
            }
        }
    }
    selected
}

/// The citations that hold for a kind of call and a release, each with its expression and with why
/// its failure would prove nothing.
fn fitting<'c>(
    cited: impl Iterator<Item = (usize, &'c Citation)> + Clone,
    kind: CallKind,
    release: Option<Release>,
) -> Vec<(usize, Expr, Option<Reason>)> {
    let body = |citation: &Citation| citation.check.clone().provided(citation.condition.clone());
    let mut wanted = cited.filter(|(_, citation)| {
        citation.standing != Standing::Unselected
            && release.is_none_or(|release| citation.releases.contains(release))
    });
    let mut of_kind: Vec<_> = (wanted.clone())
        .filter(|(_, citation)| citation.kinds.is_empty() || kind.is_among(&citation.kinds))
        .collect();
    let doubt_of_kind =
        (of_kind.is_empty() && kind == CallKind::Unknown).then_some(Reason::CallKind);
    of_kind.extend(wanted.next().filter(|_| doubt_of_kind.is_some()));
    let (sure, ranged): (Vec<_>, Vec<_>) = (of_kind.into_iter())
        .partition(|(_, citation)| release.is_some() || citation.releases.is_all());
    let mut tasks = Vec::new();
    // Each citation applies where none before it does.
    let mut not_earlier = Vec::new();
    for (index, citation) in &sure {
        if citation.standing != Standing::Ignored {
            tasks.push((
                *index,
                body(citation).provided(Expr::all(not_earlier.clone())),
                doubt_of_kind,
            ));
        }
        if !citation.has_own_condition {
            return tasks;
        }
        not_earlier.push(Expr::Not(
            Expr::Surely(citation.condition.clone().into()).into(),
        ));
    }
    // With no release stated, whatever some release allows passes.
    let latest = ranged
        .iter()
        .rev()
        .max_by_key(|(_, citation)| citation.releases.since);
    if let Some((index, _)) = latest.filter(|(_, it)| it.standing != Standing::Ignored) {
        let is_covered = |release| ranged.iter().any(|(_, it)| it.releases.contains(release));
        let doubt = (!Release::all().all(is_covered)).then_some(Reason::Release);
        let allowed = Expr::any(ranged.iter().map(|(_, citation)| body(citation)).collect());
        tasks.push((
            *index,
            allowed.provided(Expr::all(not_earlier)),
            doubt_of_kind.or(doubt),
        ));
    }
    tasks
}
