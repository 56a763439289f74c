"""From a data frame to checked, encoded arrays: the one validator and the one encoder."""

from dslr.cohort.build import build_cohort
from dslr.cohort.columns import Column
from dslr.cohort.encoder import Encoder, Feature
from dslr.cohort.records import Cohort, IndexLevel, Study
from dslr.cohort.terms import Term
from dslr.cohort.times import read_times, resolve_times
from dslr.cohort.variables import Variable

STORED_CLASSES = (Cohort, Column, Encoder, Feature, IndexLevel, Study, Term, Variable)

__all__ = [
    "STORED_CLASSES",
    "Cohort",
    "Encoder",
    "Study",
    "Term",
    "build_cohort",
    "read_times",
    "resolve_times",
]
