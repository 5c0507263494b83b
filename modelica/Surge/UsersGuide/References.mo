within Surge.UsersGuide;
class References "References"
  annotation (DocumentationClass=true, Documentation(info="<html>
<ul>
<li>Greitzer 1976: the duct and plenum model of surge.</li>
<li>Moore and Greitzer 1986: rotating stall, and the cubic characteristic.</li>
<li>Willems et al. 1999: the centrifugal rig with a one-sided bleed valve.</li>
<li>Bohagen 2007: the centrifugal rig whose drive controls surge.</li>
<li>Hemchi and Tebba 2016: the variable-speed Greitzer model and the recycle loop.</li>
<li>Sari 2014: the Moore-Greitzer model with a close-coupled valve and disturbances.</li>
<li>Ziabari et al. 2015: the same model without stall, under predictive control.</li>
</ul>
</html>"));
end References;
