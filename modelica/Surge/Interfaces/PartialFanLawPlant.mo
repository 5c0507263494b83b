within Surge.Interfaces;
partial model PartialFanLawPlant "The compressor, spool and throttle of Hemchi and Tebba 2016"
  parameter Units.Velocity a(min=1) = 343 "Speed of sound";
  parameter Units.Pressure p_a(min=1) = 1e5 "Ambient pressure";
  parameter Units.Area A(min=1e-9) = 3.8485e-3 "Flow area of the duct";
  parameter Units.Length L(min=1e-6) = 3.6 "Equivalent length of compressor and duct";
  parameter Units.MassFlowRate A_t(min=0) = 4.5e-3 "Flow of the open throttle at a drop of 1 Pa";
  parameter Units.AngularVelocity omega_map(min=1e-3) = 3140 "Speed at which the characteristic is given";
  parameter Units.MassFlowRate w_peak(min=1e-12) = 0.228 "Flow at the peak, at omega_map";
  parameter Units.Dimensionless h_peak(min=0) = 0.449 "Pressure ratio less 1 at the peak, at omega_map";
  parameter Units.Dimensionless h_0(min=0) = 0.38 "Pressure ratio less 1 at zero flow, at omega_map";
  parameter Units.Dimensionless h_right(min=0) = 0.0333 "Fall of the pressure ratio from the peak to twice its flow";
  parameter Units.Inertia J(min=1e-12) = 9.5493e-4 "Inertia of all that turns, at the impeller";
  parameter Units.Area k_c(min=0) = 3.8508e-3 "Compressor torque over flow and speed";
  parameter Units.Time t_drive(min=0) = 0 "Time constant of the drive's torque; 0 for none";
  parameter Units.Torque tau_min = -1e9 "Least torque of the drive";
  parameter Units.Torque tau_max = 1e9 "Greatest torque of the drive";
  parameter Units.MassFlowRate w_start = 0 "Compressor flow at the start"
    annotation (Dialog(group="Start values"));
  parameter Units.AngularVelocity omega_start = 0 "Impeller speed at the start"
    annotation (Dialog(group="Start values"));
  parameter Units.Torque tau_d_start = 0 "Drive torque at the start, if it lags"
    annotation (Dialog(group="Start values"));

  Interfaces.RealInput u_t(unit="1", start=1) "Throttle opening"
    annotation (Placement(transformation(extent={{-140,60},{-100,100}})));
  Interfaces.RealOutput w(unit="kg/s") = compressor.m_flow "Compressor flow"
    annotation (Placement(transformation(extent={{100,40},{120,60}})));
  Interfaces.RealOutput omega(unit="rad/s") = spool.omega "Impeller speed"
    annotation (Placement(transformation(extent={{100,20},{120,40}})));
  Interfaces.RealOutput w_t(unit="kg/s") = throttle.m_flow "Throttle flow"
    annotation (Placement(transformation(extent={{100,0},{120,20}})));
  Interfaces.RealOutput psi_c(unit="1") = compressor.ratio "Pressure ratio of the characteristic at w"
    annotation (Placement(transformation(extent={{100,-20},{120,0}})));
  Interfaces.RealOutput tau_c(unit="N.m") = compressor.tau "Compressor torque"
    annotation (Placement(transformation(extent={{100,-40},{120,-20}})));

  Components.FanLawCompressor compressor(
    final A=A,
    final L=L,
    final L_tap=0,
    final omega_map=omega_map,
    final m_flow_peak=w_peak,
    final h_peak=h_peak,
    final h_0=h_0,
    final h_right=h_right,
    final k_c=k_c,
    final m_flow_start=w_start) "Compressor and duct"
    annotation (Placement(transformation(extent={{-30,10},{-10,30}})));
  Components.Valve throttle(
    final use_opening=true,
    final fixed_opening=1,
    final m_flow_nominal=A_t,
    final dp_nominal=1,
    final dp_small=1) "Throttle"
    annotation (Placement(transformation(extent={{30,10},{50,30}})));
  Components.Ambient outlet(final p=p_a, final T=T_a, final gas=air) "Air blown into"
    annotation (Placement(transformation(extent={{90,10},{70,30}})));
  Components.Drive drive(
    final t_lag=t_drive,
    final tau_min=tau_min,
    final tau_max=tau_max,
    final tau_start=tau_d_start) "Motor"
    annotation (Placement(transformation(extent={{-70,-50},{-50,-30}})));
  Components.Spool spool(final J=J, final k_f=0, final k_f2=0, final omega_start=omega_start) "Motor and impeller"
    annotation (Placement(transformation(extent={{-30,-70},{-10,-50}})));
protected
  constant Units.Temperature T_a = 288.15 "Ambient temperature; no output depends on it";
  final parameter Interfaces.Gas air "Dry air";
equation
  connect(throttle.port_b, outlet.port) annotation (Line(points={{50,20},{70,20}}, color={0,127,255}));
  connect(u_t, throttle.opening) annotation (Line(points={{-120,80},{40,80},{40,28}}, color={0,0,127}));
  connect(drive.shaft, spool.shaft) annotation (Line(points={{-50,-40},{-20,-40},{-20,-52}}));
  connect(spool.shaft, compressor.shaft) annotation (Line(points={{-20,-52},{-20,12}}));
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
J der(omega) = tau_d - tau_c,   tau_c = k_c |w| omega
</pre>
<p>The source prints equations and operating points, but no parameter and no map. psi_c is the ratio of a
<a href=\"modelica://Surge.Components.FanLawCompressor\">FanLawCompressor</a> fitted to those points, as are L, the
throttle and the default torque. A, J and k_c are those of Bohagen 2007, who has the same compressor. The rest is
assumed. t_drive, tau_min and tau_max make the <a href=\"modelica://Surge.Components.Drive\">drive</a> less than
ideal.</p>
</html>"));
end PartialFanLawPlant;
