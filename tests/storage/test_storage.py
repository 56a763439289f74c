"""The model file: round trips, privacy, atomic saving, damage, and files of earlier releases."""

import dataclasses
import json
import os
import pickle
import struct
import subprocess
import sys
import zlib

import numpy as np
import pandas as pd
import pytest
from fixtures.answers import ANSWERS
from input_cases import clean, fit, with_cells
from programs import FIXTURES

import dslr
from dslr import storage
from dslr.base import limits
from dslr.reporting.patient_wording import patient_sentences
from dslr.storage.formats import format4

DATA = clean().rename(index="patient-{}".format)


@pytest.fixture(scope="module")
def result():
    return fit(DATA)


@pytest.fixture
def path(result, tmp_path):
    dslr.save(result, tmp_path / "fit.dslr")
    return tmp_path / "fit.dslr"


def split(contents):
    """The header and the array bytes, read as docs/model-file.md describes them."""
    length = int.from_bytes(contents[12:20], "little")
    return json.loads(contents[28 : 28 + length]), contents[28 + length : -4]


def join(header, arrays):
    text = json.dumps(header).encode()
    size = 28 + len(text) + len(arrays) + 4
    body = b"\x89DSLR\r\n\x1a" + struct.pack("<IQQ", 4, len(text), size) + text + arrays
    return body + struct.pack("<I", zlib.crc32(body))


@pytest.mark.parametrize(
    "options",
    [{"repeats": 2, "cluster": "age", "weights": "bmi"}, {"method": "paper", "intervals": True}],
)
def test_round_trip_changes_no_answer(options, tmp_path):
    original = fit(DATA, **options)
    dslr.save(original, tmp_path / "fit.dslr")
    loaded = dslr.load(str(tmp_path / "fit.dslr"))
    questions = [
        dslr.predict,
        dslr.predict_interval,
        dslr.pseudo_outcomes,
        lambda one: dslr.predict(one, DATA),
        lambda one: dslr.effect_profile(one, "age"),
        lambda one: dslr.average_effect(one, by="stage"),
    ]
    for ask in questions:
        pd.testing.assert_frame_equal(ask(loaded), ask(original), check_exact=True)
    assert (loaded.study, loaded.settings) == (original.study, original.settings)
    assert storage.to_bytes(loaded) == (tmp_path / "fit.dslr").read_bytes()


def test_documented_layout(result, path):
    header, arrays = split(path.read_bytes())
    times = header["fields"]["times"]
    assert list(np.frombuffer(arrays, times["dtype"], 3, times["offset"])) == [180, 365, 730]
    rebuilt = storage.from_bytes(join(header, arrays))
    pd.testing.assert_frame_equal(dslr.predict(rebuilt), dslr.predict(result), atol=1e-6)


@pytest.mark.parametrize("method", ["stable", "paper"])
def test_without_data_no_patient_is_in_the_file(method):
    rng = np.random.default_rng(3)
    data = clean(211).rename(index="patient-{}".format)
    data = data.assign(bmi=rng.normal(26, 4, 211), days=data.days + rng.random(211))
    with pytest.warns(dslr.DataWarning):
        full = fit(with_cells(with_cells(data, "age", {1: None}), "died", {2: None}), method=method)

    def traces(contents):
        cells = [*data.bmi, *data.days]
        marks = [b"patient-", b"[210]", b"[210,", b",210,", *(repr(v).encode() for v in cells)]
        marks += [struct.pack("<d", value) for value in cells]
        return [mark for mark in marks if mark in contents]

    assert len(traces(storage.to_bytes(full))) > 250
    contents = storage.to_bytes(full, data=False)
    assert traces(contents) == []
    lean = storage.from_bytes(contents)
    pd.testing.assert_frame_equal(dslr.predict(lean, data), dslr.predict(full, data))
    for ask in (dslr.predict, dslr.average_effect):
        with pytest.raises(dslr.InputError, match="data=False"):
            ask(lean)


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(28, "No space left"), dslr.InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_failed_save_keeps_the_old_file(result, path, monkeypatch, step, failure, raised):
    def fail(*_):
        raise failure

    before = path.read_bytes()
    monkeypatch.setattr(os, step, fail)
    with pytest.raises(raised):
        dslr.save(result, path, data=False)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(os.name == "nt", reason="Windows has no POSIX permissions")
def test_saving_again_keeps_permissions_and_links(result, path):
    path.chmod(0o600)
    link = path.with_name("latest.dslr")
    link.symlink_to(path)
    dslr.save(result, link, data=False)
    assert link.is_symlink() and path.stat().st_mode & 0o777 == 0o600
    assert dslr.load(path).cohort is None


def test_bad_arguments(result, tmp_path):
    for call, cause in [
        (lambda: dslr.save(DATA, tmp_path / "a"), "`fit`"),
        (lambda: dslr.save(result, 3), "`path`"),
        (lambda: dslr.save(result, tmp_path / "a", data="no"), "`data`"),
        (lambda: dslr.save(result, tmp_path), "folder"),
        (lambda: dslr.save(result, tmp_path / "absent" / "a"), "Cannot save to .*absent"),
        (lambda: dslr.save(result, f"{tmp_path}/new/"), "it is a folder"),
        (lambda: dslr.load(tmp_path), "folder"),
        (lambda: dslr.load(tmp_path / "absent"), "Cannot read .*absent"),
        (lambda: storage.from_bytes(None), "damaged"),
    ]:
        with pytest.raises(dslr.InputError, match=cause):
            call()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda b: b"", "empty"),
        (lambda b: b[:5], "truncated"),
        (lambda b: b[:-1], "truncated"),
        (lambda b: b + b"\n", "too long"),
        (lambda b: b[:-9] + bytes([b[-9] ^ 1]) + b[-8:], "checksum"),
        (lambda b: b[:8] + b"\x05" + b[9:], "version 5, newer .* Upgrade"),
        (lambda b: b.replace(b"\r\n", b"\n"), "not a dslr model file"),
        (lambda b: DATA.to_csv().encode(), "not a dslr model file"),
        (lambda b: pickle.dumps({"times": [1]}), "not a dslr model file"),
        (lambda b: b"\x1f\x8b\x08" + b, "readRDS"),
    ],
)
def test_damaged_foreign_and_newer_files(path, change, cause):
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(dslr.InputError, match=cause):
        dslr.load(path)


@pytest.mark.parametrize(
    "change",
    [
        lambda f: f.pop("model"),
        lambda f: f.update(extra=1),
        lambda f: f.update(warnings=[1]),
        lambda f: f.update(study=f["settings"]),
        lambda f: f["study"].update({"class": "Path"}),
        lambda f: f["times"].update(dtype="|O"),
        lambda f: f["times"].update(shape=[10**12]),
        lambda f: f["times"].update(shape=[2]),
        lambda f: f["times"].update(offset=-8),
        lambda f: f["encoder"]["fields"]["features"].pop(),
        lambda f: f["encoder"]["fields"]["variables"].pop(),
    ],
)
def test_wrong_contents_under_a_right_checksum(path, change):
    header, arrays = split(path.read_bytes())
    change(header["fields"])
    with pytest.raises(dslr.InputError, match="not a valid fit"):
        storage.from_bytes(join(header, arrays))


def test_size_limit_holds_both_ways(result, path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", path.stat().st_size - 1)
    with pytest.raises(dslr.InputError, match="limit"):
        dslr.load(path)
    with pytest.raises(dslr.InputError, match="limit"):
        dslr.save(result, path.with_name("other"))
    assert list(path.parent.iterdir()) == [path]


def test_load_and_predict_need_no_modelling_library(path):
    script = (
        "import sys, dslr; dslr.predict(dslr.load(sys.argv[1]));"
        "print(*{'torch', 'lifelines', 'sklearn'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", script, path], capture_output=True, check=True)
    assert run.stdout.strip() == b""


@pytest.mark.filterwarnings("ignore:New data lie far outside:dslr.DataWarning")
@pytest.mark.parametrize("name", sorted(path.stem for path in FIXTURES.glob("*.dslr")))
def test_files_of_every_release_answer_as_they_did(name):
    frozen = json.loads((FIXTURES / f"{name}.json").read_text())
    file, new = FIXTURES / f"{name}.dslr", pd.DataFrame(frozen.pop("newdata"))
    as_written_and_saved_again = {file.read_bytes(), bytes(storage.to_bytes(dslr.load(file)))}
    for stored in map(storage.from_bytes, as_written_and_saved_again):
        for question, answer in frozen.items():
            given = ANSWERS[question](stored, new)
            np.testing.assert_allclose(given, answer, atol=1e-6, err_msg=question)


@pytest.mark.parametrize("version", range(2, storage.FORMAT_VERSION + 1))
def test_every_format_has_the_whole_set_of_files(version):
    for suffix in ("", "-paper", "-network", "-network-arms", "-shapes", "-study", "-imputed"):
        contents = (FIXTURES / f"format-{version}{suffix}.dslr").read_bytes()
        assert int.from_bytes(contents[8:12], "little") == version, suffix


def test_a_fit_of_format_3_keeps_its_words_and_its_cautions():
    stored = dslr.load(FIXTURES / "format-3-clinic.dslr")
    text = patient_sentences(stored, pd.DataFrame({"v": [0.0, 1.5]}), 1).groupby("row").text.sum()
    assert "at 1 week about" in text[0] and "had discharge" in text[0]
    assert "Hardly any patient with Score above" in text[1] and "Hardly" not in text[0]


def test_a_fit_of_format_1_says_to_fit_again_for_what_it_never_held():
    stored = dslr.load(FIXTURES / "format-1.dslr")
    assert stored.settings.repeats == 1
    for question in (dslr.predict_survival, dslr.predict_interval):
        with pytest.raises(dslr.InputError, match="Fit again"):
            question(stored)


def test_the_schema_leaves_no_field_of_a_class_unstored():
    for name, (build, fields) in format4.SCHEMA.items():
        unstored = {"arm"} if name == "fit" else set()
        assert set(fields) == {one.name for one in dataclasses.fields(build)} - unstored, name
