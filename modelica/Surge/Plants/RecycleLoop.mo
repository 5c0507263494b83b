within Surge.Plants;
model RecycleLoop "Variable-speed compressor between two plenums, with a recycle valve (Hemchi and Tebba 2016)"
  extends Interfaces.PartialFanLawPlant;
  parameter Units.Volume V_1(min=1e-9) = 0.1 "Suction volume";
  parameter Units.Volume V_2(min=1e-9) = 0.1 "Discharge volume";
  parameter Units.Pressure p_up(min=1) = 1e5 "Pressure before the feed valve";
  parameter Units.MassFlowRate A_f(min=0) = 4.5e-3 "Flow of the open feed valve at a drop of 1 Pa";
  parameter Units.MassFlowRate A_r(min=0) = 4.5e-3 "Flow of the open recycle valve at a drop of 1 Pa";
  parameter Units.Pressure p1_start(min=0) = 1e5 "Suction pressure at the start"
    annotation (Dialog(group="Start values"));
  parameter Units.Pressure p2_start(min=0) = 1e5 "Discharge pressure at the start"
    annotation (Dialog(group="Start values"));

  Interfaces.RealInput tau_d(unit="N.m", start=3.47) "Commanded drive torque"
    annotation (Placement(transformation(extent={{-140,-60},{-100,-20}})));
  Interfaces.RealInput u_f(unit="1", start=1) "Feed valve opening"
    annotation (Placement(transformation(extent={{-140,20},{-100,60}})));
  Interfaces.RealInput u_r(unit="1", start=0) "Recycle valve opening"
    annotation (Placement(transformation(extent={{-140,-20},{-100,20}})));
  Interfaces.RealOutput p1(unit="Pa") = suction.p "Suction pressure"
    annotation (Placement(transformation(extent={{100,80},{120,100}})));
  Interfaces.RealOutput p2(unit="Pa") = discharge.p "Discharge pressure"
    annotation (Placement(transformation(extent={{100,60},{120,80}})));
  Interfaces.RealOutput w_f(unit="kg/s") = feed.m_flow "Feed flow"
    annotation (Placement(transformation(extent={{100,-60},{120,-40}})));
  Interfaces.RealOutput w_r(unit="kg/s") = recycle.m_flow "Recycle flow"
    annotation (Placement(transformation(extent={{100,-80},{120,-60}})));

  Components.Ambient inlet(final p=p_up, final T=T_a, final gas=air) "Gas drawn in"
    annotation (Placement(transformation(extent={{-100,-20},{-80,0}})));
  Components.Valve feed(
    final use_opening=true,
    final fixed_opening=1,
    final m_flow_nominal=A_f,
    final dp_nominal=1,
    final dp_small=1) "Feed valve"
    annotation (Placement(transformation(extent={{-80,10},{-60,30}})));
  Components.Plenum suction(final V=V_1, final a=a, final gas=air, final p_start=p1_start) "Suction volume"
    annotation (Placement(transformation(extent={{-55,10},{-35,30}})));
  Components.Plenum discharge(final V=V_2, final a=a, final gas=air, final p_start=p2_start) "Discharge volume"
    annotation (Placement(transformation(extent={{0,10},{20,30}})));
  Components.Valve recycle(
    final use_opening=true,
    final fixed_opening=1,
    final m_flow_nominal=A_r,
    final dp_nominal=1,
    final dp_small=1) "Recycle valve"
    annotation (Placement(transformation(extent={{-10,40},{-30,60}})));
equation
  connect(inlet.port, feed.port_a) annotation (Line(points={{-80,-10},{-80,20}}, color={0,127,255}));
  connect(feed.port_b, suction.port_a) annotation (Line(points={{-60,20},{-55,20}}, color={0,127,255}));
  connect(suction.port_b, compressor.port_a) annotation (Line(points={{-35,20},{-30,20}}, color={0,127,255}));
  connect(compressor.port_b, discharge.port_a) annotation (Line(points={{-10,20},{0,20}}, color={0,127,255}));
  connect(discharge.port_b, throttle.port_a) annotation (Line(points={{20,20},{30,20}}, color={0,127,255}));
  connect(discharge.port_b, recycle.port_a) annotation (Line(points={{20,20},{20,50},{-10,50}}, color={0,127,255}));
  connect(recycle.port_b, suction.port_a) annotation (Line(points={{-30,50},{-55,50},{-55,20}}, color={0,127,255}));
  connect(u_f, feed.opening) annotation (Line(points={{-120,40},{-70,40},{-70,28}}, color={0,0,127}));
  connect(u_r, recycle.opening)
    annotation (Line(points={{-120,0},{-92,0},{-92,68},{-20,68},{-20,58}}, color={0,0,127}));
  connect(tau_d, drive.u) annotation (Line(points={{-120,-40},{-72,-40}}, color={0,0,127}));
  annotation (
    experiment(StopTime=3, Interval=1e-3, Tolerance=1e-8),
    Documentation(info="<html>
<p>A <a href=\"modelica://Surge.Interfaces.PartialFanLawPlant\">compressor on a spool</a> draws from a suction
volume behind a feed valve. A recycle valve leads its discharge back. It starts from rest.</p>
<pre>
der(p1) = a^2 / V_1 (w_f + w_r - w),   w_f = u_f A_f signedRoot(p_up - p1, 1 Pa)
der(p2) = a^2 / V_2 (w - w_t - w_r),   w_t = u_t A_t signedRoot(p2 - p_a, 1 Pa)
der(w)  = A / L (psi_c p1 - p2),       w_r = u_r A_r signedRoot(p2 - p1, 1 Pa)
</pre>
<p>The openings are not limited to 0..1. A_f is fitted to the printed pressures; A_r and the volumes are assumed.</p>
</html>"));
end RecycleLoop;
