within Surge.Functions;
function signedRoot "Square root that keeps the sign and has a finite slope at zero"
  input Real x "Value";
  input Real x_small "Size of x below which the root turns into a straight line";
  output Real y "Close to sign(x)*sqrt(abs(x))";
algorithm
  y := x/sqrt(sqrt(x*x + x_small*x_small));
  annotation (Inline=true, Documentation(info="<html>
<pre>
y = x / (x^2 + x_small^2)^(1/4)
</pre>
<p>This is below the true root by 16 % at x_small, 0.25 % at 10 x_small and 0.0025 % at 100 x_small.</p>
</html>"));
end signedRoot;
