within Surge.Interfaces;
connector Shaft "Flange of a turning shaft"
  Units.AngularVelocity omega(nominal=1e3) "Speed";
  flow Units.Torque tau "Torque on the component, positive if it drives it forwards";
  annotation (
    Icon(graphics={Ellipse(extent={{-100,100},{100,-100}}, fillColor={95,95,95}, fillPattern=FillPattern.Solid)}),
    Diagram(graphics={Ellipse(extent={{-40,40},{40,-40}}, fillColor={95,95,95}, fillPattern=FillPattern.Solid)}),
    Documentation(info="<html>
<p>Connected flanges share one speed and their torques sum to zero. The flange carries no angle, which would grow for
ever and leave a running plant without an equilibrium.</p>
</html>"));
end Shaft;
