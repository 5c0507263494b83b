within Surge.Plants;
model VariableSpeedGreitzer "Greitzer model with a spool (Hemchi and Tebba 2016)"
  extends Interfaces.PartialFanLawPlant;
  parameter Units.Volume V_p(min=1e-9) = 0.1 "Plenum volume";
  parameter Units.Pressure p_start(min=0) = 1e5 "Plenum pressure at the start"
    annotation (Dialog(group="Start values"));

  Interfaces.RealInput tau_d(unit="N.m", start=2.73) "Commanded drive torque"
    annotation (Placement(transformation(extent={{-140,-60},{-100,-20}})));
  Interfaces.RealOutput p(unit="Pa") = plenum.p "Plenum pressure"
    annotation (Placement(transformation(extent={{100,80},{120,100}})));

  Components.Ambient inlet(final p=p_a, final T=T_a, final gas=air) "Air drawn in"
    annotation (Placement(transformation(extent={{-70,10},{-50,30}})));
  Components.Plenum plenum(final V=V_p, final a=a, final gas=air, final p_start=p_start) "Plenum"
    annotation (Placement(transformation(extent={{0,10},{20,30}})));
equation
  connect(inlet.port, compressor.port_a) annotation (Line(points={{-50,20},{-30,20}}, color={0,127,255}));
  connect(compressor.port_b, plenum.port_a) annotation (Line(points={{-10,20},{0,20}}, color={0,127,255}));
  connect(plenum.port_b, throttle.port_a) annotation (Line(points={{20,20},{30,20}}, color={0,127,255}));
  connect(tau_d, drive.u) annotation (Line(points={{-120,-40},{-72,-40}}, color={0,0,127}));
  annotation (
    experiment(StopTime=3, Interval=1e-3, Tolerance=1e-8),
    Documentation(info="<html>
<p>A <a href=\"modelica://Surge.Interfaces.PartialFanLawPlant\">compressor on a spool</a> feeds a plenum with a
throttle. It starts from rest. Closing the throttle below u_t = 0.236 brings on surge at 6 Hz.</p>
<pre>
der(p) = a^2 / V_p (w - w_t),   w_t = u_t A_t signedRoot(p - p_a, 1 Pa)
der(w) = A / L (psi_c p_a - p)
</pre>
</html>"));
end VariableSpeedGreitzer;
