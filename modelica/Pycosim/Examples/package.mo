within Pycosim;
package Examples "Whole circuits"
  annotation(Documentation(info="<html>
    <p><code>OpenLoopMicrogrid</code>, <code>RectifierLoad</code> and <code>Inrush</code> simulate
    as they are. <code>Microgrid</code> has inputs, which controllers must drive.</p>
    </html>"));
end Examples;
