within Surge;
package Components "Parts to connect into a plant"
  annotation (Documentation(info="<html>
<p>Ambients and plenums set a pressure; compressors and valves set a flow. Alternate the two kinds. Every parameter has a default, and together the defaults describe a small air rig.</p>
</html>"));
end Components;
