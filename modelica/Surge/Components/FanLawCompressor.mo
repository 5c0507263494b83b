within Surge.Components;
model FanLawCompressor "Variable-speed compressor whose pressure ratio follows the fan laws"
  extends Interfaces.PartialDrivenCompressor;
  parameter Units.AngularVelocity omega_map(min=1e-3) = 3140 "Speed at which the characteristic is given";
  parameter Units.MassFlowRate m_flow_peak(min=1e-12) = 0.228 "Mass flow at the peak, at omega_map";
  parameter Units.Dimensionless h_peak(min=0) = 0.449 "Pressure ratio less 1 at the peak, at omega_map";
  parameter Units.Dimensionless h_0(min=0) = 0.38 "Pressure ratio less 1 at zero flow, at omega_map";
  parameter Units.Dimensionless h_right(min=0) = 0.0333 "Fall of the pressure ratio from the peak to twice its flow";
  parameter Units.Area k_c(min=0) = 3.8508e-3 "Slip factor times the square of the impeller's tip radius";
  Units.Dimensionless ratio "Pressure ratio of the characteristic at this flow and speed";
protected
  Units.Dimensionless s "Speed as a fraction of omega_map";
  Units.Dimensionless q "The same, kept away from zero";
  Units.Dimensionless y "Flow as a fraction of that at the peak";
equation
  assert(h_peak >= h_0, "h_peak must not be below h_0");
  s = omega/omega_map;
  q = noEvent(if s > 0.1 then s else 0.1);
  y = m_flow/(m_flow_peak*q);
  ratio = 1 + h_0*s^2 + q^2*smooth(1, noEvent(
    if y <= 1 then Functions.cubicCharacteristic(y, 0, h_peak - h_0) else h_peak - h_0 - h_right*(y - 1)^2));
  dp_c = (ratio - 1)*port_a.p;
  dh = k_c*omega^2;
  tau = k_c*noEvent(abs(m_flow))*omega;
  annotation (Documentation(info="<html>
<pre>
s = omega / omega_map,   q = max(s, 0.1),   y = m_flow / (m_flow_peak q)
ratio = 1 + h_0 s^2 + q^2 (h_peak - h_0) y^2 (3 - 2 y)           y &lt;= 1
ratio = 1 + h_0 s^2 + q^2 (h_peak - h_0 - h_right (y - 1)^2)     y &gt; 1
der(m_flow) = A / L (ratio port_a.p - port_b.p)
tau = k_c |m_flow| omega
</pre>
<p>Flow scales with the speed and the rise with its square. Below a tenth of <code>omega_map</code> the shape stops
shrinking, so the compressor can start from rest. The torque is Euler's, as in Hemchi and Tebba 2016.</p>
</html>"));
end FanLawCompressor;
