within Surge.Components;
model Compressor "Constant-speed compressor with a cubic characteristic, in a duct"
  extends Interfaces.PartialCompressor;
  parameter Units.PressureDifference dp_shutoff(min=0) = 45e3 "Pressure rise at zero flow";
  parameter Units.PressureDifference dp_peak(min=0) = 53e3 "Pressure rise at the peak of the characteristic";
  parameter Units.MassFlowRate m_flow_peak(min=1e-12) = 0.36 "Mass flow at the peak of the characteristic";
  parameter Units.Density rho(min=1e-6) = 1.2 "Mean density, which turns the pressure rise into work";
equation
  assert(dp_peak >= dp_shutoff, "dp_peak must not be below dp_shutoff");
  dp_c = Functions.cubicCharacteristic(m_flow/m_flow_peak, dp_shutoff, dp_peak);
  dh = dp_c/rho;
  annotation (Documentation(info="<html>
<pre>
der(m_flow) = A / L (dp_c - dp)
dp_c = dp_shutoff + (dp_peak - dp_shutoff) x^2 (3 - 2 x),   x = m_flow / m_flow_peak
dh = dp_c / rho
</pre>
<p>The duct is that of Greitzer 1976 and the cubic that of Moore and Greitzer 1986. The rise does not depend on the
suction state. Surge is possible only left of the peak. The work <code>dh</code> is that of a loss-free fan; it sets
the enthalpy of the gas delivered and has no effect on the rise.</p>
</html>"));
end Compressor;
