within Surge;
package Units "Quantity types"
  annotation (Documentation(info="<html>
<p>SI units throughout, except that a shaft speed given as a parameter may be in rev/min.</p>
</html>"));
end Units;
