//! Works out an expression's truth for one message, and what of it follows from the message's shape.

use super::compare::{Among, first_lost};
use super::{Comparison, Expr, Operand, Operator, Quantity, Test, Truth};
use crate::lint::context::AnyContext;
use crate::lint::field::{Content, Exposure, Field, Reading, Route};
use crate::lint::native::NativeCheck;
use crate::lint::reason::InconclusiveReason as Reason;
use crate::lint::verdict::Verdict;

pub struct Evaluation<'e, 'a> {
    pub(super) judged: &'e AnyContext<'a>,
    /// Whether to look for doubts, which only a failure needs.
    weighs_evidence: bool,
    /// Set once something was read that another message of the same shape may not share.
    pub(super) is_beyond_shape: bool,
    /// Why a failure would prove nothing.
    pub doubt: Option<Reason>,
    /// Set where a failure would fall short of proof.
    pub is_tentative: bool,
}

impl<'e, 'a> Evaluation<'e, 'a> {
    pub fn quick(judged: &'e AnyContext<'a>) -> Self {
        Self {
            judged,
            weighs_evidence: false,
            is_beyond_shape: false,
            doubt: None,
            is_tentative: false,
        }
    }

    /// One that also notes how far a failure could be trusted.
    pub fn careful(judged: &'e AnyContext<'a>) -> Self {
        Self {
            weighs_evidence: true,
            ..Self::quick(judged)
        }
    }

    #[inline]
    pub fn truth(&mut self, expr: &Expr) -> Truth {
        self.truth_in(expr, self.judged)
    }

    /// `message` is the judged one, or inside a search the one that is being tried.
    pub(super) fn truth_in(&mut self, expr: &Expr, message: &AnyContext<'a>) -> Truth {
        match expr {
            Expr::Constant(truth) => *truth,
            Expr::Test(test) => self.test(test, message),
            Expr::Not(part) => self.truth_in(part, message).not(),
            Expr::Surely(part) => {
                // It asks only for evidence, so a search that finds none does not weaken a failure.
                let was_tentative = self.is_tentative;
                let truth = self.truth_in(part, message).surely();
                if truth == Truth::False {
                    self.is_tentative = was_tentative;
                }
                truth
            }
            Expr::Tentative(part) => {
                let truth = self.truth_in(part, message);
                self.is_tentative |= truth == Truth::False;
                truth
            }
            Expr::And(parts) => {
                let mut truth = Truth::NotApplicable;
                for part in parts.iter() {
                    truth = truth.and(self.truth_in(part, message));
                    if truth == Truth::False {
                        break;
                    }
                }
                truth
            }
            Expr::Or(parts) => {
                let mut truth = Truth::False;
                for part in parts.iter() {
                    truth = truth.or(self.truth_in(part, message));
                    if truth == Truth::True {
                        break;
                    }
                }
                truth
            }
            Expr::If(parts) => match self.truth_in(&parts[0], message) {
                condition if condition.rules_out() => Truth::NotApplicable,
                condition => condition.implies(self.truth_in(&parts[1], message)),
            },
        }
    }

    /// What is left of an expression for every message of the judged one's shape. Each test is run,
    /// and becomes a constant if it read nothing but what the shape holds.
    pub fn simplify(&mut self, expr: &Expr) -> Expr {
        let mut unary =
            |part, truth: fn(Truth) -> Truth, make: fn(_) -> Expr| match self.simplify(part) {
                Expr::Constant(known) => Expr::Constant(truth(known)),
                left => make(left.into()),
            };
        match expr {
            Expr::Constant(_) => expr.clone(),
            Expr::Not(part) => unary(part, Truth::not, Expr::Not),
            Expr::Surely(part) => unary(part, Truth::surely, Expr::Surely),
            Expr::Tentative(part) => self.simplify(part),
            Expr::And(parts) => self.simplify_all(
                parts,
                Truth::and,
                Truth::NotApplicable,
                Truth::False,
                Expr::all,
            ),
            Expr::Or(parts) => {
                self.simplify_all(parts, Truth::or, Truth::False, Truth::True, Expr::any)
            }
            Expr::If(parts) => match self.simplify(&parts[0]) {
                Expr::Constant(known) if known.rules_out() => Expr::Constant(Truth::NotApplicable),
                condition => self.simplify(&parts[1]).provided(condition),
            },
            Expr::Test(test) => {
                if matches!(&**test, Test::Search(_)) {
                    return expr.clone();
                }
                self.is_beyond_shape = false;
                let truth = self.test(test, self.judged);
                if self.is_beyond_shape {
                    expr.clone()
                } else {
                    Expr::Constant(truth)
                }
            }
        }
    }

    /// `neutral` changes nothing when it is joined, and `decisive` settles the whole.
    fn simplify_all(
        &mut self,
        parts: &[Expr],
        join: fn(Truth, Truth) -> Truth,
        neutral: Truth,
        decisive: Truth,
        make: fn(Vec<Expr>) -> Expr,
    ) -> Expr {
        let (mut known, mut left) = (neutral, Vec::new());
        for part in parts {
            match self.simplify(part) {
                Expr::Constant(truth) if truth == decisive => return Expr::Constant(truth),
                Expr::Constant(truth) => known = join(known, truth),
                open => left.push(open),
            }
        }
        if known != neutral || left.is_empty() {
            left.push(Expr::Constant(known));
        }
        make(left)
    }

    fn test(&mut self, test: &Test, message: &AnyContext<'a>) -> Truth {
        let truth = match test {
            Test::Present { field, in_all } => self.read(field, message).map(|found| {
                if *in_all && found.lack.is_some() {
                    Truth::False
                } else if found.values.is_empty() {
                    found.unknown.map_or(Truth::False, Truth::Unknown)
                } else {
                    Truth::True
                }
            }),
            Test::Compare(comparison) => self.compare(comparison, message),
            Test::Native(route, check) => self.native(route, check, message).map(|it| match it {
                Verdict::Pass => Truth::True,
                Verdict::NotApplicable => Truth::NotApplicable,
                Verdict::Fail(_) => Truth::False,
                Verdict::Inconclusive(reason) => Truth::Unknown(reason),
                Verdict::Wait(reason) => Truth::Wait(reason),
            }),
            Test::Search(search) => Ok(self.search(search, message)),
        };
        truth.unwrap_or_else(|truth| truth)
    }

    pub(super) fn native(
        &mut self,
        route: &Route,
        check: &NativeCheck,
        message: &AnyContext<'a>,
    ) -> Result<Verdict, Truth> {
        let (verdict, goes_by_shape) = match self.follow(route, message, Exposure::ToLinking) {
            Ok(message) => check.run(&message),
            Err(Truth::False) => return Ok(Verdict::NotApplicable),
            Err(open) => return Err(open),
        };
        let is_harmless = matches!(verdict, Verdict::Pass | Verdict::NotApplicable);
        self.is_beyond_shape |= !(is_harmless && goes_by_shape && route.is_within_message());
        Ok(verdict)
    }

    /// The error is what any test of a message that is not there gives.
    #[inline]
    pub(super) fn follow(
        &mut self,
        route: &Route,
        message: &AnyContext<'a>,
        exposure: Exposure,
    ) -> Result<AnyContext<'a>, Truth> {
        let start = if route.is_from_judged {
            self.judged
        } else {
            message
        };
        if route.steps.is_empty() {
            return Ok(*start);
        }
        self.is_beyond_shape |= !route.is_in_selection_key(self.judged);
        if self.weighs_evidence && exposure != Exposure::None {
            self.doubt = self.doubt.or_else(|| route.doubt(start, exposure));
        }
        route.follow(start)
    }

    /// A field of a message that is surely not there is absent. The error is unknown, or a wait.
    pub(super) fn read(
        &mut self,
        field: &Field,
        message: &AnyContext<'a>,
    ) -> Result<Reading<'a>, Truth> {
        let mut reading = Reading::default();
        let exposure = if self.weighs_evidence {
            field.exposure()
        } else {
            Exposure::None
        };
        match self.follow(&field.route, message, exposure) {
            Ok(message) => {
                field.read(&message, &mut reading);
                if self.weighs_evidence {
                    let (doubt, is_weak) = field.weigh(&message);
                    self.doubt = self.doubt.or(doubt);
                    self.is_tentative |= is_weak;
                }
            }
            Err(Truth::False) => {}
            Err(open) => return Err(open),
        }
        self.is_beyond_shape |=
            reading.is_beyond_shape || (reading.needs_context && !field.route.is_within_message());
        match reading.unknown.filter(|_| reading.may_come) {
            Some(reason) => Err(Truth::Wait(reason)),
            None => Ok(reading),
        }
    }

    /// As `read`, where the values matter and not only that there are some.
    fn values(&mut self, field: &Field, message: &AnyContext<'a>) -> Result<Reading<'a>, Truth> {
        let reading = self.read(field, message)?;
        self.is_beyond_shape |= reading.values.iter().any(|value| !value.is_in_shape);
        Ok(reading)
    }

    pub(super) fn count(
        &mut self,
        field: &Field,
        message: &AnyContext<'a>,
    ) -> Result<Reading<'a>, Truth> {
        let found = self.values(field, message)?;
        let mut count = Reading::default();
        let at = found.values.last().map_or("", |value| value.at);
        count.push(Content::Number(found.values.len() as i64), at, true);
        found
            .unknown
            .map_or(Ok(count), |reason| Err(Truth::Unknown(reason)))
    }

    pub(super) fn sides(
        &mut self,
        comparison: &Comparison,
        message: &AnyContext<'a>,
    ) -> Result<(Reading<'a>, Reading<'a>), Truth> {
        let right = match &comparison.right {
            Operand::Field(field) => self.values(field, message)?,
            Operand::Count(field) => self.count(field, message)?,
            Operand::Literals(_) => Reading::default(),
        };
        // With nothing to compare them to, the values on the left do not matter.
        let is_against_nothing =
            right.values.is_empty() && !matches!(comparison.right, Operand::Literals(_));
        let left = match comparison.quantity {
            _ if is_against_nothing => Reading::default(),
            Quantity::Count => self.count(&comparison.left, message)?,
            _ => self.values(&comparison.left, message)?,
        };
        Ok((left, right))
    }

    fn compare(
        &mut self,
        comparison: &Comparison,
        message: &AnyContext<'a>,
    ) -> Result<Truth, Truth> {
        let (left, right) = self.sides(comparison, message)?;
        let doubt = || left.doubt().or(right.doubt()).map(Truth::Unknown);
        if comparison.operator == Operator::Keeps {
            return Ok(match first_lost(&left.values, &right.values) {
                None if right.values.is_empty() => doubt().unwrap_or(Truth::NotApplicable),
                // An encrypted value that was dropped is lost, whatever it was.
                _ if left.values.is_empty() => left.unknown.map_or(Truth::False, Truth::Unknown),
                None => right.doubt().map_or(Truth::True, Truth::Unknown),
                Some(_) => left.doubt().map_or(Truth::False, Truth::Unknown),
            });
        }
        let among = Among::new(&right.values, left.values.len());
        let readable = left.values.iter().map(|value| &value.content);
        let mut results = (readable.filter(|content| !matches!(content, Content::Hidden(_))))
            .map(|content| comparison.holds_for(content, &among));
        Ok(match (comparison.operator, comparison.quantity) {
            _ if left.values.is_empty() => doubt().unwrap_or(Truth::False),
            (Operator::NotEqual, _) if results.any(|holds| holds) => Truth::False,
            (Operator::NotEqual, _) => doubt().unwrap_or(Truth::True),
            (_, Quantity::All) if results.all(|holds| holds) => {
                left.doubt().map_or(Truth::True, Truth::Unknown)
            }
            (_, Quantity::All) => right.doubt().map_or(Truth::False, Truth::Unknown),
            _ if results.any(|holds| holds) => Truth::True,
            _ => doubt().unwrap_or(Truth::False),
        })
    }
}

impl Comparison {
    /// `among` holds the values of the field on the right, if it is one.
    pub(super) fn holds_for(&self, value: &Content, among: &Among) -> bool {
        match &self.right {
            Operand::Literals(literals) => {
                (literals.iter()).any(|literal| self.operator.holds_for_literal(value, literal))
            }
            _ => among.holds(self.operator, value),
        }
    }
}
