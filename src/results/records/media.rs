//! What the media plane shows: who held the floor, and how fast they got it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::stored::{self, Word};
use crate::time::Time;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct TalkBurst {
    pub talker: String,
    #[schemars(with = "String")]
    pub start: Time,
    pub length_ms: f64,
    /// How the burst ended, such as `released` or `revoked`.
    #[serde(deserialize_with = "stored::word")]
    pub ended: Word,
    /// From the request to the grant, where the capture holds both.
    pub access_ms: Option<f64>,
    /// Whether `access_ms` includes a wait in the queue.
    pub queued: bool,
    /// Whether the KPI `access_time` counts `access_ms`. It leaves out any wait for a person.
    pub in_kpi: bool,
    /// What the burst gave to the KPI `end_to_end_access_time`.
    pub end_to_end_ms: Option<f64>,
    pub speech_packets: u64,
    pub lost_packets: u64,
    pub jitter_ms: Option<f64>,
}

/// The access times of TS 22.179. A capture gives a lower bound, which can show a miss and never a pass.
#[derive(Clone, Debug, Default, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Kpis {
    pub access_time: Option<Percentiles>,
    pub end_to_end_access_time: Option<Percentiles>,
}

#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Percentiles {
    pub count: u64,
    pub median_ms: f64,
    pub p95_ms: f64,
    pub p99_ms: f64,
    /// The limit that TS 22.179 sets.
    pub limit_ms: f64,
}
