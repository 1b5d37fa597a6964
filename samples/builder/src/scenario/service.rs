//! What happens outside calls: registration, settings, affiliation and alerts.

use super::leg::{ACCEPT_CONTACT, ICSI, Leg, Member, Way};
use super::stage::Stage;
use super::transaction::bracketed;
use super::{Commencement, Edition};
use crate::body::{self, Body, Info};
use crate::network::Node;
use crate::sip::Sip;

pub const FOR_EVER: u32 = u32::MAX;

impl Stage<'_> {
    pub fn registration(&mut self) {
        let member = self.member(0, Node::Originating);
        let core = self.end(Node::Core, member.user, 0);
        let identity = bracketed(&member.user.public_identity());
        let info = Info {
            access_token: Some(self.access_token()),
            client_id: Some(member.user.client_id()),
            ..Info::default()
        }
        .body(self.plan.edition);
        let register = |stage: &mut Self, leg: &mut Leg, uri: &str, contact: &str, body: &Body| {
            let mut register = stage.initial(leg, Way::Up, "REGISTER", uri);
            register.set_header("To", &identity);
            register
                .with("Contact", contact)
                .with("Expires", 600_000)
                .with_body(body.clone())
        };

        let mut leg = Leg {
            inner: core.clone(),
            ..member.access
        };
        let contact = leg.outer.contact();
        let first = register(self, &mut leg, "sip:ims.example.net", &contact, &info);
        let credentials = self.challenge(leg.clone(), "unauthenticated", first, 401);
        let retry = register(self, &mut leg, "sip:ims.example.net", &contact, &info)
            .with("Authorization", credentials);
        let sent = self.request(&leg, Way::Up, "register", retry);
        self.respond(&leg, sent, 200, |ok| {
            ok.with("Contact", format_args!("{contact};expires=600000"))
                .with("P-Associated-URI", &identity)
        });

        let carried = match self.plan.edition {
            Edition::Draft => info,
            Edition::Published => Body::message(self.message(sent)),
        };
        let mut leg = Leg {
            call_id: member.network.call_id,
            outer: core,
            inner: member.network.outer,
        };
        leg.outer.identity = "sip:cscf.ims.example.net".to_owned();
        let contact = format!("<sip:{}>", leg.outer.address);
        let server = format!("sip:{}", leg.inner.address);
        let third_party = register(self, &mut leg, &server, &contact, &carried);
        let sent = self.request(&leg, Way::Up, "register", third_party);
        self.respond(&leg, sent, 200, |ok| {
            ok.with("Contact", format_args!("{contact};expires=600000"))
        });
    }

    fn access_token(&mut self) -> String {
        format!("sample-token-{}", self.random.token())
    }

    pub fn authorisation(&mut self) {
        let (member, token) = (self.member(0, Node::Originating), self.access_token());
        self.publish_settings(
            &member,
            self.plan.settings.unwrap_or(Commencement::Auto),
            Some(token),
        );
    }

    pub fn publish_settings(
        &mut self,
        member: &Member,
        mode: Commencement,
        access_token: Option<String>,
    ) {
        let info = Info {
            request_uri: access_token.is_none().then(|| member.user.mcptt_id()),
            access_token,
            client_id: Some(member.user.client_id()),
            ..Info::default()
        };
        let body = Body::of([
            info.body(self.plan.edition),
            body::poc_settings(member.user, mode, self.plan.edition),
        ]);
        self.publish(member, "settings", "poc-settings", body);
    }

    pub fn affiliation(&mut self) {
        let (member, group) = (self.member(0, Node::Originating), self.group());
        let info = Info {
            request_uri: Some(member.user.mcptt_id()),
            ..Info::default()
        }
        .body(self.plan.edition);
        let change = match self.plan.edition {
            Edition::Draft => "change-1".to_owned(),
            Edition::Published => format!("{}-{}", member.user.client_id(), self.session),
        };
        let wish = body::affiliation(member.user, &group, &change, false);
        self.publish(
            &member,
            "affiliation",
            "presence",
            Body::of([info.clone(), wish]),
        );
        let status = body::affiliation(member.user, &group, &change, true);
        let uri = self.psi("calls");
        let (mut leg, subscribe) =
            self.subscription(&member.access, &uri, "presence", info, &status);
        let sent = self.request(&leg, Way::Up, "subscribe", subscribe);
        self.accept_subscription(&leg, sent);
        let notify = self.notification(&mut leg, "presence").with_body(status);
        self.exchange(&leg, Way::Down, "notify", notify);
    }

    fn publish(&mut self, member: &Member, what: &'static str, event: &str, body: Body) {
        let plan = self.plan;
        let mut leg = self.beside(&member.access);
        let uri = self.participating_psi(leg.inner.node);
        let publish = self.service_request(&mut leg, Way::Up, "PUBLISH", &uri);
        let publish = publish
            .with("Event", event)
            .with("Expires", FOR_EVER)
            .with_body(body);
        let (sent, tag) = (
            self.request(&leg, Way::Up, what, publish),
            self.random.token(),
        );
        match plan
            .rejection
            .as_ref()
            .filter(|_| member.user == plan.caller)
        {
            Some(rejection) => self.reject(&leg, sent, rejection),
            None => self.respond(&leg, sent, 200, |ok| {
                ok.with("SIP-ETag", tag).with("Expires", FOR_EVER)
            }),
        }
    }

    /// A request outside a dialog, with the service and the sender's identity.
    pub fn service_request(&mut self, leg: &mut Leg, way: Way, method: &str, uri: &str) -> Sip {
        let request = self.initial(leg, way, method, uri);
        let (from, _) = leg.ends(way);
        let kind = if from.node.is_user() {
            "Preferred"
        } else {
            "Asserted"
        };
        let identity = self
            .own_identity(from)
            .unwrap_or_else(|| bracketed(&from.identity));
        request
            .with(&format!("P-{kind}-Service"), ICSI)
            .with(&format!("P-{kind}-Identity"), identity)
    }

    pub fn alert(&mut self) {
        let plan = self.plan;
        let sender = self.member(0, Node::Originating);
        let raised = Info {
            request_uri: Some(self.group()),
            alert: Some(true),
            client_id: Some(sender.user.client_id()),
            ..Info::default()
        };
        let onward = Info {
            calling_user: Some(sender.user.mcptt_id()),
            ..raised.clone()
        };
        let located =
            |info: &Info| Body::of([info.body(plan.edition), body::location_report(plan.edition)]);
        let hops = [
            (self.psi("calls"), located(&raised)),
            (self.psi("groups"), located(&onward)),
        ];
        self.relay_message(&sender, Way::Up, "alert", hops);
        if plan.rejection.is_some() {
            return;
        }
        for number in 1..=plan.members {
            let member = self.member(number, Node::Terminating);
            let info = Info {
                request_uri: Some(member.user.mcptt_id()),
                calling_group: Some(self.group()),
                organisation: plan.published("Example Fire Service"),
                client_id: None,
                ..onward.clone()
            };
            let hops = [self.psi("inbound"), member.user.public_identity()]
                .map(|uri| (uri, located(&info)));
            self.relay_message(&member, Way::Down, "alert", hops);
        }
        let receipt = Info {
            request_uri: Some(sender.user.mcptt_id()),
            alert_received: Some(true),
            ..raised
        };
        let hops = [self.psi("calls"), sender.user.public_identity()]
            .map(|uri| (uri, receipt.body(plan.edition)));
        self.relay_message(&sender, Way::Down, "alert-received", hops);
    }

    /// A MESSAGE over both of a member's legs, each with its Request-URI and body.
    fn relay_message(
        &mut self,
        member: &Member,
        way: Way,
        what: &'static str,
        hops: [(String, Body); 2],
    ) {
        let plan = self.plan;
        let mut pending = Vec::new();
        for (path, (uri, body)) in member.path(way).zip(hops) {
            let mut leg = self.beside(path);
            if way == Way::Down {
                leg.inner.identity = self.psi("groups");
            }
            let message = self
                .service_request(&mut leg, way, "MESSAGE", &uri)
                .with("Accept-Contact", ACCEPT_CONTACT[0])
                .with("Accept-Contact", ACCEPT_CONTACT[1])
                .with_body(body);
            let refused = plan.rejection_by(leg.inner.node).is_some();
            pending.insert(0, (self.request(&leg, way, what, message), leg));
            if refused {
                break;
            }
        }
        for (sent, leg) in pending {
            match &plan.rejection {
                Some(rejection) => self.reject(&leg, sent, rejection),
                None => {
                    let identity = self.own_identity(leg.ends(way).1);
                    self.respond(&leg, sent, 200, |ok| {
                        ok.with_some("P-Asserted-Identity", identity)
                    });
                }
            }
        }
    }
}
