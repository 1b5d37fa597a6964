//! Compiles the text of an expression.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::lexer::{Tokens, unquote};
use super::search::{RANGES, Search};
use super::{Comparison, Expr, Literal, Operand, Operator, Quantity, Test, Truth};
use crate::config_file::suggestion;
use crate::lint::field::{Field, Mistake, Relation, Route, split_prefixes};
use crate::lint::native::{self, NativeCheck};
use crate::lint::reason::InconclusiveReason as Reason;
use crate::spec::{SharedEntry, fill};

/// Deeper brackets, or shared rules that name each other, are a mistake.
const MAX_DEPTH: usize = 48;
/// Shared rules that each name another twice could otherwise grow without bound.
const MAX_TESTS: usize = 4096;

const OPERATORS: [(&str, Operator); 10] = [
    ("==", Operator::Equal),
    ("in", Operator::Equal),
    ("!=", Operator::NotEqual),
    ("<", Operator::Less),
    ("<=", Operator::AtMost),
    (">", Operator::Greater),
    (">=", Operator::AtLeast),
    ("contains", Operator::Contains),
    ("matches", Operator::Matches),
    ("keeps", Operator::Keeps),
];
const FUNCTIONS: [&str; 6] = [
    "surely",
    "tentative",
    "inconclusive",
    "copied",
    "kept",
    "count",
];

/// What an expression may name, other than fields.
#[derive(Clone, Copy)]
pub struct Library<'l> {
    pub shared: &'l [&'l SharedEntry],
    /// The parameters that the pack gives.
    pub defaults: &'l BTreeMap<String, String>,
}

pub fn parse<'a>(text: &'a str, library: Library) -> Result<Expr, Mistake<'a>> {
    Parser::run(text, library, Route::default(), 0, &mut 0)
}

struct Parser<'a, 'l> {
    tokens: Tokens<'a>,
    library: Library<'l>,
    /// The prefixes of the brackets that are open, as in `request(…)`.
    route: Route,
    depth: usize,
    tests: &'l mut usize,
}

type Parsed<'a, T> = Result<T, Mistake<'a>>;

impl<'a, 'l> Parser<'a, 'l> {
    fn run(
        text: &'a str,
        library: Library<'l>,
        route: Route,
        depth: usize,
        tests: &'l mut usize,
    ) -> Parsed<'a, Expr> {
        let mut parser = Self {
            tokens: Tokens::new(text)?,
            library,
            route,
            depth,
            tests,
        };
        let expr = parser.expression()?;
        match parser.tokens.peek() {
            "" => Ok(expr),
            "=" => Err(Mistake::new(parser.tokens.peek(), "write == to compare")),
            found => {
                let words = OPERATORS.iter().map(|it| it.0).chain(["and", "or"]);
                let mut mistake = parser.tokens.unexpected("an operator, `and` or `or`");
                if found.starts_with(char::is_alphabetic) {
                    mistake.cause += &suggestion(found, words.filter(|it| it.len() > 1));
                }
                Err(mistake)
            }
        }
    }

    fn expression(&mut self) -> Parsed<'a, Expr> {
        let mut alternatives = Vec::new();
        loop {
            let mut parts = vec![self.unary()?];
            while self.tokens.take(&["and", "&&"])? {
                parts.push(self.unary()?);
            }
            alternatives.push(Expr::all(parts));
            if !self.tokens.take(&["or", "||"])? {
                return Ok(Expr::any(alternatives));
            }
        }
    }

    fn unary(&mut self) -> Parsed<'a, Expr> {
        (self.depth, *self.tests) = (self.depth + 1, *self.tests + 1);
        if self.depth > MAX_DEPTH || *self.tests > MAX_TESTS {
            let cause = "this expression is too large, or a shared rule names itself";
            return Err(Mistake::new(self.tokens.peek(), cause));
        }
        let expr = if self.tokens.take(&["not", "!"])? {
            Expr::Not(self.unary()?.into())
        } else if self.tokens.take(&["if"])? {
            let condition = self.expression()?;
            self.tokens.expect("then")?;
            self.expression()?.provided(condition)
        } else if self.tokens.peek() == "(" {
            self.bracketed(self.route.clone())?
        } else {
            self.test()?
        };
        self.depth -= 1;
        Ok(expr)
    }

    fn bracketed(&mut self, route: Route) -> Parsed<'a, Expr> {
        self.tokens.expect("(")?;
        let outer = std::mem::replace(&mut self.route, route);
        let expr = self.expression()?;
        self.route = outer;
        self.tokens.expect(")")?;
        Ok(expr)
    }

    /// The route of the next word, and the word without its prefixes.
    fn word(&mut self) -> Parsed<'a, (Route, &'a str)> {
        if !self.tokens.peek().starts_with(char::is_alphabetic) {
            return Err(self.tokens.unexpected("a field"));
        }
        let mut route = self.route.clone();
        let name = split_prefixes(self.tokens.advance()?, &mut route);
        Ok((route, name))
    }

    fn field_named(&self, route: Route, name: &'a str) -> Parsed<'a, Field> {
        let shared = self.library.shared.iter().map(|shared| shared.id.as_str());
        Field::parse(route, name, shared)
    }

    fn field(&mut self) -> Parsed<'a, Field> {
        let (route, name) = self.word()?;
        self.field_named(route, name)
    }

    fn counted(&mut self) -> Parsed<'a, Field> {
        self.tokens.expect("(")?;
        let field = self.field()?;
        self.tokens.expect(")")?;
        Ok(field)
    }

    fn test(&mut self) -> Parsed<'a, Expr> {
        let (quantity, left) = if self.tokens.take(&["count"])? {
            (Quantity::Count, self.counted()?)
        } else if self.tokens.take(&["all"])? {
            (Quantity::All, self.field()?)
        } else {
            self.tokens.take(&["any"])?;
            let (route, name) = self.word()?;
            // Some checks that stored rule files call as functions have since become shared rules.
            let is_call = self.tokens.peek() == "(";
            let is_named =
                |id: &str| id == name || (is_call && id.strip_prefix("function.") == Some(name));
            if let Some(shared) = self.library.shared.iter().find(|it| is_named(&it.id)) {
                return self.shared(shared, route, name);
            }
            if is_call {
                return self.function(route, name);
            }
            (Quantity::Any, self.field_named(route, name)?)
        };
        let is_negated = self.tokens.take(&["not"])?;
        let written = self.tokens.peek();
        let operator = OPERATORS.iter().find(|(spelling, _)| *spelling == written);
        let operator = match operator.map(|(_, operator)| *operator) {
            _ if is_negated && written != "in" => return Err(self.tokens.unexpected("`in`")),
            _ if is_negated => Operator::NotEqual,
            Some(operator) => operator,
            None if quantity == Quantity::Count => {
                return Err(self.tokens.unexpected("an operator"));
            }
            None => {
                let (field, in_all) = (left, quantity == Quantity::All);
                return Ok(Expr::Test(Arc::new(Test::Present { field, in_all })));
            }
        };
        self.tokens.advance()?;
        let right = self.operand(operator)?;
        Ok(comparison(left, quantity, operator, right))
    }

    fn operand(&mut self, operator: Operator) -> Parsed<'a, Operand> {
        let next = self.tokens.peek();
        if operator == Operator::Keeps {
            return Ok(Operand::Field(self.field()?));
        }
        if self.tokens.take(&["count"])? {
            return Ok(Operand::Count(self.counted()?));
        }
        if next.starts_with(char::is_alphabetic) && operator != Operator::Matches {
            let field = self.field().map_err(|mut mistake| {
                if !next.contains('.') {
                    mistake.cause = format!("{next:?} is not a field; put a text in double quotes");
                }
                mistake
            });
            return Ok(Operand::Field(field?));
        }
        if !self.tokens.take(&["{"])? {
            return Ok(Operand::Literals(vec![self.literal(operator)?]));
        }
        let mut literals = vec![self.literal(operator)?];
        while !self.tokens.take(&["}"])? {
            self.tokens.take(&[","])?;
            literals.push(self.literal(operator)?);
        }
        Ok(Operand::Literals(literals))
    }

    fn literal(&mut self, operator: Operator) -> Parsed<'a, Literal> {
        let token = self.tokens.peek();
        let number = |text: &str| match text.strip_prefix("0x") {
            Some(digits) => i64::from_str_radix(digits, 16).ok(),
            None => text.parse().ok(),
        };
        let (low, high) = token.split_once("..").unwrap_or((token, token));
        let literal = match (operator, unquote(token), number(low).zip(number(high))) {
            (Operator::Matches, Some(pattern), _) => {
                let wrong = |error| Mistake::new(token, format!("this pattern is wrong: {error}"));
                Literal::Pattern(regex_lite::Regex::new(&pattern).map_err(wrong)?)
            }
            (Operator::Equal | Operator::NotEqual | Operator::Contains, Some(text), _) => {
                Literal::Text(text)
            }
            (Operator::Matches | Operator::Contains, ..) => {
                return Err(self.tokens.unexpected("a text in double quotes"));
            }
            (_, _, Some((low, high))) => Literal::Numbers(low..=high),
            (Operator::Equal | Operator::NotEqual, ..) => {
                return Err(self
                    .tokens
                    .unexpected("a number, or a text in double quotes"));
            }
            _ => return Err(self.tokens.unexpected("a number")),
        };
        self.tokens.advance()?;
        Ok(literal)
    }

    fn function(&mut self, route: Route, name: &'a str) -> Parsed<'a, Expr> {
        if let Some((_, range, _)) = RANGES.iter().find(|(known, ..)| *known == name) {
            let wanted = self.bracketed(Route::default())?;
            let search = Search::new(route, *range, wanted);
            return Ok(Expr::Test(Arc::new(Test::Search(search))));
        }
        match name {
            "" => self.bracketed(route),
            "surely" => Ok(Expr::Surely(self.bracketed(route)?.into())),
            "tentative" => Ok(Expr::Tentative(self.bracketed(route)?.into())),
            "copied" => Ok(Expr::all(self.list(|it| it.copied(Relation::Cause))?)),
            "kept" => Ok(Expr::all(self.list(|it| it.copied(Relation::Trigger))?)),
            "inconclusive" => {
                self.tokens.expect("(")?;
                let code = self.tokens.advance()?;
                let codes = Reason::ALL.iter().map(|reason| reason.code());
                let found = (Reason::ALL.iter()).find(|it| it.code() == code.trim_matches('"'));
                let reason = found.ok_or_else(|| Mistake::unknown(code, "a reason", codes))?;
                self.tokens.expect(")")?;
                Ok(Expr::Constant(Truth::Unknown(*reason)))
            }
            _ if native::names().all(|known| known != name) => {
                let shared = self.library.shared.iter().map(|it| it.id.as_str());
                let built_in = RANGES.iter().map(|it| it.0).chain(FUNCTIONS);
                let known = shared
                    .chain(built_in)
                    .chain(native::names().map(|it| it as &str));
                Err(Mistake::unknown(name, "a function", known))
            }
            _ => {
                let arguments = self.list(Self::text)?;
                let check =
                    NativeCheck::new(name, arguments).map_err(|it| Mistake::new(name, it))?;
                Ok(Expr::Test(Arc::new(Test::Native(route, check))))
            }
        }
    }

    fn list<T>(&mut self, item: fn(&mut Self) -> Parsed<'a, T>) -> Parsed<'a, Vec<T>> {
        self.tokens.expect("(")?;
        let mut items = Vec::new();
        while !self.tokens.take(&[")"])? {
            if !items.is_empty() {
                self.tokens.expect(",")?;
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn text(&mut self) -> Parsed<'a, String> {
        let token = self.tokens.peek();
        let number = token.parse::<i64>().ok().map(|number| number.to_string());
        let text = unquote(token).or(number);
        let text = text.ok_or_else(|| {
            self.tokens
                .unexpected("a number, or a text in double quotes")
        })?;
        self.tokens.advance()?;
        Ok(text)
    }

    fn copied(&mut self, from: Relation) -> Parsed<'a, Expr> {
        let (route, name) = self.word()?;
        let mut to_cause = route.clone();
        to_cause.steps.extend([from, Relation::Intent]);
        let received = Operand::Field(self.field_named(to_cause, name)?);
        let own = self.field_named(route, name)?;
        Ok(comparison(own, Quantity::Any, Operator::Keeps, received))
    }

    /// A shared rule stands for "if its `when` holds, then its `check`".
    fn shared(&mut self, shared: &SharedEntry, route: Route, name: &'a str) -> Parsed<'a, Expr> {
        let mut parameters = self.library.defaults.clone();
        parameters.extend(shared.with.clone());
        if self.tokens.peek() == "(" {
            parameters.extend(self.list(|parser| {
                let name = parser.tokens.advance()?.to_owned();
                parser.tokens.expect("=")?;
                Ok((name, parser.text()?))
            })?);
        }
        let mut compile = |text: &str| {
            let text = fill(text, &parameters);
            let compiled = Parser::run(&text, self.library, route.clone(), self.depth, self.tests);
            compiled.map_err(|inner| match inner.cause.starts_with("in ") {
                true => Mistake::new(name, inner.cause),
                false => Mistake::new(name, format!("in {name}, {}", inner.cause)),
            })
        };
        let condition = shared.when.as_deref().map(&mut compile).transpose()?;
        Ok(compile(&shared.check)?.provided(condition.unwrap_or(Expr::TRUE)))
    }
}

fn comparison(left: Field, quantity: Quantity, operator: Operator, right: Operand) -> Expr {
    Expr::Test(Arc::new(Test::Compare(Comparison {
        left,
        quantity,
        operator,
        right,
    })))
}
