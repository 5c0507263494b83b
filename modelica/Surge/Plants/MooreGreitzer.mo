within Surge.Plants;
model MooreGreitzer "Axial compressor with surge and rotating stall, at constant speed (Moore and Greitzer 1986)"
  parameter Units.Dimensionless B(min=1e-6) = 0.1 "Greitzer's stability parameter";
  parameter Units.Dimensionless l_c(min=1e-6) = 3 "Length of compressor and ducts, in rotor radii";
  parameter Units.Dimensionless H(min=1e-6) = 0.18 "Semi-height of the characteristic";
  parameter Units.Dimensionless W(min=1e-6) = 0.25 "Semi-width of the characteristic, whose peak is at 2 W";
  parameter Units.Dimensionless psi_c0 = 0.3 "Pressure rise of the characteristic at zero flow";
  parameter Units.Dimensionless rho(min=1e-6) = 0.425 "Growth rate of a stall cell";
  parameter Units.Dimensionless k_v(min=0) = 0 "Fixed restriction of the close-coupled valve; 0 for none";
  parameter Units.Dimensionless J_floor(min=0) = 0 "Background unsteadiness that feeds the stall cell";
  parameter Units.Dimensionless phi_start = 0.5 "Flow at the start"
    annotation (Dialog(group="Start values"));
  parameter Units.Dimensionless psi_start = 0.66 "Plenum pressure rise at the start"
    annotation (Dialog(group="Start values"));
  parameter Units.Dimensionless J_start(min=0) = 0.01 "Squared stall amplitude at the start; 0 rules out stall"
    annotation (Dialog(group="Start values"));

  Interfaces.RealInput gamma_T(unit="1", start=0.62) "Throttle gain"
    annotation (Placement(transformation(extent={{-140,55},{-100,95}})));
  Interfaces.RealInput psi_v(unit="1", start=0) "Commanded pressure drop of the close-coupled valve"
    annotation (Placement(transformation(extent={{-140,5},{-100,45}})));
  Interfaces.RealInput d_flow(unit="1", start=0) "Extra outflow from the plenum"
    annotation (Placement(transformation(extent={{-140,-45},{-100,-5}})));
  Interfaces.RealInput d_pressure(unit="1", start=0) "Extra pressure rise"
    annotation (Placement(transformation(extent={{-140,-95},{-100,-55}})));
  Interfaces.RealOutput phi(unit="1", start=phi_start, fixed=true, nominal=0.1) "Mean flow coefficient"
    annotation (Placement(transformation(extent={{100,70},{120,90}})));
  Interfaces.RealOutput psi(unit="1", start=psi_start, fixed=true, nominal=0.1) "Plenum pressure rise coefficient"
    annotation (Placement(transformation(extent={{100,30},{120,50}})));
  Interfaces.RealOutput J(unit="1") "Squared amplitude of rotating stall"
    annotation (Placement(transformation(extent={{100,-10},{120,10}})));
  Interfaces.RealOutput phi_dot(unit="1") "Rate of phi"
    annotation (Placement(transformation(extent={{100,-50},{120,-30}})));
  Interfaces.RealOutput psi_dot(unit="1") "Rate of psi"
    annotation (Placement(transformation(extent={{100,-90},{120,-70}})));

  // When stall returns depends on how low J fell, so the tiny nominal asks for purely relative error control.
  Units.Dimensionless J_state(start=J_start, fixed=true, nominal=1e-250) "J as integrated";
  Units.Dimensionless psi_c "Pressure rise of the characteristic at phi";
  Units.Dimensionless psi_e "Pressure rise of the characteristic at phi, behind the close-coupled valve";
protected
  final parameter Units.Time time_unit = 1 "Simulated time for each radian of rotor travel";
  constant Units.Dimensionless J_guard = 1e-250 "Least feed of the stall cell, which keeps J from underflowing";
  Units.Dimensionless x = phi/W - 1 "Flow, from -1 at zero flow to 1 at the peak";
  Units.Dimensionless loss = 0.75*H*x + 0.5*k_v*W^2 "Pressure rise lost for each unit of J";
  Units.Dimensionless drive = 1 - x^2 - 4*k_v*W*phi/(3*H) "Growth factor of a small stall cell";
equation
  psi_c = Functions.cubicCharacteristic(phi/(2*W), psi_c0, psi_c0 + 2*H);
  psi_e = psi_c - k_v*phi^2;
  // Unlike abs, this has the slope 1 at zero, so the Jacobian there is the true one.
  J = smooth(0, noEvent(if J_state < 0 then -J_state else J_state));
  phi_dot = (psi_e - psi - loss*J - psi_v + d_pressure)/l_c;
  psi_dot = (phi - gamma_T*Functions.signedRoot(psi, 1e-6) - d_flow)/(4*B^2*l_c);
  der(phi) = phi_dot/time_unit;
  der(psi) = psi_dot/time_unit;
  der(J_state) = rho/time_unit*(J_state*(drive - J/4) + (if J_start > 0 then J_floor + J_guard else 0));
  annotation (
    experiment(StopTime=500, Interval=0.1, Tolerance=1e-8),
    Icon(graphics={
      Rectangle(extent={{-100,100},{100,-100}}, fillColor={255,255,255}, fillPattern=FillPattern.Solid),
      Line(points={{-80,40},{-50,-50},{-10,-30},{30,60},{60,40},{80,-50}}, color={0,127,255}, smooth=Smooth.Bezier),
      Text(extent={{-150,-100},{150,-140}}, textString="%name", textColor={0,0,255})}),
    Documentation(info="<html>
<p>The one-mode model of Moore and Greitzer 1986, with the close-coupled valve and the disturbances of Sari 2014
(eq. 3.1-3.5, 6.2-6.4, 7.1-7.3). All quantities are dimensionless, and time is rotor travel in radians.</p>
<pre>
x     = phi/W - 1
psi_c = psi_c0 + H (1 + 1.5 x - 0.5 x^3)
psi_e = psi_c - k_v phi^2
der(phi) = (psi_e - psi - (0.75 H x + 0.5 k_v W^2) J - psi_v + d_pressure) / l_c
der(psi) = (phi - gamma_T signedRoot(psi, 1e-6) - d_flow) / (4 B^2 l_c)
der(J)   = rho (J (1 - x^2 - 4 k_v W phi / (3 H) - J/4) + J_floor)
</pre>
<p>A small B gives rotating stall and a large B surge. With J_start = 0, J stays exactly 0 whatever J_floor is: the
pure surge model of Ziabari et al. 2015. The defaults are those printed by Sari 2014, except that k_v, J_floor and
J_start are assumed.</p>
<p>J can fall by hundreds of decades and come back. It is followed to about 1e-250 by a solver that respects the
nominal of <code>J_state</code>. A solver that does not may step across zero. J is the magnitude of
<code>J_state</code>, so such a run goes on, but stall returns too early.</p>
</html>"));
end MooreGreitzer;
