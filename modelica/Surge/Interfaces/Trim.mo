within Surge.Interfaces;
type Trim = enumeration(linear, equal_percentage, quick_opening) "How a valve's capacity grows with its travel";
