"""Format 4: the records of format 3, and those that it adds or changes (docs/model-file.md)."""

from dslr.data import Study
from dslr.fitting.evidence import Condition, Evidence
from dslr.prediction.hazard_member import Hazard, HazardMember
from dslr.prediction.layers import Layers, TrainingCurve
from dslr.prediction.stacked_model import Bag, Outputs, StackedMember, StackedModel
from dslr.storage.formats import format3
from dslr.storage.json_tree import record

_BAG = record(Bag, "shares", causes=tuple[Hazard, ...], others=tuple[HazardMember, ...])

SCHEMA = format3.SCHEMA | {
    "training": record(
        TrainingCurve, **format3.SCHEMA["training"].fields, constant_loss=float | None
    ),
    "study": record(
        Study,
        **format3.SCHEMA["study"].fields,
        value_labels=tuple[tuple[str, str, str], ...],
        strata=tuple[str, ...],
        treatment_time=str | None,
        landmark=float,
        late_starters=int,
    ),
    "evidence": record(
        Evidence,
        **format3.SCHEMA["evidence"].fields,
        related=tuple[str, ...],
        whole=tuple[str, ...],
        empty=tuple[tuple[Condition, ...], ...],
    ),
    "stacked model": record(
        StackedModel,
        "edges losses",
        whole=StackedMember,
        splits=tuple[tuple[StackedMember, ...], ...],
        training=TrainingCurve,
        outputs=Outputs,
    ),
    "stacked member": record(
        StackedMember,
        "shift slopes slope_errors",
        **_BAG.fields,
        weighted=Bag | None,
        networks=tuple[Layers, ...],
    ),
    "bag": _BAG,
    "outputs": record(Outputs, "knots contrasts shares"),
}
