"""Files in AnnData's on-disk format, written with h5py."""

import sys

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from pvaldash.errors import InputError
from pvaldash.readers.load import load

COUNTS = np.random.default_rng(1).poisson(0.7, (24, 5)).astype(np.float32)
DONORS = np.arange(24) % 6


def add_frame(store, name, index, **columns):
    group = store.create_group(name)
    group.attrs.update({"_index": "_index", "column-order": list(columns)})
    group["_index"] = np.array(index, object).astype(h5py.string_dtype())
    for title, (categories, codes) in columns.items():
        group[f"{title}/categories"] = np.array(categories, h5py.string_dtype())
        group[f"{title}/codes"] = codes


@pytest.fixture(params=["csr", "csc"])
def path(request, tmp_path):
    with h5py.File(tmp_path / "cells.h5ad", "w") as store:
        obs = {"condition": (["ill", "well"], DONORS // 3), "donor": ([*"uvwxyz"], DONORS)}
        add_frame(store, "obs", [f"cell{n}" for n in range(24)], **obs)
        add_frame(store, "var", [*"ABCDE"])
        store["X"] = np.log1p(COUNTS)
        matrix = sparse.coo_array(COUNTS).asformat(request.param)
        layer = store.create_group("layers/counts")
        layer.attrs.update({"encoding-type": f"{request.param}_matrix", "shape": COUNTS.shape})
        for part in ("data", "indices", "indptr"):
            layer[part] = getattr(matrix, part)
    return tmp_path / "cells.h5ad"


def test_labels_come_from_obs_and_values_from_a_layer(path):
    study = load(path)
    assert (study.tests.tolist(), study.design.groups) == ([*"ABCDE"], ("ill", "well"))
    assert_array_equal(study.data.values, np.log1p(COUNTS).T)
    assert [one.remedies for one in study.findings] == [({"subjects": "donor"},)]
    assert_array_equal(load(path, layer="counts").data.values, COUNTS.T)


def test_cells_are_merged_without_being_made_dense(path, monkeypatch):
    by_donor = COUNTS.reshape(4, 6, 5)
    means = load(path, subjects="donor").data.values
    assert_allclose(means, np.log1p(by_donor).mean(axis=0).T, rtol=1e-6)
    monkeypatch.setattr("pvaldash.readers.limits.CELLS", 250)
    monkeypatch.setattr("pvaldash.readers.limits.check_dense", None)
    study = load(path, layer="counts", subjects="donor")
    assert study.design.samples == tuple("uvwxyz")
    assert_array_equal(study.data.values, by_donor.sum(axis=0).T)


def test_a_link_to_another_file_is_not_followed(path, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as other, h5py.File(path, "a") as store:
        other["X"] = COUNTS
        del store["X"]
        store["X"] = h5py.ExternalLink(other.filename, "X")
    with pytest.raises(InputError, match="does not know"):
        load(path)


def test_without_the_extra_the_message_installs_it(path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"pvaldash\[anndata\]"):
        load(path)
