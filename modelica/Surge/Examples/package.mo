within Surge;
package Examples "Plants to copy and change"
  annotation (Documentation(info="<html>
<p>These show how components are connected. Their numbers describe no real machine.</p>
</html>"));
end Examples;
