"""Sari's two axial models typed again for AUTO-07p, as its users must, and a way to run it."""

import math
import os
import shutil
import subprocess
from collections import namedtuple
from pathlib import Path

OBJECTS = sorted(Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p"), "lib").glob("*.o"))
AVAILABLE = bool(OBJECTS and shutil.which("gfortran"))

# PAR(1) is gamma_T. PAR(2) is B, or U_d at variable speed. PAR(3) = 1 makes the third state ln J,
# without which AUTO loses the stall cycles, and starts on the stalled branch.
_HEAD = """
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  implicit double precision (a-z)
  integer ndim, icp(*), ijac
  dimension u(ndim), par(*), f(ndim), dfdu(*), dfdp(*)
  h = 0.18d0; w = 0.25d0; phi = u(1); psi = u(2); x = phi/w - 1
  j = u(3); factor = j
  if (par(3) > 0) then
    j = exp(u(3)); factor = 1
  end if
  rise = 0.3d0 + h*(1 + 1.5d0*x - 0.5d0*x**3) - psi - 0.75d0*h*x*j
  surplus = phi - par(1)*sign(sqrt(abs(psi)), psi)
"""
_RATES = {
    "constant": """
  f(1) = rise/3
  f(2) = surplus/(12*par(2)**2)
  f(3) = 0.425d0*factor*(1 - x**2 - j/4)
""",
    "variable": """
  ud = par(2); b = 680*sqrt(0.02d0); a = 0.3d0; speed = 100*u(4)
  l1 = 1.15d0*1d-3*0.01d0*b/(0.03d0*ud); l2 = 0.1d0*b/(3*ud)
  net = ud - speed - 0.7d0*phi**2; spin = ud*l1*net/b
  f(1) = (rise - 8*spin*phi)/(2 + 8*ud/speed + 1/a)
  f(2) = l2*b/speed*surplus - 2*l1*net*speed/b*psi
  f(3) = 3*a*h/((1 + (0.75d0*ud/speed + 1)*a)*w)*factor*(1 - x**2 - j/4 - 1d-3*w/(3*a*h) - 0.5d0*spin*w/h)
  f(4) = l1*net*speed**2/b/100
""",
}
_TAIL = """
end subroutine
subroutine stpnt(ndim, u, par, t)
  implicit double precision (a-z)
  integer ndim
  dimension u(ndim), par(*)
  open(20, file='start'); read(20, *) par(2), par(3); close(20)
  phi = 0.6d0; j = 0; x = 1.4d0
  if (par(3) > 0) then
    phi = 0.3d0; x = 0.2d0; j = 4*(1 - x**2 - (ndim - 3)*1d-3*0.25d0/0.162d0); u(3) = log(j)
  else
    u(3) = 0
  end if
  u(1) = phi; u(2) = 0.3d0 + 0.18d0*(1 + 1.5d0*x - 0.5d0*x**3 - 0.75d0*x*j); par(1) = phi/sqrt(u(2))
  if (ndim > 3) u(ndim) = (par(2) - 0.7d0*phi**2)/100
end subroutine
""" + "".join(f"subroutine {name}\nend subroutine\n" for name in ("bcnd", "icnd", "fopt", "pvls"))

_COMMON = {
    "NPAR": 12, "NCOL": 4, "NTST": 40, "IAD": 3, "IADS": 1, "NMX": 2000, "NPR": 9999, "JAC": 0, "IID": 0,
    "ITMX": 20, "ITNW": 7, "NWTN": 3, "MXBF": 0, "ILP": 1, "ISP": 2, "ISW": 1, "IRS": 0, "DSMIN": 1e-9,
    "UZSTOP": {1: [0.4, 0.9]},
}  # fmt: skip
EQUILIBRIA = {"IPS": 1, "ICP": [1], "DSMAX": 0.05, "EPSL": 1e-9, "EPSU": 1e-9, "EPSS": 1e-7}
CYCLES = {
    "IPS": 2, "ICP": [1, 11], "DS": 0.01, "DSMAX": 2.0, "THL": {11: 0}, "EPSL": 1e-7, "EPSU": 1e-7,
    "EPSS": 1e-5, "UZSTOP": {1: [0.4, 0.9], 11: 2000},
}  # fmt: skip
_KINDS = {
    1: "branch",
    2: "fold",
    3: "hopf",
    4: "asked",
    5: "cycle_fold",
    6: "cycle_branch",
    7: "period_doubling",
}

Labelled = namedtuple("Labelled", "kind value second period label text")


class Auto:
    """Compiles a model as AUTO's own makefile does, and runs it on files of constants."""

    def __init__(self, folder, speed, second):
        self.folder, self.second, self.states = folder, second, 3 if speed == "constant" else 4
        (folder / "model.f90").write_text(_HEAD + _RATES[speed] + _TAIL)
        self._call("gfortran", "-O2", "-std=legacy", "-fopenmp", "model.f90", *OBJECTS, "-o", "model")

    def _call(self, *command):
        environment = os.environ | {"OMP_NUM_THREADS": "1"}
        subprocess.run(
            command, cwd=self.folder, env=environment, check=True, capture_output=True, timeout=300
        )

    def run(self, constants, start=None, **more):
        """The labelled solutions of one continuation."""
        given = {"NDIM": self.states, **_COMMON, **constants, **more} | (
            {"IRS": start.label} if start else {}
        )
        (self.folder / "fort.2").write_text("".join(f"{key} = {value}\n" for key, value in given.items()))
        (self.folder / "fort.3").write_text(start.text if start else "")
        self._call("./model")
        lines, found = (self.folder / "fort.8").read_text().splitlines(keepends=True), []
        while lines:
            head = [int(each) for each in lines[0].split()]
            own, lines = lines[: head[8] + 1], lines[head[8] + 1 :]
            numbers = [float(each) for each in "".join(own[-math.ceil(head[11] / 7) :]).split()]
            kind = _KINDS.get(abs(head[2]) % 10, "end")
            found.append(Labelled(kind, numbers[0], numbers[1], numbers[10], head[3], "".join(own)))
        return found

    def equilibria(self, stalled):
        start = {"DS": 0.01, "NMX": 120} if stalled else {"DS": -0.01}
        (self.folder / "start").write_text(f"{self.second} {int(stalled)}\n")
        return self.run(EQUILIBRIA, **start)


def of_kind(solutions, kind):
    return [each for each in solutions if each.kind == kind]
