//! XPP's `.ode` files.

use std::f64::consts::E;

use serde_json::Value;

use crate::support::*;

fn ode(text: &str) -> Folder {
    Folder::empty().with("m.ode", text)
}

fn series_at(text: &str, times: &str) -> Value {
    ode(text).json(&format!("run m.ode --at {times}"))["series"].take()
}

const DECAYS: &str = "\
# Two decays
PAR k=0.5, Half = 2
number one=1
!fast=K*half
rate(x,c)=-c*X
loss=rate(y,fast)
dx/dt=rate(x,k)
y'=loss \\
  *one
aux both=x+Y
init x=3
y(0)=2
set quick {k=1}
@ total=2, t0=1, dt=0.01
done
anything at all";

#[test]
fn every_kind_of_statement_is_read_in_any_letter_case() {
    let folder = ode(DECAYS);
    let shown = folder.json("show m.ode");
    assert_eq!([&shown["start"], &shown["end"]], [1.0, 3.0]);
    assert_close(&series_at(DECAYS, "3")["both"][0], 3.0 / E + 2.0 / (E * E), 1e-8);
    assert_close(&folder.json("run m.ode --variant quick --at 2")["series"]["y"][0], 2.0 / (E * E), 1e-8);
}

#[test]
fn new_writes_a_scenario_that_runs_alike() {
    let folder = ode(DECAYS);
    folder.run("new s.toml --from m.ode").exits(0);
    assert!(folder.read("s.toml").contains(r#"title = "Two decays""#));
    assert_eq!(folder.json("run s.toml")["series"], folder.json("run m.ode")["series"]);
}

#[test]
fn the_method_and_its_step_are_the_files() {
    let series = series_at("x'=-x\ninit x=1\n@ meth=euler, dt=0.5, total=2", "2");
    assert_close(&series["x"][0], 0.5f64.powi(4), 1e-14);
}

#[test]
fn operators_bind_as_they_do_in_xpp() {
    let cases = [
        ("2^3^2", 64.0),
        ("-2^2", -4.0),
        ("1+2<3", 2.0),
        ("heav(0)+flr(2.5)", 3.0),
        ("if(1>2)then(4)else(5)", 5.0),
        ("sum(1,4)of(i'^2)", 30.0),
    ];
    for (formula, expected) in cases {
        assert_close(&series_at(&format!("x'={formula}"), "1")["x"][0], expected, 1e-12);
    }
}

#[test]
fn arrays_are_written_out() {
    let series = series_at("x0'=-x0\nx[1..3]'=x[j-1]-x[j]\ninit x0=1\n%[1..2]\ny[j]'=[j]\n%\n@ dt=0.01", "2");
    assert_close(&series["x3"][0], 8.0 / 6.0 / (E * E), 1e-8);
    assert_close(&series["y2"][0], 4.0, 1e-12);
}

#[test]
fn a_global_event_fires_on_its_crossing_and_may_set_a_parameter() {
    // Up at 1 until t = 1, at 2 until t = 1.5, and then at 4.
    let series = series_at("x'=v\npar v=1\nglobal 1 x-1 {x=0;v=2*v}\n@ total=1.7, meth=cvode", "1.6");
    assert_close(&series["x"][0], 0.4, 1e-8);
}

#[test]
fn what_cannot_be_meant_is_refused_by_name_and_line() {
    let cases = [
        ("y'=delay(x,1)", "delays"),
        ("wiener w", "noise"),
        ("y'=ran(1)", "noise"),
        ("markov z 2", "markov"),
        ("0=x-y", "algebraic"),
        ("y(t+1)=y/2", "difference equations"),
        ("@ meth=discrete", "difference equations"),
        ("u(t)=int{exp(-t)#x}", "Volterra"),
        ("table f other.tab", "tables"),
        ("#include other.ode", "included files"),
    ];
    for (line, feature) in cases {
        ode(&format!("x'=-x\n{line}\n")).run("run m.ode").exits(2).says(&[feature, "(line 2)"]).prints_nothing();
    }
}

#[test]
fn depth_and_growth_are_refused() {
    let deep = format!("x'={}x{}", "(".repeat(5000), ")".repeat(5000));
    let cases = [
        (&*deep, "nested"),
        ("f(a)=f(a)\nx'=f(x)", "nested"),
        ("x[1..999999999]'=1", "limit"),
        ("x'=sum(1,1e12)of(x)", "limit"),
    ];
    for (text, phrase) in cases {
        ode(text).run("check m.ode").exits(2).says(&[phrase]);
    }
}
