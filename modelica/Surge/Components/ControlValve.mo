within Surge.Components;
model ControlValve "Valve with a Cv, a characteristic, choked flow and stroke times"
  extends Interfaces.PartialCvValve;
  parameter Interfaces.Trim trim = Interfaces.Trim.linear "Characteristic";
  parameter Units.Dimensionless rangeability(min=2) = 50 "Steepness of the equal-percentage characteristic";
  parameter Units.Time t_open(min=1e-3) = 1 "Stroke time from shut to fully open";
  parameter Units.Time t_close(min=1e-3) = 5 "Stroke time from fully open to shut";
  parameter Units.Time t_lag(min=1e-4) = 0.05 "Time constant of small moves";
  parameter Units.Dimensionless x_start(min=0, max=1) = 0 "Travel at the start"
    annotation (Dialog(group="Start values"));
  Interfaces.RealInput u(unit="1") "Commanded travel"
    annotation (Placement(transformation(origin={0,80}, extent={{-20,-20},{20,20}}, rotation=270)));
  Units.Dimensionless x(start=x_start, fixed=true, nominal=1) "Travel: 0 is shut, 1 is fully open";
equation
  der(x) = Functions.clip((Functions.clip(u, 0, 1) - x)/t_lag, -1/t_close, 1/t_open);
  capacity = if trim == Interfaces.Trim.linear then x
    elseif trim == Interfaces.Trim.quick_opening then x*(2 - x)
    else (exp(x*log(rangeability)) - 1)/(rangeability - 1);
  annotation (
    Icon(graphics={Line(points={{0,0},{0,60}})}),
    Documentation(info="<html>
<pre>
der(x) = clip((clip(u, 0, 1) - x) / t_lag, -1 / t_close, 1 / t_open)

capacity = x                        linear
           (R^x - 1) / (R - 1)      equal_percentage, with R the rangeability
           x (2 - x)                quick_opening
</pre>
<p>The flow follows <a href=\"modelica://Surge.Functions.valveFlow\">IEC 60534-2-1</a>. The equal-percentage curve is
lowered so that the valve shuts tight. Dead time and stiction are blocks of the scenario.</p>
</html>"));
end ControlValve;
