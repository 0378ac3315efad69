//! Expressions in `x`, `y` and `z`.
//!
//! ```text
//! sum     = product { ("+" | "-") product }
//! product = signed { ("*" | "/") signed }
//! signed  = ("+" | "-") signed | atom [ "^" signed ]
//! atom    = number | variable | function "(" sum { "," sum } ")" | "(" sum ")"
//! ```

use super::document::excerpt;
use super::entry::nearest;
use crate::Point;
use crate::limits::{EXPRESSION_DEPTH, EXPRESSION_LENGTH};

type Unary = fn(f64) -> f64;
type Binary = fn(f64, f64) -> f64;

const UNARY: [(&str, Unary); 7] = [
    ("sin", f64::sin),
    ("cos", f64::cos),
    ("tanh", f64::tanh),
    ("exp", f64::exp),
    ("log", f64::ln),
    ("sqrt", f64::sqrt),
    ("abs", f64::abs),
];
// `f64::min` would hide a NaN, and with it a mistake such as the root of a negative number.
const FOLDS: [(&str, Binary); 2] = [
    ("min", |a, b| if a < b || a.is_nan() { a } else { b }),
    ("max", |a, b| if a > b || a.is_nan() { a } else { b }),
];

/// A function of position.
#[derive(Clone, Debug)]
pub(crate) struct Expression(Node);

#[derive(Clone, Debug)]
enum Node {
    Number(f64),
    Coordinate(usize),
    Apply(Unary, Box<Node>),
    /// Operators applied from the left. A list, so that a long sum is no deeper than a short one.
    Chain(Box<Node>, Vec<(Binary, Node)>),
}

impl Expression {
    /// The same value everywhere.
    pub fn constant(value: f64) -> Self {
        Self(Node::Number(value))
    }

    /// The error says what is wrong, and at which column.
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        if text.chars().count() > EXPRESSION_LENGTH {
            return Err(format!("an expression holds at most {EXPRESSION_LENGTH} characters"));
        }
        let mut parser = Parser { text, rest: text, depth: 0 };
        let node = parser.sum()?;
        match parser.peek() {
            None => Ok(Self(node)),
            Some(')') => Err(parser.error("this `)` closes nothing")),
            Some(_) => Err(parser.expected("an operator, one of + - * / ^")),
        }
    }

    /// The value at `point`, which may be infinite or NaN.
    pub fn eval(&self, point: Point) -> f64 {
        self.0.eval(&point)
    }

    /// Whether it mentions `z`, which a 2D mesh lacks.
    pub fn uses_z(&self) -> bool {
        self.0.uses(2)
    }

    /// The value, if it mentions no coordinate.
    pub fn as_constant(&self) -> Option<f64> {
        (0..3).all(|axis| !self.0.uses(axis)).then(|| self.eval([0.0; 3]))
    }
}

impl Node {
    fn chain(first: Self, rest: Vec<(Binary, Self)>) -> Self {
        if rest.is_empty() { first } else { Self::Chain(Box::new(first), rest) }
    }

    fn eval(&self, point: &Point) -> f64 {
        match self {
            Self::Number(value) => *value,
            Self::Coordinate(axis) => point[*axis],
            Self::Apply(function, argument) => function(argument.eval(point)),
            Self::Chain(first, rest) => rest
                .iter()
                .fold(first.eval(point), |left, (operator, right)| operator(left, right.eval(point))),
        }
    }

    fn uses(&self, axis: usize) -> bool {
        match self {
            Self::Number(_) => false,
            Self::Coordinate(used) => *used == axis,
            Self::Apply(_, argument) => argument.uses(axis),
            Self::Chain(first, rest) => first.uses(axis) || rest.iter().any(|(_, node)| node.uses(axis)),
        }
    }
}

type Parsed = Result<Node, String>;

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    depth: usize,
}

impl Parser<'_> {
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

    fn error(&self, problem: &str) -> String {
        let column = 1 + self.text[..self.text.len() - self.rest.len()].chars().count();
        format!("at column {column} of \"{}\": {problem}", excerpt(self.text))
    }

    fn expected(&mut self, what: &str) -> String {
        let found = self.peek().map_or("the end".into(), |symbol| format!("`{}`", symbol.escape_debug()));
        self.error(&format!("expected {what}, but found {found}"))
    }

    fn chain(&mut self, operators: &[(char, Binary)], operand: fn(&mut Self) -> Parsed) -> Parsed {
        let first = operand(self)?;
        let mut rest = Vec::new();
        while let Some(&(_, operator)) = operators.iter().find(|(symbol, _)| self.take(*symbol)) {
            rest.push((operator, operand(self)?));
        }
        Ok(Node::chain(first, rest))
    }

    fn sum(&mut self) -> Parsed {
        self.chain(&[('+', |a, b| a + b), ('-', |a, b| a - b)], Self::product)
    }

    fn product(&mut self) -> Parsed {
        self.chain(&[('*', |a, b| a * b), ('/', |a, b| a / b)], Self::signed)
    }

    fn signed(&mut self) -> Parsed {
        if self.depth > EXPRESSION_DEPTH {
            return Err(self.error(&format!("an expression nests at most {EXPRESSION_DEPTH} deep")));
        }
        self.depth += 1;
        let node = if self.take('-') {
            Node::Apply(|a| -a, Box::new(self.signed()?))
        } else if self.take('+') {
            self.signed()?
        } else {
            let base = self.atom()?;
            if self.take('^') { Node::chain(base, vec![(f64::powf, self.signed()?)]) } else { base }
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
            Some('*') if self.text[..self.text.len() - self.rest.len()].ends_with('*') => {
                Err(self.error("write a power with ^, as in x^2"))
            }
            _ => Err(self.expected("a number, a name or `(`")),
        }
    }

    fn close(&mut self, node: Node) -> Parsed {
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
        Ok(Node::Number(value))
    }

    fn word(&mut self) -> Parsed {
        let start = self.rest;
        self.rest = start.trim_start_matches(|c: char| c.is_alphanumeric() || c == '_');
        let name = &start[..start.len() - self.rest.len()];
        if let Some(axis) = ["x", "y", "z"].iter().position(|&axis| axis == name) {
            Ok(Node::Coordinate(axis))
        } else if name == "pi" {
            Ok(Node::Number(std::f64::consts::PI))
        } else if let Some(&(_, function)) = UNARY.iter().find(|known| known.0 == name) {
            self.open(name)?;
            let argument = self.sum()?;
            self.close(Node::Apply(function, Box::new(argument)))
        } else if let Some(&(_, fold)) = FOLDS.iter().find(|known| known.0 == name) {
            self.open(name)?;
            let mut rest = Vec::new();
            let first = self.sum()?;
            while self.take(',') {
                rest.push((fold, self.sum()?));
            }
            if rest.is_empty() {
                return Err(self.expected(&format!("`,` and a second value for `{name}`")));
            }
            self.close(Node::chain(first, rest))
        } else {
            self.rest = start;
            Err(self.error(&unknown_name(name)))
        }
    }

    fn open(&mut self, function: &str) -> Result<(), String> {
        if self.take('(') { Ok(()) } else { Err(self.expected(&format!("`(` after `{function}`"))) }
    }
}

fn unknown_name(name: &str) -> String {
    let functions = UNARY.iter().map(|known| known.0).chain(FOLDS.iter().map(|known| known.0));
    let known: Vec<&str> = ["x", "y", "z", "pi"].into_iter().chain(functions).collect();
    let near = if name == "ln" { Some("log") } else { nearest(name, &known) };
    let hint = near.map(|near| format!("did you mean `{near}`? ")).unwrap_or_default();
    format!("unknown name `{}`; {hint}Known names are {}", excerpt(name), known.join(" "))
}
