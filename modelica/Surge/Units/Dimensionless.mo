within Surge.Units;
type Dimensionless = Real(final unit="1") "Pure number";
