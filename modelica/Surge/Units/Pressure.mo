within Surge.Units;
type Pressure = Real(final quantity="Pressure", final unit="Pa") "Absolute pressure";
