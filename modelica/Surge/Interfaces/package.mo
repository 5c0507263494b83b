within Surge;
package Interfaces "Connectors, the gas and partial models"
  annotation (Documentation(info="<html>
<p>What components share. Extend a partial model to add a component of your own.</p>
</html>"));
end Interfaces;
