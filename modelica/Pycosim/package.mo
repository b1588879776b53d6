within;
package Pycosim "Inverters and their networks, for co-simulation with discrete controllers"
  annotation(Documentation(info="<html>
    <p>Circuits are drawn as one-line diagrams. A pin carries a voltage to ground, and the return
    path is an ideal ground. Join components at a <code>Bus</code>.</p>
    <p>Boolean parameters choose the equations and are fixed by the build. Real parameters can
    change while a simulation runs. The library needs no other library.</p>
    </html>"));
end Pycosim;
