within Surge.Components;
model Drive "Motor that follows a torque command, with limits and lag"
  parameter Units.Time t_lag(min=0) = 0 "Time constant of the torque; 0 for none";
  parameter Units.Torque tau_min = -1e9 "Least torque; 0 for a drive that cannot brake";
  parameter Units.Torque tau_max = 1e9 "Greatest torque";
  parameter Units.Torque tau_start = 0 "Torque at the start, if there is a lag"
    annotation (Dialog(group="Start values"));
  Interfaces.RealInput u(unit="N.m") "Commanded torque"
    annotation (Placement(transformation(extent={{-140,-20},{-100,20}})));
  Interfaces.Shaft shaft "Connect to a spool"
    annotation (Placement(transformation(extent={{90,-10},{110,10}})));
  Units.Torque tau "Torque delivered";
  Units.Torque tau_state(start=if t_lag > 0 then tau_start else 0, fixed=true, nominal=1) "Torque as integrated";
protected
  final parameter Units.Time t_state = if t_lag > 0 then t_lag else 1e-3 "Time constant of the state";
equation
  assert(tau_max >= tau_min, "tau_max must not be below tau_min");
  tau = Functions.clip(if t_lag > 0 then tau_state else u, tau_min, tau_max);
  // An unused state decays, because a frozen one would make the Jacobian singular.
  der(tau_state) = ((if t_lag > 0 then Functions.clip(u, tau_min, tau_max) else 0) - tau_state)/t_state;
  shaft.tau = -tau;
  annotation (
    Icon(graphics={
      Rectangle(extent={{-100,50},{60,-50}}, fillColor={192,192,192}, fillPattern=FillPattern.HorizontalCylinder),
      Line(points={{60,0},{90,0}}, thickness=1),
      Text(extent={{-90,30},{50,-30}}, textString="tau"),
      Text(extent={{-150,-60},{150,-100}}, textString="%name", textColor={0,0,255})}),
    Documentation(info="<html>
<pre>
t_lag der(tau) = clip(u, tau_min, tau_max) - tau
</pre>
<p>The command is limited before the lag, so the drive does not wind up. With the defaults, tau is u.</p>
</html>"));
end Drive;
