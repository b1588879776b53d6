"""The edits that OMEdit makes: through omc's own scripting interface, or else on the text."""

import re
from pathlib import Path

from pycosim.compiler import omc

# As little of the standard library as the tests use, for a machine that lacks it.
STANDARD_LIBRARY = """
package Modelica
  package Electrical
    package Analog
      package Basic
        connector Pin Real v; flow Real i; end Pin;
        model Ground Pin p; equation p.v = 0; end Ground;
        model Resistor
          parameter Real R(start=1, unit="Ohm");
          Pin p, n;
          Real v = p.v - n.v, i = p.i;
        equation
          v = R*i;
          p.i + n.i = 0;
        end Resistor;
      end Basic;
    end Analog;
    package Polyphase
      package Basic
        connector Plug parameter Integer m = 3; Analog.Basic.Pin pin[m]; end Plug;
        model Star
          Plug plug_p;
          Analog.Basic.Pin pin_n;
        equation
          for k in 1:3 loop connect(plug_p.pin[k], pin_n); end for;
        end Star;
        model Resistor
          parameter Real R[3];
          Plug plug_p, plug_n;
          Analog.Basic.Resistor resistor[3](R=R);
          Real i[3] = plug_p.pin.i;
        equation
          connect(resistor.p, plug_p.pin);
          connect(resistor.n, plug_n.pin);
        end Resistor;
      end Basic;
    end Polyphase;
  end Electrical;
end Modelica;
"""


class TextEditor:
    def __init__(self, file):
        self.file, self.text = file, file.read_text("utf-8")

    def add(self, name, kind, **values):
        modifiers = ", ".join(f"{key} = {value}" for key, value in values.items())
        self.text = self.text.replace("\nequation", f"\n  {kind} {name}({modifiers});\nequation")

    def connect(self, a, b):
        self.text = self.text.replace("\nequation", f"\nequation\n  connect({a}, {b});")

    def disconnect(self, a, b):
        self.text = re.sub(rf"connect\({re.escape(f'{a}, {b}')}\)[^;]*;", "", self.text)

    def delete(self, name):
        self.text = re.sub(rf"Pycosim\.[\w.]+ {name}\b[^;]*;", "", self.text)

    def save(self, total=None):
        uses = 'uses(Modelica(version = "4.0.0")), ' * ("Modelica." in self.text)
        self.file.write_text(self.text.replace("experiment(", f"{uses}experiment("), "utf-8")
        if total:
            name = self.file.stem
            parts = [self.text, _inlined(self.file.with_name("Pycosim")), STANDARD_LIBRARY]
            parts.append(f"model {name}_total\n  extends {name};\nend {name}_total;\n")
            total.write_text("\n".join(parts), "utf-8")


def _inlined(path):
    file = path / "package.mo" if path.is_dir() else path
    text = re.sub(r"\Awithin[^;]*;", "", file.read_text("utf-8"))
    if path.is_file():
        return text
    members = "".join(_inlined(each) for each in path.iterdir() if each.stem != "package")
    return re.sub(r'(?m)^package \w+ ".*"\n', lambda head: head[0] + members, text, count=1)


class OmcEditor:
    def __init__(self, file):
        self.file, self.model = file, file.stem
        self.calls = [
            'loadModel(Modelica, {"4.0.0"})',
            f"loadFile({_quoted(file.with_name('Pycosim') / 'package.mo')})",
            f"loadFile({_quoted(file)})",
        ]

    def add(self, name, kind, **values):
        self.calls.append(f"addComponent({name}, {kind}, {self.model})")
        if kind.startswith("Modelica."):
            uses = 'annotate=uses(Modelica(version="4.0.0"))'
            self.calls.append(f"addClassAnnotation({self.model}, {uses})")
        for key, value in values.items():
            self.calls.append(
                f"setElementModifierValue({self.model}, {name}.{key}, $Code(={value}))"
            )

    def connect(self, a, b):
        self.calls.append(f"addConnection({a}, {b}, {self.model})")

    def disconnect(self, a, b):
        self.calls.append(f"deleteConnection({a}, {b}, {self.model})")

    def delete(self, name):
        self.calls.append(f"deleteComponent({name}, {self.model})")

    def save(self, total=None):
        calls = [*self.calls, f"save({self.model})"]
        calls += [f"saveTotalModel({_quoted(total)}, {self.model})"] if total else []
        replies = omc.evaluate([f'""; {call}' for call in calls], self.file.parent.parent)
        assert not [reply.messages for reply in replies if "Error" in reply.messages]


def _quoted(path):
    return omc.quoted(Path(path).as_posix())
