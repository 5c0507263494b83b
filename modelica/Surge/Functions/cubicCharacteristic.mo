within Surge.Functions;
function cubicCharacteristic "Cubic speed line with a valley at zero flow"
  input Real x "Flow, as a fraction of the flow at the peak";
  input Real shutoff "Pressure rise at zero flow";
  input Real peak "Pressure rise at the peak";
  output Real y "Pressure rise";
algorithm
  y := shutoff + (peak - shutoff)*x*x*(3 - 2*x);
  annotation (Inline=true, Documentation(info="<html>
<pre>
y = shutoff + (peak - shutoff) x^2 (3 - 2 x)
</pre>
<p>This is the cubic of Moore and Greitzer 1986, psi_c0 + H (1 + 1.5 (phi/W - 1) - 0.5 (phi/W - 1)^3), with
x = phi / (2 W), shutoff = psi_c0 and peak = psi_c0 + 2 H. It is used for every flow, reverse flow included.</p>
</html>"));
end cubicCharacteristic;
