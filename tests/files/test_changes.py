"""`Model.changed`, and so `--set`."""

import pytest

import bayesgeo as bg
from tests import plain

DATA = plain.blank(plain.revisited(plain.scattered(6), [2001.0, 2004.0, 2007.0]))
SOURCE = {"degree": 2, "rms": 50}


def built(*others, noise=None, mean=None, **more):
    source = bg.SphericalHarmonics("a", **SOURCE | more)
    return bg.Model(DATA, [source, *others], noise=noise, mean=mean)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (["a.degree=3", "a.rms=none"], {"degree": 3, "rms": None}),
        (["a.rms=LogNormal(mu=-2, sigma=1)"], {"rms": bg.Prior("LogNormal", mu=-2, sigma=1)}),
        (["a.norm=Br"], {"norm": "Br"}),
        (["a.time=process", "a.time.timescale=30"], {"time": bg.Process(timescale=30)}),
        (["a.time.count=5"], {"time": bg.Splines(count=5)}),
        (["a.remainder.correlated=True"], {"remainder": bg.Remainder(correlated=True)}),
        (["noise.nu = 4", "noise.by_element=true"], {"noise": bg.Noise(nu=4, by_element=True)}),
        (["mean=igrf"], {"mean": bg.datasets.igrf()}),
    ],
)
def test_a_change_gives_the_model_that_python_does(changes, expected):
    model = built()
    assert repr(model.changed(*changes)) == repr(built(**expected)) != repr(model)


def test_a_source_is_added_and_removed():
    both = built(bg.SharedNearby("b", distance_km=100))
    assert repr(built().changed("b.distance_km=100", "b.type=shared-nearby")) == repr(both)
    assert repr(both.changed("b.type=none")) == repr(built())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("a.degree", "Write it as noise.nu=4"),
        ("degree=3", "Write it as noise.nu=4"),
        ("b.degree=3", "source 'b'"),
        ("a.degre=3", "'degre'.*degree"),
        ("a.degree=three", "must be a number"),
        ("a.degree.x=3", "no keys of its own"),
        ("a.rms=LogNormal(2, 1)", "Name its arguments"),
        ("a.rms=__import__('os').getcwd()", "is no prior"),
        ("b.type=offsets", "site-offsets"),
        ("noise.by_element=2", "true or false"),
        ("a.degree=[1, 2]", "degree"),
    ],
)
def test_a_faulty_change_is_refused(change, message):
    with pytest.raises(bg.InputError, match=message):
        built().changed(change)
