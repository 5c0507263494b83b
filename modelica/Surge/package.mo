within;
package Surge "Surge and rotating stall in compression systems"
  annotation (Documentation(info="<html>
<p>Lumped models of compression systems that stay valid through flow reversal and raise no events.
The library needs no other. Start with the <a href=\"modelica://Surge.UsersGuide\">user's guide</a>.</p>
</html>"));
end Surge;
