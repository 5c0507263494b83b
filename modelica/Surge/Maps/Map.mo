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
  parameter Units.Dimensionless surge_flows[lines] = {1.52083333333, 1.56041666667, 1.59768518519, 1.63333333333, 1.65}
    "Flow on the surge line, over the line's entry in speeds";
  parameter Units.Dimensionless flows[lines, points] = {
    {1.37039296486, 1.67127370181, 1.95067918326, 2.19813385938, 2.41028049619, 2.58560116613, 2.72627966103, 2.8570536723},
    {1.41622721189, 1.70460612144, 1.9726923379, 2.20979171281, 2.41223068811, 2.5790297404, 2.71017531111, 2.83149135556},
    {1.45938037761, 1.73598999276, 1.99370883093, 2.22262349268, 2.41674843993, 2.57488703893, 2.69768676311, 2.81157249615},
    {1.50050623039, 1.76616043628, 2.01396729613, 2.23470617694, 2.42138256468, 2.57060926888, 2.68697704435, 2.79635628899},
    {1.51978296684, 1.78021703316, 2.02386761437, 2.24004334153, 2.42347318117, 2.57054946563, 2.68330947867, 2.78891274355}}
    "Control flows, over the line's entry in speeds";
  parameter Units.Dimensionless heads[lines, points] = {
    {71767.0570135, 70702.9429865, 68281.8459215, 64949.4832019, 61003.9274966, 56413.6624888, 51656.0633708, 45768.9366292},
    {72310.9146668, 71289.7103332, 68827.2217477, 65421.4756416, 61301.5965028, 56558.314948, 51679.1311667, 45375.3219583},
    {72793.5679625, 71806.7367086, 69284.3407118, 65831.9300066, 61573.290789, 56670.685061, 51552.5761683, 45059.0904984},
    {73267.2119925, 72261.0000806, 69676.4870703, 66166.1955272, 61801.1694581, 56682.9800936, 51264.9568842, 44784.8431158},
    {73518.8881215, 72441.1118785, 69880.1858944, 66296.2646069, 61848.3913309, 56716.1718457, 51196.8000223, 44543.1999777}}
    "Control heads, over the square of the line's entry in speeds";
  parameter Units.Dimensionless efficiencies[lines, points] = {
    {0.775750014951, 0.821928669759, 0.834, 0.831194949088, 0.805744253199, 0.768994568311, 0.722593171968, 0.661406828032},
    {0.781084647783, 0.826676518102, 0.838, 0.834954806948, 0.80929351403, 0.772991100684, 0.724823725259, 0.667192971493},
    {0.78174799681, 0.827925367828, 0.84, 0.837088367255, 0.809870707334, 0.773013513617, 0.727908751053, 0.668091248947},
    {0.780815003347, 0.826926571134, 0.838, 0.834450853187, 0.808045477541, 0.770498338184, 0.722699083122, 0.669332135793},
    {0.777589988771, 0.825921207939, 0.836, 0.832251622468, 0.805381542509, 0.768249319589, 0.720615315065, 0.667416950229}}
    "Control efficiencies";
  annotation (Documentation(info="<html>
<p><code>surgelab map fit</code> writes a record that extends this one. The first five parameters are assumptions
about what lies beyond the data; <a href=\"modelica://Surge.Maps.PartialSurface\">PartialSurface</a> has the
equations. In a map by ratio, sigma is (kappa - 1) / kappa, or 2 / 7 if the map states no kappa.</p>
<p>The defaults are the fit of the bundled synthetic map, which describes no real machine: 7000 to 10500 rev/min,
3650 to 9850 m3/h, and up to 73 kJ/kg.</p>
</html>"));
end Map;
