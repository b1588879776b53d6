"""What an FMU says about itself, in terms that suit both FMI 2 and FMI 3."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

Type = Literal["Real", "Integer", "Boolean"]
Causality = Literal["parameter", "calculatedParameter", "input", "output", "local"]
Variability = Literal["constant", "fixed", "tunable", "discrete", "continuous"]


class ScalarVariable(NamedTuple):
    """One scalar of an FMU. Its value reference is its position in `CoreDescription.variables`.

    Attributes:
        start: Required of parameters, inputs and constants. On any other variable it means
            that the importer may set the initial value.
        derivative_of: The position of the state whose derivative this is. The states of
            model exchange are in the order of their derivatives.
        depends_on: For an output or a derivative, the positions of the inputs and states that
            act on it at once. None means all of them.
        initial_inputs: For an output, the positions of the inputs that act on its initial value.
            None means all of them.
        preset: Whether no parameter acts on its initial value either.
        reinit: Whether an event can make this state jump.
    """

    name: str
    causality: Causality
    variability: Variability = "continuous"
    type: Type = "Real"
    start: float | None = None
    unit: str = ""
    description: str = ""
    nominal: float | None = None
    minimum: float | None = None
    maximum: float | None = None
    derivative_of: int | None = None
    depends_on: tuple[int, ...] | None = None
    reinit: bool = False
    initial_inputs: tuple[int, ...] | None = None
    preset: bool = False


@dataclass(frozen=True)
class CoreDescription:
    """An FMU's variables and abilities.

    Attributes:
        name: The model's name, any text.
        core: The C name of the `const Core` (see native/c/core.h) that the sources define.
        model_exchange: Whether the core has the calls of model exchange.
        indicators: The number of event indicators, for model exchange.
        directional: Whether the core gives directional derivatives.
        variable_step: Whether the core takes any communication step, or only `step_size`.
        step_size: The communication step to suggest, in s.
        start_time, stop_time: The run to suggest, in s.
    """

    name: str
    core: str
    variables: tuple[ScalarVariable, ...]
    description: str = ""
    model_exchange: bool = False
    indicators: int = 0
    directional: bool = False
    variable_step: bool = True
    step_size: float | None = None
    start_time: float = 0.0
    stop_time: float | None = None
