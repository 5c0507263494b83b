within Surge;
package Components "Parts to connect into a plant"
  annotation (Documentation(info="<html>
<p>Ambients and plenums set a pressure; compressors and valves set a flow. Alternate the two kinds.
Spools and speed drives set a speed; compressors and drives set a torque.
Every parameter has a default.</p>
</html>"));
end Components;
