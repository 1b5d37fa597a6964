//! Emergencies, imminent perils and emergency alerts.

use std::rc::Rc;

use super::state::{cut, push_within};
use super::{Directory, Transaction, key};
use crate::audit::records::{EmergencyState, EventKind};
use crate::audit::{documents, parties};
use crate::mcx::Element;
use crate::sip::Method;
use crate::track::Key;

const MAX_ALERTS: usize = 64;

const INDICATIONS: [(Element, &str); 3] = [
    (Element::EmergencyInd, "emergency"),
    (Element::ImminentPerilInd, "imminent peril"),
    (Element::AlertInd, "emergency alert"),
];

impl Transaction<'_> {
    /// Whether the request raises or cancels something. A server's confirmation does neither, and
    /// nor does `false` in the request that starts a call.
    fn indication(&self, element: Element) -> Option<bool> {
        let request = self.request.mcx.intent();
        let is_raised = request.flag(element)?;
        let is_confirmation = ["alert-ind-rcvd", "emergency-ind-rcvd"]
            .into_iter()
            .any(|name| documents::is_true(request, name));
        let can_cancel = self.request.method == Method::Message
            || !self.request.is_initial
            || self.request.id.leg > 0 && self.request.method == Method::Refer;
        (!is_confirmation && (is_raised || can_cancel)).then_some(is_raised)
    }
}

impl Directory<'_> {
    /// The user whose emergency or alert it is.
    fn originator(&self, transaction: Transaction) -> Option<String> {
        let (request, leg) = (transaction.request, transaction.leg);
        let named = |element| parties::named(request.mcx.intent(), element).map(String::from);
        let is_from_client = request.from_caller != parties::is_terminating(leg);
        let sender = || parties::sender(request.sip()).filter(|_| is_from_client);
        named(Element::OriginatedBy)
            .or_else(|| named(Element::CallingUserId))
            .or_else(|| Some(self.name_of(sender()?, transaction)))
    }

    /// Tells of a request at once, however it ends, and once for all the legs of its call.
    pub(super) fn emergency_requested(&mut self, transaction: Transaction) {
        for (element, name) in INDICATIONS {
            let Some(is_raised) = transaction.indication(element) else {
                continue;
            };
            let subject = Key::of((transaction.call.key, name));
            let before = self.told.get(&subject).copied();
            // Some clients say `false` in every session refresh.
            let is_idle = !is_raised
                && before.is_none()
                && transaction.request.method != Method::Message
                && !self.is_raised_in_group(transaction, element);
            if before == Some(is_raised) || is_idle {
                continue;
            }
            (self.told).insert(subject, is_raised, transaction.mark().time);
            let user = self.originator(transaction).unwrap_or_default();
            let group = parties::group(transaction.call);
            let parties = (&*user, group.as_deref());
            self.tell(transaction, EventKind::Emergency, parties, || {
                let verb = if is_raised { "" } else { "cancel " };
                (format!("{verb}{name}"), "requested".to_owned())
            });
        }
    }

    fn is_raised_in_group(&self, transaction: Transaction, element: Element) -> bool {
        let group = parties::group(transaction.call).and_then(|id| self.groups.get(&key(&id)));
        let state = group.and_then(|group| Some(group.emergency.as_ref()?.0));
        match element {
            Element::EmergencyInd => state == Some(EmergencyState::Emergency),
            Element::ImminentPerilInd => state == Some(EmergencyState::ImminentPeril),
            _ => group.is_some_and(|group| !group.alerts.is_empty()),
        }
    }

    pub(super) fn emergency_accepted(&mut self, transaction: Transaction) {
        let [emergency, peril, alert] =
            INDICATIONS.map(|(element, _)| transaction.indication(element));
        if emergency.or(peril).or(alert).is_none() {
            return;
        }
        let Some(group) = parties::group(transaction.call) else {
            return;
        };
        let user = self.originator(transaction);
        let is_on = |element| self.is_raised_in_group(transaction, element);
        let is_message = transaction.request.method == Method::Message;
        let state = match (emergency, peril) {
            (Some(true), _) => Some(EmergencyState::Emergency),
            (None, _) if is_on(Element::EmergencyInd) => None,
            (_, Some(true)) => Some(EmergencyState::ImminentPeril),
            (_, Some(false)) if is_on(Element::ImminentPerilInd) => Some(EmergencyState::Cancelled),
            (Some(false), _) if is_on(Element::ImminentPerilInd) => None,
            (Some(false), _) if is_message || is_on(Element::EmergencyInd) => {
                Some(EmergencyState::Cancelled)
            }
            _ => None,
        };
        if let Some(state) = state {
            self.set_emergency(transaction, &group, state, user.as_deref());
        }
        if let Some((is_raised, user)) = alert.zip(user)
            && let Some(group) = self.group(&group, transaction.service, transaction.mark().time)
        {
            group.alerts.retain(|known| key(known) != key(cut(&user)));
            if is_raised {
                push_within(&mut group.alerts, cut(&user).into(), MAX_ALERTS);
            }
        }
    }

    pub(super) fn set_emergency(
        &mut self,
        transaction: Transaction,
        group: &str,
        state: EmergencyState,
        user: Option<&str>,
    ) {
        let (mark, user) = (transaction.mark(), user.map(|user| Rc::from(cut(user))));
        let Some(group) = self.group(group, transaction.service, mark.time) else {
            return;
        };
        let before = group.emergency.as_ref().map(|(state, ..)| *state);
        match &mut group.emergency {
            Some((known, by, _)) if *known == state => *by = by.take().or(user),
            other => *other = Some((state, user, mark)),
        }
        let count = &mut self.population.groups_in_emergency;
        *count += u64::from(state == EmergencyState::Emergency);
        *count -= u64::from(before == Some(EmergencyState::Emergency));
    }
}
