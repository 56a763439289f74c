"""Format 2: every record that a file may hold, with its fields (docs/model-file.md).

This table is the format. When a class changes, the table stays, and its `build` adapts.
"""

import numpy as np

from dslr.base.arrays import Array
from dslr.core.network_settings import Network
from dslr.core.scores import Scores
from dslr.data import Cohort, Encoder, Study, Term
from dslr.data.columns import Column
from dslr.data.encoder import Feature
from dslr.data.row_index import IndexLevel
from dslr.data.variables import Variable
from dslr.fitting.result import Fit, Settings
from dslr.prediction.baseline import Clock
from dslr.prediction.half_samples import Allowance, HalfSamples
from dslr.prediction.layers import Layers, TrainingCurve
from dslr.prediction.paper_model import PaperModel
from dslr.prediction.predictor import Features, Predictor
from dslr.prediction.stable_model import StableModel
from dslr.storage.formats import format1_model as old
from dslr.storage.formats.format2_member import CorrectedMember
from dslr.storage.formats.unstacked_model import UnstackedModel
from dslr.storage.json_tree import record

_Label = str | int | float | None
_Names = tuple[str, ...]


def _scores(
    rmst_control: Array | None, rmst_gain: Array, rmst_residual: Array, **same: Array
) -> Scores:
    """It had no grid of its own, and integrals for the first cause alone."""
    return Scores(
        rmst_control=None if rmst_control is None else rmst_control[None],
        rmst_gain=rmst_gain[:, None],
        rmst_residual=rmst_residual[None],
        grid=np.empty(0),
        **same,
    )


SCHEMA = {
    "fit": record(
        Fit,
        "times",
        study=Study,
        settings=Settings,
        encoder=Encoder,
        model=StableModel | PaperModel | old.StableModel,
        halves=HalfSamples | None,
        cohort=Cohort | None,
        scores=Scores | None,
        warnings=_Names,
        imputations=tuple[Fit, ...],
    ),
    "study": record(
        Study,
        time=str,
        event=str,
        treatment=str,
        weights=str | None,
        cluster=str | None,
        arms=_Names,
        patients=tuple[int, ...],
        events=tuple[int, ...],
        left_out=int,
        event_label=str | None,
        competing=_Names,
        competing_events=tuple[int, ...],
        censored=_Names,
        entry=str | None,
        first_entry=float,
        in_days=bool,
    ),
    "settings": record(
        Settings,
        method=str,
        folds=int,
        survival_model=str,
        censoring_model=str,
        propensity_model=str,
        network=Network,
        min_propensity=float,
        min_censoring=float,
        seed=int,
        repeats=int,
    ),
    "network": record(
        Network,
        hidden=tuple[int, ...] | None,
        learning_rate=float | None,
        epochs=int | None,
        batch_size=int | None,
        weight_decay=float | None,
        max_weight=float | None,
        max_nonzero=int | None,
    ),
    # How covariates are encoded.
    "encoder": record(
        Encoder,
        variables=tuple[Variable, ...],
        terms=tuple[Term, ...],
        features=tuple[Feature, ...],
    ),
    "variable": record(
        Variable,
        name=str,
        levels=_Names | None,
        typical=float,
        low=float,
        high=float,
        profile=tuple[float, ...],
        had_missing=bool,
    ),
    "term": record(Term, label=str, expression=str),
    "encoded column": record(Feature, label=str, term=int, part=int, center=float, factor=float),
    # The training patients.
    "cohort": record(
        Cohort,
        "x time event arm weight rows",
        cluster=Array | None,
        n_input=int,
        index_levels=tuple[IndexLevel, ...],
        covariates=tuple[Column, ...],
        competing=Array | None,
        entry=Array | None,
    ),
    "index level": record(
        IndexLevel, name=_Label, kind=str, values=Array | tuple[_Label, ...], detail=str
    ),
    "column": record(Column, "values", name=str, levels=_Names | None),
    "scores": record(
        _scores,
        "fold propensity min_propensity inverse_propensity survival residual rmst_gain "
        "rmst_residual least_censoring_survival",
        rmst_control=Array | None,
    ),
    # The default method.
    "stable model": record(
        UnstackedModel,
        "edges",
        whole=CorrectedMember,
        splits=tuple[tuple[CorrectedMember, ...], ...],
        training=TrainingCurve,
    ),
    "member": record(
        CorrectedMember,
        "summaries summary_centre shifts",
        clocks=tuple[Clock, ...],
        hazards=tuple[Predictor, ...],
        layers=Layers,
    ),
    "clock": record(Clock, "jumps reading edges"),
    "hazard": record(Predictor, "feature contrast profile coefficients draws", features=Features),
    "features": record(Features, "columns tables indices"),
    "layers": record(Layers, weights=tuple[Array, ...], biases=tuple[Array, ...]),
    "training": record(TrainingCurve, "epoch training_loss held_out_loss"),
    # The paper's method.
    "paper model": record(
        PaperModel,
        "times after_first_event",
        layers=Layers,
        members=tuple[Layers, ...],
        training=TrainingCurve,
    ),
    "halves": record(
        HalfSamples,
        halves=tuple[PaperModel | old.StableModel, ...],
        survival=Allowance,
        rmst=Allowance | None,
    ),
    "allowance": record(Allowance, "times pooled least"),
    # A default fit of format 1 that was saved again.
    "format 1 model": record(
        old.StableModel,
        "basis",
        clock=old.Clock,
        members=tuple[old.Member, ...],
        training=TrainingCurve,
    ),
    "format 1 member": record(
        old.Member,
        "summary_centre summary_scale weights average gap",
        anchor=old.Anchor,
        linear=old.Predictor,
        layers=Layers,
    ),
    "format 1 clock": record(old.Clock, "jumps progress"),
    "format 1 anchor": record(old.Anchor, "hazard", log_risk=old.Predictor),
    "format 1 predictor": record(
        old.Predictor, "slopes intercepts", features=tuple[old.LearnedFeature, ...]
    ),
    "format 1 feature": record(old.LearnedFeature, "columns knots values"),
}
