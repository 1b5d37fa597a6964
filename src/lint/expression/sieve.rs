//! What a search's expression plainly demands of a message's method and status.

use std::ops::RangeInclusive;

use super::{Comparison, Expr, Literal, Operand, Operator, Quantity, Test};
use crate::sip::Method;
use crate::track::HopMessage;

#[derive(Debug, Default)]
pub(super) struct Sieve(Vec<Demand>);

#[derive(Debug)]
enum Demand {
    Request,
    Method(Vec<Method>),
    Status(Vec<RangeInclusive<i64>>),
}

impl Sieve {
    pub fn of(wanted: &Expr) -> Self {
        let mut sieve = Self::default();
        sieve.add(wanted);
        sieve
    }

    fn add(&mut self, expr: &Expr) {
        match expr {
            Expr::And(parts) => parts.iter().for_each(|part| self.add(part)),
            Expr::Test(test) => {
                if let Test::Compare(comparison) = &**test {
                    self.add_comparison(comparison);
                }
            }
            _ => {}
        }
    }

    fn add_comparison(&mut self, comparison: &Comparison) -> Option<()> {
        let (Operand::Literals(literals), Quantity::Any) = (&comparison.right, comparison.quantity)
        else {
            return None;
        };
        let method = |literal: &Literal| match literal {
            Literal::Text(name) => Some(Method::parse(name)),
            _ => None,
        };
        let statuses = |literal: &Literal| match (literal, comparison.operator) {
            (Literal::Numbers(range), Operator::Equal) => Some(range.clone()),
            (Literal::Numbers(range), Operator::Less) => Some(0..=range.start().saturating_sub(1)),
            (Literal::Numbers(range), Operator::AtLeast) => Some(*range.start()..=i64::MAX),
            _ => None,
        };
        match (comparison.left.own_fact()?, comparison.operator) {
            (name @ ("method" | "cseq.method"), Operator::Equal) => {
                let methods = literals.iter().map(method).collect::<Option<_>>()?;
                self.0.push(Demand::Method(methods));
                self.0.extend((name == "method").then_some(Demand::Request));
            }
            ("status", _) => {
                let ranges = literals.iter().map(statuses).collect::<Option<_>>()?;
                self.0.push(Demand::Status(ranges));
            }
            _ => {}
        }
        Some(())
    }

    /// False only where the expression would be false too.
    #[inline]
    pub fn lets_through(&self, hop: &HopMessage) -> bool {
        self.0.iter().all(|demand| match demand {
            Demand::Request => hop.status.is_none(),
            Demand::Method(methods) => methods.contains(&hop.method),
            Demand::Status(ranges) => (hop.status)
                .is_some_and(|status| ranges.iter().any(|it| it.contains(&status.into()))),
        })
    }
}
