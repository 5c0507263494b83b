within Surge.Units;
type PressureDifference = Real(final quantity="Pressure", final unit="Pa") "Difference of two pressures";
