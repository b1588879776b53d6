within Pycosim.UsersGuide;
class GettingStarted "Edit a circuit, and run it"
  annotation(Documentation(info="<html>
    <ol>
    <li>Export the circuit of a scenario: <code>pycosim export modelica grid_connect -o
    model</code>.</li>
    <li>In OMEdit, open <code>model/Pycosim/package.mo</code> and then the model. Edit the diagram,
    and save.</li>
    <li>Name the file in the scenario, as <code>file</code> under <code>[plant]</code>, and run the
    scenario with <code>pycosim run</code>.</li>
    </ol>
    <p>The controllers reach the circuit through its top-level inputs and outputs, such as
    <code>inv1_m</code> and <code>inv1_v</code>. Keep those of the components that you keep. If you
    delete a component, delete its outputs, which stand in a row to the right of the circuit, and
    delete it from the scenario too.</p>
    <p>To simulate in OMEdit alone, export with <code>--closed-loop</code>. The controllers are then
    sampled Modelica blocks. Choose a stiff solver, such as DASSL.</p>
    </html>"));
end GettingStarted;
