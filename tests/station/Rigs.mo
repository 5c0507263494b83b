package Rigs
  model Parts "A valve of each kind between two reservoirs, and a driver with a fan-law load"
    parameter Real p_out = 15e5;
    parameter Real J = 34;
    parameter Real omega0 = 1000;
    parameter Real P0 = 4e6;
    parameter Surge.Interfaces.Gas gas(molar_mass=20*8.31446261815324*300/20e5, kappa=1.3);
    input Real u(start=1);
    input Real trip(start=0);
    input Real speed(start=1);
    Surge.Components.Ambient source(p=20e5, T=300, gas=gas);
    Surge.Components.Ambient sink(p=p_out, T=300, gas=gas);
    Surge.Components.Ambient check_source(p=20e5, T=300, gas=gas);
    Surge.Components.Ambient check_sink(p=p_out, T=300, gas=gas);
    Surge.Components.ControlValve valve(gas=gas, Cv=115.6, x_start=1, t_open=2, t_close=8, t_lag=1e-3);
    Surge.Components.CheckValve check(gas=gas, Cv=115.6);
    Surge.Components.Driver driver(J=J, tau_max=1.3*P0/omega0, omega_start=omega0, tau_start=P0/omega0);
    Fan fan(k=P0/omega0^3);
  equation
    valve.u = u;
    driver.trip = trip;
    driver.omega_ref = speed*omega0;
    connect(source.port, valve.port_a);
    connect(check_source.port, check.port_a);
    connect(valve.port_b, sink.port);
    connect(check.port_b, check_sink.port);
    connect(driver.shaft, fan.shaft);
  end Parts;

  model Fan
    parameter Real k = 1;
    Surge.Interfaces.Shaft shaft;
  equation
    shaft.tau = k*shaft.omega^2;
  end Fan;

  model Audited "Sums what crosses the station's boundary"
    extends Surge.Plants.Station;
    output Real mass_in(start=0, fixed=true, nominal=100);
    output Real energy_in(start=0, fixed=true, nominal=1e7);
  equation
    der(mass_in) = feed.m_flow - outlet.m_flow;
    der(energy_in) = driver.tau*omega - cooler.Q_flow
      + feed.m_flow*noEvent(if feed.m_flow > 0 then supply.port.h_outflow else suction.h)
      - outlet.m_flow*noEvent(if outlet.m_flow > 0 then header.h else delivery.port.h_outflow);
  end Audited;
end Rigs;
