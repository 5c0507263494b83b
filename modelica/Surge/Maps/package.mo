within Surge;
package Maps "Compressor maps fitted to a vendor's data"
  annotation (Documentation(info="<html>
<p><code>surgelab map fit</code> turns speed lines into a <a href=\"modelica://Surge.Maps.Map\">Map</a>, and a
<a href=\"modelica://Surge.Components.MappedCompressor\">MappedCompressor</a> runs on it.</p>
</html>"));
end Maps;
