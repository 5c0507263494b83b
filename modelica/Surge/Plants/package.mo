within Surge;
package Plants "Published compression systems, ready to run"
  annotation (Documentation(info="<html>
<p>Each plant has signal inputs and outputs. An input that is not wired holds its start value.</p>
</html>"));
end Plants;
