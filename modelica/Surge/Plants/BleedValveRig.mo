within Surge.Plants;
model BleedValveRig "Centrifugal compressor rig with a one-sided bleed valve (Willems 1999)"
  parameter Units.Velocity a(min=1) = 340 "Speed of sound";
  parameter Units.Density rho_a(min=1e-3) = 1.2 "Ambient density; scales the dimensional variables only";
  parameter Units.Area A_c(min=1e-9) = 9.56e-3 "Flow area of the compressor duct";
  parameter Units.Length L_c(min=1e-6) = 1.0 "Equivalent length of the compressor duct";
  parameter Units.Volume V_p(min=1e-9) = 0.0375 "Plenum volume";
  parameter Units.Length r_t(min=1e-3) = 0.09 "Impeller tip radius";
  parameter Units.RotationalSpeed N(min=1) = 25000 "Impeller speed";
  parameter Units.Dimensionless c_t(min=0) = 0.2994 "Capacity of the throttle";
  parameter Units.Dimensionless c_b(min=0) = 0.020958 "Capacity of the bleed valve";
  parameter Units.Dimensionless psi_c0(min=0) = 1.36287 "Pressure rise of the characteristic at zero flow";
  parameter Units.Dimensionless H(min=1e-6) = 0.110624 "Semi-height of the characteristic";
  parameter Units.Dimensionless F(min=1e-6) = 0.0671883 "Semi-width of the characteristic, whose peak is at 2 F";
  parameter Boolean valve_dynamics = false "If true, the bleed valve lags behind its command";
  parameter Units.Frequency f_valve(min=1e-6) = 60 "Natural frequency of the bleed valve";
  parameter Units.Dimensionless zeta_valve(min=0) = 1.1 "Damping ratio of the bleed valve";
  parameter Units.Dimensionless phi_start = 0.12 "Flow at the start"
    annotation (Dialog(group="Start values"));
  parameter Units.Dimensionless psi_start = 1.57068 "Plenum pressure rise at the start"
    annotation (Dialog(group="Start values"));
  parameter Units.Dimensionless x_b_start(min=0, max=1) = 0 "Bleed valve position at the start"
    annotation (Dialog(group="Start values"));
  parameter Real v_b_start(unit="1/s") = 0 "Bleed valve velocity at the start"
    annotation (Dialog(group="Start values"));

  Interfaces.RealInput u_t(unit="1", start=0.304402) "Throttle position"
    annotation (Placement(transformation(extent={{-140,40},{-100,80}})));
  Interfaces.RealInput u_b(unit="1", start=0) "Bleed valve command"
    annotation (Placement(transformation(extent={{-140,-60},{-100,-20}})));
  Interfaces.RealOutput phi(unit="1") "Compressor flow coefficient"
    annotation (Placement(transformation(extent={{100,70},{120,90}})));
  Interfaces.RealOutput psi(unit="1") "Plenum pressure rise coefficient"
    annotation (Placement(transformation(extent={{100,30},{120,50}})));
  Interfaces.RealOutput psi_c(unit="1") "Pressure rise of the characteristic at phi"
    annotation (Placement(transformation(extent={{100,-10},{120,10}})));
  Interfaces.RealOutput x_b(unit="1") "Bleed valve position"
    annotation (Placement(transformation(extent={{100,-50},{120,-30}})));
  Interfaces.RealOutput v_b(unit="1/s") "Bleed valve velocity"
    annotation (Placement(transformation(extent={{100,-90},{120,-70}})));

  Components.Ambient inlet(final p=p_a, final T=T_a, final gas=air) "Air drawn in"
    annotation (Placement(transformation(extent={{-90,10},{-70,30}})));
  Components.Compressor compressor(
    final A=A_c,
    final L=L_c,
    final dp_shutoff=psi_c0*dp_scale,
    final dp_peak=(psi_c0 + 2*H)*dp_scale,
    final m_flow_peak=2*F*m_flow_scale,
    final rho=rho_a,
    final m_flow_start=phi_start*m_flow_scale) "Compressor and duct"
    annotation (Placement(transformation(extent={{-56,10},{-36,30}})));
  Components.Plenum plenum(final V=V_p, final a=a, final gas=air, final p_start=p_a + psi_start*dp_scale) "Plenum"
    annotation (Placement(transformation(extent={{-22,10},{-2,30}})));
  Components.Valve throttle(
    final use_opening=true,
    final fixed_opening=1,
    final m_flow_nominal=c_t*m_flow_scale,
    final dp_nominal=dp_scale,
    final dp_small=1e-4*dp_scale) "Throttle"
    annotation (Placement(transformation(extent={{20,10},{40,30}})));
  Components.Valve bleed(
    final use_opening=true,
    final fixed_opening=1,
    final m_flow_nominal=c_b*m_flow_scale,
    final dp_nominal=dp_scale,
    final dp_small=1e-4*dp_scale) "Bleed valve"
    annotation (Placement(transformation(extent={{20,-6},{40,-26}})));
  Components.Actuator actuator(
    final dynamic=valve_dynamics,
    final f=f_valve,
    final zeta=zeta_valve,
    final t_stop=2e-5,
    final x_start=x_b_start,
    final v_start=v_b_start) "Drive of the bleed valve"
    annotation (Placement(transformation(extent={{-56,-50},{-36,-30}})));
  Components.Ambient outlet(final p=p_a, final T=T_a, final gas=air) "Air blown into"
    annotation (Placement(transformation(extent={{84,10},{64,30}})));
protected
  constant Units.Dimensionless pi = 3.141592653589793 "Half a turn in radians";
  constant Units.Pressure p_a = 1e5 "Ambient pressure; no output depends on it";
  constant Units.Temperature T_a = 288.15 "Ambient temperature; no output depends on it";
  final parameter Interfaces.Gas air "Dry air";
  final parameter Units.Velocity U_t = 2*pi*r_t*N/60 "Impeller tip speed";
  final parameter Units.MassFlowRate m_flow_scale = rho_a*A_c*U_t "Mass flow at phi = 1";
  final parameter Units.PressureDifference dp_scale = rho_a*U_t^2/2 "Pressure rise at psi = 1";
equation
  phi = compressor.m_flow/m_flow_scale;
  psi = compressor.dp/dp_scale;
  psi_c = compressor.dp_c/dp_scale;
  connect(inlet.port, compressor.port_a) annotation (Line(points={{-70,20},{-56,20}}, color={0,127,255}));
  connect(compressor.port_b, plenum.port_a) annotation (Line(points={{-36,20},{-22,20}}, color={0,127,255}));
  connect(plenum.port_b, throttle.port_a) annotation (Line(points={{-2,20},{20,20}}, color={0,127,255}));
  connect(plenum.port_b, bleed.port_a)
    annotation (Line(points={{-2,20},{10,20},{10,-16},{20,-16}}, color={0,127,255}));
  connect(throttle.port_b, outlet.port) annotation (Line(points={{40,20},{64,20}}, color={0,127,255}));
  connect(bleed.port_b, outlet.port)
    annotation (Line(points={{40,-16},{52,-16},{52,20},{64,20}}, color={0,127,255}));
  connect(u_t, throttle.opening) annotation (Line(points={{-120,60},{30,60},{30,28}}, color={0,0,127}));
  connect(u_b, actuator.u) annotation (Line(points={{-120,-40},{-58,-40}}, color={0,0,127}));
  connect(actuator.x, bleed.opening) annotation (Line(points={{-35,-40},{30,-40},{30,-24}}, color={0,0,127}));
  connect(actuator.x, x_b) annotation (Line(points={{-35,-40},{110,-40}}, color={0,0,127}));
  connect(actuator.v, v_b) annotation (Line(points={{-35,-46},{0,-46},{0,-80},{110,-80}}, color={0,0,127}));
  annotation (
    experiment(StopTime=0.5, Interval=1e-4, Tolerance=1e-8),
    Icon(graphics={
      Rectangle(extent={{-100,100},{100,-100}}, fillColor={255,255,255}, fillPattern=FillPattern.Solid),
      Polygon(points={{-70,50},{-10,25},{-10,-25},{-70,-50},{-70,50}}, fillColor={170,213,255},
        fillPattern=FillPattern.Solid),
      Rectangle(extent={{-10,40},{70,-40}}, radius=20, fillColor={170,213,255}, fillPattern=FillPattern.Solid),
      Text(extent={{-150,-100},{150,-140}}, textString="%name", textColor={0,0,255})}),
    Documentation(info="<html>
<p>The rig of Willems et al. 1999: a compressor at constant speed feeds a plenum with a throttle and a small bleed
valve. The bleed valve is shut at the operating point, so it can only open. With its defaults the rig is in deep
surge, with a period of 48.9 ms.</p>
<p>With phi = m_flow / (rho_a A_c U_t) and psi = dp / (rho_a U_t^2 / 2), the components amount to</p>
<pre>
U_t = 2 pi r_t N / 60,   omega_H = a sqrt(A_c / (V_p L_c)),   beta = U_t / (2 omega_H L_c)
psi_c    = psi_c0 + H (1 + 1.5 (phi/F - 1) - 0.5 (phi/F - 1)^3)
der(phi) = omega_H beta (psi_c - psi)
der(psi) = omega_H / beta (phi - (c_t u_t + c_b x_b) signedRoot(psi, 1e-4))
</pre>
<p>The position x_b is u_b limited to 0..1, or with <code>valve_dynamics</code> that of an
<a href=\"modelica://Surge.Components.Actuator\">Actuator</a>.</p>
<p>The paper does not print the characteristic. psi_c0, H and F are derived from its printed poles and hold at
25000 rev/min; N changes only beta. The default u_t puts the operating point at 1.7 F. The start values are assumed.</p>
</html>"));
end BleedValveRig;
