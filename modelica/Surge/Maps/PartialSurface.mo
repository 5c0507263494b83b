within Surge.Maps;
partial model PartialSurface "Head and efficiency of a map at any speed and flow"
  parameter Map map "The fitted map";
protected
  Units.Dimensionless s "Speed over map.omega_ref, not negative; to be given";
  Units.Dimensionless q "Flow in the map's unit; to be given";
  Units.Dimensionless passed[map.lines + 1] "How far the speed has come from the line before to this one";
  Units.Dimensionless share[map.lines] "Weight of each line";
  Units.Dimensionless x[map.points] "Control flows at this speed, over s";
  Units.Dimensionless y[map.points] "Control heads at this speed, over s^2";
  Units.Dimensionless e[map.points] "Control efficiencies at this speed";
  Units.Dimensionless piece[map.points - 2] "1 for the piece of the spline that holds the flow, else 0";
  Units.Dimensionless reached[map.points - 1] "1 if the flow has reached the start of this piece, else 0";
  Units.Dimensionless x_first "Flow of the line's first point";
  Units.Dimensionless y_first "Head of the line's first point";
  Units.Dimensionless x_last "Flow of the line's last point";
  Units.Dimensionless phi "Flow over s";
  Units.Dimensionless x_piece[3] "Control flows of the piece";
  Units.Dimensionless y_piece[3] "Control heads of the piece";
  Units.Dimensionless e_piece[3] "Control efficiencies of the piece";
  Units.Dimensionless beyond "Distance from the start of the piece";
  Units.Dimensionless before "Distance between the piece's first two control flows";
  Units.Dimensionless t "Position in the piece, from 0 to 1";
  Units.Dimensionless basis[3] "Weights of the piece's control points";
  Units.Dimensionless psi_data "Head over s^2, held beyond the line's ends";
  Units.Dimensionless eta_data "Entry of map.efficiencies, held beyond the line's ends";
  Units.Dimensionless slope "Slope at the first point";
  Units.Dimensionless fall "Its negative part, as a positive number";
  Units.Dimensionless cap "Distance from the first point to the peak";
  Units.Dimensionless left "Distance from the first point towards the peak";
  Units.Dimensionless u "Flow over that of the peak, from 0 to 1";
  Units.Dimensionless turning "0 at rest, 1 from the slowest line on";
  Units.Dimensionless backward "Reverse flow";
  Units.Dimensionless excess "Flow beyond the last point";
  Units.Dimensionless y_map "Head in the map's unit";
  Units.Dimensionless q_surge "Flow on the surge line at this speed, in the map's unit";
equation
  passed[1] = 1;
  for i in 2:map.lines loop
    passed[i] = ease((s - map.speeds[i - 1])/(map.speeds[i] - map.speeds[i - 1]));
  end for;
  passed[map.lines + 1] = 0;
  for i in 1:map.lines loop
    share[i] = passed[i] - passed[i + 1];
  end for;
  x = share*map.flows;
  y = share*map.heads;
  e = share*map.efficiencies;
  q_surge = s*(share*map.surge_flows);
  x_first = (x[1] + x[2])/2;
  y_first = (y[1] + y[2])/2;
  x_last = (x[map.points - 1] + x[map.points])/2;
  phi = q/noEvent(max(s, 1e-9));

  reached[1] = 1;
  for k in 2:map.points - 2 loop
    reached[k] = noEvent(if 2*phi >= x[k] + x[k + 1] then 1 else 0);
  end for;
  reached[map.points - 1] = 0;
  for k in 1:map.points - 2 loop
    piece[k] = reached[k] - reached[k + 1];
  end for;
  x_piece = {piece*x[1:map.points - 2], piece*x[2:map.points - 1], piece*x[3:map.points]};
  y_piece = {piece*y[1:map.points - 2], piece*y[2:map.points - 1], piece*y[3:map.points]};
  e_piece = {piece*e[1:map.points - 2], piece*e[2:map.points - 1], piece*e[3:map.points]};
  before = x_piece[2] - x_piece[1];
  beyond = Functions.clip(phi, x_first, x_last) - x_piece[1] - before/2;
  t = 2*beyond/(before + sqrt(noEvent(abs(before*before + 2*(x_piece[3] - x_piece[2] - before)*beyond))));
  basis = {(1 - t)*(1 - t)/2, 0.5 + t*(1 - t), t*t/2};
  psi_data = basis*y_piece;
  eta_data = basis*e_piece;

  slope = (y[2] - y[1])/(x[2] - x[1]);
  fall = noEvent(if slope < 0 then -slope else 0);
  cap = map.peak_shift/(1/x_first + fall/y_first);
  left = noEvent(if phi >= x_first then 0 elseif phi > x_first - cap then x_first - phi else cap);
  u = Functions.clip(phi/(x_first - cap), 0, 1);
  turning = ease(s/map.speeds[1]);
  backward = noEvent(if q < 0 then q else 0);
  excess = noEvent(if phi > x_last then q - s*x_last else 0);
  y_map = s*s*(psi_data - slope*left - fall*left*left/(2*cap)
      - (1 - map.shutoff)*(y_first - (slope + fall/2)*cap)*(1 - u*u*(3 - 2*u))
      - (slope + fall)*(x_first - cap)*u*u*(1 - u))
    + s*excess*(y[map.points] - y[map.points - 1])/(x[map.points] - x[map.points - 1])
    + y_first/(x_first*x_first)*(map.standstill_loss*(1 - turning)*(backward*backward - excess*excess)
      + turning*(map.reverse_loss*backward*backward - map.choke_loss*excess*excess));
  annotation (Documentation(info="<html>
<p>Each speed line is a quadratic B-spline in the fan-law coordinates flow / s and head / s^2. Its control points
are blended between the two neighbouring lines, and held below the slowest and above the fastest. The head has a
continuous slope in flow and speed, and stays within its control points.</p>
<p>Beyond the data, with (x1, y1) a line's first point, xn its last flow and (xp, yp) its peak:</p>
<pre>
xp &lt; x &lt; x1   a parabola that turns the slope at x1 to zero; x1 - xp &lt;= peak_shift x1
0 &lt; x &lt; xp    y = yp (shutoff + (1 - shutoff) u^2 (3 - 2 u)),  u = x / xp
x &lt; 0         y = yp shutoff + reverse_loss y1 (x / x1)^2
x &gt; xn        y = the tangent at xn - choke_loss y1 ((x - xn) / x1)^2
</pre>
<p>The cubic and the reverse parabola follow Bohagen 2007, eq. 2.14. A line that still rises at its
first point is joined with that slope. From the slowest line down to rest, both losses turn into
<code>standstill_loss</code>. A rotor that turns backwards acts as one at rest.</p>
</html>"));
end PartialSurface;
