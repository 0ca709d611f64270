"""An input that names the parameters of every sample, and whose option `parts` leaves some out.

Cobaya refuses a parameter that no component takes. So `init` lists those of several samples under
the likelihood, which can drop them, and it drops them from the sampler's blocks too.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from cobaya.model import Model

from .options import Options, bias_names, bias_params


def listed_params(options: Options, defaults: Mapping[str, Any]) -> Any:
    """The option `params`. If it lists only samples' parameters, it updates the defaults."""
    given, whole = options["params"], {**options, "parts": None}
    if len(bias_names(whole)) < 2 or not isinstance(given, Mapping):
        return given
    if given.keys() - bias_params(whole):
        return given
    return {name: given.get(name, entry) for name, entry in defaults.items()}


def drop_from_blocks(model: Model, options: Options) -> None:
    """Let a sampler's `blocking` name parameters that `parts` has taken out of the model."""
    sampled, check = model.parameterization.sampled_params(), model.check_blocking
    unused = bias_params({**options, "parts": None}).keys() - bias_params(options) - set(sampled)

    def check_the_rest(blocking: Iterable[Any]) -> Any:
        blocks = [(x, [name for name in names if name not in unused]) for x, names in blocking]
        return check([block for block in blocks if block[1]])

    if unused:
        model.check_blocking = check_the_rest
