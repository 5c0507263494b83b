within Surge.Components;
model Valve "Valve whose flow follows its opening and the root of the pressure drop"
  extends Interfaces.PartialTwoPort;
  parameter Units.MassFlowRate m_flow_nominal(min=0) = 0.4 "Mass flow when fully open, at dp_nominal";
  parameter Units.PressureDifference dp_nominal(min=1e-12) = 50e3 "Pressure drop that goes with m_flow_nominal";
  parameter Units.PressureDifference dp_small(min=1e-18) = 1 "Pressure drop below which the flow is linear in it";
  parameter Boolean use_opening = false "Take the opening from the input connector"
    annotation (Evaluate=true, choices(checkBox=true));
  parameter Units.Dimensionless fixed_opening(min=0, max=1) = 1 "Opening when the input connector is not used"
    annotation (Dialog(enable=not use_opening));
  Interfaces.RealInput opening(unit="1") if use_opening "Opening: 0 is shut, 1 is fully open"
    annotation (Placement(transformation(origin={0,80}, extent={{-20,-20},{20,20}}, rotation=270)));
  Units.MassFlowRate m_flow "Mass flow from port_a to port_b";
  Units.PressureDifference dp "Pressure drop from port_a to port_b";
protected
  Interfaces.RealInput actual_opening(unit="1") "Opening in use";
equation
  connect(opening, actual_opening);
  if not use_opening then
    actual_opening = fixed_opening;
  end if;
  dp = port_a.p - port_b.p;
  m_flow = actual_opening*m_flow_nominal/sqrt(dp_nominal)*Functions.signedRoot(dp, dp_small);
  port_a.m_flow = m_flow;
  port_b.m_flow = -m_flow;
  port_a.h_outflow = inStream(port_b.h_outflow);
  port_b.h_outflow = inStream(port_a.h_outflow);
  annotation (
    Icon(graphics={
      Polygon(points={{-90,50},{90,-50},{90,50},{-90,-50},{-90,50}}, fillColor={170,213,255},
        fillPattern=FillPattern.Solid),
      Line(points={{0,0},{0,60}}, visible=use_opening)}),
    Documentation(info="<html>
<pre>
m_flow = opening m_flow_nominal sign(dp) sqrt(|dp| / dp_nominal)
</pre>
<p>A throttle, bleed or recycle valve that passes flow both ways, keeps the enthalpy and does not choke. The root is
<a href=\"modelica://Surge.Functions.signedRoot\">rounded off</a> below <code>dp_small</code>. The input is not
limited: put an <a href=\"modelica://Surge.Components.Actuator\">Actuator</a> before it for end stops and lag.</p>
</html>"));
end Valve;
