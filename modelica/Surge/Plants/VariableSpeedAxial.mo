within Surge.Plants;
model VariableSpeedAxial "Axial compressor with a spool, gas viscosity and any number of stall harmonics (Sari 2014)"
  parameter Integer n_harmonics(min=1, max=100) = 1 "Number of stall harmonics";
  parameter Units.Dimensionless H(min=1e-6) = 0.18 "Semi-height of the characteristic";
  parameter Units.Dimensionless W(min=1e-6) = 0.25 "Semi-width of the characteristic, whose peak is at 2 W";
  parameter Units.Dimensionless psi_c0 = 0.3 "Pressure rise of the characteristic at zero flow";
  parameter Units.Length R(min=1e-6) = 0.1 "Mean radius of the rotor";
  parameter Units.Length L_c(min=1e-6) = 3 "Length of compressor and ducts";
  parameter Units.Area A_c(min=1e-9) = 0.01 "Flow area";
  parameter Units.Volume V_p(min=1e-9) = 1.5 "Plenum volume";
  parameter Units.Velocity a_s(min=1) = 340 "Speed of sound";
  parameter Units.Density density(min=1e-3) = 1.15 "Density of the gas";
  parameter Real inertia(unit="kg.m2", min=1e-12) = 0.03 "Moment of inertia of the spool";
  parameter Units.Dimensionless l_I(min=0) = 2 "Length of the inlet duct, in rotor radii";
  parameter Units.Dimensionless l_E(min=0) = 8 "Length of the exit duct, in rotor radii";
  parameter Units.Dimensionless a(min=1e-6) = 0.3 "Reciprocal time lag of the blade passages";
  parameter Units.Dimensionless m(min=1) = 1.75 "Exit duct parameter: 1 for a very short duct, 2 for a long one";
  parameter Units.Dimensionless c(min=0) = 0.7 "Torque coefficient of the compressor";
  parameter Units.Dimensionless mu(min=0) = 0.001 "Viscosity, which damps harmonic n in proportion to n^2";
  parameter Real C_s(unit="s/m", min=0) = 1 "Gain of the speed governor; 0 when a controller drives torque";
  parameter Units.Velocity U_d(min=1e-6) = 170 "Desired blade speed, which also sets the unit of time";
  parameter Units.Dimensionless k_v(min=0) = 0 "Fixed restriction of the close-coupled valve; 0 for none";
  parameter Units.Dimensionless J_floor(min=0) = 0 "Background unsteadiness that feeds each harmonic";
  parameter Units.Dimensionless phi_start = 0.5 "Flow at the start"
    annotation (Dialog(group="Start values"));
  parameter Units.Dimensionless psi_start = 0.66 "Plenum pressure rise at the start"
    annotation (Dialog(group="Start values"));
  parameter Units.Velocity U_start(min=1e-6) = 170 "Blade speed at the start"
    annotation (Dialog(group="Start values"));
  parameter Units.Dimensionless J_start(min=0) = 0.01 "Squared amplitude of each harmonic at the start; 0 rules out stall"
    annotation (Dialog(group="Start values"));

  Interfaces.RealInput gamma_T(unit="1", start=0.62) "Throttle gain"
    annotation (Placement(transformation(extent={{-140,60},{-100,100}})));
  Interfaces.RealInput psi_v(unit="1", start=0) "Commanded pressure drop of the close-coupled valve"
    annotation (Placement(transformation(extent={{-140,20},{-100,60}})));
  Interfaces.RealInput torque(unit="1", start=0) "Drive torque, besides the governor's"
    annotation (Placement(transformation(extent={{-140,-20},{-100,20}})));
  Interfaces.RealInput d_flow(unit="1", start=0) "Extra outflow from the plenum"
    annotation (Placement(transformation(extent={{-140,-60},{-100,-20}})));
  Interfaces.RealInput d_pressure(unit="1", start=0) "Extra pressure rise"
    annotation (Placement(transformation(extent={{-140,-100},{-100,-60}})));
  Interfaces.RealOutput phi(unit="1", start=phi_start, fixed=true, nominal=0.1) "Mean flow coefficient"
    annotation (Placement(transformation(extent={{100,75},{120,95}})));
  Interfaces.RealOutput psi(unit="1", start=psi_start, fixed=true, nominal=0.1) "Plenum pressure rise coefficient"
    annotation (Placement(transformation(extent={{100,41},{120,61}})));
  Interfaces.RealOutput U(unit="m/s", start=U_start, fixed=true, nominal=1) "Blade speed at the mean radius"
    annotation (Placement(transformation(extent={{100,7},{120,27}})));
  Interfaces.RealOutput B(unit="1") "Greitzer's stability parameter"
    annotation (Placement(transformation(extent={{100,-27},{120,-7}})));
  Interfaces.RealOutput J_mean(unit="1") "Mean of the squared amplitudes of rotating stall"
    annotation (Placement(transformation(extent={{100,-61},{120,-41}})));
  Interfaces.RealOutput J[n_harmonics](each unit="1") "Squared amplitude of each stall harmonic"
    annotation (Placement(transformation(extent={{100,-95},{120,-75}})));

  // When a harmonic returns depends on how low it fell, so the tiny nominal asks for purely relative error control.
  Units.Dimensionless J_state[n_harmonics](each start=J_start, each fixed=true, each nominal=1e-250) "J as integrated";
  Units.Dimensionless psi_c "Pressure rise of the characteristic at phi";
  Units.Dimensionless psi_e "Pressure rise of the characteristic at phi, behind the close-coupled valve";
  Units.Dimensionless net_torque "Torque of drive and governor, less the compressor's load";
protected
  final parameter Units.Time time_unit = 1 "Simulated time for each radian of rotor travel at U_d";
  constant Units.Dimensionless J_guard = 1e-250 "Least feed of a harmonic, which keeps J from underflowing";
  final parameter Units.Velocity b = 2*a_s*sqrt(A_c*L_c/V_p) "Blade speed at which B is 1";
  final parameter Units.Dimensionless L1 = density*R^3*A_c*b/(inertia*U_d) "Rate constant of the spool";
  final parameter Units.Dimensionless L2 = R*b/(L_c*U_d) "Rate constant of the plenum";
  Units.Dimensionless x = phi/W - 1 "Flow, from -1 at zero flow to 1 at the peak";
  Units.Dimensionless loss = 0.75*H*x + 0.5*k_v*W^2 "Pressure rise lost for each unit of J_mean";
  Units.Dimensionless drive = 1 - x^2 - 4*k_v*W*phi/(3*H) "Growth factor of a small stall cell";
  Units.Dimensionless l_c = l_I + l_E*U_d/U + 1/a "Effective length of compressor and ducts, in rotor radii";
  Units.Dimensionless m_B = (1 - m)*U_d/U - 1 "Inertia of the ducts as a stall cell feels it, negated";
  Units.Dimensionless spin = U_d*L1*net_torque/b "Acceleration of the spool as the gas feels it";
equation
  psi_c = Functions.cubicCharacteristic(phi/(2*W), psi_c0, psi_c0 + 2*H);
  psi_e = psi_c - k_v*phi^2;
  B = U/b;
  net_torque = torque + C_s*(U_d - U) - c*phi^2;
  J_mean = sum(J)/n_harmonics;
  der(phi) = (psi_e - psi - loss*J_mean - psi_v + d_pressure - l_E*spin*phi)/l_c/time_unit;
  der(psi) = (L2/B*(phi - gamma_T*Functions.signedRoot(psi, 1e-6) - d_flow) - 2*L1*net_torque*B*psi)/time_unit;
  der(U) = L1*net_torque*B*U/time_unit;
  for n in 1:n_harmonics loop
    // Unlike abs, this has the slope 1 at zero, so the Jacobian there is the true one.
    J[n] = smooth(0, noEvent(if J_state[n] < 0 then -J_state[n] else J_state[n]));
    der(J_state[n]) = 3*a*H*n/((n - m_B*a)*W)/time_unit*(
      J_state[n]*(drive - J[n]/4 - mu*n*n*W/(3*a*H) - 2*spin*(m - 1)*W/(3*H*n))
      + (if J_start > 0 then J_floor + J_guard else 0));
  end for;
  annotation (
    experiment(StopTime=2000, Interval=1, Tolerance=1e-8),
    Icon(graphics={
      Rectangle(extent={{-100,100},{100,-100}}, fillColor={255,255,255}, fillPattern=FillPattern.Solid),
      Line(points={{-80,60},{-50,-10},{-10,0},{30,80},{60,60},{80,-10}}, color={0,127,255}, smooth=Smooth.Bezier),
      Line(points={{-80,-20},{-55,-70},{-25,-65},{5,-10},{30,-25},{45,-70}}, color={0,127,255}, smooth=Smooth.Bezier),
      Text(extent={{-150,-100},{150,-140}}, textString="%name", textColor={0,0,255})}),
    Documentation(info="<html>
<p>The Moore-Greitzer model with spool dynamics, viscosity and higher harmonics, from Sari 2014 (eq. 3.10-3.17,
8.1-8.4). All signals but the blade speed U are dimensionless. Time is rotor travel in radians at the desired speed,
U_d t / R.</p>
<pre>
b    = 2 a_s sqrt(A_c L_c / V_p)           B   = U / b
L1   = density R^3 A_c b / (inertia U_d)   L2  = R b / (L_c U_d)
l_c  = l_I + l_E U_d / U + 1/a             m_B = (1 - m) U_d / U - 1
net  = torque + C_s (U_d - U) - c phi^2    spin = U_d L1 net / b
x    = phi/W - 1                           psi_e = psi_c0 + H (1 + 1.5 x - 0.5 x^3) - k_v phi^2
der(phi)  = (psi_e - psi - (0.75 H x + 0.5 k_v W^2) J_mean - psi_v + d_pressure - l_E spin phi) / l_c
der(psi)  = L2/B (phi - gamma_T signedRoot(psi, 1e-6) - d_flow) - 2 L1 net B psi
der(U)    = L1 net U^2 / b
g[n]      = 1 - x^2 - 4 k_v W phi / (3 H) - J[n]/4 - mu n^2 W / (3 a H) - 2 spin (m - 1) W / (3 H n)
der(J[n]) = 3 a H n / ((n - m_B a) W) (J[n] g[n] + J_floor)
</pre>
<p>The proportional governor is part of the plant, and settles below U_d by c phi^2 / C_s. The spool cannot start from
rest, and the equations are stiff at low speed. The load slows the rotor, as in eq. 8.4; eq. 3.15 prints the other
sign. The defaults are those of tables 3.1 and 8.1, except that U_d follows from the printed L1 and L2, and k_v,
J_floor and the start values are assumed.</p>
<p>J is handled as in <a href=\"modelica://Surge.Plants.MooreGreitzer\">MooreGreitzer</a>: it is never negative, is
followed down to about 1e-250 and can grow again from there, and stays exactly 0 if J_start is 0.</p>
</html>"));
end VariableSpeedAxial;
