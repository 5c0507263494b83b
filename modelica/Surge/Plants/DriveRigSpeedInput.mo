within Surge.Plants;
model DriveRigSpeedInput "Centrifugal compressor rig driven at a given speed (Bohagen 2007)"
  extends Interfaces.PartialDriveRig(compressor(final k_c=k_c));
  parameter Units.Time t_drive(min=0) = 0 "Time constant of the drive's speed; 0 for none";
  parameter Units.AngularVelocity omega_start = 2094.4 "Impeller speed at the start, if it lags"
    annotation (Dialog(group="Start values"));

  Interfaces.RealInput omega(unit="rad/s", start=2094.4) "Commanded impeller speed"
    annotation (Placement(transformation(extent={{-140,-60},{-100,-20}})));

  Components.SpeedDrive drive(final t_lag=t_drive, final omega_start=omega_start) "Motor with its speed loop"
    annotation (Placement(transformation(extent={{-70,-50},{-50,-30}})));
protected
  final parameter Units.Area k_c = 3.8508e-3 "Compressor torque over flow and speed; no output depends on it";
equation
  connect(omega, drive.u) annotation (Line(points={{-120,-40},{-72,-40}}, color={0,0,127}));
  connect(drive.shaft, compressor.shaft) annotation (Line(points={{-50,-40},{-20,-40},{-20,12}}));
  annotation (
    experiment(StopTime=3, Interval=1e-3, Tolerance=1e-8),
    Documentation(info="<html>
<p>The <a href=\"modelica://Surge.Interfaces.PartialDriveRig\">gas path</a> of the rig of Bohagen 2007. The impeller
turns at omega, or follows it with the time constant t_drive. Its true speed is <code>compressor.omega</code>.</p>
</html>"));
end DriveRigSpeedInput;
