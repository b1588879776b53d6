within Pycosim;
package Icons "Icons that components share"
  annotation(Documentation(info="<html>
    <p>Partial models that hold graphics only. A component extends one to get its icon.</p>
    </html>"));
end Icons;
