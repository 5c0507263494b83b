within Surge.Components;
model Ambient "Reservoir at constant pressure and temperature"
  parameter Units.Pressure p(min=1) = 101325 "Pressure";
  parameter Units.Temperature T(min=1) = 288.15 "Temperature";
  parameter Interfaces.Gas gas "Gas";
  Interfaces.GasPort port "Takes any number of compressors and valves"
    annotation (Placement(transformation(extent={{90,-10},{110,10}})));
protected
  constant Real R(unit="J/(mol.K)") = 8.31446261815324 "Molar gas constant";
equation
  port.p = p;
  port.h_outflow = gas.kappa/(gas.kappa - 1)*gas.Z*R/gas.molar_mass*T;
  annotation (
    Icon(graphics={
      Ellipse(extent={{-90,90},{90,-90}}, fillColor={170,213,255}, fillPattern=FillPattern.Solid),
      Text(extent={{-150,-100},{150,-140}}, textString="%name", textColor={0,0,255})}),
    Documentation(info="<html>
<p>The atmosphere, or a header so large that no flow changes its state. It gives or takes whatever flow is asked.</p>
</html>"));
end Ambient;
