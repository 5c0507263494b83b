within Surge.Plants;
model Station "Process compressor on its map, with volumes, cooler, check valve, recycle valves and driver"
  parameter Maps.Map map "Compressor map";
  parameter Interfaces.Gas gas(molar_mass=0.0185, kappa=1.3, Z=0.92) "Gas";
  parameter Units.Pressure p_suction(min=1) = 40e5 "Suction pressure at the design point";
  parameter Units.Temperature T_suction(min=1) = 303.15 "Temperature of the supply and of the coolant";
  parameter Units.RotationalSpeed N(min=1) = 10000 "Speed at the design point";
  parameter Units.MassFlowRate w_design(min=1e-9) = 62.1 "Flow at the design point";
  parameter Units.Pressure p_discharge(min=1) = 63.908e5 "Discharge pressure at the design point";
  parameter Units.Temperature T_discharge(min=1) = 344.98 "Discharge temperature at the design point";
  parameter Units.Pressure p_delivery(min=1) = 57.1e5 "Pressure behind the outlet valve";
  parameter Units.Volume V_suction(min=1e-9) = 5.84 "Volume from the feed to the compressor";
  parameter Units.Volume V_discharge(min=1e-9) = 0.693 "Volume from the compressor to the middle of the cooler";
  parameter Units.Volume V_cooled(min=1e-9) = 0.693 "Volume from there to the check valve and the cold recycle valve";
  parameter Units.Volume V_header(min=1e-9) = 2.77 "Volume from the check valve to the outlet valve";
  parameter Units.Area A(min=1e-9) = 0.0778 "Flow area of the compressor's duct";
  parameter Units.Length L(min=1e-6) = 27.9 "Equivalent length of compressor and duct";
  parameter Units.Dimensionless loss(min=1e-4, max=0.2) = 0.02
    "Share of the pressure that feed, cooler and check valve each take at the design point";
  parameter Units.Dimensionless effectiveness(min=0, max=1) = 0.9 "Effectiveness of the cooler";
  parameter Units.Time t_outlet(min=1e-3) = 10 "Stroke time of the outlet valve";
  parameter Units.Inertia J(min=1e-12) = 34 "Inertia of the train, referred to the compressor's shaft";
  parameter Units.Dimensionless overload(min=0) = 1.3 "The driver's greatest torque over that at the design point";
  parameter Units.Area A_meter(min=1e-9) = 0.0492 "Effective area of the suction flow element";
  parameter Units.Dimensionless speed_counted(min=0) = 0.25 "Share of N below which surge_margin reads 1";
  parameter Boolean from_rest = false "Start at rest and at the supply's pressure, and not at the design point"
    annotation (Dialog(group="Start values"));

  Interfaces.RealInput u_cold(unit="1", start=0) "Cold recycle valve command"
    annotation (Placement(transformation(extent={{-140,60},{-100,100}})));
  Interfaces.RealInput u_hot(unit="1", start=0) "Hot recycle valve command"
    annotation (Placement(transformation(extent={{-140,20},{-100,60}})));
  Interfaces.RealInput u_outlet(unit="1", start=1) "Outlet valve command; 1 passes the design flow"
    annotation (Placement(transformation(extent={{-140,-20},{-100,20}})));
  Interfaces.RealInput speed(unit="1", start=1) "Commanded speed over N"
    annotation (Placement(transformation(extent={{-140,-60},{-100,-20}})));
  Interfaces.RealInput trip(unit="1", start=0) "Above 0.5 the driver's torque is cut"
    annotation (Placement(transformation(extent={{-140,-100},{-100,-60}})));
  Interfaces.RealOutput w(unit="kg/s") = compressor.m_flow "Compressor flow"
    annotation (Placement(transformation(extent={{100,88},{112,100}})));
  Interfaces.RealOutput surge_margin(unit="1") = noEvent(if omega < speed_counted*omega_design then 1
    else compressor.surge_margin) "Flow over surge flow at this speed, less 1; 1 at low speed"
    annotation (Placement(transformation(extent={{100,75},{112,87}})));
  Interfaces.RealOutput p1(unit="Pa") = suction.p "Suction pressure"
    annotation (Placement(transformation(extent={{100,62},{112,74}})));
  Interfaces.RealOutput p2(unit="Pa") = discharge.p "Discharge pressure"
    annotation (Placement(transformation(extent={{100,49},{112,61}})));
  Interfaces.RealOutput T1(unit="K") = suction.T "Suction temperature"
    annotation (Placement(transformation(extent={{100,36},{112,48}})));
  Interfaces.RealOutput T2(unit="K") = discharge.T "Discharge temperature"
    annotation (Placement(transformation(extent={{100,23},{112,35}})));
  Interfaces.RealOutput dp_flow(unit="Pa") = w*noEvent(abs(w))/(2*suction.rho*A_meter^2) "Drop across the flow element"
    annotation (Placement(transformation(extent={{100,10},{112,22}})));
  Interfaces.RealOutput omega(unit="rad/s") = driver.omega "Speed"
    annotation (Placement(transformation(extent={{100,-3},{112,9}})));
  Interfaces.RealOutput tau_d(unit="N.m") = driver.tau "Driver torque"
    annotation (Placement(transformation(extent={{100,-16},{112,-4}})));
  Interfaces.RealOutput x_cold(unit="1") = cold.x "Cold recycle valve travel"
    annotation (Placement(transformation(extent={{100,-29},{112,-17}})));
  Interfaces.RealOutput x_hot(unit="1") = hot.x "Hot recycle valve travel"
    annotation (Placement(transformation(extent={{100,-42},{112,-30}})));
  Interfaces.RealOutput w_recycle(unit="kg/s") = cold.m_flow + hot.m_flow "Flow through both recycle valves"
    annotation (Placement(transformation(extent={{100,-55},{112,-43}})));
  Interfaces.RealOutput w_out(unit="kg/s") = outlet.m_flow "Flow delivered"
    annotation (Placement(transformation(extent={{100,-68},{112,-56}})));
  Interfaces.RealOutput P_shaft(unit="W") = compressor.tau*omega "Power that the compressor takes"
    annotation (Placement(transformation(extent={{100,-81},{112,-69}})));
  Interfaces.RealOutput P_recycle(unit="W") = compressor.dh*noEvent(max(min(w_recycle, w), 0)) "Its part spent on recycled gas"
    annotation (Placement(transformation(extent={{100,-94},{112,-82}})));

  Components.Ambient supply(final p=p_supply, final T=T_suction, final gas=gas) "Where the gas comes from"
    annotation (Placement(transformation(extent={{-100,-10},{-84,6}})));
  Components.ControlValve feed(final gas=gas, final x_start=1,
    final Cv=w_design/Functions.valveFlow(p_supply, p_suction, cp*T_suction, cp*T_suction, gas.kappa, 0.7)) "Inlet piping, as an open valve"
    annotation (Placement(transformation(extent={{-80,-10},{-64,6}})));
  Components.GasVolume suction(final n=4, final V=V_suction, final gas=gas, final T_start=T_suction,
    final p_start=if from_rest then p_supply else p_suction) "Suction volume"
    annotation (Placement(transformation(extent={{-60,-10},{-44,6}})));
  Components.MappedCompressor compressor(final map=map, final gas=gas, final p_rated=p_suction,
    final T_rated=T_suction, final A=A, final L=L,
    final m_flow_start=if from_rest then 0 else w_design,
    m_flow(nominal=10)) "Compressor"
    annotation (Placement(transformation(extent={{-40,-10},{-24,6}})));
  Components.GasVolume discharge(final n=3, final V=V_discharge, final gas=gas,
    final p_start=if from_rest then p_supply else p_discharge,
    final T_start=if from_rest then T_suction else T_discharge) "Volume before the cooler"
    annotation (Placement(transformation(extent={{-20,-10},{-4,6}})));
  Components.Cooler cooler(final gas=gas, final m_flow_nominal=w_design, final dp_nominal=p_discharge - p_cooled,
    final effectiveness=effectiveness, final T_coolant=T_suction) "Aftercooler"
    annotation (Placement(transformation(extent={{0,-10},{16,6}})));
  Components.GasVolume cooled(final n=3, final V=V_cooled, final gas=gas,
    final p_start=if from_rest then p_supply else p_cooled,
    final T_start=if from_rest then T_suction else T_cooled) "Volume behind the cooler"
    annotation (Placement(transformation(extent={{20,-10},{36,6}})));
  Components.CheckValve check(final gas=gas, final x_open=loss/2,
    final Cv=w_design/Functions.valveFlow(p_cooled, p_header, cp*T_cooled, cp*T_cooled, gas.kappa, 0.7)) "Check valve"
    annotation (Placement(transformation(extent={{40,-10},{56,6}})));
  Components.GasVolume header(final n=2, final V=V_header, final gas=gas, final T_start=T_cooled,
    final p_start=if from_rest then p_delivery else p_header) "Volume behind the check valve"
    annotation (Placement(transformation(extent={{60,-10},{76,6}})));
  Components.ControlValve outlet(final gas=gas, final t_open=t_outlet, final t_close=t_outlet, final x_start=1,
    final Cv=w_design/max(Functions.valveFlow(p_header, p_delivery, cp*T_cooled, cp*T_cooled, gas.kappa, 0.7), 1e-12)) "Outlet valve, which stands for the demand"
    annotation (Placement(transformation(extent={{80,-10},{96,6}})));
  Components.Ambient delivery(final p=p_delivery, final T=T_cooled, final gas=gas) "Where the gas goes"
    annotation (Placement(transformation(extent={{80,-50},{96,-34}})));
  Components.ControlValve cold(final gas=gas, Cv=466, t_open=0.7, t_close=5, x_start=0) "Cold recycle valve"
    annotation (Placement(transformation(extent={{-4,60},{-20,76}})));
  Components.ControlValve hot(final gas=gas, Cv=0, t_open=0.3, t_close=5,
    x_start=0) "Hot recycle valve; a Cv of 0 for none"
    annotation (Placement(transformation(extent={{-24,25},{-40,41}})));
  Components.Driver driver(final J=J, final tau_max=overload*tau_design,
    final omega_start=if from_rest then 0 else omega_design,
    final tau_start=if from_rest then 0 else tau_design) "Driver"
    annotation (Placement(transformation(extent={{-70,-58},{-54,-42}})));
protected
  constant Real R(unit="J/(mol.K)") = 8.31446261815324 "Molar gas constant";
  final parameter Real cp(unit="J/(kg.K)") = gas.kappa/(gas.kappa - 1)*gas.Z*R/gas.molar_mass "Heat capacity";
  final parameter Units.AngularVelocity omega_design = N*3.141592653589793/30 "Speed at the design point";
  final parameter Units.Torque tau_design = w_design*cp*max(T_discharge - T_suction, 0)/omega_design "Torque there";
  final parameter Units.Pressure p_supply = p_suction/(1 - loss) "Pressure before the feed";
  final parameter Units.Pressure p_cooled = p_discharge*(1 - loss) "Design pressure behind the cooler";
  final parameter Units.Pressure p_header = p_cooled*(1 - loss) "Design pressure behind the check valve";
  final parameter Units.Temperature T_cooled = T_discharge - effectiveness*(T_discharge - T_suction)
    "Design temperature behind the cooler";
equation
  assert(p_delivery < p_header, "p_delivery must be below p_discharge less the losses of cooler and check valve");
  assert(T_discharge > T_suction, "T_discharge must be above T_suction");
  feed.u = 1;
  driver.omega_ref = speed*omega_design;
  connect(supply.port, feed.port_a) annotation (Line(points={{-84,-2},{-80,-2}}, color={0,127,255}));
  connect(feed.port_b, suction.ports[1]) annotation (Line(points={{-64,-2},{-52,-2}}, color={0,127,255}));
  connect(suction.ports[2], compressor.port_a) annotation (Line(points={{-52,-2},{-40,-2}}, color={0,127,255}));
  connect(compressor.port_b, discharge.ports[1]) annotation (Line(points={{-24,-2},{-12,-2}}, color={0,127,255}));
  connect(discharge.ports[2], cooler.port_a) annotation (Line(points={{-12,-2},{0,-2}}, color={0,127,255}));
  connect(cooler.port_b, cooled.ports[1]) annotation (Line(points={{16,-2},{28,-2}}, color={0,127,255}));
  connect(cooled.ports[2], check.port_a) annotation (Line(points={{28,-2},{40,-2}}, color={0,127,255}));
  connect(check.port_b, header.ports[1]) annotation (Line(points={{56,-2},{68,-2}}, color={0,127,255}));
  connect(header.ports[2], outlet.port_a) annotation (Line(points={{68,-2},{80,-2}}, color={0,127,255}));
  connect(outlet.port_b, delivery.port) annotation (Line(points={{96,-2},{96,-42}}, color={0,127,255}));
  connect(cooled.ports[3], cold.port_a) annotation (Line(points={{28,-2},{28,68},{-4,68}}, color={0,127,255}));
  connect(suction.ports[3], cold.port_b) annotation (Line(points={{-52,-2},{-52,68},{-20,68}}, color={0,127,255}));
  connect(discharge.ports[3], hot.port_a) annotation (Line(points={{-12,-2},{-12,33},{-24,33}}, color={0,127,255}));
  connect(suction.ports[4], hot.port_b) annotation (Line(points={{-52,-2},{-52,33},{-40,33}}, color={0,127,255}));
  connect(compressor.shaft, driver.shaft) annotation (Line(points={{-32,-8},{-32,-50},{-54,-50}}));
  connect(cold.u, u_cold) annotation (Line(points={{-12,74},{-12,80},{-120,80}}, color={0,0,127}));
  connect(hot.u, u_hot) annotation (Line(points={{-32,39},{-32,40},{-120,40}}, color={0,0,127}));
  connect(outlet.u, u_outlet) annotation (Line(points={{88,4},{88,0},{-120,0}}, color={0,0,127}));
  connect(driver.trip, trip) annotation (Line(points={{-72,-52},{-72,-80},{-120,-80}}, color={0,0,127}));
  annotation (
    experiment(StopTime=10, Interval=0.02, Tolerance=1e-6),
    Documentation(info="<html>
<pre>
              +------------------ cold ------------------+
              +----------- hot -----------+              |
supply - feed - suction - compressor - discharge - cooler - cooled - check - header - outlet - delivery
</pre>
<p>The design point sizes the feed, the cooler, the check valve, the outlet valve and the driver's
torque, and gives the start values. It should lie on the map. <code>surgelab new --map</code> finds one for any map;
the defaults are assumed values for the synthetic map on natural gas.</p>
<p>A lumped model is for study and screening. It does not certify a protection system.</p>
</html>"));
end Station;
