within Surge.Interfaces;
connector GasPort "Flange through which gas flows either way"
  Units.Pressure p(nominal=1e5) "Pressure";
  flow Units.MassFlowRate m_flow "Mass flow into the component";
  stream Units.SpecificEnergy h_outflow(nominal=3e5) "Specific enthalpy of the gas, should it leave the component";
  annotation (
    Icon(graphics={Ellipse(extent={{-100,100},{100,-100}}, fillColor={0,127,255}, fillPattern=FillPattern.Solid)}),
    Diagram(graphics={Ellipse(extent={{-40,40},{40,-40}}, fillColor={0,127,255}, fillPattern=FillPattern.Solid)}),
    Documentation(info="<html>
<p>Connected ports share one pressure, their flows sum to zero, and their streams mix, so a node conserves mass and
energy. Enthalpy is counted from 0 K: h = c_p T. One gas fills a circuit.</p>
</html>"));
end GasPort;
