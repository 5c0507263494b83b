within Surge.Interfaces;
partial model PartialDriveRig "The gas path of the laboratory rig of Bohagen 2007"
  parameter Units.Pressure p_a(min=1) = 101150 "Ambient pressure";
  parameter Units.Velocity c_p(min=1) = 361.9 "Speed of sound in the plenum";
  parameter Units.Volume V_p(min=1e-9) = 0.1 "Plenum volume";
  parameter Units.Area A_c(min=1e-9) = 3.8485e-3 "Flow area of the duct";
  parameter Units.Length L_c(min=1e-6) = 1.8 "Equivalent length of the compressor";
  parameter Units.Length L_cd(min=0) = 2.8 "Length of the duct after the compressor";
  parameter Units.MassFlowRate k_v(min=0) = 1.9259e-7 "Throttle flow at an opening of 1 % and a drop of 1 Pa";
  parameter Units.MassFlowRate k_surge(min=1e-15) = 3.5e-6 "Flow on the surge line for each rev/min";
  parameter Units.Dimensionless peak_shift(min=1e-3) = 1.1 "Flow at the peak over the flow on the surge line";
  parameter Real k_reverse(unit="Pa.s2/kg2", min=0) = 0.8e6 "Resistance to reverse flow";
  parameter Real k_right(unit="Pa.s2/kg2", min=0) = 1e6 "Curvature of a speed line right of its peak";
  parameter Real k_cu(unit="Pa.s2/kg2", min=0) = 0 "Inlet loss over the flow squared; 1.0109e5 on the rig";
  parameter Units.Pressure p_start(min=0) = 114000 "Plenum pressure at the start"
    annotation (Dialog(group="Start values"));
  parameter Units.MassFlowRate w_start = 0.07 "Compressor flow at the start"
    annotation (Dialog(group="Start values"));

  Interfaces.RealInput opening(unit="%", start=55) "Throttle opening"
    annotation (Placement(transformation(extent={{-140,40},{-100,80}})));
  Interfaces.RealOutput p(unit="Pa") = plenum.p "Plenum pressure"
    annotation (Placement(transformation(extent={{100,80},{120,100}})));
  Interfaces.RealOutput p_c(unit="Pa") = p_a + compressor.dp_c "Pressure of the characteristic at w"
    annotation (Placement(transformation(extent={{100,50},{120,70}})));
  Interfaces.RealOutput p_cd(unit="Pa") = compressor.p_tap "Duct pressure just after the compressor"
    annotation (Placement(transformation(extent={{100,20},{120,40}})));
  Interfaces.RealOutput w(unit="kg/s") = compressor.m_flow "Compressor flow"
    annotation (Placement(transformation(extent={{100,-10},{120,10}})));
  Interfaces.RealOutput w_t(unit="kg/s") = throttle.m_flow "Throttle flow"
    annotation (Placement(transformation(extent={{100,-40},{120,-20}})));
  Units.Pressure p_cu = compressor.p_inlet "Duct pressure just before the compressor";

  Components.Ambient inlet(final p=p_a, final T=T_a, final gas=air) "Air drawn in"
    annotation (Placement(transformation(extent={{-70,10},{-50,30}})));
  Components.SurgeLineCompressor compressor(
    final A=A_c,
    final L=L_c + L_cd,
    final L_tap=L_cd,
    final k_surge=k_surge,
    final peak_shift=peak_shift,
    final surge_0=-175.6,
    final surge_1=52.18e3,
    final surge_2=21.89e5,
    final shutoff_0=-8454.1,
    final shutoff_1=1.0236,
    final k_reverse=k_reverse,
    final k_right=k_right,
    final k_cu=k_cu,
    final m_flow_start=w_start) "Compressor and duct"
    annotation (Placement(transformation(extent={{-30,10},{-10,30}})));
  Components.Plenum plenum(final V=V_p, final a=c_p, final gas=air, final p_start=p_start) "Plenum"
    annotation (Placement(transformation(extent={{0,10},{20,30}})));
  Components.Valve throttle(
    final use_opening=true,
    final fixed_opening=1,
    final m_flow_nominal=1e4*k_v,
    final dp_nominal=1,
    final dp_small=1) "Throttle"
    annotation (Placement(transformation(extent={{30,10},{50,30}})));
  Components.Ambient outlet(final p=p_a, final T=T_a, final gas=air) "Air blown into"
    annotation (Placement(transformation(extent={{90,10},{70,30}})));
protected
  constant Units.Temperature T_a = 288.15 "Ambient temperature; no output depends on it";
  final parameter Interfaces.Gas air "Dry air";
  constant Real fully_open(unit="%") = 100 "Opening of the open throttle";
equation
  throttle.opening = (opening/fully_open)^2;
  connect(inlet.port, compressor.port_a) annotation (Line(points={{-50,20},{-30,20}}, color={0,127,255}));
  connect(compressor.port_b, plenum.port_a) annotation (Line(points={{-10,20},{0,20}}, color={0,127,255}));
  connect(plenum.port_b, throttle.port_a) annotation (Line(points={{20,20},{30,20}}, color={0,127,255}));
  connect(throttle.port_b, outlet.port) annotation (Line(points={{50,20},{70,20}}, color={0,127,255}));
  annotation (
    Icon(graphics={
      Rectangle(extent={{-100,100},{100,-100}}, fillColor={255,255,255}, fillPattern=FillPattern.Solid),
      Line(points={{-40,-38},{-40,-70}}, thickness=1),
      Polygon(points={{-70,50},{-10,25},{-10,-25},{-70,-50},{-70,50}}, fillColor={170,213,255},
        fillPattern=FillPattern.Solid),
      Rectangle(extent={{-10,40},{70,-40}}, radius=20, fillColor={170,213,255}, fillPattern=FillPattern.Solid),
      Text(extent={{-150,-100},{150,-140}}, textString="%name", textColor={0,0,255})}),
    Documentation(info="<html>
<pre>
der(p) = c_p^2 / V_p (w - w_t),   w_t = k_v opening^2 signedRoot(p - p_a, 1 Pa)
der(w) = A_c / (L_c + L_cd) (p_c - p)
p_cd   = (L_cd p_c + L_c p) / (L_c + L_cd)
p_cu   = p_a - k_cu w |w|
</pre>
<p>p_c is p_a plus the rise of a <a href=\"modelica://Surge.Components.SurgeLineCompressor\">SurgeLineCompressor</a>,
which holds from 10000 to 25400 rev/min. The thesis does not print the stable branch of the map: k_surge, peak_shift
and k_right are fitted to its flows and openings at surge onset and to its surge frequency. The start values are
assumed.</p>
</html>"));
end PartialDriveRig;
