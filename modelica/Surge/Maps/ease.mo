within Surge.Maps;
function ease "Ramp from 0 to 1 whose first and last fifth are rounded"
  input Real x "Position along the ramp";
  output Real y "Height";
algorithm
  y := smooth(1, noEvent(
    if x <= 0 then 0 elseif x < 0.2 then 3.125*x*x elseif x < 0.8 then 1.25*x - 0.125
    elseif x < 1 then 1 - 3.125*(1 - x)*(1 - x) else 1));
  annotation (Inline=true, Documentation(info="<html>
<p>It blends two speed lines nearly in proportion, and meets each of them with a continuous slope.</p>
</html>"));
end ease;
