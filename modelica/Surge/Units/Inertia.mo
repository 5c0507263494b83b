within Surge.Units;
type Inertia = Real(final quantity="MomentOfInertia", final unit="kg.m2") "Moment of inertia";
