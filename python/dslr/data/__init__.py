"""Reading a frame's columns, and encoding its covariates."""

from dslr.data.encoder import Encoder
from dslr.data.formula_terms import Term
from dslr.data.records import Cohort, Study
from dslr.data.times import read_times

__all__ = ["Cohort", "Encoder", "Study", "Term", "read_times"]
