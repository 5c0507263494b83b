within Surge.Plants;
model DriveRig "Centrifugal compressor rig driven by a torque (Bohagen 2007)"
  extends Interfaces.PartialDriveRig(compressor(final k_c=if quadratic_friction then k_c_quadratic else k_c));
  parameter Units.Inertia J(min=1e-12) = 9.5493e-4 "Inertia of all that turns, at the impeller";
  parameter Units.Area k_c(min=0) = 3.8508e-3 "Compressor torque over flow and speed";
  parameter Real k_f(unit="N.m.s", min=0) = 3.4849e-4 "Friction torque for each rad/s";
  parameter Boolean quadratic_friction = false "If true, k_c_quadratic, k_f1 and k_f2 replace k_c and k_f";
  parameter Units.Area k_c_quadratic(min=0) = 4.0269e-3 "Compressor torque over flow and speed, in the quadratic fit";
  parameter Real k_f1(unit="N.m.s", min=0) = 9.6878e-4 "Quadratic friction: factor of the speed";
  parameter Real k_f2(unit="N.m.s2") = -2.5843e-7 "Quadratic friction: factor of the speed squared";
  parameter Units.Time t_drive(min=0) = 0 "Time constant of the drive's torque; 0 for none";
  parameter Units.Torque tau_min = -1e9 "Least torque of the drive";
  parameter Units.Torque tau_max = 1e9 "Greatest torque of the drive";
  parameter Units.AngularVelocity omega_start = 2094.4 "Impeller speed at the start"
    annotation (Dialog(group="Start values"));
  parameter Units.Torque tau_d_start = 1.3 "Drive torque at the start, if it lags"
    annotation (Dialog(group="Start values"));

  Interfaces.RealInput tau_d(unit="N.m", start=1.3) "Commanded drive torque"
    annotation (Placement(transformation(extent={{-140,-60},{-100,-20}})));
  Interfaces.RealOutput omega(unit="rad/s") = spool.omega "Impeller speed"
    annotation (Placement(transformation(extent={{100,-70},{120,-50}})));
  Interfaces.RealOutput tau_l(unit="N.m") = compressor.tau + spool.tau_f "Load torque of compressor and friction"
    annotation (Placement(transformation(extent={{100,-100},{120,-80}})));

  Components.Drive drive(
    final t_lag=t_drive,
    final tau_min=tau_min,
    final tau_max=tau_max,
    final tau_start=tau_d_start) "Motor"
    annotation (Placement(transformation(extent={{-70,-50},{-50,-30}})));
  Components.Spool spool(
    final J=J,
    final k_f=if quadratic_friction then k_f1 else k_f,
    final k_f2=if quadratic_friction then k_f2 else 0,
    final omega_start=omega_start) "Motor, gears and impeller"
    annotation (Placement(transformation(extent={{-30,-70},{-10,-50}})));
equation
  connect(tau_d, drive.u) annotation (Line(points={{-120,-40},{-72,-40}}, color={0,0,127}));
  connect(drive.shaft, spool.shaft) annotation (Line(points={{-50,-40},{-20,-40},{-20,-52}}));
  connect(spool.shaft, compressor.shaft) annotation (Line(points={{-20,-52},{-20,12}}));
  annotation (
    experiment(StopTime=3, Interval=1e-3, Tolerance=1e-8),
    Documentation(info="<html>
<p>The <a href=\"modelica://Surge.Interfaces.PartialDriveRig\">gas path</a> of the rig of Bohagen 2007, with</p>
<pre>
J der(omega) = tau_d - tau_l
tau_l = (k_c |w| + k_f) omega                              eq. 6.44, 6.47, 6.48
tau_l = (k_c_quadratic |w| + k_f1 + k_f2 omega) omega      eq. 6.49 to 6.52, with quadratic_friction
</pre>
<p>The linear friction fits the three highest speed lines and the quadratic one fits all. Their constants are
converted from rev/min. t_drive, tau_min and tau_max make the
<a href=\"modelica://Surge.Components.Drive\">drive</a> less than ideal.</p>
</html>"));
end DriveRig;
