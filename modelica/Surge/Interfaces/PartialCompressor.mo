within Surge.Interfaces;
partial model PartialCompressor "Compressor in a duct, without its characteristic"
  extends PartialTwoPort;
  parameter Units.Area A(min=1e-9) = 0.01 "Flow area of the duct";
  parameter Units.Length L(min=1e-6) = 1 "Equivalent length of compressor and duct";
  parameter Units.MassFlowRate m_flow_start = 0.4 "Mass flow at the start"
    annotation (Dialog(group="Start values"));
  Units.MassFlowRate m_flow(start=m_flow_start, fixed=true, nominal=0.1, stateSelect=StateSelect.prefer)
    "Mass flow from port_a to port_b";
  Units.PressureDifference dp "Pressure rise from port_a to port_b";
  Units.PressureDifference dp_c "Pressure rise of the characteristic at this flow";
  Units.SpecificEnergy dh "Work done on each unit of mass that passes, in either direction";
equation
  dp = port_b.p - port_a.p;
  der(m_flow) = A/L*(dp_c - dp);
  port_a.m_flow = m_flow;
  port_b.m_flow = -m_flow;
  port_a.h_outflow = inStream(port_b.h_outflow) + dh;
  port_b.h_outflow = inStream(port_a.h_outflow) + dh;
  annotation (
    Icon(graphics={
      Line(points={{-90,0},{90,0}}, color={0,127,255}),
      Polygon(points={{-60,80},{60,35},{60,-35},{-60,-80},{-60,80}}, fillColor={170,213,255},
        fillPattern=FillPattern.Solid)}),
    Documentation(info="<html>
<p>The momentum balance of Greitzer 1976. The duct stores no mass, and its gas is accelerated by the difference
between the rise that the compressor makes and the rise that it faces:</p>
<pre>
der(m_flow) = A / L (dp_c - dp)
</pre>
<p>To make a compressor, extend this model with one equation for <code>dp_c</code> and one for <code>dh</code>.
They may depend on the flow, the suction state and a speed, and must hold in reverse flow.</p>
</html>"));
end PartialCompressor;
