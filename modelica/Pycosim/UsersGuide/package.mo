within Pycosim;
package UsersGuide "User's guide"
  annotation(Documentation(info="<html>
    <p>Read <a href=\"modelica://Pycosim.UsersGuide.GettingStarted\">UsersGuide.GettingStarted</a>
    to edit a circuit and run it,
    <a href=\"modelica://Pycosim.UsersGuide.Conventions\">UsersGuide.Conventions</a> for signs,
    parameters and start values, and
    <a href=\"modelica://Pycosim.UsersGuide.StandardLibrary\">UsersGuide.StandardLibrary</a> to add
    parts of the Modelica Standard Library.</p>
    </html>"),
  DocumentationClass=true);
end UsersGuide;
