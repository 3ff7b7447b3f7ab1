//! Laws of expressions, tried on the same random ones each time.

use std::cell::Cell;

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

use super::interval::Interval;
use super::syntax::{Expr, Kind};
use super::tape::Tape;
use super::{Binary, Graph, Id, Kernel, Node, Unary, Var, parser};
use crate::base::Text;

const UNARY: [Unary; 23] = {
    use Unary::*;
    [
        Neg, Not, Exp, Ln, Log10, Sqrt, Abs, Sin, Cos, Tan, Tanh, Floor, Ceil, Sinh, Cosh, Asin, Acos, Atan, Asinh,
        Acosh, Atanh, Erf, Factorial,
    ]
};
const BINARY: [Binary; 16] = {
    use Binary::*;
    [Add, Sub, Mul, Div, Pow, Mod, Min, Max, Less, LessEq, Greater, GreaterEq, Equal, NotEqual, And, Or]
};

/// One variable of each kind that a kernel reads, and a second state with a gap before it.
const VARIABLES: [(&str, Var); 5] =
    [("x", Var::State(0)), ("y", Var::State(2)), ("β", Var::Parameter(0)), ("w", Var::Signal(0)), ("t", Var::Time)];

/// A value for each of `VARIABLES`.
type Point = [f64; 5];

const NAN: f64 = f64::NAN;
const INF: f64 = f64::INFINITY;
#[rustfmt::skip]
const AWKWARD: [f64; 20] = [
    0.0, -0.0, 1.0, -1.0, 0.5, -0.5, 2.0, -2.0, 3.0, -7.25, 710.0, 1e16,
    5e-324, -5e-324, f64::MIN_POSITIVE, f64::MAX, f64::MIN, INF, -INF, NAN,
];

/// An expression as it was drawn, before the graph simplifies it.
#[derive(Clone, Debug)]
enum Term {
    Number(f64),
    Variable(usize),
    Unary(Unary, Box<Term>),
    Binary(Binary, Box<[Term; 2]>),
    If(Box<[Term; 3]>),
}

fn terms() -> impl Strategy<Value = Term> {
    let numbers = select(vec![0.0, 1.0, -1.0, 2.0, 3.0, -2.5, 0.1, 1.5e-7, std::f64::consts::PI]);
    let leaf = prop_oneof![1 => numbers.prop_map(Term::Number), 3 => (0..VARIABLES.len()).prop_map(Term::Variable)];
    leaf.prop_recursive(4, 24, 2, |inner| {
        let pair = || [inner.clone(), inner.clone()];
        prop_oneof![
            4 => (select(&BINARY[..5]), pair()).prop_map(|(op, pair)| Term::Binary(op, pair.into())),
            3 => (select(&BINARY[5..]), pair()).prop_map(|(op, pair)| Term::Binary(op, pair.into())),
            1 => inner.clone().prop_map(|x| Term::Unary(Unary::Neg, x.into())),
            3 => (select(&UNARY[..]), inner.clone()).prop_map(|(op, x)| Term::Unary(op, x.into())),
            1 => [inner.clone(), inner.clone(), inner.clone()].prop_map(|parts| Term::If(parts.into())),
        ]
    })
}

fn ordinary_points() -> impl Strategy<Value = Point> {
    proptest::array::uniform5(-1.5..3.0)
}

impl Term {
    fn build(&self, graph: &mut Graph) -> Id {
        match self {
            Term::Number(value) => graph.constant(*value),
            Term::Variable(at) => graph.var(VARIABLES[*at].1),
            Term::Unary(op, x) => {
                let x = x.build(graph);
                graph.unary(*op, x)
            }
            Term::Binary(op, pair) => {
                let [a, b] = pair.each_ref().map(|term| term.build(graph));
                graph.binary(*op, a, b)
            }
            Term::If(parts) => {
                let [condition, then, otherwise] = parts.each_ref().map(|term| term.build(graph));
                graph.select(condition, then, otherwise)
            }
        }
    }

    /// The value, unless some part is huge, undefined, or so near a jump or a pole that rounding could decide it.
    fn tame_value(&self, point: &Point) -> Option<f64> {
        let clear = |gap: f64| gap.abs() > 1e-3;
        let fractional = |x: f64| clear(x - x.round());
        let (value, is_tame) = match self {
            Term::Number(value) => (*value, true),
            Term::Variable(at) => (point[*at], true),
            Term::Unary(op, x) => {
                let x = x.tame_value(point)?;
                let is_tame = match op {
                    Unary::Floor | Unary::Ceil => fractional(x),
                    Unary::Abs | Unary::Sqrt | Unary::Ln | Unary::Log10 => clear(x),
                    Unary::Asin | Unary::Acos | Unary::Acosh | Unary::Atanh => clear(x.abs() - 1.0),
                    _ => true,
                };
                (op.apply(x), is_tame)
            }
            Term::Binary(op, pair) => {
                let (a, b) = (pair[0].tame_value(point)?, pair[1].tame_value(point)?);
                let is_tame = match op {
                    Binary::Add | Binary::Sub | Binary::Mul | Binary::And | Binary::Or => true,
                    Binary::Div => clear(b),
                    Binary::Pow => clear(a) && (a > 0.0 || matches!(pair[1], Term::Number(_))),
                    Binary::Mod => clear(b) && fractional(a / b),
                    _ => clear(a - b),
                };
                (op.apply(a, b), is_tame)
            }
            Term::If(parts) => {
                let [condition, then, otherwise] = parts.each_ref().map(|term| term.tame_value(point));
                let (then, otherwise) = (then?, otherwise?);
                (if condition? != 0.0 { then } else { otherwise }, true)
            }
        };
        (is_tame && value.abs() < 1e3).then_some(value)
    }
}

/// `test` says whether its case told anything, and a third must, so that the law cannot hold by being skipped.
fn for_all<S: Strategy>(cases: u32, strategy: S, test: impl Fn(S::Value) -> Result<bool, TestCaseError>) {
    let config = Config { cases, failure_persistence: None, max_shrink_iters: 500, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let telling = Cell::new(0);
    let outcome = runner.run(&strategy, |case| test(case).map(|told| telling.update(|sum| sum + u32::from(told))));
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
    assert!(telling.get() > cases / 3, "only {} of {cases} cases told anything", telling.get());
}

fn parse(text: &str) -> Expr {
    parser::expression(&Text::standalone("test", text)).unwrap_or_else(|error| panic!("{error}"))
}

fn lower(expr: &Expr) -> Term {
    match &expr.kind {
        Kind::Number(value) => Term::Number(*value),
        Kind::Name(key) if key.name.text == "pi" => Term::Number(std::f64::consts::PI),
        Kind::Name(key) => Term::Variable(VARIABLES.iter().position(|known| known.0 == key.name.text).unwrap()),
        Kind::Unary(op, x) => Term::Unary(*op, lower(x).into()),
        Kind::Chain(first, rest) => {
            rest.iter().fold(lower(first), |a, (op, b)| Term::Binary(*op, [a, lower(b)].into()))
        }
        Kind::Call(name, arguments) => match &arguments[..] {
            [x] => Term::Unary(Unary::named(&name.text).unwrap(), lower(x).into()),
            [a, b] => {
                let op = BINARY.into_iter().find(|op| op.symbol() == name.text).unwrap();
                Term::Binary(op, [a, b].map(lower).into())
            }
            [condition, a, b] if name.text == "if" => Term::If([condition, a, b].map(lower).into()),
            _ => panic!("unknown call {name:?}"),
        },
        other => panic!("unknown form {other:?}"),
    }
}

fn print(graph: &Graph, root: Id) -> String {
    graph.print(root, &|id| {
        VARIABLES.iter().find(|known| graph.node(id) == Node::Var(known.1)).map(|known| known.0.into())
    })
}

fn evaluate(graph: &Graph, roots: &[Id], point: &Point) -> Vec<f64> {
    graph.evaluate(roots, |var| point[VARIABLES.iter().position(|known| known.1 == var).unwrap()])
}

/// Equal bits, but for a NaN's sign and payload, which no platform promises.
fn same(a: f64, b: f64) -> bool {
    a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan())
}

/// The roots' values from the tape, once the machine code and the graph are seen to give the same.
fn agreed(graph: &Graph, roots: &[Id]) -> impl Fn(&Point) -> Vec<f64> {
    let tape = Tape::new(graph, roots);
    #[cfg(feature = "native")]
    let kernel = Some(super::Kernel::new(graph, roots)).filter(super::Kernel::compile_now);
    #[cfg(all(feature = "native", target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))]
    assert!(kernel.is_some(), "Cranelift knows this machine, and yet compiled nothing");
    // A tape multiplies small powers out, which rounds differently from the graph's `powf`.
    let is_fixed_power =
        |id: Id| matches!(graph.node(id), Node::Binary(Binary::Pow, _, by) if graph.as_constant(by).is_some());
    let rounds_alike = move |root: Id| !graph.reachable(&[root]).into_iter().any(is_fixed_power);
    move |point| {
        let &[x, y, parameter, signal, t] = point;
        let (states, mut taped) = ([x, 99.0, y], vec![99.0; roots.len()]);
        tape.run(&mut tape.prepare(|_| parameter), t, &states, &[signal], &mut taped);
        let check = |way: &str, found: Vec<f64>, applies: &dyn Fn(Id) -> bool| {
            for ((&root, found), &taped) in roots.iter().zip(found).zip(&taped) {
                let agrees = same(found, taped) || !applies(root);
                assert!(agrees, "`{}` at {point:?} is {taped} on the tape and {found} {way}", print(graph, root));
            }
        };
        check("in the graph", evaluate(graph, roots, point), &rounds_alike);
        #[cfg(feature = "native")]
        if let Some(kernel) = &kernel {
            check("in machine code", kernel.bind(&[parameter]).values(t, &states, &[signal]), &|_| true);
        }
        taped
    }
}

#[test]
fn a_printed_expression_parses_back_to_the_same_value() {
    for_all(6000, (terms(), ordinary_points()), |(term, point)| {
        let Some(expected) = term.tame_value(&point) else { return Ok(false) };
        let (mut graph, mut again) = (Graph::default(), Graph::default());
        let root = term.build(&mut graph);
        let text = print(&graph, root);
        let root = lower(&parse(&text)).build(&mut again);
        let found = evaluate(&again, &[root], &point)[0];
        // Not to the bit, since `a + (b + c)` is printed without its brackets.
        prop_assert!((found - expected).abs() < 1e-9, "`{text}` is {found}, not {expected}");
        Ok(true)
    });
}

#[test]
fn a_printed_number_parses_back_to_the_bit() {
    for_all(2000, any::<u64>().prop_map(f64::from_bits), |value| {
        let mut graph = Graph::default();
        let root = graph.constant(value);
        prop_assert!(!value.is_finite() || parse(&print(&graph, root)).constant() == Some(value));
        Ok(value.is_finite())
    });
}

#[test]
fn printing_keeps_the_brackets_that_matter_and_no_others() {
    let cases = [
        ("(x * y) + (t / w)", "x * y + t / w"),
        ("x - (y - t)", "x - (y - t)"),
        ("(x - y) - t", "x - y - t"),
        ("x / (y * t)", "x / (y * t)"),
        ("(x^y)^t", "(x^y)^t"),
        ("x^(y^t)", "x^y^t"),
        ("(-x)^y", "(-x)^y"),
        ("(-2)^y", "(-2)^y"),
        ("-(x^y)", "-x^y"),
        ("(x < y) < t", "(x < y) < t"),
        ("(not x) < y", "(not x) < y"),
        ("not (x < y)", "not x < y"),
        ("(x or y) and t", "(x or y) and t"),
    ];
    for (written, printed) in cases {
        let mut graph = Graph::default();
        let root = lower(&parse(written)).build(&mut graph);
        assert_eq!(print(&graph, root), printed);
    }
}

#[test]
fn derivatives_agree_with_finite_differences() {
    for_all(6000, (terms(), ordinary_points()), |(term, point)| {
        let mut graph = Graph::default();
        let (root, mut told) = (term.build(&mut graph), false);
        for (at, (name, var)) in VARIABLES.into_iter().enumerate() {
            let moved = |by: f64| {
                let mut point = point;
                point[at] += by;
                term.tame_value(&point)
            };
            let difference = |h: f64| moved(0.0).and(Some((moved(h)? - moved(-h)?) / (2.0 * h)));
            let Some((coarse, fine)) = difference(1e-5).zip(difference(1e-6)) else { continue };
            let derivative = graph.derivative(root, var);
            let exact = evaluate(&graph, &[derivative], &point)[0];
            // The finer difference is a hundred times nearer than the coarser, apart from rounding.
            let allowed = (coarse - fine).abs() + 1e-6 * (1.0 + fine.abs());
            prop_assert!(
                (exact - fine).abs() < allowed,
                "d/d{name} of `{}` is {exact}, not {fine}",
                print(&graph, root)
            );
            told |= fine != 0.0;
        }
        Ok(told)
    });
}

#[test]
fn awkward_values_and_slopes_are_those_of_the_definitions() {
    // The expression, x, y, its value, and its derivative by x.
    let cases = [
        ("mod(x, y)", -1.0, 3.0, 2.0, 1.0),
        ("mod(x, y)", 1.0, -3.0, -2.0, 1.0),
        ("mod(y, x)", 3.0, 7.0, 1.0, -2.0),
        ("x^y", -2.0, 3.0, -8.0, 12.0),
        ("x^y", -8.0, 0.5, NAN, NAN),
        ("x^4", -3.0, 0.0, 81.0, -108.0),
        ("x^-2", -2.0, 0.0, 0.25, 0.25),
        ("x^3", -0.0, 0.0, -0.0, 0.0),
        ("x^-1", -0.0, 0.0, -INF, -INF),
        ("x^y", 0.0, 0.0, 1.0, 0.0),
        ("y^x", 2.0, 0.0, 0.0, 0.0),
        ("min(x, y)", 1.0, INF, 1.0, 1.0),
        ("min(x, y)", 0.0, -0.0, -0.0, 1.0),
        ("max(x, y)", -0.0, 0.0, 0.0, 1.0),
        ("min(y, 1)", 1.0, NAN, NAN, 0.0),
        ("max(1, y)", 1.0, NAN, NAN, 0.0),
        ("x / y", 1.0, -0.0, -INF, -INF),
        ("x + y", 5e-324, 5e-324, 1e-323, 1.0),
        ("x == y", NAN, NAN, 0.0, 0.0),
        ("if(x > 0, sqrt(x), y * x)", -1.0, 3.0, -3.0, 3.0),
        ("if(y, x, 2 * x)", 1.0, -0.0, 2.0, 2.0),
        ("0 * y + x", 1.0, NAN, 1.0, 1.0),
    ];
    for (text, x, y, value, slope) in cases {
        let mut graph = Graph::default();
        let root = lower(&parse(text)).build(&mut graph);
        let roots = [root, graph.derivative(root, Var::State(0))];
        let found = agreed(&graph, &roots)(&[x, y, 0.0, 0.0, 0.0]);
        assert!(same(found[0], value) && same(found[1], slope), "`{text}` at {x}, {y} gives {found:?}");
    }
}

#[test]
fn every_operator_gives_the_same_bits_every_way_on_awkward_inputs() {
    let mut graph = Graph::default();
    let [x, y, parameter, signal, t] = VARIABLES.map(|known| graph.var(known.1));
    let mut roots = Vec::new();
    // Work on parameters alone is done when they are bound, so it takes another path.
    for (a, b) in [(x, y), (parameter, y), (signal, t), (parameter, parameter)] {
        roots.extend(UNARY.map(|op| graph.unary(op, a)));
        roots.extend(BINARY.map(|op| graph.binary(op, a, b)));
        roots.push(graph.select(a, b, Id::ONE));
    }
    let values = agreed(&graph, &roots);
    for (a, b) in AWKWARD.into_iter().flat_map(|a| AWKWARD.map(|b| (a, b))) {
        let found = values(&[a, b, a, a, b]);
        let (by_states, by_others) = found.split_at(roots.len() / 4);
        let mut pairs = by_states.iter().cycle().zip(&by_others[..roots.len() / 2]);
        assert!(pairs.all(|(&a, &b)| same(a, b)), "the kind of variable matters at {a}, {b}");
    }
}

#[test]
fn whole_kernels_give_the_same_bits_every_way_on_awkward_inputs() {
    let points = proptest::array::uniform5(prop_oneof![select(&AWKWARD[..]), -3.0..3.0]);
    for_all(
        200,
        (proptest::collection::vec(terms(), 1..8), proptest::collection::vec(points, 16)),
        |(terms, points)| {
            let mut graph = Graph::default();
            let mut roots: Vec<Id> = terms.iter().map(|term| term.build(&mut graph)).collect();
            // Derivatives share nodes with their expressions, as a Jacobian's do.
            roots.extend(roots.clone().into_iter().map(|root| graph.derivative(root, Var::State(0))));
            let found: Vec<f64> = points.iter().flat_map(agreed(&graph, &roots)).collect();
            Ok(found.iter().any(|value| value.is_normal()) && found.iter().any(|value| !value.is_finite()))
        },
    );
}

/// Stochastic runs are exact only if no rate leaves its bounds anywhere in a box of whole numbers.
#[test]
fn a_kernels_enclosure_holds_every_value_in_its_box_and_is_tight_for_a_product() {
    let mut graph = Graph::default();
    let [x, y, p] = [Var::State(0), Var::State(2), Var::Parameter(0)].map(|var| graph.var(var));
    let scaled = graph.mul(p, x);
    let product = graph.mul(scaled, y);
    let sum = graph.add(x, y);
    let difference = graph.sub(x, y);
    let is_less = graph.binary(Binary::Less, x, y);
    let mut outputs = vec![product, graph.div(product, sum), graph.select(is_less, product, difference)];
    outputs.extend([Unary::Abs, Unary::Sin, Unary::Exp].map(|op| graph.unary(op, difference)));
    outputs.extend([Binary::Min, Binary::Mod, Binary::Pow].map(|op| graph.binary(op, x, y)));
    let mut evaluator = Kernel::new(&graph, &outputs).bind(&[0.5]);
    let states = [Interval(0.0, 9.0), Interval::point(f64::NAN), Interval(4.0, 7.0)];
    let bounds: Vec<Interval> = evaluator.enclose(0.0, &states, &mut Vec::new()).collect();
    assert_eq!((bounds[0].0, bounds[0].1), (0.0, 0.5 * 9.0 * 7.0));
    for x in 0..=9 {
        for y in 4..=7 {
            let values = evaluator.values(0.0, &[x.into(), f64::NAN, y.into()], &[]);
            assert!(bounds.iter().zip(&values).all(|(bound, &value)| bound.holds(value)), "{values:?} in {bounds:?}");
        }
    }
}
