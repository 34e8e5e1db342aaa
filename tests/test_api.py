"""What `help()` and an editor show of the public names."""

import inspect

import pytest
from simulated import CONTROLS, plate

import napari_ssmd as ns
from napari_ssmd.io.read_options import ReadOptions
from napari_ssmd.screen.options import FITTING_OPTIONS

OPTIONS = {*ns.FitOptions.model_fields, *ReadOptions.model_fields}
PUBLIC = [getattr(module, name) for module in (ns, ns.stats) for name in module.__all__]
FUNCTIONS = [value for value in PUBLIC if inspect.isfunction(value)]


@pytest.mark.parametrize(
    ("function", "options"), [(ns.fit, OPTIONS), (ns.apply, OPTIONS - FITTING_OPTIONS)]
)
def test_every_option_is_a_named_argument(function, options):
    assert inspect.signature(function).parameters.keys() & OPTIONS == options


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda f: f.__name__)
def test_help_gives_each_parameter_and_what_returns(function):
    text = inspect.getdoc(function)
    described = {
        name.strip("* ")
        for line in text.splitlines()
        if not line.startswith(" ")
        for name in line.partition(" : ")[0].split(",")
    }
    assert inspect.signature(function).parameters.keys() - {"unknown"} <= described
    assert "Returns\n-------" in text


def test_named_options_override_an_options_object():
    options = ns.FitOptions(**CONTROLS, features=["f0"], seed=3)
    result = ns.fit(plate(), options=options, features=None)
    assert (result.options.seed, len(result.signature.features)) == (3, 4)


def test_an_unknown_reading_option_is_named():
    with pytest.raises(ns.InputError, match="Did you mean 'separator'"):
        ns.read_table("table.csv", seperator=";")


def test_one_grade_threshold_is_refused_with_an_example():
    with pytest.raises(ns.InputError, match="three SSMDs"):
        ns.FitOptions().updated(grade_thresholds=[8.5])
