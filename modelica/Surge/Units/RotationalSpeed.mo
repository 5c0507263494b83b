within Surge.Units;
type RotationalSpeed = Real(final quantity="AngularVelocity", final unit="rev/min") "Shaft speed";
