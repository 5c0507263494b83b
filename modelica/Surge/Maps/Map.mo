within Surge.Maps;
record Map "Fitted compressor map; by default a synthetic one"
  parameter Units.Dimensionless shutoff(min=0, max=1) = 0.8 "Head at zero flow over head at the peak";
  parameter Units.Dimensionless peak_shift(min=1e-4, max=0.5) = 0.02
    "Most that the peak lies left of a line's first point";
  parameter Units.Dimensionless reverse_loss(min=1e-3) = 0.5 "Resistance to reverse flow";
  parameter Units.Dimensionless choke_loss(min=1e-3) = 5.0 "Resistance beyond a line's last point";
  parameter Units.Dimensionless standstill_loss(min=1e-3) = 1.0 "Resistance at rest, in either direction";
  parameter Boolean by_mass = false "Flows are in kg/s, and not in m3/s at suction";
  parameter Boolean by_ratio = false "Heads are (ratio^sigma - 1) / sigma, and not in J/kg";
  parameter Boolean by_power = false "Efficiencies are head times flow over power, in the units of the tables";
  parameter Boolean polytropic = true "Head and efficiency are polytropic, and not isentropic";
  parameter Units.Pressure p_suction(min=0) = 0 "Suction pressure that the map is for; 0 if not stated";
  parameter Units.Temperature T_suction(min=0) = 0 "Suction temperature that the map is for; 0 if not stated";
  parameter Units.MolarMass molar_mass(min=0) = 0 "Molar mass that the map is for; 0 if not stated";
  parameter Units.Dimensionless kappa(min=0) = 0 "Ratio of the heat capacities that the map is for; 0 if not stated";
  parameter Units.Dimensionless Z(min=0) = 0 "Compressibility that the map is for; 0 if not stated";
  parameter Units.AngularVelocity omega_ref(min=1e-9) = 1099.5574287564275 "Speed of the fastest line";
  parameter Integer lines(min=1) = 5 "Number of speed lines";
  parameter Integer points(min=4) = 8 "Number of control points on each";
  parameter Units.Dimensionless speeds[lines] = {0.6666666666666666, 0.7619047619047619, 0.8571428571428571, 0.9523809523809523, 1.0}
    "Speed of each line over omega_ref, rising";
  parameter Units.Dimensionless surge_flows[lines] = {1.520833, 1.560417, 1.597685, 1.633333, 1.65}
    "Flow on the surge line, over the line's entry in speeds";
  parameter Units.Dimensionless flows[lines, points] = {
    {1.370393, 1.671274, 1.950679, 2.198134, 2.41028, 2.585601, 2.72628, 2.857054},
    {1.416227, 1.704606, 1.972692, 2.209792, 2.412231, 2.57903, 2.710175, 2.831491},
    {1.45938, 1.73599, 1.993709, 2.222623, 2.416748, 2.574887, 2.697687, 2.811572},
    {1.500506, 1.76616, 2.013967, 2.234706, 2.421383, 2.570609, 2.686977, 2.796356},
    {1.519783, 1.780217, 2.023868, 2.240043, 2.423473, 2.570549, 2.683309, 2.788913}}
    "Control flows, over the line's entry in speeds";
  parameter Units.Dimensionless heads[lines, points] = {
    {71767.06, 70702.94, 68281.85, 64949.48, 61003.93, 56413.66, 51656.06, 45767.04},
    {72310.91, 71289.71, 68827.22, 65421.48, 61301.6, 56558.31, 51679.13, 45372.32},
    {72793.57, 71806.74, 69284.34, 65831.93, 61573.29, 56670.69, 51552.58, 45056.69},
    {73267.21, 72261.0, 69676.49, 66166.2, 61801.17, 56682.98, 51264.96, 44784.25},
    {73518.89, 72441.11, 69880.19, 66296.26, 61848.39, 56716.17, 51196.8, 44542.67}}
    "Control heads, over the square of the line's entry in speeds";
  parameter Units.Dimensionless efficiencies[lines, points] = {
    {0.77575, 0.8219287, 0.834, 0.8311949, 0.8057443, 0.7689946, 0.7225932, 0.6614068},
    {0.7810846, 0.8266765, 0.838, 0.8349548, 0.8092935, 0.7729911, 0.7248237, 0.667193},
    {0.781748, 0.8279254, 0.84, 0.8370884, 0.8098707, 0.7730135, 0.7279088, 0.6680912},
    {0.780815, 0.8269266, 0.838, 0.8344509, 0.8080455, 0.7704983, 0.7226991, 0.6693321},
    {0.77759, 0.8259212, 0.836, 0.8322516, 0.8053815, 0.7682493, 0.7206153, 0.667417}}
    "Control efficiencies";
  annotation (Documentation(info="<html>
<p><code>surgelab map fit</code> writes a record that extends this one. The first five parameters are assumptions
about what lies beyond the data; <a href=\"modelica://Surge.Maps.PartialSurface\">PartialSurface</a> has the
equations. In a map by ratio, sigma is (kappa - 1) / kappa, or 2 / 7 if the map states no kappa.</p>
<p>The defaults are the fit of the bundled synthetic map, which describes no real machine: 7000 to 10500 rev/min,
3650 to 9850 m3/h, and up to 73 kJ/kg.</p>
</html>"));
end Map;
