within Surge.Interfaces;
partial model PartialTwoPort "Component with an inlet and an outlet"
  GasPort port_a "Inlet in forward flow"
    annotation (Placement(transformation(extent={{-110,-10},{-90,10}})));
  GasPort port_b "Outlet in forward flow"
    annotation (Placement(transformation(extent={{90,-10},{110,10}})));
  annotation (
    Icon(graphics={Text(extent={{-150,-100},{150,-140}}, textString="%name", textColor={0,0,255})}),
    Documentation(info="<html>
<p>Two gas ports and no equation. Flow may pass either way.</p>
</html>"));
end PartialTwoPort;
