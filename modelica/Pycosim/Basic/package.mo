within Pycosim;
package Basic "Circuit elements with two pins"
  annotation(Documentation(info="<html>
    <p>Lumped elements between two pins, and the ground. Use them to draw a filter or a load of your
    own.</p>
    </html>"));
end Basic;
