within Surge.Components;
model GasVolume "Well-mixed volume with mass and energy balances"
  parameter Integer n(min=1) = 2 "Number of ports; each takes one connection" annotation (Evaluate=true);
  parameter Units.Volume V(min=1e-9) = 1 "Volume";
  parameter Interfaces.Gas gas "Gas";
  parameter Units.Pressure p_start(min=1) = 101325 "Pressure at the start"
    annotation (Dialog(group="Start values"));
  parameter Units.Temperature T_start(min=1) = 288.15 "Temperature at the start"
    annotation (Dialog(group="Start values"));
  Interfaces.GasPort ports[n] "One for each compressor, valve or cooler"
    annotation (Placement(transformation(extent={{-10,-10},{10,10}})));
  Units.Pressure p(start=p_start, fixed=true, nominal=1e5, stateSelect=StateSelect.prefer) "Pressure";
  Units.Temperature T(start=T_start, fixed=true, nominal=300, stateSelect=StateSelect.prefer) "Temperature";
  Units.Density rho "Density";
  Units.SpecificEnergy h "Specific enthalpy";
  Real M(unit="kg") "Mass held";
  Real U(unit="J") "Internal energy held";
protected
  constant Real R(unit="J/(mol.K)") = 8.31446261815324 "Molar gas constant";
  Real H_flow[n](each unit="W") "Enthalpy that enters by each port";
  Real p_rate(unit="Pa/s") "Rate of the pressure";
equation
  rho = p*gas.molar_mass/(gas.Z*R*T);
  h = gas.kappa/(gas.kappa - 1)*gas.Z*R/gas.molar_mass*T;
  M = rho*V;
  U = p*V/(gas.kappa - 1);
  for i in 1:n loop
    ports[i].p = p;
    ports[i].h_outflow = h;
    H_flow[i] = ports[i].m_flow*noEvent(if ports[i].m_flow > 0 then inStream(ports[i].h_outflow) else h);
  end for;
  p_rate = (gas.kappa - 1)/V*sum(H_flow);
  der(p) = p_rate;
  der(T) = T*(p_rate/p - sum(ports.m_flow)/M);
  annotation (
    Icon(graphics={
      Rectangle(extent={{-90,70},{90,-70}}, radius=40, fillColor={255,213,170}, fillPattern=FillPattern.Solid),
      Text(extent={{-150,-100},{150,-140}}, textString="%name", textColor={0,0,255})}),
    Documentation(info="<html>
<pre>
der(M) = sum(m_flow),      M = p V molar_mass / (Z R T)
der(U) = sum(m_flow h),    U = p V / (kappa - 1)
</pre>
<p>The walls pass no heat. Gas enters with the enthalpy of its source and leaves with that of the volume. Give each
connection a port of its own: streams that share a port mix before they enter, which makes an algebraic loop.</p>
</html>"));
end GasVolume;
