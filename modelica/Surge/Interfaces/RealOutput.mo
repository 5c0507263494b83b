within Surge.Interfaces;
connector RealOutput = output Real "Signal output"
  annotation (
    Icon(graphics={Polygon(points={{-100,100},{100,0},{-100,-100},{-100,100}}, lineColor={0,0,127},
      fillColor={255,255,255}, fillPattern=FillPattern.Solid)}),
    Diagram(graphics={
      Polygon(points={{-50,50},{50,0},{-50,-50},{-50,50}}, lineColor={0,0,127},
        fillColor={255,255,255}, fillPattern=FillPattern.Solid),
      Text(extent={{-150,120},{150,60}}, textString="%name")}),
    Documentation(info="<html>
<p>Connects to the signal connectors of this and any other library.</p>
</html>"));
