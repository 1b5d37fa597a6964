//! Shows one fault as one finding, however many rules found it.

use super::records::{Finding, FurtherRule};
use crate::lint::FaultKey;

/// The failures in one message, each with its place and, if it may be merged, the key of its fault.
pub struct Failures<P>(Vec<(P, Option<FaultKey>, Finding)>);

impl<P> Default for Failures<P> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<P: PartialEq> Failures<P> {
    /// Of the rules that find one fault, the first of the worst severity names it.
    pub fn add(&mut self, place: P, key: Option<FaultKey>, mut finding: Finding) {
        let same = self.0.iter_mut().find(|(other_place, other_key, _)| {
            let keys = key.as_ref().zip(other_key.as_ref());
            *other_place == place && keys.is_some_and(|(own, other)| own.is_same_as(other))
        });
        let Some((_, _, shown)) = same else {
            return self.0.push((place, key, finding));
        };
        if finding.severity > shown.severity {
            std::mem::swap(shown, &mut finding);
            shown.also = std::mem::take(&mut finding.also);
        }
        shown.also.push(FurtherRule {
            rule: finding.rule,
            severity: finding.severity,
            spec: finding.spec,
            clause: finding.clause,
            step: finding.step,
        });
    }

    pub fn take_merged(&mut self) -> impl Iterator<Item = (P, Finding)> + use<P> {
        let all = std::mem::take(&mut self.0).into_iter();
        all.map(|(place, _, finding)| (place, finding))
    }
}
