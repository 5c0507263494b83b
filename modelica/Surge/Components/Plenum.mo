within Surge.Components;
model Plenum "Volume that stores gas at a constant speed of sound"
  extends Interfaces.PartialTwoPort;
  parameter Units.Volume V(min=1e-9) = 0.04 "Volume";
  parameter Units.Velocity a(min=1) = 340 "Speed of sound";
  parameter Interfaces.Gas gas "Gas; sets only the enthalpy of the outflow";
  parameter Units.Pressure p_start(min=0) = 101325 "Pressure at the start"
    annotation (Dialog(group="Start values"));
  // The nominal is the size of a pressure swing, not of the pressure, to keep error control tight.
  Units.Pressure p(start=p_start, fixed=true, nominal=1e3, stateSelect=StateSelect.prefer) "Pressure";
equation
  der(p) = a^2/V*(port_a.m_flow + port_b.m_flow);
  port_a.p = p;
  port_b.p = p;
  port_a.h_outflow = a^2/(gas.kappa - 1);
  port_b.h_outflow = a^2/(gas.kappa - 1);
  annotation (
    Icon(graphics={Rectangle(extent={{-90,70},{90,-70}}, radius=40, fillColor={170,213,255},
      fillPattern=FillPattern.Solid)}),
    Documentation(info="<html>
<p>The plenum of Greitzer 1976: gas at rest, compressed isentropically about a fixed state.</p>
<pre>
der(p) = a^2 / V (port_a.m_flow + port_b.m_flow)
</pre>
<p>Mass is conserved: the content changes by V / a^2 for each pascal. There is no energy balance, and gas leaves at
the temperature that belongs to <code>a</code>. The two ports are alike. Each takes any number of compressors and
valves, or stays unconnected.</p>
</html>"));
end Plenum;
