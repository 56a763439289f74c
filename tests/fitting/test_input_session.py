"""A fit leaves the caller's session as it found it."""

import pickle
import random

import numpy as np
import pandas as pd
import pytest
import torch
from input_cases import clean, fit

import dslr


def session_state():
    numpy_state = pickle.dumps(np.random.get_state())  # noqa: NPY002
    return random.getstate(), numpy_state, torch.get_rng_state().tolist(), torch.get_num_threads()


@pytest.fixture
def three_threads():
    before = torch.get_num_threads()
    torch.set_num_threads(3)
    yield
    torch.set_num_threads(before)


@pytest.mark.parametrize(
    "options", [{}, {"seed": None}, {"method": "paper"}, {"propensity_model": "boosting"}]
)
@pytest.mark.filterwarnings("ignore::dslr.DataWarning")
def test_random_state_and_thread_count_are_untouched(three_threads, options):
    before = session_state()
    dslr.average_effect(fit(clean(), **options))
    assert session_state() == before


def test_a_fit_can_be_sent_to_another_process():
    result = fit(clean())
    copy = pickle.loads(pickle.dumps(result))
    pd.testing.assert_frame_equal(dslr.predict(copy, clean()), dslr.predict(result, clean()))
