within Surge;
package Functions "Event-free building blocks of the equations"
  annotation (Documentation(info="<html>
<p>None of these functions raises an event, and each has a finite slope everywhere.</p>
</html>"));
end Functions;
