//! Prometheus metrics. Every label value comes from a closed set, never from the traffic.

mod service;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use prometheus_client::encoding::prometheus_text;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::{Metric, Registry};

use self::service::ServiceMetrics;
use crate::notice::NoticeKind;
use crate::results::records::{CallSummary, Finding, NoticeTally, Summary, UserEvent};

pub const CONTENT_TYPE: &str = prometheus_text::CONTENT_TYPE;

const KINDS: [&str; 8] = [
    "prearranged",
    "chat",
    "private",
    "pre-established",
    "first-to-answer",
    "ambient-listening",
    "unknown",
    "other",
];
/// Stands for every session type that `KINDS` lacks.
const OTHER_KIND: &str = "other-mcptt";
/// In seconds. The limits of TS 22.179 are among them.
const BUCKETS: [f64; 11] = [0.025, 0.05, 0.1, 0.2, 0.3, 0.5, 1.0, 2.0, 5.0, 10.0, 30.0];

type Labels<const N: usize> = [(&'static str, &'static str); N];

/// The metrics as a scrape sees them. It can be sent to another thread.
#[derive(Clone)]
pub struct Page(Arc<Registry>);

impl Page {
    pub fn text(&self) -> String {
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = prometheus_text::encode(&mut text, &self.0);
        text
    }
}

pub struct Metrics {
    frames: Counter,
    sip_messages: Counter,
    mcptt_messages: Counter,
    calls: Family<Labels<2>, Counter>,
    open_calls: Gauge,
    findings: Family<[(&'static str, String); 3], Counter>,
    checks: Family<Labels<1>, Counter>,
    setup: Family<Labels<1>, Histogram>,
    floor_access: Histogram,
    kpis: Family<Labels<2>, Gauge<f64, AtomicU64>>,
    kpi_samples: Family<Labels<1>, Counter>,
    drops: Counter,
    evictions: Counter,
    notices: Family<Labels<1>, Counter>,
    service: ServiceMetrics,
    pub page: Page,
}

fn add<M: Metric + Clone + Default>(registry: &mut Registry, name: &str, help: &str) -> M {
    add_made(registry, name, help, M::default())
}

fn add_made<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
    registry.register(name, help, metric.clone());
    metric
}

fn raise(counter: &Counter, total: u64) {
    counter.inc_by(total.saturating_sub(counter.get()));
}

impl Metrics {
    pub fn new() -> Self {
        let mut registry = Registry::with_prefix("mcxlint");
        let r = &mut registry;
        let histogram: fn() -> Histogram = || Histogram::new(BUCKETS);
        let by_kind = Family::new_with_constructor(histogram);
        let metrics = Self {
            frames: add(r, "frames", "Packets read"),
            sip_messages: add(r, "sip_messages", "SIP messages read, every copy counted"),
            mcptt_messages: add(r, "mcptt_messages", "SIP messages that belong to MCPTT"),
            calls: add(r, "calls", "Calls that have ended"),
            open_calls: add(r, "open_calls", "Calls and other exchanges in memory"),
            findings: add(
                r,
                "findings",
                "Broken requirements, by rule and author's role",
            ),
            checks: add(
                r,
                "checks",
                "Verdicts: pass, error, warning or inconclusive",
            ),
            setup: add_made(
                r,
                "call_setup_seconds",
                "From a call's request to its 2xx",
                by_kind,
            ),
            floor_access: add_made(
                r,
                "floor_access_seconds",
                "From floor request to grant",
                histogram(),
            ),
            kpis: add(
                r,
                "kpi_seconds",
                "Lower bounds of the TS 22.179 access times, since the start",
            ),
            kpi_samples: add(r, "kpi_samples", "Access times measured"),
            drops: add(r, "drops", "Packets dropped before they were read"),
            evictions: add(
                r,
                "evictions",
                "Calls and other state forgotten to stay within the cap",
            ),
            notices: add(r, "notices", "Things that could not be read or kept"),
            service: ServiceMetrics::new(r),
            page: Page(Arc::new(registry)),
        };
        // A series that starts at zero lets an alert see its first rise.
        metrics.totals(&Summary::default(), &[], 0);
        metrics
    }

    pub fn finding(&self, finding: &Finding) {
        let labels = [
            ("rule", finding.rule.clone()),
            ("role", finding.role.name().to_owned()),
            ("severity", finding.severity.name().to_owned()),
        ];
        self.findings.get_or_create(&labels).inc();
    }

    pub fn emergency(&self, event: &UserEvent) {
        self.service.emergency(event);
    }

    /// Takes a call, or another exchange, that has ended.
    pub fn call(&self, call: &CallSummary) {
        self.service.call(call);
        if call.id.is_none() {
            return;
        }
        let kind = ("kind", kind_label(&call.kind));
        self.calls
            .get_or_create(&[kind, ("outcome", call.outcome.name())])
            .inc();
        if let Some(milliseconds) = call.setup_ms {
            self.setup
                .get_or_create(&[kind])
                .observe(milliseconds / 1000.0);
        }
        for milliseconds in call.talk_bursts.iter().filter_map(|burst| burst.access_ms) {
            self.floor_access.observe(milliseconds / 1000.0);
        }
    }

    pub fn totals(&self, summary: &Summary, notices: &[NoticeTally], open_calls: usize) {
        raise(&self.frames, summary.frames);
        raise(&self.sip_messages, summary.sip_messages);
        raise(&self.mcptt_messages, summary.mcptt_messages);
        self.open_calls.set(open_calls as i64);
        for (result, total) in [
            ("pass", summary.passed),
            ("error", summary.errors),
            ("warning", summary.warnings),
            ("inconclusive", summary.inconclusive),
        ] {
            raise(&self.checks.get_or_create(&[("result", result)]), total);
        }
        let count = |kind| {
            notices
                .iter()
                .filter(|n| n.kind == kind)
                .map(|n| n.count)
                .sum()
        };
        raise(&self.drops, count(NoticeKind::Dropped.name()));
        raise(&self.evictions, count(NoticeKind::Evicted.name()));
        for notice in notices {
            raise(
                &self.notices.get_or_create(&[("kind", notice.kind)]),
                count(notice.kind),
            );
        }
        self.access_times(summary);
        self.service.population(&summary.population);
    }

    fn access_times(&self, summary: &Summary) {
        let kpis = &summary.kpis;
        for (name, measured) in [
            ("access", &kpis.access_time),
            ("end-to-end", &kpis.end_to_end_access_time),
        ] {
            let Some(measured) = measured else { continue };
            let kpi = ("kpi", name);
            raise(&self.kpi_samples.get_or_create(&[kpi]), measured.count);
            for (percentile, ms) in [
                ("50", measured.median_ms),
                ("95", measured.p95_ms),
                ("99", measured.p99_ms),
            ] {
                self.kpis
                    .get_or_create(&[kpi, ("percentile", percentile)])
                    .set(ms / 1000.0);
            }
        }
    }
}

fn kind_label(kind: &str) -> &'static str {
    KINDS
        .into_iter()
        .find(|known| *known == kind)
        .unwrap_or(OTHER_KIND)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_session_type_from_the_traffic_never_becomes_a_label() {
        assert_eq!(kind_label("chat"), "chat");
        assert_eq!(kind_label("made-up\"} 1\n"), OTHER_KIND);
    }

    #[test]
    fn drops_of_every_cause_add_up_and_are_not_counted_twice() {
        let dropped = |count| NoticeTally {
            is_gap: true,
            kind: "dropped",
            count,
            message: String::new(),
            advice: "",
            file: None,
            frame: None,
        };
        let metrics = Metrics::new();
        assert!(metrics.page.text().contains("\nmcxlint_drops_total 0\n"));
        metrics.totals(&Summary::default(), &[dropped(3)], 0);
        metrics.totals(&Summary::default(), &[dropped(5), dropped(2)], 0);
        assert!(metrics.page.text().contains("\nmcxlint_drops_total 7\n"));
    }
}
