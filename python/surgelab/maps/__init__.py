"""Vendors' compressor maps: reading, fitting, and the record that carries a fit into Modelica."""
