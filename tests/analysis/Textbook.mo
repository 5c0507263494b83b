package Textbook "Systems whose bifurcations are known in closed form"
  model Lorenz
    parameter Real sigma = 10, rho = 0.5, beta = 8/3;
    Real x(start=1, fixed=true), y(start=1, fixed=true), z(start=1, fixed=true);
  equation
    der(x) = sigma*(y - x);
    der(y) = x*(rho - z) - y;
    der(z) = x*y - beta*z;
  end Lorenz;

  model Brusselator
    parameter Real a(min=0) = 1, b = 1.5;
    parameter Real c = 2*a "Bound to another parameter";
    Real x(start=1, fixed=true), y(start=1, fixed=true);
  equation
    der(x) = c/2 - (b + 1)*x + x^2*y;
    der(y) = b*x - x^2*y;
  end Brusselator;

  model Hopf "r' = r (mu + cubic r^2 + quintic r^4), turning at omega"
    parameter Real mu = -0.5, omega = 2, cubic = -1, quintic = 0;
    Real x(start=0.1, fixed=true), y(start=0, fixed=true);
  protected
    Real growth = mu + cubic*(x^2 + y^2) + quintic*(x^2 + y^2)^2;
  equation
    der(x) = growth*x - omega*y;
    der(y) = growth*y + omega*x;
  end Hopf;

  model Cusp
    parameter Real a = 0, b = 3;
    Real x(start=1, fixed=true);
  equation
    der(x) = a + b*x - x^3;
  end Cusp;

  model Circle "An isolated, closed branch"
    parameter Real a = 0;
    Real x(start=0.8, fixed=true);
  equation
    der(x) = 1 - x^2 - a^2;
  end Circle;

  model Logistic "Its state cannot be negative"
    parameter Real a = -0.5;
    Real x(start=0.1, fixed=true, min=0);
  equation
    der(x) = x*(a - x);
  end Logistic;

  model Restless
    parameter Real a = 1;
    Real x(start=0, fixed=true);
  equation
    der(x) = a + x^2;
  end Restless;

  model Root "It has no equations for a < 0"
    parameter Real a = 1;
    Real x(start=1, fixed=true);
  equation
    der(x) = sqrt(a) - x;
  end Root;

  model Conserved
    parameter Real a = 1;
    Real x(start=1, fixed=true), y(start=0, fixed=true);
  equation
    der(x) = a*(y - x);
    der(y) = a*(x - y);
  end Conserved;

  model Corner "A fold at a kink"
    parameter Real a = 0.5;
    Real x(start=1, fixed=true);
  equation
    der(x) = a - noEvent(abs(x))/4;
  end Corner;

  model VanDerPol "Its cycles explode through canards at a = 1 - eps/8 - 3 eps^2/32"
    parameter Real a = 1.5, eps = 0.02;
    Real x(start=1, fixed=true), y(start=0, fixed=true);
  equation
    eps*der(x) = y - x^3/3 + x;
    der(y) = a - x;
  end VanDerPol;

  model Pendulum "Its branch winds on for ever"
    parameter Real a = 0.2, damping = 0.5;
    Real x(start=0, fixed=true), v(start=0, fixed=true);
  equation
    der(x) = v;
    der(v) = a - damping*v - sin(x);
  end Pendulum;

  model Shaft "A valve with a rate limit, and an angle that never rests"
    parameter Real a = 0.3;
    Real x(start=1, fixed=true), speed(start=1, fixed=true), angle(start=0, fixed=true);
  equation
    der(x) = noEvent(max(-0.1, min(0.1, 50*(a - x))));
    der(speed) = 1 + x - speed;
    der(angle) = speed;
  end Shaft;

  model FirstOrder
    parameter Real a = 1;
    input Real u(start=0);
    output Real x(start=0.1, fixed=true);
  equation
    der(x) = a*x + u;
  end FirstOrder;

  model Driven "The Hopf normal form with a force on x"
    parameter Real mu = -0.5;
    input Real u(start=0);
    output Real x(start=0.1, fixed=true);
    Real y(start=0, fixed=true);
  equation
    der(x) = (mu - x^2 - y^2)*x - 2*y + u;
    der(y) = (mu - x^2 - y^2)*y + 2*x;
  end Driven;

  model Bratu "Its upper branch, a = shift + x exp(-x), runs off as a nears the shift"
    parameter Real a = 0.1, shift = 0;
    Real x(start=0, fixed=true);
  equation
    der(x) = (a - shift)*exp(x) - x;
  end Bratu;

  model Fading "Its one eigenvalue is a, and its branch runs off as a nears 0"
    parameter Real a = 1;
    Real x(start=0, fixed=true);
  equation
    der(x) = a - exp(-x);
  end Fading;

  model Spring "At a = 0 it keeps its energy, so every orbit is a cycle"
    parameter Real a = -1, hardening = 0;
    Real x(start=0.1, fixed=true), v(start=0, fixed=true);
  equation
    der(x) = v;
    der(v) = a*v - x - hardening*x^3;
  end Spring;

  model Lopsided "The Hopf normal form, with y far below its nominal"
    parameter Real mu = -0.5;
    Real x(start=0.1, fixed=true), y(start=0, fixed=true);
  protected
    Real growth = mu - x^2 - (1e8*y)^2;
  equation
    der(x) = growth*x - 2e8*y;
    der(y) = growth*y + 2e-8*x;
  end Lopsided;
end Textbook;
