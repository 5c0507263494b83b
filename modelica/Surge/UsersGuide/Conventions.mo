within Surge.UsersGuide;
class Conventions "Conventions"
  annotation (DocumentationClass=true, Documentation(info="<html>
<ul>
<li>Pressures are absolute. The flow of a port is positive into its component, and <code>m_flow</code> of a
compressor or valve is positive from <code>port_a</code> to <code>port_b</code>.</li>
<li>Every node has exactly one ambient or plenum, which sets its pressure, and any number of compressors and valves.
A plant connected this way has no algebraic loop.</li>
<li>Every shaft has exactly one spool or speed drive, which sets its speed, and any number of compressors and torque
drives.</li>
<li>A start value is a parameter named after its state, such as <code>p_start</code>.</li>
<li>A plant's input has its default as its <code>start</code> attribute. A component's optional input is a
conditional connector.</li>
<li>No model raises an event. Switches are if-expressions, so they can be set on a compiled FMU.</li>
</ul>
</html>"));
end Conventions;
