within Surge.Components;
model SurgeLineCompressor "Variable-speed compressor given by its surge line and shut-off rise (Bohagen 2007)"
  extends Interfaces.PartialDrivenCompressor(m_flow_start=0.07);
  parameter Units.MassFlowRate k_surge(min=1e-15) = 3.5e-6 "Flow on the surge line for each rev/min";
  parameter Units.Dimensionless peak_shift(min=1e-3) = 1.1 "Flow at the peak over the flow on the surge line";
  parameter Units.PressureDifference surge_0 = -175.6 "Rise on the surge line: constant term";
  parameter Real surge_1(unit="Pa.s/kg") = 52.18e3 "Rise on the surge line: factor of the flow";
  parameter Real surge_2(unit="Pa.s2/kg2") = 21.89e5 "Rise on the surge line: factor of the flow squared";
  parameter Units.PressureDifference shutoff_0 = -8454.1 "Rise at zero flow: constant term";
  parameter Units.PressureDifference shutoff_1 = 1.0236 "Rise at zero flow: growth for each rev/min";
  parameter Real k_reverse(unit="Pa.s2/kg2", min=0) = 0.8e6 "Resistance to reverse flow";
  parameter Real k_right(unit="Pa.s2/kg2", min=0) = 1e6 "Curvature of a speed line right of its peak";
  parameter Real k_cu(unit="Pa.s2/kg2", min=0) = 0 "Inlet loss over the flow squared";
  parameter Units.Area k_c(min=0) = 3.8508e-3 "Slip factor times the square of the impeller's tip radius";
  Units.Pressure p_inlet "Pressure before the impeller, behind the inlet loss";
protected
  constant Units.AngularVelocity rpm = 3.141592653589793/30 "One revolution a minute";
  Units.Dimensionless n "Speed in rev/min, kept away from zero";
  Units.MassFlowRate m_flow_surge "Flow on the surge line";
  Units.MassFlowRate m_flow_peak "Flow at the peak";
  Units.PressureDifference dp_shutoff "Rise at zero flow";
  Units.PressureDifference dp_peak "Rise at the peak";
  Units.PressureDifference dp_loss "Inlet loss";
equation
  n = noEvent(if omega > 1000*rpm then omega/rpm else 1000);
  m_flow_surge = k_surge*n;
  m_flow_peak = peak_shift*m_flow_surge;
  dp_shutoff = shutoff_0 + shutoff_1*n;
  dp_peak = surge_0 + surge_1*m_flow_surge + surge_2*m_flow_surge^2;
  dp_loss = k_cu*m_flow*noEvent(abs(m_flow));
  p_inlet = port_a.p - dp_loss;
  dp_c = smooth(1, noEvent(
    if m_flow < 0 then dp_shutoff + k_reverse*m_flow^2
    elseif m_flow <= m_flow_peak then Functions.cubicCharacteristic(m_flow/m_flow_peak, dp_shutoff, dp_peak)
    else dp_peak - k_right*(m_flow - m_flow_peak)^2)) - dp_loss;
  dh = k_c*omega^2;
  tau = k_c*noEvent(abs(m_flow))*omega;
  annotation (Documentation(info="<html>
<p>The map of Bohagen 2007, eq. 6.37 to 6.42, 6.65 and 6.66. With w for m_flow and n for the speed in rev/min, at
least 1000:</p>
<pre>
ws = k_surge n,   wp = peak_shift ws,   y = w / wp
dp_shutoff = shutoff_0 + shutoff_1 n
dp_peak    = surge_0 + surge_1 ws + surge_2 ws^2
dp_c = dp_shutoff + k_reverse w^2                           w &lt; 0
dp_c = dp_shutoff + (dp_peak - dp_shutoff) y^2 (3 - 2 y)    0 &lt;= w &lt;= wp
dp_c = dp_peak - k_right (w - wp)^2                         w &gt; wp
tau  = k_c |w| omega
</pre>
<p>The inlet loss k_cu w |w| (eq. 6.35 and 6.53) is taken off dp_c. It is 0 by default; he found 1.0109e5.</p>
<p>The defaults are his laboratory compressor and hold from 10000 to 25400 rev/min. The rise does not depend on the
suction state.</p>
</html>"));
end SurgeLineCompressor;
