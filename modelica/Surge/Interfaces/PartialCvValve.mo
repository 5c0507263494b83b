within Surge.Interfaces;
partial model PartialCvValve "Gas valve rated by its Cv, without what opens it"
  extends PartialTwoPort;
  parameter Units.Dimensionless Cv(min=0) = 100 "Flow coefficient when fully open, in US gal/min at 1 psi";
  parameter Units.Dimensionless x_T(min=0.01, max=1) = 0.7 "Pressure drop ratio at which air chokes";
  parameter Gas gas "Gas";
  Units.Dimensionless capacity "Share of Cv that is open";
  Units.MassFlowRate m_flow "Mass flow from port_a to port_b";
equation
  m_flow = capacity*Cv*Functions.valveFlow(port_a.p, port_b.p, inStream(port_a.h_outflow),
    inStream(port_b.h_outflow), gas.kappa, x_T);
  port_a.m_flow = m_flow;
  port_b.m_flow = -m_flow;
  port_a.h_outflow = inStream(port_b.h_outflow);
  port_b.h_outflow = inStream(port_a.h_outflow);
  annotation (
    Icon(graphics={Polygon(points={{-90,50},{90,-50},{90,50},{-90,-50},{-90,50}}, fillColor={255,213,170},
      fillPattern=FillPattern.Solid)}),
    Documentation(info="<html>
<p>The flow follows <a href=\"modelica://Surge.Functions.valveFlow\">IEC 60534-2-1</a>, chokes, and keeps its
enthalpy. Extend this model with an equation for <code>capacity</code>.</p>
</html>"));
end PartialCvValve;
