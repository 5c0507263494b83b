model Bench "A map alone, read at any speed and flow"
  extends Surge.Maps.PartialSurface;
  input Real omega(start=1000);
  input Real flow_rate(start=1);
  output Real head = y_map;
  output Real efficiency = eta_data;
  output Real surge_flow = q_surge;
  Real clock(start=0, fixed=true);
equation
  der(clock) = 1;
  s = noEvent(max(omega, 0))/map.omega_ref;
  q = flow_rate;
end Bench;
