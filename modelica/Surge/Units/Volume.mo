within Surge.Units;
type Volume = Real(final quantity="Volume", final unit="m3") "Volume";
