within Surge.Examples;
model RecycleSystem "Compressor between two volumes, with a recycle valve"
  Interfaces.RealInput u_t(unit="1", start=0.7) "Throttle opening"
    annotation (Placement(transformation(extent={{-140,40},{-100,80}})));
  Interfaces.RealInput u_r(unit="1", start=0) "Recycle valve command"
    annotation (Placement(transformation(extent={{-140,-80},{-100,-40}})));
  Interfaces.RealOutput m_flow(unit="kg/s") = compressor.m_flow "Compressor flow"
    annotation (Placement(transformation(extent={{100,50},{120,70}})));
  Interfaces.RealOutput p_suction(unit="Pa") = suction.p "Suction pressure"
    annotation (Placement(transformation(extent={{100,-50},{120,-30}})));
  Interfaces.RealOutput p_discharge(unit="Pa") = discharge.p "Discharge pressure"
    annotation (Placement(transformation(extent={{100,-90},{120,-70}})));

  Components.Ambient inlet "Air drawn in"
    annotation (Placement(transformation(extent={{-100,10},{-80,30}})));
  Components.Valve feed(dp_nominal=5e3) "Inlet valve"
    annotation (Placement(transformation(extent={{-70,10},{-50,30}})));
  Components.Plenum suction(V=0.2) "Suction volume"
    annotation (Placement(transformation(extent={{-40,10},{-20,30}})));
  Components.Compressor compressor "Compressor and duct"
    annotation (Placement(transformation(extent={{-10,10},{10,30}})));
  Components.Plenum discharge(V=0.1, p_start=150e3) "Discharge volume"
    annotation (Placement(transformation(extent={{20,10},{40,30}})));
  Components.Valve throttle(use_opening=true) "Throttle, which stands for the process"
    annotation (Placement(transformation(extent={{50,10},{70,30}})));
  Components.Ambient outlet "Air blown into"
    annotation (Placement(transformation(extent={{100,10},{80,30}})));
  Components.Valve recycle(use_opening=true, m_flow_nominal=0.3) "Recycle valve"
    annotation (Placement(transformation(extent={{10,-10},{-10,-30}})));
  Components.Actuator actuator(f=5) "Drive of the recycle valve"
    annotation (Placement(transformation(extent={{-60,-70},{-40,-50}})));
equation
  connect(inlet.port, feed.port_a) annotation (Line(points={{-80,20},{-70,20}}, color={0,127,255}));
  connect(feed.port_b, suction.port_a) annotation (Line(points={{-50,20},{-40,20}}, color={0,127,255}));
  connect(suction.port_b, compressor.port_a) annotation (Line(points={{-20,20},{-10,20}}, color={0,127,255}));
  connect(compressor.port_b, discharge.port_a) annotation (Line(points={{10,20},{20,20}}, color={0,127,255}));
  connect(discharge.port_b, throttle.port_a) annotation (Line(points={{40,20},{50,20}}, color={0,127,255}));
  connect(throttle.port_b, outlet.port) annotation (Line(points={{70,20},{80,20}}, color={0,127,255}));
  connect(discharge.port_b, recycle.port_a)
    annotation (Line(points={{40,20},{40,-20},{10,-20}}, color={0,127,255}));
  connect(recycle.port_b, suction.port_a)
    annotation (Line(points={{-10,-20},{-40,-20},{-40,20}}, color={0,127,255}));
  connect(u_t, throttle.opening) annotation (Line(points={{-120,60},{60,60},{60,28}}, color={0,0,127}));
  connect(u_r, actuator.u) annotation (Line(points={{-120,-60},{-62,-60}}, color={0,0,127}));
  connect(actuator.x, recycle.opening) annotation (Line(points={{-39,-60},{0,-60},{0,-28}}, color={0,0,127}));
  annotation (
    experiment(StopTime=2, Interval=1e-3, Tolerance=1e-8),
    Documentation(info="<html>
<p>With the recycle valve shut, the throttle holds the flow left of the peak and the compressor is in deep surge.
With u_r = 0.5 the flow moves right of the peak and the surge ends.</p>
</html>"));
end RecycleSystem;
