"""Each construct that the front end supports, against a value worked out by hand."""

from math import cos, exp, log, sin, sqrt

import fmpy
import pytest

from frontend_harness import Run, lower_text
from surgelab.compiler.embedded.fmu import write_fmu

ELECTRIC = """
connector Pin Real v; flow Real i; end Pin;
partial model OnePort Pin p, n; Real v, i; equation v = p.v - n.v; 0 = p.i + n.i; i = p.i; end OnePort;
model Resistor extends OnePort; parameter Real R = 1; equation v = R*i; end Resistor;
model Capacitor extends OnePort; parameter Real C = 1; equation i = C*der(v); end Capacitor;
model Source extends OnePort; parameter Real V = 1; equation v = V; end Source;
model Ground Pin p; equation p.v = 0; end Ground;
"""
FLUID = """
connector Port Real p; flow Real m; stream Real h; end Port;
model Feed Port port; parameter Real m = 1, h = 1; equation port.m = -m; port.h = h; end Feed;
model Sink Port port; Real h = inStream(port.h), actual = actualStream(port.h);
equation port.p = 1; port.h = 99; end Sink;
model Pipe Port a, b; equation a.m + b.m = 0; a.p - b.p = a.m; a.h = inStream(b.h); b.h = inStream(a.h) + 1;
end Pipe;
"""
SEARCH = """
function search input Real x; input Real knots[:]; output Integer i;
algorithm i := 1; while i < size(knots, 1) - 1 and x > knots[i + 1] loop i := i + 1; end while; end search;
"""

# name: (the classes that M needs, the body of M, the values at time 2)
CASES = {
    "rc circuit": (
        ELECTRIC,
        """Source s(V=2); Resistor r(R=4); Capacitor c(C=0.5); Ground g;
        equation connect(s.p, r.p); connect(r.n, c.p); connect(c.n, s.n); connect(s.n, g.p);""",
        {"c.v": 2 * (1 - exp(-1))},
    ),
    "fields of a package's constant records": (
        """package Gases record Gas Real R; Real c[2]; end Gas;
        constant Gas air(R=287, c={1, 2}), helium = Gas(2077, {3, 4}); end Gases;
        function hot input Real T; output Real p; algorithm p := Gases.helium.R*T; end hot;
        model Vessel parameter Real R = 1; parameter Gases.Gas air(R=5, c={0, 0}); Real p = R + air.R;
        end Vessel;""",
        """import Gases.helium; Vessel v(R=Gases.air.R); Real a = hot(time), b = v.air.R, c;
        equation c = helium.c[2]*time;""",
        {"v.p": 292, "a": 4154, "b": 5, "c": 8},
    ),
    "loops over a list and a vector": (
        "",
        """parameter Integer odd[:] = {3, 1}; Real y[4], z[2, 2];
        equation for i in odd loop y[i] = i*time; end for;
        for i in {2, 1 + 3} loop y[i] = 10 - i*time; end for;
        for i in {1, 2}, j in 1:2 loop z[i, j] = if i == j then 0 else 10*i + j; end for;""",
        {"y[1]": 2, "y[2]": 6, "y[3]": 6, "y[4]": 2, "z[2,1]": 21, "z[2,2]": 0},
    ),
    "array of components": (
        ELECTRIC,
        """parameter Integer n = 3; parameter Real Rs[n] = {1, 2, 5}; Source s(V=8);
        Resistor r[n](R=Rs); Ground g;
        Real drop = sum(r.v);
        equation connect(s.p, r[1].p); for k in 1:n - 1 loop connect(r[k].n, r[k + 1].p); end for;
        connect(r[n].n, s.n); connect(s.n, g.p);""",
        {"r[3].v": 5, "drop": 8},
    ),
    "streams mixing at a node": (
        FLUID,
        """Feed a(m=1, h=10), b(m=3, h=20), c(m=-2, h=50); Sink s;
        equation connect(a.port, s.port); connect(b.port, s.port); connect(c.port, s.port);""",
        {"s.h": 17.5, "s.actual": 17.5, "s.port.m": 2},
    ),
    "streams through a subsystem": (
        FLUID
        + """model Twin Port a, b; Pipe first, second;
        equation connect(a, first.a); connect(first.b, second.a); connect(second.b, b); end Twin;""",
        "Feed f(m=2, h=10); Twin t; Sink s; equation connect(f.port, t.a); connect(t.b, s.port);",
        {"s.h": 12, "f.port.p": 5, "t.a.h": 99},
    ),
    "streams split inside a subsystem": (
        FLUID
        + """model Twin Port a, b; Pipe first, second; equation connect(a, first.a); connect(a, second.a);
        connect(first.b, b); connect(second.b, b); end Twin;""",
        "Feed f(m=2, h=10); Twin t; Sink s; equation connect(f.port, t.a); connect(t.b, s.port);",
        {"s.h": 11, "f.port.p": 2},
    ),
    "streams in an array of components": (
        FLUID,
        """Feed f(m=2, h=10); Pipe p[3]; Sink s; equation connect(f.port, p[1].a);
        for i in 1:2 loop connect(p[i].b, p[i + 1].a); end for; connect(p[3].b, s.port);""",
        {"s.h": 13, "f.port.p": 7},
    ),
    "streams split in an array of subsystems": (
        FLUID
        + """model Twin Port a, b; Pipe p[2]; equation for i in 1:2 loop connect(a, p[i].a);
        connect(p[i].b, b);
        end for; end Twin;""",
        """Feed f(m=3, h=10), g(m=1, h=30); Twin t[2]; Sink s; equation connect(f.port, t[1].a);
        connect(g.port, t[1].a); connect(t[1].b, t[2].a); connect(t[2].b, s.port);""",
        {"s.h": 17, "s.actual": 17},
    ),
    "array of ports": (
        FLUID
        + """model Mixer Port ports[3]; Real h(start=0, fixed=true); equation sum(ports.m) = 0;
        for i in 1:3 loop ports[i].h = h; end for; ports[1].p = ports[2].p; ports[2].p = ports[3].p;
        der(h) = sum(ports[i].m*actualStream(ports[i].h) for i in 1:3); end Mixer;""",
        """Feed f(m=0.25, h=10), g(m=0.75, h=30); Mixer x; Sink s; equation connect(f.port, x.ports[1]);
        connect(g.port, x.ports[2]); connect(x.ports[3], s.port);""",
        {"s.h": 25 * (1 - exp(-2))},
    ),
    "dotted modifiers": (
        """model A parameter Real j = 1, k = 1, l = 1; Real x(start=1); equation der(x) = j + k + l; end A;
        model B A a(j=2, k=3); end B; model C B b(a.l=4); end C; model D = C(b.a.j=7);""",
        "extends C(b.a.k=10, b(a(x.start=5))); D d; C c(b.a.k=0);",
        {"b.a.x": 37, "d.b.a.x": 29, "c.b.a.x": 13},
    ),
    "modifiers of one element at several levels": (
        """model A parameter Real j = 1, k = 1; Real y = j + k; end A; model Other extends A;
        Real z = 5*y; end Other;
        model B replaceable A a; Real x; parameter Real p = 1; equation der(x) = p; end B;
        package Lib model M extends B(redeclare Other a(j=2), x(start=4), p=3); end M; end Lib;""",
        "extends Lib.M(a(k=10), x(fixed=true), p(min=0));",
        {"a.z": 60, "x": 10},
    ),
    "triangular for-equation": (
        "",
        """Real x[3, 3](each start=1); equation for i in 1:3, j in 1:i loop der(x[i, j]) = i + j; end for;
        for i in 1:2, j in i + 1:3 loop der(x[i, j]) = -j; end for;""",
        {"x[3,2]": 11, "x[2,2]": 9, "x[2,3]": -5},
    ),
    "function as an argument": (
        """partial function Law input Real x; output Real y; end Law;
        function twice extends Law; algorithm y := 2*x; end twice;
        function apply input Law law; input Real x; output Real y; algorithm y := law(x); end apply;""",
        "Real y = apply(twice, time);",
        {"y": 4},
    ),
    "stateSelect": (
        "",
        """Real x(start=1, fixed=true, stateSelect=StateSelect.always), y(stateSelect=StateSelect.prefer);
        equation der(x) = y; y = -x;""",
        {"x": exp(-2)},
    ),
    "reversed stream": (
        FLUID,
        "Feed f(m=-2, h=10); Sink s; equation connect(f.port, s.port);",
        {"s.h": 10, "s.actual": 99},
    ),
    "records": (
        """record R Real a; Real b[2]; end R;
        function make input Real x; output R r; algorithm r.a := x; r.b[1] := 2*x; r.b[2] := 3*x; end make;
        function norm input R r; output Real y; algorithm y := r.a + r.b*r.b; end norm;""",
        """parameter R p = R(a=1, b={2, 3}); R r, s; R t = make(1);
        Real y = norm(r) + norm(p) + norm(R(1, {0, time}));
        equation r = make(time); s = r;""",
        {"s.b[2]": 6, "t.b[1]": 2, "y": 54 + 14 + 5},
    ),
    "records passed down": (
        """record Gas parameter Real R = 287, k = 1.4; parameter Real cp = R*k/(k - 1); end Gas;
        model Part parameter Gas gas; Real h = gas.cp*time; end Part;""",
        "parameter Gas gas(R=100, k=2); Part a(gas=gas), b(gas=Gas(R=10, k=3));",
        {"a.h": 400, "b.h": 30},
    ),
    "array of records": (
        "record R Real a; Real b[2]; end R;",
        "parameter R r[2] = {R(1, {2, 3}), R(4, {5, 6})}; Real y = sum(r.a) + r[2].b[1]*time;",
        {"y": 15},
    ),
    "package constants": (
        """package P constant Real g = 9; constant Real t[3] = {1, 2, g};
        record R Real a = 1, b = 2; end R; constant R r = R(a=4, b=5); constant R s(a=7);
        function f input Real x; output Real y; algorithm y := g*x + t[3]; end f; end P;""",
        "import P.g; parameter P.R q = P.r; Real y = P.f(time) + g + sum(P.t) + q.b;",
        {"y": 27 + 9 + 12 + 5},
    ),
    "replaceable package": (
        """partial package Base constant Real R = 1;
        function rho input Real p; output Real y; algorithm y := p/R; end rho; end Base;
        package Air extends Base(R=4); end Air; package Helium extends Base(R=8); end Helium;
        model Part replaceable package Medium = Air; Real y = Medium.rho(time) + Medium.R; end Part;""",
        "Part a; Part b(redeclare package Medium = Helium);",
        {"a.y": 4.5, "b.y": 8.25},
    ),
    "default, named and several results": (
        """function f input Real x; input Real k = 2*x; input Real c = 1; output Real y; output Real z[2];
        algorithm y := k*x + c; z := {x, k}; end f;""",
        "Real a = f(time), b = f(c=5, x=time), c, d[2]; equation (c, d) = f(time, 3);",
        {"a": 9, "b": 13, "c": 7, "d[2]": 3},
    ),
    "break and return": (
        """function first input Real x; input Real v[:]; output Real y; output Integer n;
        algorithm y := -1; n := 0; if x < 0 then return; end if;
        for i in 1:size(v, 1) loop if v[i] > x then y := v[i]; break; end if; n := n + 1; end for;
        y := y + v[end]/100; end first;""",
        """Real a, b = first(-time, {1, 3}), c = first(9*time, {1, 3}); Integer n;
        equation (a, n) = first(time, {1, 3, 5});""",
        {"a": 3.05, "n": 1, "b": -1, "c": -0.97},
    ),
    "return from nested loops": (
        """function f input Real x; output Real y; algorithm y := 0;
        for i in 1:3 loop for j in 1:3 loop if j > i then break; end if; y := y + 10*i + j;
        if y > x then return; end if; end for; end for; y := -y; end f;""",
        "Real a = f(20*time), b = f(1000*time); parameter Real k = 20; parameter Real c = f(k);",
        {"a": 54, "b": -150, "c": 32},
    ),
    "record through a function with return": (
        """record R Real a; Real b; end R;
        function f input R r; output R s; algorithm s := r;
        for i in 1:3 loop if s.a > 3 then return; end if; s.a := s.a + r.b; end for; end f;""",
        "R r = R(time, 0.75); R s = f(r);",
        {"s.a": 3.5, "s.b": 0.75},
    ),
    "table look-up": (
        SEARCH
        + """function table input Real x; input Real t[:, 2]; output Real y; protected Integer i;
        algorithm i := search(x, t[:, 1]);
        y := t[i, 2] + (t[i + 1, 2] - t[i, 2])*(x - t[i, 1])/(t[i + 1, 1] - t[i, 1]); end table;""",
        "parameter Real t[:, 2] = [0, 0; 1, 10; 3, 20; 4, 0];"
        " Real a = table(time, t), b = table(time + 1.5, t);",
        {"a": 15, "b": 10},
    ),
    "while bounded by the array": (
        """function f input Real x; input Real v[:]; output Integer i;
        algorithm i := 1; while x > v[i] loop i := i + 1; end while; end f;""",
        "Integer i = f(time, {0, 1, 5, 9});",
        {"i": 3},
    ),
    "bounded iteration": (
        """function root input Real x; output Real y; protected Integer n = 0;
        algorithm y := 1; while abs(y*y - x) > 1e-14 and n < 20 loop y := (y + x/y)/2; n := n + 1; end while;
        end root;""",
        "Real y = root(time);",
        {"y": sqrt(2)},
    ),
    "recursion": (
        """function power input Real x; input Integer n; output Real y;
        algorithm y := if n == 0 then 1 else x*power(x, n - 1); end power;""",
        "parameter Integer n = 5; Real y = power(time, n);",
        {"y": 32},
    ),
    "sorting in a local array": (
        """function sorted input Real v[:]; output Real w[size(v, 1)]; protected Real t;
        algorithm w := v; for i in 1:size(v, 1) loop for j in 1:size(v, 1) - i loop
        if w[j] > w[j + 1] then t := w[j]; w[j] := w[j + 1]; w[j + 1] := t; end if; end for; end for;
        end sorted;""",
        "Real w[4] = sorted({3, time, -time, 2.5});",
        {"w[1]": -2, "w[2]": 2, "w[3]": 2.5, "w[4]": 3},
    ),
    "assignment at a run-time subscript": (
        """function f input Real x; output Real v[3];
        algorithm v := zeros(3); v[integer(x)] := 7; v[3:3] := {x}; end f;""",
        "Real v[3] = f(time);",
        {"v[1]": 0, "v[2]": 7, "v[3]": 2},
    ),
    "vectorised call": (
        "function f input Real x, k; output Real y; algorithm y := k*x; end f;",
        "Real y[2] = f({1, time}, 3), z[2] = sin({0, time});",
        {"y[2]": 6, "z[2]": sin(2)},
    ),
    "inherited function": (
        """partial function Base input Real x; output Real y; end Base;
        function f extends Base; algorithm y := 0; for i in 1:5 loop if i > x then break; end if;
        y := y + i; end for;
        end f;""",
        "Real y = f(time + 1.5);",
        {"y": 6},
    ),
    "plain algorithm": (
        "",
        "Real a, b; algorithm a := time; b := a + 1; if b > 2.5 then a := a*b; else a := 0; end if;",
        {"a": 6, "b": 3},
    ),
    "algorithm with loops": (
        """model Part parameter Real k = 1; Real s, y[3]; Integer n; Boolean late;
        algorithm s := 0; n := 0; late := time > 1;
        for i in 3:-1:1 loop y[i] := s; for j in 1:i loop s := 2*s + j*k; end for;
        if s > 40 and late then break; elseif s > 0 then n := n + 1; else n := -1; end if; end for;
        while n < 0 and false loop n := 0; end while; end Part;""",
        "Part a, b(k=0.5);",
        {"a.s": 48, "a.n": 1, "a.y[2]": 11, "a.y[1]": 0, "b.s": 48.5, "b.y[1]": 24},
    ),
    "initial algorithm": (
        "",
        "Real x[2]; initial algorithm for i in 1:2 loop x[i] := 3*i; end for; equation der(x) = -x;",
        {"x[2]": 6 * exp(-2)},
    ),
    "matrices": (
        "",
        """parameter Real A[2, 2] = [1, 2; 3, 4]; Real v[2] = {1, time}; Real a[2] = A*v, b[2] = v*A, c = v*v;
        Real B[2, 2] = transpose(A)*A^2 + identity(2), C[2, 2] = [v, 2*v], D[4, 1] = [v; a];
        Real E[2, 2] = outerProduct(v, a) - diagonal(v) + symmetric(A) .* A ./ 2;""",
        {"a[2]": 11, "b[2]": 10, "c": 5, "B[1,2]": 76, "C[1,2]": 2, "C[2,1]": 2, "D[4,1]": 11, "E[2,1]": 13},
    ),
    "array functions": (
        "",
        """Real v[5] = linspace(0, time, 5); Real w[3] = cross({1, 0, time}, {0, 1, 0});
        Real s[3] = skew({1, 0, time})*{0, 1, 0};
        Real c[7] = cat(1, v[end:-2:1], fill(time, 2), ones(1), zeros(1));
        Real r = product(v[2:3]) + max(v) + min(c) + size(c, 1) + ndims(c) + scalar({time})
          + sum(v[{2, 5}] .^ 2);
        Real u[2] = vector([1; time]);""",
        {"w[1]": -2, "w[3]": 1, "s[1]": -2, "c[1]": 2, "c[2]": 1, "c[5]": 2, "r": 16.75, "u[2]": 2},
    ),
    "comprehensions": (
        "",
        """Real v[3] = {i*time for i in 1:3}; Real a = sum(v[i]^2 for i in 1:3) + max(-v[i] for i in 2:3);
        Real T[2, 3] = {{i + 10*j for j in 1:3} for i in 1:2};""",
        {"a": 52, "T[2,3]": 32},
    ),
    "comprehension over two iterators": (
        """function f input Real x; output Real T[3, 2];
        algorithm T := {i + x*j for i in 1:2, j in 1:3}; end f;""",
        "Real T[3, 2] = {i + 5*time*j for i in 1:2, j in 1:3};"
        " Real s = sum(i*j*time for i in 1:2, j in 1:3);",
        {"T[3,1]": 31, "T[1,2]": 12, "s": 36},
    ),
    "empty arrays": (
        "",
        """parameter Integer n = 0; parameter Real k[n] = fill(1, n); Real x[n]; Real y = sum(x) + time;
        equation der(x) = -k .* x;""",
        {"y": 2},
    ),
    "run-time subscript": (
        "",
        "parameter Real v[3] = {5, 6, 7}; Integer i = if time > 1 then 3 else 1; Real x;"
        " equation der(x) = v[i];",
        {"x": 12},
    ),
    "nested for- and if-equations": (
        "",
        """Real x[2, 3](each start=1, each fixed=true), y[3];
        equation for i in 1:2 loop for j in 1:3 loop der(x[i, j]) = -i*j*x[i, j]/10; end for; end for;
        for i in 1:3 loop if i == 1 then y[i] = 0; elseif time > i - 0.5 then y[i] = y[i - 1] + 1;
        else 2*y[i] = -y[i - 1]; end if; end for;""",
        {"x[2,3]": exp(-1.2), "x[1,2]": exp(-0.4), "y[2]": 1, "y[3]": -0.5},
    ),
    "several equations in a long for": (
        "",
        """Real x[8](each start=1), y[8](each start=1), z[8];
        equation for i in 8:-1:1 loop der(x[i]) = -i*x[i]/10; der(y[i]) = i; end for;
        for i in 1:8 loop z[i] = x[9 - i]; end for;""",
        {"x[4]": exp(-0.8), "y[5]": 11, "z[3]": exp(-1.2)},
    ),
    "branches that determine different variables": (
        "",
        "Real a, b; equation if time > 1 then a = 1; b = 2; else b = 3; a = 4; end if;",
        {"a": 1, "b": 2},
    ),
    "conditional components": (
        """connector In = input Real; connector Out = output Real;
        block Level Out y = 5; end Level;
        block Gain parameter Boolean wired = false; In u if wired; Out y; protected In v;
        equation connect(u, v); if not wired then v = 1; end if; y = 2*v; end Gain;""",
        "Level s; Gain a, b(wired=true); equation connect(s.y, b.u);",
        {"a.y": 2, "b.y": 10},
    ),
    "enumerations": (
        "type Mode = enumeration(off, slow, fast);",
        """parameter Mode m = Mode.fast; Mode now = if time > 1 then m else Mode.off;
        parameter Real gain[Mode] = {0, 1, 4};
        Real y = gain[now] + Integer(m) + (if now > Mode.slow then 10 else 0);""",
        {"now": 3, "y": 17},
    ),
    "inner and outer": (
        """model World parameter Real g = 9; Real wind = time; end World;
        model Part outer World world; Real y = world.g + world.wind; end Part; model Box Part part;
        end Box;""",
        "inner World world(g=3); Box box;",
        {"box.part.y": 5},
    ),
    "strings": (
        "",
        """parameter String map = "map.json"; parameter String names[2] = {"a", "b"};
        String label = map + "!";
        String other; Real y = if map == "map.json" then time else 0; equation other = "x";""",
        {"y": 2},
    ),
    "special operators": (
        "",
        """Real a = homotopy(time^2, time), b = semiLinear(1 - time, 2, 3);
        Real c = smooth(1, if time > 1 then 4 else 0);
        Real d = atan2(time, 0) + log10(50*time) + log(time) + sign(-time);""",
        {"a": 4, "b": -3, "c": 4, "d": 1.5707963267948966 + 1 + log(2)},
    ),
    "named arguments of homotopy": ("", "Real a = homotopy(simplified=1, actual=time);", {"a": 2}),
    "steady start": (
        "",
        "Real x(start=1), y; initial equation der(x) = 0; y = 2*x; equation der(x) = 8 - x^3; der(y) = 1;",
        {"x": 2, "y": 6},
    ),
    "free parameter": (
        "",
        """parameter Real k(fixed=false, start=1); parameter Real twice = 2*k; Real x(start=4, fixed=true);
        initial equation der(x) = 0; equation der(x) = 32 - k^3*x;""",
        {"k": 2, "twice": 4, "x": 4},
    ),
    "start through an alias": (
        "",
        """Real x, y(start=3), u, v(start=5, fixed=true), m, p(start=2, fixed=true);
        equation der(x) = -x; y = -x; der(u) = 0; v = u; der(m) = 1; m = 4*p;""",
        {"x": -3 * exp(-2), "u": 5, "m": 10},
    ),
    "start under a switch": (
        "",
        "Real x, y(start=1); initial equation der(x) = 0;"
        " equation der(x) = (if y > 0 then 3 else 1) - x; der(y) = 1;",
        {"x": 3, "y": 3},
    ),
    "derivative of an alias": (
        "",
        "Real x(start=1, fixed=true), y, v; equation der(x) = -x; y = -x; v = der(y);",
        {"v": exp(-2)},
    ),
    "derivative of an expression": (
        "",
        """parameter Real c = 2; Real m(start=1, fixed=true), u(start=3, fixed=true), x(start=0, fixed=true);
        equation der(m) = 1; der(m*u) = 0; der(c*x + sin(time)) = 0;""",
        {"u": 1, "x": -sin(2) / 2},
    ),
    "linear loop": (
        "",
        "Real x[3]; equation [0, 1, time; 1, 0, 1; time, 1, 0]*x = {8, 4, 4};",
        {"x[1]": 1, "x[2]": 2, "x[3]": 3},
    ),
    "nonlinear loops in a row": (
        "",
        "Real a(start=1), b, c(start=1); equation a^3 + b = 5*time; b = a; c*exp(c) = a*exp(time);",
        {"a": 2, "b": 2, "c": 2},
    ),
    "nonlinear in the derivative": ("", "Real x; equation der(x)^3 + der(x) = 10;", {"x": 4}),
    "loop through a switch": (
        "",
        "Real s, v, i; Boolean off; equation off = s < 0; v = if off then s else 0; i = if off then 0 else s;"
        " cos(time) = v + 2*i;",
        {"v": cos(2), "i": 0, "off": 1},
    ),
    "tank that runs dry": (
        "",
        "Real h(start=0.25), q; equation q = if h > 0 then sqrt(h) + 1e-3 else 0; der(h) = -q;",
        {"q": 0},
    ),
    "rounding in time": (
        "",
        """Real a, b, c, d, e; equation der(a) = floor(1.6*time); der(b) = ceil(1.6*time);
        der(c) = mod(-time, 0.8);
        der(d) = rem(-time, 0.8); der(e) = div(time - 1.3, 0.5) + integer(0.6*time);""",
        {"a": 2.25, "b": 4.25, "c": 0.88, "d": -0.72, "e": -0.9 + 1 / 3},
    ),
    "quoted names": ("", "Real 'a b.c'[2] = {time, 1}; Real y = 'a b.c'[1];", {"y": 2, "'a b.c'[2]": 1}),
}


@pytest.mark.parametrize("case", CASES)
def test_construct(tmp_path, case):
    classes, body, expected = CASES[case]
    run = Run(lower_text(tmp_path, f"{classes}\nmodel M\n{body}\nend M;"))
    values = run.until(2)
    assert {name: values[name] for name in expected} == pytest.approx(expected, rel=1e-6, abs=1e-8)
    assert run.failed == run.failed_at_start == []


@pytest.mark.parametrize("case", ["free parameter", "loop through a switch", "rounding in time"])
def test_construct_in_an_fmu(tmp_path, case):
    classes, body, expected = CASES[case]
    write_fmu(lower_text(tmp_path, f"{classes}\nmodel M\n{body}\nend M;"), tmp_path / "M.fmu")
    rows = fmpy.simulate_fmu(
        str(tmp_path / "M.fmu"), stop_time=2, output=list(expected), relative_tolerance=1e-9
    )
    assert {name: rows[name][-1] for name in expected} == pytest.approx(expected, rel=1e-6, abs=1e-8)
