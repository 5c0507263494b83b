within Surge.Components;
model MappedCompressor "Variable-speed compressor that runs on a fitted map"
  extends Interfaces.PartialDrivenCompressor;
  extends Maps.PartialSurface;
  parameter Interfaces.Gas gas "Gas";
  parameter Units.Pressure p_rated(min=1) = 101325 "Suction pressure of a map that states none";
  parameter Units.Temperature T_rated(min=1) = 288.15 "Suction temperature of a map that states none";
  Units.Dimensionless ratio "Pressure ratio of the characteristic at this flow and speed";
  Units.SpecificEnergy head "Head of the characteristic, polytropic or isentropic as the map's";
  Units.Dimensionless efficiency "Efficiency of the same kind, held beyond the ends of a speed line";
  Real V_flow(unit="m3/s") "Volume flow at suction";
  Units.MassFlowRate m_flow_surge "Flow on the surge line at this speed and suction state";
  Units.Dimensionless surge_margin "m_flow / m_flow_surge - 1; negative beyond the surge line";
  Units.Dimensionless off_map "How far flow or speed lies outside the data, as a fraction; 0 within them";
protected
  constant Real R(unit="J/(mol.K)") = 8.31446261815324 "Molar gas constant";
  parameter Units.Dimensionless sigma = (gas.kappa - 1)/gas.kappa "Isentropic exponent of the temperature";
  parameter Units.SpecificEnergy pv_map = (if map.Z > 0 then map.Z else gas.Z)*R
    *(if map.T_suction > 0 then map.T_suction else T_rated)
    /(if map.molar_mass > 0 then map.molar_mass else gas.molar_mass) "Pressure over density at the map's suction";
  parameter Units.Density rho_map = (if map.p_suction > 0 then map.p_suction else p_rated)/pv_map
    "Density at the map's suction";
  parameter Units.Dimensionless eta_scale = if map.by_power
    then (if map.by_mass then 1 else rho_map)*(if map.by_ratio then pv_map else 1) else 1
    "Efficiency for each unit of map.efficiencies";
  parameter Units.Dimensionless eta_best = eta_scale*max(map.efficiencies[map.lines, 2:map.points - 1])
    "Best efficiency of the fastest line";
  Units.SpecificEnergy pv "Pressure over density at suction";
  Units.Dimensionless c "Speed of sound over the map's, for a map in pressure ratio; else 1";
  Units.Dimensionless flow_scale "Mass flow for each unit of the map's flow";
  Units.SpecificEnergy head_scale "Head for each unit of the map's head";
  Units.Dimensionless sigma_work "Exponent of the temperature along the path that defines the efficiency";
  Units.Dimensionless sigma_head "Exponent that ties the map's head to the pressure ratio";
  Units.Dimensionless log_ratio "Logarithm of the pressure ratio, not negative";
  Units.Dimensionless path "Head along that path over the head of the map";
  Units.SpecificEnergy work "Work over s^2";
equation
  assert(not map.by_power or (eta_best > 0.3 and eta_best < 1),
    "the map's power gives an efficiency outside 0.3 to 1 with this gas and suction state: set those that the map is for");
  pv = sigma*noEvent(max(inStream(port_a.h_outflow), 1));
  c = if map.by_ratio then sqrt(pv/pv_map) else 1;
  flow_scale = noEvent(max(port_a.p, 1))/pv*c/(if map.by_mass then rho_map else 1);
  head_scale = if map.by_ratio then pv else 1;
  s = noEvent(max(omega, 0))/(c*map.omega_ref);
  q = m_flow/flow_scale;

  efficiency = eta_scale*eta_data;
  sigma_work = if map.polytropic then sigma/efficiency else sigma;
  sigma_head = if not map.by_ratio then sigma_work elseif map.kappa > 0 then sigma else 2/7;
  log_ratio = log(1 + sigma_head*noEvent(max(y_map, 0))*head_scale/pv)/sigma_head;
  ratio = exp(log_ratio) + noEvent(min(y_map, 0))*head_scale/pv;
  dp_c = (ratio - 1)*port_a.p;
  path = if map.by_ratio and not map.by_power
    then Maps.growth(sigma_work*log_ratio)/Maps.growth(sigma_head*log_ratio) else 1;
  head = y_map*head_scale*path;
  work = noEvent(max(psi_data, 0))*head_scale*path/efficiency;
  dh = s*s*work;
  tau = noEvent(abs(m_flow))*s*work/(c*map.omega_ref);

  V_flow = m_flow*pv/noEvent(max(port_a.p, 1));
  m_flow_surge = q_surge*flow_scale;
  surge_margin = (q - q_surge)/noEvent(max(q_surge, 0.01*x_first));
  off_map = noEvent(max(max(max(s*x_first - q, excess)/(x_first*max(s, 0.01)),
    max(1 - s/map.speeds[1], s/map.speeds[map.lines] - 1)), 0));
  annotation (Documentation(info="<html>
<p>The <a href=\"modelica://Surge.Maps.PartialSurface\">map</a> gives head and efficiency from the volume flow at
suction and the speed. With pv = Z R T / molar_mass at suction:</p>
<pre>
sigma = (kappa - 1) / (kappa efficiency)      without the efficiency if the map is isentropic
ratio = (1 + sigma head / pv)^(1 / sigma)     1 + head / pv for a negative head
dh    = head / efficiency
tau   = |m_flow| dh / omega
</pre>
<p>Beyond the ends of a speed line, dh / omega^2 keeps its value at the end. The torque therefore vanishes with the
flow and with the speed, and the gas never drives the rotor.</p>
<p>A map in mass flow, pressure ratio or power holds for one gas and suction state. What it does not state of them
is taken from <code>gas</code>, <code>p_rated</code> and <code>T_rated</code>. A map in pressure ratio is read at
corrected speed and flow: both are divided by the root of pv over the map's.</p>
</html>"));
end MappedCompressor;
