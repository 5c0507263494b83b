within Surge;
package UsersGuide "User's guide"
  annotation (DocumentationClass=true, Documentation(info="<html>
<p><a href=\"modelica://Surge.Plants\">Plants</a> holds published systems that run as they are. To model your own,
connect <a href=\"modelica://Surge.Components\">Components</a>, or copy one of the
<a href=\"modelica://Surge.Examples\">Examples</a>.</p>
</html>"));
end UsersGuide;
