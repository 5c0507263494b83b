within Surge.Components;
model Actuator "Second-order valve actuator with end stops"
  parameter Boolean dynamic = true "If false, the position follows the command at once";
  parameter Units.Frequency f(min=1e-6) = 60 "Natural frequency";
  parameter Units.Dimensionless zeta(min=0) = 1.1 "Damping ratio";
  parameter Units.Time t_stop(min=1e-9) = 2e-5 "Time constant with which an end stop halts the stem";
  parameter Units.Dimensionless x_start(min=0, max=1) = 0 "Position at the start"
    annotation (Dialog(group="Start values"));
  parameter Real v_start(unit="1/s") = 0 "Velocity at the start"
    annotation (Dialog(group="Start values"));
  Interfaces.RealInput u(unit="1") "Commanded position; may lie beyond the end stops"
    annotation (Placement(transformation(extent={{-140,-20},{-100,20}})));
  Interfaces.RealOutput x(unit="1") "Position: 0 is shut, 1 is fully open"
    annotation (Placement(transformation(extent={{100,-10},{120,10}})));
  Interfaces.RealOutput v(unit="1/s") "Velocity"
    annotation (Placement(transformation(extent={{100,-70},{120,-50}})));
  Units.Dimensionless x_state(start=x_start, fixed=true, nominal=1) "Position as integrated";
  Real v_state(unit="1/s", start=v_start, fixed=true, nominal=100) "Velocity before the end stops act";
protected
  constant Units.Dimensionless pi = 3.141592653589793 "Half a turn in radians";
  final parameter Real omega(unit="1/s") = 2*pi*f "Natural angular frequency";
equation
  x = Functions.clip(if dynamic then x_state else u, 0, 1);
  v = if dynamic then Functions.clip(v_state, -x_state/t_stop, (1 - x_state)/t_stop) else 0;
  // Unused states decay, because frozen ones would make the Jacobian singular.
  der(x_state) = if dynamic then v else -omega*x_state;
  der(v_state) = if dynamic then omega^2*(u - x_state) - 2*zeta*omega*v_state + (v - v_state)/t_stop
    else -omega*v_state;
  annotation (
    Icon(graphics={
      Rectangle(extent={{-100,100},{100,-100}}, lineColor={0,0,127}, fillColor={255,255,255},
        fillPattern=FillPattern.Solid),
      Line(points={{-80,-60},{-40,-60},{-20,-40},{20,60},{80,60}}, color={0,0,127}),
      Text(extent={{-150,-100},{150,-140}}, textString="%name", textColor={0,0,255})}),
    Documentation(info="<html>
<p>The valve dynamics of Willems et al. 1999. Between the end stops, with omega = 2 pi f:</p>
<pre>
der(x) = v
der(v) = omega^2 (u - x) - 2 zeta omega v
</pre>
<p>The position is limited to 0..1 and the command is not. The stem halts at a stop without bouncing and rests there
until the force points back inside. In place of an impact, which would be an event, the velocity is limited to the
distance left divided by <code>t_stop</code>. Keep <code>t_stop</code> far below 1 / omega.</p>
<p>With <code>dynamic = false</code>, x is u limited to 0..1, and v is 0.</p>
</html>"));
end Actuator;
