within Surge.Units;
type SpecificEnergy = Real(final quantity="SpecificEnergy", final unit="J/kg") "Enthalpy or work per unit of mass";
