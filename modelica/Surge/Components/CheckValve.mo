within Surge.Components;
model CheckValve "Valve that passes gas one way"
  extends Interfaces.PartialCvValve;
  parameter Units.Dimensionless x_open(min=1e-6) = 0.005 "Pressure drop ratio at which it is fully open";
  parameter Units.Dimensionless leakage(min=0, max=1) = 0 "Share of Cv that stays open when it is shut";
protected
  Units.Dimensionless lift "0 on the seat, 1 fully open";
equation
  lift = Functions.clip((port_a.p - port_b.p)/(x_open*port_a.p), 0, 1);
  capacity = leakage + (1 - leakage)*lift*(2 - lift);
  annotation (
    Icon(graphics={Line(points={{-50,70},{50,70},{30,80},{30,60},{50,70}})}),
    Documentation(info="<html>
<pre>
lift     = clip((p_a - p_b) / (x_open p_a), 0, 1)
capacity = leakage + (1 - leakage) lift (2 - lift)
</pre>
<p>The disc has no mass, so it shuts as the flow ends and does not slam.</p>
</html>"));
end CheckValve;
