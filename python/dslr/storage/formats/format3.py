"""Format 3: the records of format 2, and those that it adds or changes (docs/model-file.md)."""

from dslr.base.arrays import Array
from dslr.core.scores import Scores
from dslr.data import Encoder, Study
from dslr.fitting.evidence import Condition, Evidence, Region
from dslr.fitting.result import Fit
from dslr.prediction.baseline import Clock
from dslr.prediction.hazard_member import Hazard, HazardMember
from dslr.prediction.layers import Layers, TrainingCurve
from dslr.prediction.predictor import Predictor
from dslr.storage.formats import format2
from dslr.storage.formats.format2_member import CorrectedMember
from dslr.storage.formats.format3_features import LinkedFeatures
from dslr.storage.formats.unstacked_model import UnstackedModel
from dslr.storage.json_tree import record

_Member = HazardMember | CorrectedMember

SCHEMA = format2.SCHEMA | {
    "fit": record(
        Fit,
        **format2.SCHEMA["fit"].fields,
        warning_spans=tuple[tuple[float, float], ...],
        evidence=Evidence | None,
    ),
    "evidence": record(
        Evidence,
        "heterogeneity",
        regions=tuple[Region, ...],
        assignment=Array | None,
        discrete=tuple[str, ...],
    ),
    "region": record(Region, arm=int, conditions=tuple[Condition, ...]),
    "condition": record(Condition, name=str, relation=str, value=float),
    "study": record(
        Study,
        **format2.SCHEMA["study"].fields,
        event_values=tuple[str, ...],
        event_roles=tuple[str, ...],
        event_counts=tuple[int, ...],
        why_left_out=str,
        good_event=bool,
        label_names=tuple[str, ...],
        label_texts=tuple[str, ...],
    ),
    "encoder": record(
        Encoder,
        **format2.SCHEMA["encoder"].fields,
        ordered=tuple[str, ...],
        modifiers=tuple[str, ...] | None,
    ),
    "scores": record(Scores, "grid", **format2.SCHEMA["scores"].fields),
    "stable model": record(
        UnstackedModel,
        "edges",
        whole=_Member,
        splits=tuple[tuple[_Member, ...], ...],
        training=TrainingCurve,
    ),
    "member": record(HazardMember, causes=tuple[Hazard, ...]),
    "cause": record(Hazard, "flexible", clock=Clock, terms=Predictor, networks=tuple[Layers, ...]),
    "linked features": record(LinkedFeatures, "columns tables indices links"),
    # Of a default fit of format 2 that was saved again.
    "format 2 member": format2.SCHEMA["member"],
}
