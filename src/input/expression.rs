//! The expression language of fields and equations.
//!
//! ```text
//! sum     = product { ("+" | "-") product }
//! product = signed { ("*" | "/") signed }
//! signed  = ("+" | "-") signed | atom [ "^" signed ]
//! atom    = number | name | function "(" sum { "," sum } ")" | "(" sum ")"
//! ```

use super::document::excerpt;
use super::entry::nearest;
use super::function::{Binary, FieldOperator, Unary};
use crate::Point;
use crate::limits::{EXPRESSION_DEPTH, EXPRESSION_LENGTH};

pub(crate) const COORDINATES: [&str; 3] = ["x", "y", "z"];

/// Other languages' names for our functions.
const SYNONYMS: [(&str, &str); 5] =
    [("ln", "log"), ("lg", "log10"), ("heaviside", "step"), ("arctan2", "atan2"), ("atan", "atan2")];

/// A parsed expression, with its text for errors.
#[derive(Clone, Debug)]
pub(crate) struct Expression {
    text: String,
    pub root: Syntax,
}

/// `at` is an offset in the text, in bytes.
#[derive(Clone, Debug)]
pub(crate) enum Syntax {
    Number(f64),
    Coordinate {
        axis: usize,
        at: usize,
    },
    Name {
        name: String,
        at: usize,
    },
    Apply(Unary, Box<Syntax>),
    Operate {
        operator: FieldOperator,
        argument: Box<Syntax>,
        at: usize,
    },
    /// Operators applied from the left. A list, so that a long sum is no deeper than a short one.
    Chain(Box<Syntax>, Vec<(Binary, Syntax)>),
}

impl Expression {
    /// The same value everywhere.
    pub fn constant(value: f64) -> Self {
        Self { text: value.to_string(), root: Syntax::Number(value) }
    }

    /// Just a name.
    pub(super) fn name(name: &str) -> Self {
        Self { text: name.into(), root: Syntax::Name { name: name.into(), at: 0 } }
    }

    /// A function of position alone. The error says what is wrong, and at which column.
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        Parser { text, rest: text, depth: 0, in_equations: false }.whole()
    }

    /// An expression that may also hold operators and any names, which the caller looks up.
    pub fn parse_with_names(text: &str) -> Result<Self, String> {
        Parser { text, rest: text, depth: 0, in_equations: true }.whole()
    }

    /// `problem`, with the column of the offset `at`.
    pub fn error_at(&self, at: usize, problem: &str) -> String {
        error_at(&self.text, at, problem)
    }

    /// The value of a function of position at `point`, which may be infinite or NaN.
    pub fn eval(&self, point: Point) -> f64 {
        self.root.eval(&point)
    }

    /// The terms of a sum of at `most` so many, each with its sign. Anything else is one term.
    pub fn terms(&self, most: usize) -> Vec<(f64, &Syntax)> {
        let whole = vec![(1.0, &self.root)];
        let Syntax::Chain(first, rest) = &self.root else { return whole };
        let mut terms = vec![(1.0, &**first)];
        for (operator, term) in rest {
            match operator {
                Binary::Add => terms.push((1.0, term)),
                Binary::Subtract => terms.push((-1.0, term)),
                _ => return whole,
            }
        }
        if terms.len() <= most { terms } else { whole }
    }

    /// Whether it mentions coordinate `axis`, which a 2D mesh may lack.
    pub fn uses(&self, axis: usize) -> bool {
        self.root.uses(axis)
    }

    /// The value of a function of position, if it mentions no coordinate.
    pub fn as_constant(&self) -> Option<f64> {
        (0..3).all(|axis| !self.root.uses(axis)).then(|| self.eval([0.0; 3]))
    }
}

impl Syntax {
    fn chain(first: Self, rest: Vec<(Binary, Self)>) -> Self {
        if rest.is_empty() { first } else { Self::Chain(Box::new(first), rest) }
    }

    /// See [`Expression::eval`].
    pub fn eval(&self, point: &Point) -> f64 {
        match self {
            Self::Number(value) => *value,
            Self::Coordinate { axis, .. } => point[*axis],
            Self::Name { .. } | Self::Operate { .. } => f64::NAN,
            Self::Apply(function, argument) => function.apply(argument.eval(point)),
            Self::Chain(first, rest) => rest
                .iter()
                .fold(first.eval(point), |left, (operator, right)| operator.apply(left, right.eval(point))),
        }
    }

    fn uses(&self, axis: usize) -> bool {
        match self {
            Self::Number(_) | Self::Name { .. } => false,
            Self::Coordinate { axis: used, .. } => *used == axis,
            Self::Apply(_, argument) | Self::Operate { argument, .. } => argument.uses(axis),
            Self::Chain(first, rest) => first.uses(axis) || rest.iter().any(|(_, node)| node.uses(axis)),
        }
    }
}

fn error_at(text: &str, at: usize, problem: &str) -> String {
    format!("at column {} of \"{}\": {problem}", 1 + text[..at].chars().count(), excerpt(text))
}

type Parsed = Result<Syntax, String>;

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    depth: usize,
    in_equations: bool,
}

impl Parser<'_> {
    fn whole(mut self) -> Result<Expression, String> {
        if self.text.chars().count() > EXPRESSION_LENGTH {
            return Err(format!("an expression holds at most {EXPRESSION_LENGTH} characters"));
        }
        let root = self.sum()?;
        match self.peek() {
            None => Ok(Expression { text: self.text.into(), root }),
            Some(')') => Err(self.error("this `)` closes nothing")),
            Some(_) => Err(self.expected("an operator, one of + - * / ^")),
        }
    }

    fn peek(&mut self) -> Option<char> {
        self.rest = self.rest.trim_start();
        self.rest.chars().next()
    }

    fn take(&mut self, symbol: char) -> bool {
        let found = self.peek() == Some(symbol);
        if found {
            self.rest = &self.rest[symbol.len_utf8()..];
        }
        found
    }

    fn offset(&self) -> usize {
        self.text.len() - self.rest.len()
    }

    fn error(&self, problem: &str) -> String {
        error_at(self.text, self.offset(), problem)
    }

    fn expected(&mut self, what: &str) -> String {
        let found = self.peek().map_or("the end".into(), |symbol| format!("`{}`", symbol.escape_debug()));
        self.error(&format!("expected {what}, but found {found}"))
    }

    fn chain(&mut self, operators: [(char, Binary); 2], operand: fn(&mut Self) -> Parsed) -> Parsed {
        let first = operand(self)?;
        let mut rest = Vec::new();
        loop {
            let next = self.peek();
            let Some(&(symbol, operator)) = operators.iter().find(|known| Some(known.0) == next) else {
                return Ok(Syntax::chain(first, rest));
            };
            self.take(symbol);
            rest.push((operator, operand(self)?));
        }
    }

    fn sum(&mut self) -> Parsed {
        self.chain([('+', Binary::Add), ('-', Binary::Subtract)], Self::product)
    }

    fn product(&mut self) -> Parsed {
        self.chain([('*', Binary::Multiply), ('/', Binary::Divide)], Self::signed)
    }

    fn signed(&mut self) -> Parsed {
        if self.depth > EXPRESSION_DEPTH {
            return Err(self.error(&format!("an expression nests at most {EXPRESSION_DEPTH} deep")));
        }
        self.depth += 1;
        let node = if self.take('-') {
            Syntax::Apply(Unary::Negate, Box::new(self.signed()?))
        } else if self.take('+') {
            self.signed()?
        } else {
            let base = self.atom()?;
            if self.take('^') { Syntax::chain(base, vec![(Binary::Power, self.signed()?)]) } else { base }
        };
        self.depth -= 1;
        Ok(node)
    }

    fn atom(&mut self) -> Parsed {
        if self.take('(') {
            let inner = self.sum()?;
            return self.close(inner);
        }
        match self.peek() {
            Some('0'..='9' | '.') => self.number(),
            Some(letter) if letter.is_alphabetic() => self.word(),
            Some('*') if self.text[..self.offset()].ends_with('*') => {
                Err(self.error("write a power with ^, as in x^2"))
            }
            _ => Err(self.expected("a number, a name or `(`")),
        }
    }

    fn close(&mut self, node: Syntax) -> Parsed {
        if self.take(')') { Ok(node) } else { Err(self.expected("an operator or `)`")) }
    }

    fn number(&mut self) -> Parsed {
        let mut after = self.rest.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
        if let Some(exponent) = after.strip_prefix(['e', 'E']) {
            let digits = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
            after = digits.trim_start_matches(|c: char| c.is_ascii_digit());
        }
        let literal = &self.rest[..self.rest.len() - after.len()];
        let value = literal.parse().ok().filter(|value: &f64| value.is_finite());
        let value =
            value.ok_or_else(|| self.error(&format!("`{}` is not a finite number", excerpt(literal))))?;
        self.rest = after;
        Ok(Syntax::Number(value))
    }

    fn word(&mut self) -> Parsed {
        let at = self.offset();
        self.rest = self.rest.trim_start_matches(continues_name);
        let name = &self.text[at..self.offset()];
        if let Some(axis) = COORDINATES.iter().position(|&axis| axis == name) {
            Ok(Syntax::Coordinate { axis, at })
        } else if name == "pi" {
            Ok(Syntax::Number(std::f64::consts::PI))
        } else if self.take('(') {
            let call = self.call(name, at)?;
            self.close(call)
        } else if self.in_equations {
            Ok(Syntax::Name { name: name.into(), at })
        } else if self.functions().contains(&name) {
            Err(self.expected(&format!("`(` after `{name}`")))
        } else {
            Err(error_at(self.text, at, &unknown("name", name, &["x", "y", "z", "pi"])))
        }
    }

    /// Reads the arguments of the function `name`.
    fn call(&mut self, name: &str, at: usize) -> Parsed {
        if let Some(function) = named(&Unary::NAMED, name) {
            return Ok(Syntax::Apply(function, Box::new(self.sum()?)));
        }
        if let Some(operator) = named(&FieldOperator::NAMED, name).filter(|_| self.in_equations) {
            return Ok(Syntax::Operate { operator, argument: Box::new(self.sum()?), at });
        }
        let Some(function) = named(&Binary::NAMED, name) else {
            return Err(error_at(self.text, at, &unknown("function", name, &self.functions())));
        };
        let first = self.sum()?;
        let mut rest = Vec::new();
        while self.take(',') {
            rest.push((function, self.sum()?));
            if function == Binary::Atan2 {
                break;
            }
        }
        if rest.is_empty() {
            return Err(self.expected(&format!("`,` and a second value for `{name}`")));
        }
        Ok(Syntax::chain(first, rest))
    }

    fn functions(&self) -> Vec<&'static str> {
        let mut names = Unary::NAMED.map(|known| known.0).to_vec();
        names.extend(Binary::NAMED.map(|known| known.0));
        if self.in_equations {
            names.extend(FieldOperator::NAMED.map(|known| known.0));
        }
        names
    }
}

fn named<T: Copy>(known: &[(&str, T)], name: &str) -> Option<T> {
    known.iter().find(|known| known.0 == name).map(|known| known.1)
}

fn continues_name(symbol: char) -> bool {
    symbol.is_alphanumeric() || symbol == '_'
}

/// Whether an expression would read `text` as one name.
pub(crate) fn is_name(text: &str) -> bool {
    text.starts_with(char::is_alphabetic) && text.chars().all(continues_name)
}

/// The message for a `kind` of word, a name or a function, that is none of those `known`.
pub(crate) fn unknown(kind: &str, word: &str, known: &[&str]) -> String {
    let synonym = named(&SYNONYMS, word).filter(|ours| known.contains(ours));
    let hint = synonym.or_else(|| nearest(word, known)).map(|near| format!("Did you mean `{near}`? "));
    format!(
        "unknown {kind} `{}`. {}Known {kind}s are {}",
        excerpt(word),
        hint.unwrap_or_default(),
        known.join(" ")
    )
}
