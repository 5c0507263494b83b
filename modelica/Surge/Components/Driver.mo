within Surge.Components;
model Driver "Motor or turbine with the train's inertia, a governor, torque limits and a trip"
  parameter Units.Inertia J(min=1e-12) = 1 "Inertia of the whole train, referred to this shaft";
  parameter Units.Torque tau_max(min=0) = 1e9 "Greatest torque";
  parameter Units.Torque tau_min(max=0) = 0 "Least torque; below 0 for a drive that can brake";
  parameter Units.Time t_speed(min=1e-4) = 0.5 "Time constant with which the speed follows, within the limits";
  parameter Units.AngularVelocity omega_start = 0 "Speed at the start"
    annotation (Dialog(group="Start values"));
  parameter Units.Torque tau_start = 0 "Torque at the start, if the speed is as commanded"
    annotation (Dialog(group="Start values"));
  Interfaces.RealInput omega_ref(unit="rad/s") "Commanded speed"
    annotation (Placement(transformation(extent={{-140,10},{-100,50}})));
  Interfaces.RealInput trip(unit="1") "Above 0.5 the torque is cut"
    annotation (Placement(transformation(extent={{-140,-50},{-100,-10}})));
  Interfaces.Shaft shaft "Takes any number of compressors"
    annotation (Placement(transformation(extent={{90,-10},{110,10}})));
  Units.AngularVelocity omega(start=omega_start, fixed=true, nominal=100, stateSelect=StateSelect.prefer) "Speed";
  Units.Torque tau "Torque delivered";
  Units.AngularVelocity reset(start=tau_start*t_speed/J, fixed=true, nominal=100)
    "The governor's integral, as the speed error that gives its torque";
equation
  tau = noEvent(if trip > 0.5 then 0 else Functions.clip(J/t_speed*(omega_ref - omega + reset), tau_min, tau_max));
  der(reset) = (tau*t_speed/J - reset)/(4*t_speed);
  der(omega) = (tau + shaft.tau)/J;
  shaft.omega = omega;
  annotation (
    Icon(graphics={
      Rectangle(extent={{-100,50},{60,-50}}, fillColor={192,192,192}, fillPattern=FillPattern.HorizontalCylinder),
      Line(points={{60,0},{90,0}}, thickness=1),
      Text(extent={{-90,30},{50,-30}}, textString="J"),
      Text(extent={{-150,-60},{150,-100}}, textString="%name", textColor={0,0,255})}),
    Documentation(info="<html>
<pre>
J der(omega) = tau - load
tau = clip(J / t_speed (omega_ref - omega + reset), tau_min, tau_max), or 0 when tripped
4 t_speed der(reset) = tau t_speed / J - reset
</pre>
<p>The governor is a critically damped PI law. Its integral follows the torque delivered, so it does not wind up.
A trip cuts the torque at once, as a motor's breaker does. A fan-law load then gives omega = omega0 / (1 + t / T),
with T = J omega0^2 / P0. The driver sets the speed of its shaft, so it takes no spool.</p>
</html>"));
end Driver;
