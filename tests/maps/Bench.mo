model Bench "A mapped compressor between two reservoirs, at a given speed"
  parameter Surge.Maps.Map map;
  parameter Surge.Interfaces.Gas gas;
  parameter Real p_suction(unit="Pa") = 101325;
  parameter Real T_suction(unit="K") = 288.15;
  Surge.Components.Ambient suction(p=p_suction, T=T_suction, gas=gas);
  Surge.Components.Ambient discharge(gas=gas);
  Surge.Components.MappedCompressor compressor(map=map, gas=gas);
  Surge.Components.Spool spool(J=1e12, omega_start=1000);
equation
  connect(suction.port, compressor.port_a);
  connect(compressor.port_b, discharge.port);
  connect(compressor.shaft, spool.shaft);
end Bench;
