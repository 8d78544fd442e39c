//! The functions that a formula may call.

use super::graph::{Binary, Term, Unary};

/// One term, or one for each entry of a list.
pub type Value<'g> = Vec<Term<'g>>;

#[derive(Clone, Copy)]
pub enum Function {
    OfOne(Unary),
    OfTwo(Binary),
    Tan,
    Atan,
    Sum,
}

pub const FUNCTIONS: [(&str, Function); 17] = [
    ("exp", Function::OfOne(Unary::Exp)),
    ("log", Function::OfOne(Unary::Ln)),
    ("sqrt", Function::OfOne(Unary::Sqrt)),
    ("sin", Function::OfOne(Unary::Sin)),
    ("cos", Function::OfOne(Unary::Cos)),
    ("tan", Function::Tan),
    ("tanh", Function::OfOne(Unary::Tanh)),
    ("atan", Function::Atan),
    ("atan2", Function::OfTwo(Binary::Atan2)),
    ("abs", Function::OfOne(Unary::Abs)),
    ("logistic", Function::OfOne(Unary::Logistic)),
    ("softplus", Function::OfOne(Unary::Softplus)),
    ("log1p", Function::OfOne(Unary::Ln1p)),
    ("expm1", Function::OfOne(Unary::ExpM1)),
    ("min", Function::OfTwo(Binary::Min)),
    ("max", Function::OfTwo(Binary::Max)),
    ("sum", Function::Sum),
];

impl Function {
    pub fn arguments(self) -> &'static [&'static str] {
        match self {
            Self::OfTwo(Binary::Atan2) => &["y", "x"],
            Self::OfTwo(_) => &["a", "b"],
            Self::Sum => &["list"],
            _ => &["x"],
        }
    }

    /// There must be as many `arguments` as it takes.
    pub fn call<'g>(self, arguments: &[Value<'g>]) -> Result<Value<'g>, String> {
        let graph = arguments[0][0].graph;
        let each = entrywise(arguments)?.into_iter().map(|own| match self {
            Self::OfOne(function) => own[0].apply(function),
            Self::OfTwo(operator) => own[0].combine(operator, own[1]),
            Self::Tan => own[0].apply(Unary::Sin) / own[0].apply(Unary::Cos),
            Self::Atan => own[0].combine(Binary::Atan2, graph.constant(1.0)),
            Self::Sum => own[0],
        });
        Ok(if matches!(self, Self::Sum) { vec![graph.sum(each)] } else { each.collect() })
    }
}

/// The arguments of each entry of the result. A single number goes with every entry of a list.
pub fn entrywise<'g>(arguments: &[Value<'g>]) -> Result<Vec<Vec<Term<'g>>>, String> {
    let longest = arguments.iter().map(Vec::len).max().unwrap_or(1);
    if let Some(other) = arguments.iter().find(|own| ![1, longest].contains(&own.len())) {
        return Err(format!(
            "this joins lists of {} and {longest} entries; make them agree",
            other.len()
        ));
    }
    Ok((0..longest).map(|i| arguments.iter().map(|own| own[i % own.len()]).collect()).collect())
}
