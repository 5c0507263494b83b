within Surge.Interfaces;
record Gas "Gas with constant properties; dry air by default"
  parameter Units.MolarMass molar_mass(min=1e-3) = 0.0289647 "Molar mass";
  parameter Units.Dimensionless kappa(min=1.001) = 1.4 "Ratio of the heat capacities";
  parameter Units.Dimensionless Z(min=0.01) = 1 "Compressibility factor";
  annotation (Documentation(info="<html>
<pre>
p = rho Z R T / molar_mass
h = kappa / (kappa - 1) Z R T / molar_mass = a^2 / (kappa - 1)
</pre>
<p>R is the molar gas constant and a the speed of sound.</p>
</html>"));
end Gas;
