within Surge.Units;
type MolarMass = Real(final quantity="MolarMass", final unit="kg/mol") "Molar mass";
