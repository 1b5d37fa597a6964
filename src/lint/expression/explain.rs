//! Says why an expression is false: which fault that is, in what words, and at which bytes.

use super::compare::{Among, first_lost};
use super::evaluate::Evaluation;
use super::search::Range;
use super::{Comparison, Expr, Literal, Operand, Operator, Quantity, Test, Truth};
use crate::lint::context::AnyContext;
use crate::lint::fault::{Fault, FaultKey};
use crate::lint::field::{Content, Exposure, Field, Route, Value};
use crate::lint::verdict::{Verdict, quoted};
use crate::sip::Span;

/// How much a fault tells the reader. Of several alternatives that all fail, the most telling is shown.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Interest {
    /// It is about another message, or about circumstances.
    Background,
    Absence,
    WrongValue,
}

type Explanation = (Interest, Fault);

impl<'a> Evaluation<'_, 'a> {
    /// The expression must be false.
    #[cold]
    pub fn explain(&mut self, expr: &Expr) -> Fault {
        let unexplained = || {
            Fault::new(
                FaultKey::Unshared,
                self.judged.start(),
                "the rule does not hold",
            )
        };
        let fallback = unexplained();
        self.why_not(expr, true)
            .map_or(fallback, |(_, fault)| fault)
    }

    /// Why an expression that had to be `wanted` is the opposite.
    fn why_not(&mut self, expr: &Expr, wanted: bool) -> Option<Explanation> {
        match (expr, wanted) {
            (Expr::Constant(_), _) => None,
            (Expr::Not(part), _) => self.why_not(part, !wanted),
            (Expr::Surely(part) | Expr::Tentative(part), _) => self.why_not(part, wanted),
            (Expr::If(parts), _) => self.why_not(&parts[1], wanted),
            (Expr::And(parts), true) | (Expr::Or(parts), false) => {
                let faults = self.each_against(parts, wanted).into_iter();
                faults.reduce(|(interest, first), (_, next)| {
                    // What lies in a missing header or body is missing for that reason.
                    let is_consequence = matches!(first.key, FaultKey::Absent(_))
                        && !matches!(next.key, FaultKey::Absent(_));
                    (
                        interest,
                        if is_consequence {
                            first
                        } else {
                            first.and(next)
                        },
                    )
                })
            }
            (Expr::And(parts) | Expr::Or(parts), _) => {
                let faults = self.each_against(parts, wanted).into_iter();
                faults.rev().max_by_key(|(interest, _)| *interest)
            }
            (Expr::Test(test), _) => self.test_against(test, wanted),
        }
    }

    fn each_against(&mut self, parts: &[Expr], wanted: bool) -> Vec<Explanation> {
        let explain = |part| {
            let is_against = self.truth(part) == Truth::from(!wanted);
            is_against.then(|| self.why_not(part, wanted))?
        };
        parts.iter().filter_map(explain).collect()
    }

    fn test_against(&mut self, test: &Test, wanted: bool) -> Option<Explanation> {
        let (route, explanation) = match test {
            Test::Present { field, .. } if wanted => (&field.route, self.absence(field)?),
            Test::Present { field, .. } => {
                let value = self
                    .read(field, self.judged)
                    .ok()?
                    .values
                    .into_iter()
                    .next()?;
                let text = match value.content {
                    Content::Flag => field.label(),
                    _ if matches!(self.judged, AnyContext::Floor(_)) => {
                        format!("{} is {}", field.label(), shown(&value.content, false))
                    }
                    _ => format!("{} must not be here", field.label()),
                };
                (&field.route, self.wrong(field, &value, text)?)
            }
            Test::Compare(comparison) => {
                (&comparison.left.route, self.difference(comparison, wanted)?)
            }
            Test::Native(route, check) => match self.native(route, check, self.judged).ok()? {
                Verdict::Fail(fault) => (route, (Interest::WrongValue, *fault)),
                _ => return None,
            },
            Test::Search(search) => {
                let text = match (search.range, wanted) {
                    (_, false) => "the capture holds a message that must not go with this one",
                    (Range::EarlierOnLeg | Range::EarlierInCall, _) => {
                        "the capture does not hold the message that had to come before this one"
                    }
                    _ => "the capture does not hold the message that had to follow this one",
                };
                let fault = Fault::new(FaultKey::Unshared, self.judged.start(), text);
                return Some((Interest::Absence, fault));
            }
        };
        Some(self.brought_home(route, explanation))
    }

    /// A finding can underline only the judged message, so a fault in another says where it is.
    fn brought_home(&self, route: &Route, (interest, mut fault): Explanation) -> Explanation {
        let referral = match self.judged {
            AnyContext::Sip(sip) => sip.mcx.referral.as_ref(),
            AnyContext::Floor(_) => None,
        };
        let Some(place) = route.name(referral.is_some()) else {
            return (interest, fault);
        };
        fault.message = format!("in {place}, {}", fault.message);
        fault.key = match fault.key {
            FaultKey::Absent(name) => FaultKey::Absent(format!("{name} in {place}")),
            _ => FaultKey::Unshared,
        };
        let target = referral.filter(|_| route.is_within_message());
        fault.at = target.map_or(self.judged.start(), |target| target.source);
        (target.map_or(Interest::Background, |_| interest), fault)
    }

    fn absence(&mut self, field: &Field) -> Option<Explanation> {
        let lack = self.read(field, self.judged).ok()?.lack;
        let fault = match self.follow(&field.route, self.judged, Exposure::None) {
            Ok(message) => field.absence(&message, lack),
            Err(_) if field.route.is_within_message() => {
                Fault::absent("Refer-To header".into(), self.judged.start())
            }
            Err(_) => return None,
        };
        let is_circumstance = fault.key == FaultKey::Unshared;
        Some((
            if is_circumstance {
                Interest::Background
            } else {
                Interest::Absence
            },
            fault,
        ))
    }

    fn wrong(&mut self, field: &Field, value: &Value, text: String) -> Option<Explanation> {
        let message = self
            .follow(&field.route, self.judged, Exposure::None)
            .ok()?;
        let at = match &message {
            AnyContext::Sip(sip) => sip.sip().span_of(value.at),
            AnyContext::Floor(floor) => line_of(&floor.hop.text(), &field.label()),
        };
        // Many different faults show in the status, so those are not taken for one.
        Some(match (at.is_empty(), at == message.start()) {
            (true, _) => (
                Interest::Background,
                Fault::new(FaultKey::Unshared, message.start(), text),
            ),
            (_, true) => (
                Interest::WrongValue,
                Fault::new(FaultKey::Unshared, at, text),
            ),
            _ => (
                Interest::WrongValue,
                Fault::new(FaultKey::Bytes(at), at, text),
            ),
        })
    }

    fn difference(&mut self, comparison: &Comparison, wanted: bool) -> Option<Explanation> {
        let Comparison {
            left: field,
            operator,
            quantity,
            right: operand,
        } = comparison;
        let (left, right) = self.sides(comparison, self.judged).ok()?;
        let show = |value: &Value| shown(&value.content, field.is_secret());
        let label = match quantity {
            Quantity::Count => format!("the count of {}", field.label()),
            _ => field.label(),
        };
        if let (Some(list), Operand::Literals(literals), AnyContext::Sip(sip), true) = (
            field.token_list(),
            operand,
            self.follow(&field.route, self.judged, Exposure::None)
                .ok()?,
            wanted,
        ) && let ([Literal::Text(token)], Operator::Equal) = (&literals[..], operator)
        {
            return Some((Interest::Absence, sip.not_listed(list, token)));
        }
        let source = match operand {
            Operand::Field(other) | Operand::Count(other) => name_of(other),
            Operand::Literals(_) => String::new(),
        };
        if right.values.is_empty() && !source.is_empty() {
            let fault = Fault::new(
                FaultKey::Unshared,
                self.judged.start(),
                format!("{source} is missing"),
            );
            return Some((Interest::Background, fault));
        }
        if left.values.is_empty() {
            let (interest, mut fault) = self.absence(field)?;
            match (right.values.first(), operand) {
                (Some(theirs), _)
                    if !matches!(theirs.content, Content::Markup(_) | Content::Bytes(..)) =>
                {
                    fault.message += &format!(", although {source} is {}", show(theirs));
                }
                (Some(_), _) => fault.message += ", although one was received",
                _ => {}
            }
            return Some((interest, fault));
        }
        if *operator == Operator::Keeps {
            let lost = first_lost(&left.values, &right.values)?;
            let text = match (&lost.content, &left.values[..]) {
                (Content::Markup(_) | Content::Bytes(..), _) => {
                    format!("{label} is not passed on as it came")
                }
                (_, [own]) => format!("{label} is {}, and {source} is {}", show(own), show(lost)),
                _ => format!("{label} has lost {}, which {source} has", show(lost)),
            };
            return self.wrong(field, &left.values[0], text);
        }
        let must_hold = wanted == (*operator != Operator::NotEqual);
        let among = Among::new(&right.values, left.values.len());
        let is_culprit = |value: &&Value| comparison.holds_for(&value.content, &among) != must_hold;
        let culprit = left.values.iter().find(is_culprit)?;
        let expected = match operand {
            Operand::Literals(literals) => {
                let words: Vec<_> = literals.iter().map(literal_words).collect();
                words.join(" or ")
            }
            _ if must_hold => format!("{source}, {}", show(right.values.first()?)),
            _ => source,
        };
        let relation = match operator {
            Operator::Less => "below ",
            Operator::AtMost => "at most ",
            Operator::Greater => "above ",
            Operator::AtLeast => "at least ",
            Operator::Contains => "a text with ",
            _ => "",
        };
        let found = show(culprit);
        let text = match (must_hold, operand) {
            (true, _) => format!("{label} is {found}, not {relation}{expected}"),
            (false, Operand::Literals(_)) => format!("{label} must not be {found}"),
            (false, _) => format!("{label} is {found}, which is {relation}{expected}"),
        };
        let (interest, mut fault) = self.wrong(field, culprit, text)?;
        // Rules that want the same status have found the same fault.
        if must_hold && interest == Interest::WrongValue && fault.key == FaultKey::Unshared {
            fault.key = FaultKey::Lacks {
                part: label,
                item: expected,
            };
        }
        Some((interest, fault))
    }
}

/// `Answer-Mode in the request`.
fn name_of(field: &Field) -> String {
    match field.route.name(false) {
        Some(message) => format!("{} in {message}", field.label()),
        None => field.label(),
    }
}

fn shown(content: &Content, is_secret: bool) -> String {
    match content {
        Content::Hidden(_) => "encrypted".into(),
        Content::Number(_) | Content::Ssrc(_) | Content::Endpoint(_) => content.text().into_owned(),
        Content::Markup(_) | Content::Bytes(..) | Content::Host(_) | Content::Flag => {
            "this one".into()
        }
        _ if is_secret => "a value that is not shown".into(),
        _ if content.text().is_empty() => "empty".into(),
        _ => quoted(&content.text()),
    }
}

fn literal_words(literal: &Literal) -> String {
    match literal {
        Literal::Text(text) => text.clone(),
        Literal::Numbers(range) if range.start() == range.end() => range.start().to_string(),
        Literal::Numbers(range) => format!("from {} to {}", range.start(), range.end()),
        Literal::Pattern(pattern) => format!("of the form {pattern}"),
    }
}

/// The line of a floor control message's description that shows a field.
fn line_of(text: &str, name: &str) -> Span {
    let is_named = |line: &&str| {
        line.strip_prefix(name)
            .is_some_and(|rest| rest.starts_with(':'))
    };
    Span::within(text, text.lines().find(is_named).unwrap_or_default())
}
