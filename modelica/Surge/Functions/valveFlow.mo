within Surge.Functions;
function valveFlow "Gas flow through a valve for each unit of Cv (IEC 60534-2-1)"
  input Real p_a "Pressure on side a, in Pa";
  input Real p_b "Pressure on side b, in Pa";
  input Real h_a "Specific enthalpy on side a, in J/kg";
  input Real h_b "Specific enthalpy on side b, in J/kg";
  input Real kappa "Ratio of the heat capacities";
  input Real x_T "Pressure drop ratio at which air chokes";
  output Real m_flow "Mass flow from a to b, in kg/s";
protected
  Real p "Upstream pressure";
  Real h "Upstream enthalpy";
  Real x_choked "Pressure drop ratio at which this gas chokes";
  Real x "Pressure drop ratio that drives the flow";
algorithm
  p := noEvent(if p_a > p_b then p_a else p_b);
  // A solver may try an enthalpy of 0 where streams mix.
  h := noEvent(max(if p_a > p_b then h_a else h_b, 1));
  x_choked := kappa/1.4*x_T;
  x := clip((p_a - p_b)/p, -x_choked, x_choked);
  m_flow := 24.0e-6*(1 - noEvent(abs(x))/(3*x_choked))*signedRoot(x, 1e-3)*p*sqrt(kappa/((kappa - 1)*h));
  annotation (Inline=true, Documentation(info="<html>
<p>Turbulent flow with no fittings. Index 1 is the upstream side, whichever that is.</p>
<pre>
x_choked = kappa / 1.4 x_T
x        = min((p1 - p2) / p1, x_choked)
m_flow   = 24.0e-6 m2 Cv (1 - x / (3 x_choked)) sqrt(x p1 rho1)
</pre>
<p>The root is <a href=\"modelica://Surge.Functions.signedRoot\">rounded off</a> below x = 0.001, which takes 0.25 %
off the flow at x = 0.01. Cv is 1.156 Kv.</p>
</html>"));
end valveFlow;
