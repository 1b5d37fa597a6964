//! A limit on a percentile of an access time, such as `access:p95=300`.

use std::str::FromStr;

use super::GateResult;
use super::records::Summary;

#[derive(Clone, Debug, PartialEq)]
pub struct Limit {
    is_end_to_end: bool,
    percentile: Percentile,
    /// That of TS 22.179 when none is given.
    milliseconds: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Percentile {
    Median,
    P95,
    P99,
}

impl FromStr for Limit {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (name, value) = text
            .split_once('=')
            .map_or((text, None), |(n, v)| (n, Some(v)));
        let (kpi, percentile) = name.split_once(':').unwrap_or((name, "p95"));
        let milliseconds = value.map(|value| {
            let number = value
                .trim()
                .trim_end_matches("ms")
                .trim_end()
                .parse::<f64>();
            let number = number.ok().filter(|n| n.is_finite() && *n >= 0.0);
            number.ok_or("the limit is a number of milliseconds, as in access:p95=300")
        });
        Ok(Self {
            is_end_to_end: match kpi.trim() {
                "access" => false,
                "end-to-end" => true,
                _ => return Err("the KPI is access or end-to-end, as in access:p95=300"),
            },
            percentile: match percentile.trim() {
                "median" | "p50" => Percentile::Median,
                "p95" => Percentile::P95,
                "p99" => Percentile::P99,
                _ => return Err("the percentile is median, p95 or p99, as in access:p95=300"),
            },
            milliseconds: milliseconds.transpose()?,
        })
    }
}

impl Limit {
    /// A time that was never measured fails too, since silence is no pass.
    pub fn judge(&self, summary: &Summary) -> GateResult {
        let (kpi, measured) = match self.is_end_to_end {
            true => (
                "end-to-end access time",
                &summary.kpis.end_to_end_access_time,
            ),
            false => ("access time", &summary.kpis.access_time),
        };
        let percentile = match self.percentile {
            Percentile::Median => "median",
            Percentile::P95 => "95th percentile",
            Percentile::P99 => "99th percentile",
        };
        let name = format!("{percentile} of the {kpi}");
        let Some(measured) = measured else {
            let failure = Some(format!("the {kpi} has a limit, and was never measured"));
            return GateResult { name, failure };
        };
        let value = match self.percentile {
            Percentile::Median => measured.median_ms,
            Percentile::P95 => measured.p95_ms,
            Percentile::P99 => measured.p99_ms,
        };
        let limit = self.milliseconds.unwrap_or(measured.limit_ms);
        let failure = (value > limit)
            .then(|| format!("the {name} is {value:.1} ms, over the limit of {limit} ms"));
        GateResult { name, failure }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::results::records::Percentiles;

    #[test]
    fn only_the_named_percentile_is_held_to_the_limit() {
        let mut summary = Summary::default();
        summary.kpis.access_time = Some(Percentiles {
            count: 100,
            median_ms: 100.0,
            p95_ms: 300.0,
            p99_ms: 400.0,
            limit_ms: 300.0,
        });
        let fails = |text: &str| {
            text.parse::<Limit>()
                .unwrap()
                .judge(&summary)
                .failure
                .is_some()
        };
        assert!(!fails("access") && !fails("access:median=100") && !fails("access:p99=400ms"));
        assert!(fails("access:p99") && fails("access=299.5") && fails("end-to-end=9999"));
    }
}
