within Surge.Components;
model SpeedDrive "Motor that follows a speed command, whatever the load"
  parameter Units.Time t_lag(min=0) = 0 "Time constant of the speed; 0 for none";
  parameter Units.AngularVelocity omega_start = 0 "Speed at the start, if there is a lag"
    annotation (Dialog(group="Start values"));
  Interfaces.RealInput u(unit="rad/s") "Commanded speed"
    annotation (Placement(transformation(extent={{-140,-20},{-100,20}})));
  Interfaces.Shaft shaft "Connect to compressors, without a spool"
    annotation (Placement(transformation(extent={{90,-10},{110,10}})));
  Units.AngularVelocity omega_state(start=if t_lag > 0 then omega_start else 0, fixed=true, nominal=100)
    "Speed as integrated";
protected
  final parameter Units.Time t_state = if t_lag > 0 then t_lag else 1e-3 "Time constant of the state";
equation
  shaft.omega = if t_lag > 0 then omega_state else u;
  // An unused state decays, because a frozen one would make the Jacobian singular.
  der(omega_state) = ((if t_lag > 0 then u else 0) - omega_state)/t_state;
  annotation (
    Icon(graphics={
      Rectangle(extent={{-100,50},{60,-50}}, fillColor={192,192,192}, fillPattern=FillPattern.HorizontalCylinder),
      Line(points={{60,0},{90,0}}, thickness=1),
      Text(extent={{-90,30},{50,-30}}, textString="omega"),
      Text(extent={{-150,-60},{150,-100}}, textString="%name", textColor={0,0,255})}),
    Documentation(info="<html>
<pre>
t_lag der(omega) = u - omega
</pre>
<p>A drive with a speed loop of its own. It stands for the motor and the spool together.</p>
</html>"));
end SpeedDrive;
