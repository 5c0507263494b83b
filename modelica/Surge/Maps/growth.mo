within Surge.Maps;
function growth "The quotient (exp(x) - 1) / x, also at zero"
  input Real x "Exponent";
  output Real y "Quotient";
algorithm
  y := 1 + x*(1/2 + x*(1/6 + x*(1/24 + x*(1/120 + x*(1/720 + x*(1/5040 + x*(1/40320 + x/362880)))))));
  annotation (Inline=true, Documentation(info="<html>
<p>The series is within 2e-7 up to x = 1, which is a compression to 2.7 times the suction temperature.</p>
</html>"));
end growth;
