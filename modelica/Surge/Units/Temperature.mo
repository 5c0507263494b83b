within Surge.Units;
type Temperature = Real(final quantity="ThermodynamicTemperature", final unit="K") "Absolute temperature";
