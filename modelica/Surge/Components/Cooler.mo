within Surge.Components;
model Cooler "Heat exchanger with a pressure drop"
  extends Interfaces.PartialTwoPort;
  parameter Units.MassFlowRate m_flow_nominal(min=0) = 1 "Mass flow at dp_nominal";
  parameter Units.PressureDifference dp_nominal(min=1e-6) = 5e3 "Pressure drop at m_flow_nominal";
  parameter Units.Dimensionless effectiveness(min=0, max=1) = 0.9 "Share of the way to T_coolant that the gas goes";
  parameter Units.Temperature T_coolant(min=1) = 288.15 "Temperature of the coolant";
  parameter Interfaces.Gas gas "Gas";
  Units.MassFlowRate m_flow "Mass flow from port_a to port_b";
  Real Q_flow(unit="W") "Heat taken from the gas";
protected
  constant Real R(unit="J/(mol.K)") = 8.31446261815324 "Molar gas constant";
  Units.SpecificEnergy h_coolant "Enthalpy of the gas at T_coolant";
equation
  h_coolant = gas.kappa/(gas.kappa - 1)*gas.Z*R/gas.molar_mass*T_coolant;
  m_flow = m_flow_nominal*Functions.signedRoot((port_a.p - port_b.p)/dp_nominal, 0.2)/Functions.signedRoot(1, 0.2);
  port_a.m_flow = m_flow;
  port_b.m_flow = -m_flow;
  port_a.h_outflow = inStream(port_b.h_outflow) + effectiveness*(h_coolant - inStream(port_b.h_outflow));
  port_b.h_outflow = inStream(port_a.h_outflow) + effectiveness*(h_coolant - inStream(port_a.h_outflow));
  Q_flow = m_flow*noEvent(if m_flow > 0 then inStream(port_a.h_outflow) - port_b.h_outflow
    else port_a.h_outflow - inStream(port_b.h_outflow));
  annotation (
    Icon(graphics={
      Ellipse(extent={{-70,70},{70,-70}}, fillColor={170,213,255}, fillPattern=FillPattern.Solid),
      Line(points={{-90,0},{-40,0},{-20,35},{20,-35},{40,0},{90,0}})}),
    Documentation(info="<html>
<pre>
T_out  = T_in - effectiveness (T_in - T_coolant)
m_flow = m_flow_nominal root(dp / dp_nominal) / root(1)
</pre>
<p>It works in both directions and stores neither gas nor heat: count its volume to its neighbours. The root
<a href=\"modelica://Surge.Functions.signedRoot\">turns linear</a> below a fifth of <code>dp_nominal</code>, so that
the volumes on either side do not make a stiff pair at low flow.</p>
</html>"));
end Cooler;
