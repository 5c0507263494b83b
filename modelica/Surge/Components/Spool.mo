within Surge.Components;
model Spool "Everything that turns with a shaft: its inertia and its friction"
  parameter Units.Inertia J(min=1e-12) = 1e-3 "Moment of inertia";
  parameter Real k_f(unit="N.m.s", min=0) = 0 "Friction torque for each rad/s";
  parameter Real k_f2(unit="N.m.s2") = 0 "Change of k_f for each rad/s";
  parameter Units.AngularVelocity omega_start = 0 "Speed at the start"
    annotation (Dialog(group="Start values"));
  Interfaces.Shaft shaft "Takes any number of drives and compressors"
    annotation (Placement(transformation(extent={{-10,70},{10,90}})));
  Units.AngularVelocity omega(start=omega_start, fixed=true, nominal=100, stateSelect=StateSelect.prefer) "Speed";
  Units.Torque tau_f "Friction torque";
protected
  Real drag(unit="N.m.s") "Friction torque for each rad/s, at this speed";
equation
  shaft.omega = omega;
  drag = k_f + k_f2*noEvent(abs(omega));
  tau_f = noEvent(if drag < 0 then 0 else drag)*omega;
  der(omega) = (shaft.tau - tau_f)/J;
  annotation (
    Icon(graphics={
      Line(points={{0,80},{0,30}}, thickness=1),
      Rectangle(extent={{-90,30},{90,-50}}, fillColor={192,192,192}, fillPattern=FillPattern.VerticalCylinder),
      Text(extent={{-150,-60},{150,-100}}, textString="%name", textColor={0,0,255})}),
    Documentation(info="<html>
<pre>
J der(omega) = shaft.tau - tau_f
tau_f = max(k_f + k_f2 |omega|, 0) omega
</pre>
<p>The friction is that of Bohagen 2007, eq. 6.44 and 6.49. A fit with a negative <code>k_f2</code> would drive the
shaft at high speed; the friction stops at zero there. Refer the inertia of a geared motor to this shaft.</p>
</html>"));
end Spool;
