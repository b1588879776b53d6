within Pycosim.SinglePhase;
model IdealTransformer "A ratio of voltages, with no losses"
  extends Icons.Transformer;
  parameter Real ratio = 1 "Voltage at p over that at n";
  Interfaces.Pin p
    annotation(Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Interfaces.Pin n
    annotation(Placement(transformation(extent={{90, -10}, {110, 10}})));
equation
  p.v = ratio*n.v;
  n.i = -ratio*p.i;
  annotation(Documentation(info="<html>
    <p>Each winding lies between its pin and ground.</p>
    <pre>
    p.v = ratio n.v
    n.i = -ratio p.i
    </pre>
    <p><b>Not modelled:</b> leakage, losses and magnetising current. It passes DC.</p>
    </html>"));
end IdealTransformer;
