//! Reads a formula straight into the graph, by recursive descent.
//!
//! ```text
//! side    = distribution "(" list ")" | sum
//! sum     = product {("+" | "-") product}
//! product = signed {("*" | "/") signed}
//! signed  = ("+" | "-") signed | atom ["^" signed]
//! atom    = number | name ["[" number "]"] | function "(" list ")" | "(" sum ")" | "[" list "]"
//! ```

use std::ops::Range;

use super::distribution::{Distribution, SymbolicLaw};
use super::function::{FUNCTIONS, Function, Value, entrywise};
use super::graph::{Binary, Graph};
use super::token::{Fault, MAX_LENGTH, Token, tokens};
use crate::input::{counted, unknown};

/// The most brackets, signs and powers that may enclose one another.
pub const MAX_DEPTH: usize = 50;
/// The most entries in a list.
pub const MAX_ENTRIES: usize = 100;

/// What each name stands for, or why it cannot be used here. A later entry hides an earlier one.
pub type Scope<'g> = Vec<(String, Result<Value<'g>, &'static str>)>;

/// A right-hand side, for each entry of a list.
pub enum Side<'g> {
    Random(Vec<SymbolicLaw<'g>>),
    Exact(Value<'g>),
}

/// An error is a whole message, which shows the place.
pub fn parse<'g>(text: &str, graph: &'g Graph, scope: &Scope<'g>) -> Result<Side<'g>, String> {
    if text.chars().nth(MAX_LENGTH).is_some() {
        return Err(format!(
            "is longer than {MAX_LENGTH} characters; shorten it with lists, `sum` or a group of units"
        ));
    }
    let side =
        tokens(text).and_then(|tokens| Parser { graph, scope, tokens, at: 0, depth: 0 }.side());
    side.map_err(|fault| fault.show(text))
}

struct Parser<'a, 'g> {
    graph: &'g Graph,
    scope: &'a Scope<'g>,
    tokens: Vec<(Token<'a>, Range<usize>)>,
    at: usize,
    depth: usize,
}

type Parsed<T> = Result<T, Fault>;

impl<'a, 'g> Parser<'a, 'g> {
    fn side(&mut self) -> Parsed<Side<'g>> {
        let called = match self.tokens[..] {
            [(Token::Name(name), _), (Token::Sign('('), _), ..] => Distribution::named(name),
            _ => None,
        };
        let side = match called {
            Some(distribution) => Side::Random(self.laws(distribution)?),
            None => Side::Exact(self.sum()?),
        };
        match self.peek() {
            Token::End => Ok(side),
            Token::Sign(')' | ']') => Err(self.fault("this bracket closes nothing; remove it")),
            _ if called.is_some() => Err(self.fault(NESTED_DISTRIBUTION)),
            _ => Err(self.fault("expected an operator, such as `*`, or the end")),
        }
    }

    fn laws(&mut self, distribution: Distribution) -> Parsed<Vec<SymbolicLaw<'g>>> {
        let span = self.tokens[0].1.clone();
        self.at = 2;
        let names: Vec<&str> = distribution.arguments().iter().map(|(name, _)| *name).collect();
        let arguments = self.arguments(distribution.name(), &names, &span)?;
        let each = entrywise(&arguments).map_err(|message| Fault::new(&span, message))?;
        Ok(each.into_iter().map(|arguments| SymbolicLaw { distribution, arguments }).collect())
    }

    fn sum(&mut self) -> Parsed<Value<'g>> {
        self.chain([('+', Binary::Add), ('-', Binary::Subtract)], Self::product)
    }

    fn product(&mut self) -> Parsed<Value<'g>> {
        self.chain([('*', Binary::Multiply), ('/', Binary::Divide)], Self::signed)
    }

    /// Operands between operators that group to the left.
    fn chain(
        &mut self,
        operators: [(char, Binary); 2],
        operand: fn(&mut Self) -> Parsed<Value<'g>>,
    ) -> Parsed<Value<'g>> {
        let mut value = operand(self)?;
        loop {
            let span = self.tokens[self.at].1.clone();
            let Some((_, operator)) = operators.into_iter().find(|(sign, _)| self.takes(*sign))
            else {
                return Ok(value);
            };
            value = call(Function::OfTwo(operator), &[value, operand(self)?], &span)?;
        }
    }

    fn signed(&mut self) -> Parsed<Value<'g>> {
        if self.depth == MAX_DEPTH {
            return Err(
                self.fault(format!("this is nested more than {MAX_DEPTH} deep; simplify it"))
            );
        }
        self.depth += 1;
        let value = if self.takes('-') {
            self.signed()?.into_iter().map(|term| -term).collect()
        } else if self.takes('+') {
            self.signed()?
        } else {
            self.power()?
        };
        self.depth -= 1;
        Ok(value)
    }

    fn power(&mut self) -> Parsed<Value<'g>> {
        let base = self.atom()?;
        let span = self.tokens[self.at].1.clone();
        if !self.takes('^') {
            return Ok(base);
        }
        call(Function::OfTwo(Binary::Power), &[base, self.signed()?], &span)
    }

    fn atom(&mut self) -> Parsed<Value<'g>> {
        let (token, span) = self.tokens[self.at].clone();
        let missing = "expected a number, a name or an opening bracket";
        if token == Token::End {
            return Err(self.fault(format!("the formula ends too soon; {missing}")));
        }
        self.at += 1;
        match token {
            Token::Number(value) => Ok(vec![self.graph.constant(value)]),
            Token::Name(name) if self.takes('(') => self.function(name, &span),
            Token::Name(name) => self.variable(name, &span),
            Token::Sign('(') => {
                let value = self.sum()?;
                self.close(')', "an operator or `)`").map(|()| value)
            }
            Token::Sign('[') => {
                let entries = self.list(']')?.concat();
                let fits = (1..=MAX_ENTRIES).contains(&entries.len());
                let message = format!("a list has 1 to {MAX_ENTRIES} entries");
                fits.then_some(entries).ok_or(Fault::new(&span, message))
            }
            _ => Err(Fault::new(&span, missing)),
        }
    }

    fn function(&mut self, name: &str, span: &Range<usize>) -> Parsed<Value<'g>> {
        if Distribution::named(name).is_some() {
            return Err(Fault::new(span, NESTED_DISTRIBUTION));
        }
        let Some(&(_, function)) = FUNCTIONS.iter().find(|(own, _)| *own == name) else {
            return Err(Fault::new(span, self.unknown_function(name)));
        };
        call(function, &self.arguments(name, function.arguments(), span)?, span)
    }

    fn unknown_function(&self, name: &str) -> String {
        if self.scope.iter().any(|(own, _)| own == name) {
            return format!("`{name}` is not a function; for a product, write `{name} * (`");
        }
        let functions = FUNCTIONS.iter().map(|(own, _)| *own);
        let distributions = Distribution::ALL.iter().map(|own| own.name());
        // Only a whole right-hand side can be a distribution.
        if self.at == 2 {
            unknown(
                "distribution or function",
                name,
                &Vec::from_iter(distributions.chain(functions)),
            )
        } else {
            unknown("function", name, &Vec::from_iter(functions))
        }
    }

    fn variable(&mut self, name: &str, span: &Range<usize>) -> Parsed<Value<'g>> {
        let value = match self.scope.iter().rev().find(|(own, _)| own == name) {
            Some((_, Ok(value))) => value.clone(),
            Some((_, Err(reason))) => return Err(Fault::new(span, format!("`{name}` {reason}"))),
            None => {
                let usable = self.scope.iter().filter(|(_, meaning)| meaning.is_ok());
                let names: Vec<&String> = usable.map(|(own, _)| own).collect();
                let is_typo = names.iter().any(|own| strsim::jaro_winkler(name, own) > 0.8);
                let hint = if is_typo {
                    ""
                } else {
                    "; define it under [parameters], or list its column in `inputs`"
                };
                return Err(Fault::new(span, unknown("name", name, &names) + hint));
            }
        };
        if !self.takes('[') {
            return Ok(value);
        }
        if value.len() == 1 && self.peek() != Token::Number(1.0) {
            return Err(self.fault(format!(
                "write plain `{name}`; in `next`, a state's name is its value one step before"
            )));
        }
        let is_at = |position: &usize| self.peek() == Token::Number(*position as f64);
        let Some(position) = (1..=value.len()).find(is_at) else {
            return Err(
                self.fault(format!("expected a position in `{name}`, from 1 to {}", value.len()))
            );
        };
        self.at += 1;
        self.close(']', "`]`").map(|()| vec![value[position - 1]])
    }

    /// The arguments of a call, whose opening bracket has been taken.
    fn arguments(
        &mut self,
        name: &str,
        wanted: &[&str],
        span: &Range<usize>,
    ) -> Parsed<Vec<Value<'g>>> {
        let given = self.list(')')?;
        if given.len() == wanted.len() {
            return Ok(given);
        }
        let takes = counted(wanted.len(), "argument");
        let form = wanted.join(", ");
        Err(Fault::new(
            span,
            format!("`{name}` takes {takes}, not {}; write {name}({form})", given.len()),
        ))
    }

    fn list(&mut self, closing: char) -> Parsed<Vec<Value<'g>>> {
        if self.takes(closing) {
            return Ok(Vec::new());
        }
        let mut entries = vec![self.sum()?];
        while self.takes(',') {
            entries.push(self.sum()?);
        }
        self.close(closing, &format!("an operator, `,` or `{closing}`")).map(|()| entries)
    }

    fn close(&mut self, bracket: char, expected: &str) -> Parsed<()> {
        if self.takes(bracket) {
            Ok(())
        } else if self.peek() == Token::End {
            Err(self.fault(format!("a bracket is still open; add `{bracket}`")))
        } else {
            Err(self.fault(format!("expected {expected}")))
        }
    }

    fn peek(&self) -> Token<'a> {
        self.tokens[self.at].0
    }

    fn takes(&mut self, sign: char) -> bool {
        let is_next = self.peek() == Token::Sign(sign);
        self.at += usize::from(is_next);
        is_next
    }

    fn fault(&self, message: impl ToString) -> Fault {
        Fault::new(&self.tokens[self.at].1, message)
    }
}

const NESTED_DISTRIBUTION: &str = "a distribution must be the whole right-hand side; \
    to compute with a draw, give it a name under [noises]";

/// Calls a function, and refuses a constant result that is not finite.
fn call<'g>(function: Function, arguments: &[Value<'g>], span: &Range<usize>) -> Parsed<Value<'g>> {
    let value = function.call(arguments).map_err(|message| Fault::new(span, message))?;
    match value.iter().filter_map(|term| term.as_constant()).find(|own| !own.is_finite()) {
        Some(result) => {
            Err(Fault::new(span, format!("this gives {result}; check the parameters' values")))
        }
        None => Ok(value),
    }
}
