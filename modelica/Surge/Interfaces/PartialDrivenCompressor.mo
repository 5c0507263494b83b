within Surge.Interfaces;
partial model PartialDrivenCompressor "Compressor on a shaft, without its characteristic"
  extends PartialCompressor;
  parameter Units.Length L_tap(min=0) = 0 "Part of L that lies between the pressure tap and port_b";
  Shaft shaft "Connect to a spool or a speed drive"
    annotation (Placement(transformation(extent={{-10,-90},{10,-70}})));
  Units.AngularVelocity omega "Impeller speed";
  Units.Torque tau "Torque that the gas takes from the shaft";
  Units.Pressure p_tap "Pressure in the duct after the compressor";
equation
  assert(L_tap <= L, "L_tap must not exceed L");
  omega = shaft.omega;
  shaft.tau = tau;
  p_tap = port_b.p + L_tap/L*(dp_c - dp);
  annotation (
    Icon(graphics={Line(points={{0,-58},{0,-80}}, thickness=1)}),
    Documentation(info="<html>
<p>To make a variable-speed compressor, extend this model with one equation each for <code>dp_c</code>,
<code>dh</code> and <code>tau</code>. Energy is conserved if tau omega = |m_flow| dh.</p>
<p>The pressure that accelerates the gas falls evenly along the duct (Bohagen 2007, eq. 2.24), so a tap reads</p>
<pre>
p_tap = port_b.p + L_tap / L (dp_c - dp)
</pre>
</html>"));
end PartialDrivenCompressor;
