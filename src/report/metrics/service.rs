//! The metrics of the service itself: users, affiliations, emergencies, and why calls fail.

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;

use super::{Labels, add, raise};
use crate::results::records::{
    CallSummary, Cause, MemberOutcome, Population, ServiceName, UserEvent,
};

/// Each is counted by what `UserEvent::what` calls it.
const EMERGENCIES: [(&str, &str); 3] = [
    ("emergency", "emergency"),
    ("imminent peril", "imminent-peril"),
    ("emergency alert", "alert"),
];

pub struct ServiceMetrics {
    registered: Gauge,
    affiliations: Family<Labels<1>, Gauge>,
    groups_in_emergency: Gauge,
    forgotten: Counter,
    emergencies: Family<Labels<1>, Counter>,
    outcomes: Family<Labels<3>, Counter>,
    failures: Family<Labels<2>, Counter>,
    members: Family<Labels<2>, Counter>,
}

fn service_label(service: Option<ServiceName>) -> (&'static str, &'static str) {
    ("service", service.map_or("none", ServiceName::name))
}

impl ServiceMetrics {
    pub fn new(r: &mut Registry) -> Self {
        let metrics = Self {
            registered: add(
                r,
                "registered_users",
                "SIP identities whose registration was seen and still holds",
            ),
            affiliations: add(
                r,
                "affiliations",
                "Affiliations of a client to a group that were seen and still hold",
            ),
            groups_in_emergency: add(
                r,
                "groups_in_emergency",
                "Groups with an emergency that was not cancelled",
            ),
            forgotten: add(
                r,
                "users_forgotten",
                "Users, groups and affiliations forgotten to stay within the limits",
            ),
            emergencies: add(
                r,
                "emergencies",
                "Requests for an emergency, an imminent peril or an alert",
            ),
            outcomes: add(
                r,
                "service_requests",
                "Calls, registrations, publications and messages that have ended",
            ),
            failures: add(
                r,
                "call_failures",
                "Calls that were not answered, or that broke, by cause",
            ),
            members: add(
                r,
                "call_members",
                "Members of the group calls that have ended",
            ),
        };
        // A series that starts at zero lets an alert see its first rise.
        for (_, kind) in EMERGENCIES {
            metrics.emergencies.get_or_create(&[("kind", kind)]).get();
        }
        for service in ServiceName::ALL.map(Some).map(service_label) {
            for cause in Cause::ALL {
                metrics
                    .failures
                    .get_or_create(&[service, ("cause", cause.name())])
                    .get();
            }
            for outcome in MemberOutcome::ALL {
                metrics
                    .members
                    .get_or_create(&[service, ("outcome", outcome.name())])
                    .get();
            }
        }
        metrics
    }

    pub fn emergency(&self, event: &UserEvent) {
        if let Some((_, kind)) = EMERGENCIES.iter().find(|(what, _)| *what == event.what) {
            self.emergencies.get_or_create(&[("kind", kind)]).inc();
        }
    }

    pub fn call(&self, call: &CallSummary) {
        let service = service_label(call.service);
        let request = match &*call.method {
            _ if call.id.is_some() => "call",
            "REGISTER" => "register",
            "PUBLISH" => "publish",
            "SUBSCRIBE" => "subscribe",
            "MESSAGE" => "message",
            _ => "other",
        };
        let labels = [
            service,
            ("request", request),
            ("outcome", call.outcome.name()),
        ];
        self.outcomes.get_or_create(&labels).inc();
        if call.id.is_none() {
            return;
        }
        if let Some(diagnosis) = &call.diagnosis {
            self.failures
                .get_or_create(&[service, ("cause", diagnosis.cause.name())])
                .inc();
        }
        for member in &call.members {
            self.members
                .get_or_create(&[service, ("outcome", member.outcome.name())])
                .inc();
        }
    }

    pub fn population(&self, population: &Population) {
        self.registered.set(population.registered as i64);
        self.groups_in_emergency
            .set(population.groups_in_emergency as i64);
        raise(&self.forgotten, population.forgotten);
        for (service, count) in ServiceName::ALL.into_iter().zip(population.affiliations) {
            (self
                .affiliations
                .get_or_create(&[service_label(Some(service))]))
            .set(count as i64);
        }
    }
}
