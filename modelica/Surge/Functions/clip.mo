within Surge.Functions;
function clip "Limit a value to a range"
  input Real x "Value";
  input Real lower "Lower limit";
  input Real upper "Upper limit";
  output Real y "Limited value";
algorithm
  y := smooth(0, noEvent(if x < lower then lower elseif x > upper then upper else x));
  annotation (Inline=true, Documentation(info="<html>
<p>Exactly on a limit the slope is 1, as inside the range. A plant that is linearised with a valve shut therefore
still shows what opening the valve does.</p>
</html>"));
end clip;
