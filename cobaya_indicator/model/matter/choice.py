"""The choice of a model, and its prediction for a set-up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from ...common.checks import check_choice
from ...common.types import Bias
from ...measurement import Setup
from ..background import Background
from ..hermite import ORDERS
from ..linear_field import LinearField, field_for
from ..linear_power import LinearPower
from . import gravity
from .exact import exact_load
from .local_bias import BIAS_PARAMETERS, is_monotonic, tracer_map
from .pdf import PDFS, calibrated
from .prediction import Prediction
from .printed_formulas import PaperPrediction


@dataclass(frozen=True)
class Model:
    """Which formulas to use. Options left at None take the model's own value.

    Attributes:
        model: "default", or "paper" for the formulas as Repp & Szapudi (2021) print them.
        pdf: "calibrated", "lognormal" or "gev". The paper's model takes the GEV.
        order: 1, 2 or "all": where Mehler's series stops.
        gravity: Whether to add gravity's correction to the spectra. It is on with the calibrated
            PDF at all orders.
    """

    model: str = "default"
    pdf: str | None = None
    order: int | str | None = None
    gravity: bool | None = None

    def __post_init__(self) -> None:
        check_choice("model", self.model, ("default", "paper"))
        check_choice("order", self.order, (None, 1, 2, "all"))
        check_choice("gravity", self.gravity, (None, True, False))
        paper = self.model == "paper"
        if paper and (self.order is not None or self.gravity):
            raise ValueError("the paper's model sets its own order and has no gravity term")
        if self.pdf is None:
            object.__setattr__(self, "pdf", "gev" if paper else "calibrated")
        check_choice("pdf", self.pdf, PDFS)
        if self.order is None and not paper:
            object.__setattr__(self, "order", "all")
        if self.gravity is None:
            object.__setattr__(self, "gravity", self.pdf == "calibrated" and self.order == "all")

    def all_orders(self) -> Model:
        """The complete series with this model's PDF, which covariances are computed from."""
        return Model(pdf=self.pdf, order="all", gravity=self.gravity)

    def field(self, setup: Setup, power: LinearPower, background: Background) -> LinearField:
        """The linear field in the set-up's cells. Real space needs no background."""
        return field_for(setup, power)

    def allows(self, bias: Bias) -> bool:
        """Whether there is a prediction for these bias parameters."""
        return not len(bias) or is_monotonic(*_in_order(bias))

    def predict(
        self,
        setup: Setup,
        field: LinearField,
        bias: Bias = (),
    ) -> Prediction:
        """The prediction for matter, or a tracer with the `bias` parameters of `tracer_map`."""
        load = exact_load(setup)
        pdf = partial(calibrated, load=load) if self.pdf == "calibrated" else PDFS[str(self.pdf)]
        matter = pdf(field)
        log_density = tracer_map(matter, *_in_order(bias)) if len(bias) else matter
        if self.model == "paper":
            return PaperPrediction(setup, field, log_density)
        shift = correction = None
        if self.gravity:
            shift = gravity.long_mode_shift(pdf, field, matter)
            correction = gravity.correction(field, shift, load)
        order = self.order if isinstance(self.order, int) else ORDERS
        return Prediction(setup, field, log_density, shift, correction, order)


def _in_order(bias: Bias) -> Sequence[float]:
    if not isinstance(bias, Mapping):
        return bias
    if bias.keys() != set(names := BIAS_PARAMETERS["curved"][: len(bias)]):
        raise ValueError(f"a tracer has {' and '.join(BIAS_PARAMETERS['curved'])}; got {bias}")
    return [bias[name] for name in names]
