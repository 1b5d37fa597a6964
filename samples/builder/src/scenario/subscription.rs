//! Subscriptions, and the one to a call's roster that crosses a participating function.

use super::leg::{ACCEPT_CONTACT, ICSI, Leg, Member, Way};
use super::service::FOR_EVER;
use super::stage::Stage;
use super::transaction::Sent;
use crate::body::{self, Body, Info};
use crate::sip::Sip;

const ROSTER: &str = "conference";

impl Stage<'_> {
    pub fn subscribe_to_roster(&mut self, caller: &Member, others: &[Member]) {
        let plan = self.plan;
        let users = std::iter::once(caller)
            .chain(others)
            .map(|member| member.user);
        let roster = body::roster(&self.group(), users, plan.edition);
        let info = Info {
            request_uri: Some(self.group()),
            ..Info::default()
        };
        let onward = Info {
            calling_user: Some(caller.user.mcptt_id()),
            ..info.clone()
        };
        let route = |leg: &Leg| {
            let uri = plan.published(format!("<sip:{};lr>", leg.outer.address));
            uri.filter(|_| !leg.outer.node.is_user())
        };
        let mut subscriptions =
            [(&caller.access, info), (&caller.network, onward)].map(|(path, info)| {
                let (uri, info) = (&path.inner.contact_uri, info.body(plan.edition));
                let (leg, subscribe) = self.subscription(path, uri, ROSTER, info, &roster);
                let subscribe = subscribe
                    .with_some("Accept-Contact", plan.published(ACCEPT_CONTACT[1]))
                    .with_some("Record-Route", route(&leg));
                let sent = self.request(&leg, Way::Up, "subscribe", subscribe);
                if plan.is_draft() {
                    self.accept_subscription(&leg, sent);
                }
                (leg, sent)
            });
        subscriptions.reverse();
        if plan.is_draft() {
            for (leg, _) in &mut subscriptions {
                let notify = self.notification(leg, ROSTER).with_body(roster.clone());
                self.exchange(leg, Way::Down, "notify", notify);
            }
            return;
        }

        for (leg, sent) in &subscriptions {
            self.accept_subscription(leg, *sent);
        }
        let info = Info {
            request_uri: Some(caller.user.mcptt_id()),
            calling_group: Some(self.group()),
            ..Info::default()
        };
        let state = Body::of([info.body(plan.edition), roster]);
        let notified = subscriptions.map(|(mut leg, _)| {
            let notify = self
                .notification(&mut leg, ROSTER)
                .with_some("Route", route(&leg))
                .with("P-Asserted-Identity", self.focus_identity(caller.user))
                .with("P-Preferred-Service", ICSI)
                .with("Expires", 3600)
                .with_body(state.clone());
            (self.request(&leg, Way::Down, "notify", notify), leg)
        });
        for (sent, leg) in notified.into_iter().rev() {
            self.respond(&leg, sent, 200, |ok| {
                ok.with("Contact", leg.outer.contact())
            });
        }
    }

    /// A SUBSCRIBE, and its dialog between the ends of `path`.
    pub fn subscription(
        &mut self,
        path: &Leg,
        uri: &str,
        event: &str,
        info: Body,
        wanted: &Body,
    ) -> (Leg, Sip) {
        let mut leg = self.beside(path);
        leg.inner.is_focus &= event == ROSTER;
        let subscribe = self
            .service_request(&mut leg, Way::Up, "SUBSCRIBE", uri)
            .with("Contact", leg.outer.contact())
            .with("Event", event)
            .with("Accept", wanted.media_type)
            .with("Expires", FOR_EVER)
            .with_body(info);
        (leg, subscribe)
    }

    pub fn accept_subscription(&mut self, leg: &Leg, sent: Sent) {
        let route = self.message(sent).header("Record-Route").map(str::to_owned);
        self.respond(leg, sent, 200, |ok| {
            ok.with_some("Record-Route", route)
                .with("Contact", leg.inner.contact())
                .with("Expires", FOR_EVER)
        });
    }

    /// A NOTIFY that still lacks its body.
    pub fn notification(&mut self, leg: &mut Leg, event: &str) -> Sip {
        self.in_dialog(leg, Way::Down, "NOTIFY")
            .with("Contact", leg.inner.contact())
            .with("Event", event)
            .with(
                "Subscription-State",
                format_args!("active;expires={FOR_EVER}"),
            )
    }
}
