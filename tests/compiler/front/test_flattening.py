"""Modifiers, redeclarations, lookup and connections mean what the specification says."""

import math

import pytest

from benchmarks import random_models
from pycosim.compiler import omc
from pycosim.errors import InputError, PycosimWarning

GAINS = """
partial model Base parameter Real k = 1, c = 0; Real y; end Base;
model Linear extends Base; equation y = k*time + c; end Linear;
model Square extends Base; equation y = k*time^2 + c; end Square;
"""
COMPLEX = """
operator record Z Real re, im;
  encapsulated operator 'constructor' function of import M.Z;
    input Real re, im = 0; output Z z(re = re, im = im); algorithm end of; end 'constructor';
  encapsulated operator function '0' import M.Z; output Z z = Z(0); end '0';
  encapsulated operator function '+' import M.Z; input Z a, b;
    output Z z = Z(a.re + b.re, a.im + b.im); end '+';
  encapsulated operator '-' import M.Z;
    function negate input Z a; output Z z = Z(-a.re, -a.im); end negate;
    function minus input Z a, b; output Z z = a + (-b); end minus; end '-';
  encapsulated operator function '*' import M.Z; input Z a, b; output Z z;
    algorithm z := Z(a.re*b.re - a.im*b.im, a.re*b.im + a.im*b.re); end '*';
end Z;
"""
SIGNALS = """
connector In = input Real; connector Out = output Real; expandable connector Bus end Bus;
model Source Out y = time; end Source; model Sink In u; end Sink;
"""

# Each case has the values of some variables at the time 3.
MEANINGS = {
    "a dotted modifier": (
        "model A Real v(fixed = true); equation der(v) = 0; end A; A a(v.start = 700);",
        {"a.v": 700},
    ),
    "the outermost modifier wins, in its own scope": (
        """model B parameter Real k = 2; Linear a(k = k, c = k); end B;
        parameter Real k = 5; B b(a.k = k, k = 7);""",
        {"b.a.y": 22},
    ),
    "modifiers of arrays": (
        """parameter Real u[2] = {1, 2}; model B Linear a[2](k = 3*u, each c = 1); end B;
        B b[2](a(c = [1, 2; 3, 4]));""",
        {"b[1].a[2].y": 20, "b[2].a[1].y": 12},
    ),
    "a redeclaration deep inside keeps the original's modifiers": (
        """model B replaceable Linear a(k = 2); end B; model C B b; end C;
        C c(b(redeclare Square a(c = 1)));""",
        {"c.b.a.y": 19},
    ),
    "constrainedby keeps its own modifiers, and drops the declaration's": (
        """model B replaceable Linear a(k = 2) constrainedby Base(c = 4); end B;
        B old, new(redeclare Square a);""",
        {"old.a.y": 10, "new.a.y": 13},
    ),
    "a modifier of a replaceable element reaches a later redeclaration": (
        """model B replaceable Linear a constrainedby Base; end B; model C = B(a(k = 2));
        C c(redeclare Square a);""",
        {"c.a.y": 18},
    ),
    "a class is redeclared with a modifier": (
        """model B replaceable model X = Linear; X a, b(c = 1); end B;
        parameter Real q = 2; B b(redeclare model X = Square(k = q));""",
        {"b.a.y": 18, "b.b.y": 19},
    ),
    "a package is redeclared": (
        """package Hz50 constant Real f = 50; function w output Real y = 2*f; end w; end Hz50;
        package Hz60 extends Hz50(f = 60); end Hz60;
        model B replaceable package P = Hz50; Real y = P.w(); end B;
        B a, b(redeclare package P = Hz60);""",
        {"a.y": 100, "b.y": 120},
    ),
    "class extends": (
        """model B replaceable model X Real p = time; end X; X x; end B;
        model C extends B; redeclare model extends X Real q = 2*p; end X; end C; C c;""",
        {"c.x.q": 6},
    ),
    "record values": (
        """record D parameter Real a = 1, b = 2*a; end D; model B parameter D d(a = 10); end B;
        B x(d = D(a = 4)), y(d = x.d), z(d(b = 3)); constant D all[2] = {D(5), D(6, 7)};
        Real last = all[2].b + all[1].b;""",
        {"x.d.b": 8, "y.d.a": 4, "z.d.a": 10, "z.d.b": 3, "last": 17},
    ),
    "subscripts that are worked out": (
        """function next input Integer k; output Integer n = mod(k, 3) + 1; end next;
        Parts.Battery s[3](V = {1, 2, 4}); Parts.R r[3]; Parts.Ground g;
        equation for k in 1:3 loop
          connect(s[k].n, g.p); connect(r[k].p, s[k].p); connect(r[k].n, s[next(k)].p);
        end for;""",
        {"r[1].i": -1, "r[2].i": -2, "r[3].i": 3},
    ),
    "slices of connectors, and end": (
        """Parts.R r[3]; Parts.Battery s(V = 6); Parts.Ground g; equation connect(s.p, r[1].p);
        connect(r[1:end - 1].n, r[2:end].p); connect(r[end].n, s.n); connect(s.n, g.p);""",
        {"r[2].i": 2},
    ),
    "a member of an array of components": (
        "model A Real x[2] = {time, 1}; end A; A a[2]; Real y[2] = a.x[1], n = size(a, 1);",
        {"y[1]": 3, "y[2]": 3, "n": 2},
    ),
    "inner and outer": (
        """model A outer Linear clock; Real y = clock.y; end A; model B A a; end B;
        model C inner Linear clock(k = 5); B b; end C; inner Linear clock(k = 2); B b; C c;""",
        {"b.a.y": 6, "c.b.a.y": 15},
    ),
    "a conditional component takes its connections with it": (
        """Parts.Battery s; Parts.R r[2], extra if false; Parts.Ground g; equation
        for k in 1:2 loop connect(s.p, r[k].p); connect(s.n, r[k].n); end for;
        connect(s.n, g.p); connect(extra.p, s.p); connect(extra.n, s.n);""",
        {"s.i": -2},
    ),
    "enumerations as sizes, subscripts and ranges": (
        """type Phase = enumeration(a, b, c); parameter Phase p = Phase.b; Real x[Phase], y = x[p];
        equation for k in Phase loop x[k] = Integer(k)*time; end for;""",
        {"x[3]": 9, "y": 6},
    ),
    "expandable connectors": (
        f"""{SIGNALS} model Far Bus bus; Sink s; equation connect(bus.unit.x[2], s.u); end Far;
        Bus bus; Source a, b(y = 2*time); Far far;
        equation connect(a.y, bus.unit.x[1]); connect(b.y, bus.unit.x[2]);
        connect(bus, far.bus);""",
        {"far.s.u": 6},
    ),
    "units that each write one element of an array on a bus": (
        f"""{SIGNALS} model Unit parameter Integer k; Bus bus; Source a(y = k*time);
        equation connect(a.y, bus.P[k]); connect(a.y, bus.unit[k].Q); end Unit;
        Unit units[3](k = 1:3); Bus bus; Sink p, q;
        equation for k in 1:3 loop connect(units[k].bus, bus.bay); end for;
        connect(bus.bay.P[2], p.u); connect(bus.bay.unit[1].Q, q.u);""",
        {"p.u": 6, "q.u": 3},
    ),
    "one element of an array that another bus declares": (
        f"""{SIGNALS} expandable connector Meters Real v[2]; end Meters;
        Meters meters; Bus a, b; Source x[2](y = {{time, 2*time}}); Sink s;
        equation connect(x.y, a.v); connect(a, meters); connect(meters, b);
        connect(b.v[1], s.u);""",
        {"s.u": 3},
    ),
    "operator records": (
        f"""{COMPLEX} Z i, z = Z(3, time + 1), all[2] = {{z, z*z}}, total = sum(all) - 2*z;
        equation z*i = Z(10);""",
        {"i.re": 1.2, "i.im": -1.6, "total.re": -10, "total.im": 20},
    ),
    "strings at build time": (
        """parameter String kind = "st" + "ar"; Real y;
        equation if kind == "star" and String(3) == "3" then y = 1; else y = 2; end if;""",
        {"y": 1},
    ),
    "a sum over a triangle": ("Real y = sum(i*j for j in 1:i, i in 1:3);", {"y": 25}),
    "imports": (
        """package P constant Real a = 2, b = 3, c = 5; end P;
        import M.P.a; import x = M.P.b; import M.P.*; Real y = a*x*c;""",
        {"y": 30},
    ),
    "a branch that is never taken may be out of range": (
        """Real x[3]; equation
        for k in 1:3 loop x[k] = if k == 1 then time else 2*x[k - 1]; end for;""",
        {"x[3]": 12},
    ),
    "an if-equation that varies": (
        """Real a, b; equation
        if noEvent(time > 1) then b = 2*a; a = time; else a = 0; a + b = 1; end if;""",
        {"a": 3, "b": 6},
    ),
    "sizes that come from a value": (
        """function twice input Real u[:, size(u, 1)]; output Real y[size(u, 1)] = 2*u[1, :];
        end twice; parameter Real a[:, size(a, 1)] = [1, 2; 3, 4], b[:] = twice(a);""",
        {"b[2]": 4},
    ),
    "a loop's index does not hide a component": (
        """model A Real y; algorithm y := 0; for k in 1:3 loop y := y + k; end for; end A; A k;""",
        {"k.y": 6},
    ),
    "a ring of overconstrained connectors": (
        """record Angle Real phi; function equalityConstraint input Angle a, b; output Real r[0];
          algorithm end equalityConstraint; end Angle;
        connector C Angle angle; end C;
        model Link C p, n; equation Connections.branch(p.angle, n.angle);
          p.angle.phi = n.angle.phi; end Link;
        Link a, b; equation connect(a.n, b.p); connect(b.n, a.p);
        Connections.potentialRoot(a.p.angle);
        if Connections.isRoot(a.p.angle) then a.p.angle.phi = sin(time); end if;""",
        {"b.n.angle.phi": math.sin(3)},
    ),
}


@pytest.mark.parametrize(("body", "expected"), MEANINGS.values(), ids=MEANINGS)
def test_a_construct_has_its_meaning(translated, evaluate, body, expected):
    values = evaluate(translated(GAINS + body), 3)
    assert {name: values[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("Parts.R r(RR = 1);", "Parts.R has no RR to modify. Did you mean R?"),
        ("Parts.C c(v(strat = 1));", "Real has no strat to modify. Did you mean start?"),
        ("model A Parts.R r; end A; A a(r.p.u = 1);", "has no u to modify"),
        ("extends Parts.R(G = 1);", "has no G to modify"),
        ("Parts.R r(G = 1) if false;", "has no G to modify"),
        ("Parts.R r(R = 1, R = 2);", "R is modified twice"),
        ("model A final parameter Real k = 1; end A; A a(k = 2);", "k is final"),
        ("model A Parts.R r(final R = 1); end A; A a(r.R = 2);", "R is final"),
        ('type V = Real(final unit = "V"); V v(unit = "A") = 1;', "unit is final"),
        ("model A protected parameter Real k = 1; end A; A a(k = 2);", "a.k is protected"),
        ("model A protected Real k = 1; end A; A a; Real y = a.k;", "a.k is protected"),
        (
            "record D Real a; end D; model A D d = D(1); end A; A a(d.a = 2);",
            "a.d.a cannot be modified, as its record has a value",
        ),
        ("record D Real a; end D; model A D d(final a = 1); end A; A a(d = D(2));", "is final"),
        ("Parts.R r[2](R = 1);", "Write `each`"),
        ("Parts.R r[2](R = {1, 2, 3});", "has 2 elements"),
        ("model A Parts.R r; end A; A a(redeclare Parts.L r);", "r is not replaceable"),
        ("model A replaceable Parts.R r; end A; A a(redeclare Parts.L r);", "Parts.L has no R"),
        ("parameter Integer n = 1.5;", "must be Integer, and is Real"),
        ("Real x[2] = {1, 2, 3};", "must be Real[2], and is Integer[3]"),
        ("Real x[2] = {1, 2} + 1;", "`+` does not take Integer[2] and Integer"),
        ("Real x = if 1 then 2 else 3;", "the condition must be Boolean"),
        ("parameter Real k = time;", "cannot vary in time"),
        ("Real x = time, y[integer(x)];", "must be known at build time"),
        ("function f input Real a; output Real y = a; end f; Real y = f(b = 1);", "no input b"),
        ("Parts.OnePort p;", "Parts.OnePort is partial"),
        ("model A A a; end A; A a;", "contains itself"),
        ("Parts.R r if false; Real y = r.v;", "its condition is false"),
        ("Parts.R a, b; equation connect(a.v, b.v);", "a.v is no connector"),
        ("Parts.R a[2], b[3]; equation connect(a.p, b.p);", "sizes are [2] and [3]"),
        ("Parts.R a[2]; equation connect(a[1].p, a[3].p);", "must be from 1 to 2"),
        (
            "connector C Real T; flow Real Q; end C; C c; Parts.R r; equation connect(c, r.p);",
            "c cannot be connected to r.p",
        ),
        (
            "Parts.R a, b; equation if time > 1 then connect(a.p, b.p); end if;",
            "under a condition that varies",
        ),
        (
            " ".join(SIGNALS.split()) + " Source a, b; equation connect(a.y, b.y);",
            "both give the signal",
        ),
        (
            "import Pycosim.Interfaces.*; Plug a; PolyphasePlug b; equation connect(a, b);",
            "Put a Pycosim.ThreePhase.PolyphaseAdaptor between",
        ),
        ("connector C Real v, w; flow Real i; end C; C c;", "1 flow variables, and 2 potential"),
        ("connector C Real p; flow Real m; stream Real h; end C; C c;", "support stream"),
        ("Real x = 1; /* never closed", "syntax error"),
    ],
)
def test_what_is_wrong_is_refused_with_its_line(translated, body, words):
    with pytest.raises(InputError) as error:
        translated(f"\n{body}")
    assert "M.mo:2: " in str(error.value)
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (
            f"{COMPLEX} Z z = Z(time, 1); Real p; equation\n p = z*z;",
            "one side is Real and the other M.Z",
        ),
        (
            f"""{SIGNALS} model Far Bus bus; Source a; equation connect(a.y, bus.freq); end Far;
            Far far; Bus bus; Sink s; Real y = 2*s.u; equation connect(far.bus, bus);
            connect(bus.frq, s.u);""",
            "only inputs are connected to bus.frq",
        ),
    ],
    ids=["a Real equal to a phasor", "a misspelt signal of a bus"],
)
def test_an_unbalanced_model_is_refused_with_the_line_of_its_likely_cause(translated, body, words):
    with pytest.raises(InputError, match="continuous equations for") as error:
        translated(body)
    assert f"M.mo:{len(body.splitlines())}: {words}" in str(error.value)


def test_only_the_parameters_that_were_evaluated_are_structural(translated):
    ode = translated(
        """function f input Integer R; output Real y[R] = ones(R); end f;
        parameter Integer n = 2, m = 2, R = 3; parameter Boolean on = true, fast = false;
        parameter Real table[:] = {1, 2};
        Real x[if on then n else m] = f(n), y = if fast then R else size(table, 1)*table[1];"""
    )
    settable = {each.name for each in ode.variables if each.role == "parameter"}
    assert settable == {"m", "R", "fast", "table[1]", "table[2]"}


def test_a_missing_inner_is_added_with_a_warning(translated, evaluate):
    with pytest.warns(PycosimWarning, match="no inner clock"):
        ode = translated(f"{GAINS} model A outer Linear clock; Real y = clock.y; end A; A a;")
    assert evaluate(ode, 3)["a.y"] == 3


@pytest.mark.skipif(omc.find() is None, reason="needs OpenModelica")
def test_random_models_agree_with_openmodelica(tmp_path):
    assert list(random_models.differences(range(3), tmp_path)) == [(0, ""), (1, ""), (2, "")]
