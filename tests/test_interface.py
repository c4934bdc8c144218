"""The public interface is what was released, and grows only on purpose."""

import dataclasses
import inspect
import pickle
from pathlib import Path

import pytest
import typer

import gmmn_qmc as gq
from gmmn_qmc.cli._app import app
from gmmn_qmc.finance._applications import ComparedEstimate
from gmmn_qmc.finance.forecasting._forecast import Forecast
from gmmn_qmc.finance.forecasting._stress import Stress
from gmmn_qmc.sampler._base import Conditioned

# Programs rely on every line of this file. Add lines and optional arguments; take nothing away.
RELEASED = Path(__file__).parent / "fixtures" / "interface.txt"
# Users receive these from functions and never make them, so their members alone are released.
RECEIVED = ComparedEstimate, Conditioned, Forecast, Stress


def call(name, function):
    """`name` with the arguments of `function`; those with a default end in `=...`."""
    parameters = inspect.signature(function).parameters.values()
    bare = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
        for p in parameters
        if p.name != "self" and not p.name.startswith("_")
    ]
    return name + str(inspect.Signature(bare)).replace("Ellipsis", "...")


def members(name, cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("gmmn_qmc")]
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    names = {key for base in ours for key in [*vars(base), *inspect.get_annotations(base)]}
    for key in sorted(names | {field.name for field in fields}):
        if not key.startswith("_"):
            member = getattr(cls, key, None)
            yield call(f"{name}.{key}", member) if callable(member) else f"{name}.{key}"


def python_interface(module, prefix):
    for key in module.__all__:
        value, name = getattr(module, key), f"{prefix}.{key}"
        if inspect.ismodule(value):
            yield from python_interface(value, name)
        elif inspect.isclass(value) and issubclass(value, Exception):
            yield name
        else:
            yield call(name, value)
            yield from members(name, value) if inspect.isclass(value) else ()


def command_interface():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            yield f"gmmn-qmc {name} {' '.join(parameter.opts + parameter.secondary_opts)}"


def test_the_interface_is_the_released_one():
    present = {*python_interface(gq, "gq"), *command_interface()}
    present.update(*(members(cls.__name__, cls) for cls in RECEIVED))
    assert present == set(RELEASED.read_text("utf-8").splitlines())


def test_a_result_is_a_dataclass_whose_fields_are_views_of_its_figures():
    risk = gq.tail_risk(gq.copulas.Clayton(2.0), lambda x: x, budget=64, rng=0)
    assert risk._figures["es"] == (risk.es, risk.es_stderr, None, risk.es_interval)
    fields = dataclasses.asdict(risk)
    for same in (
        gq.TailRisk(**fields),
        gq.TailRisk(*fields.values()),
        pickle.loads(pickle.dumps(risk)),
    ):
        assert same.to_dict() == risk.to_dict()
    assert (
        dataclasses.replace(risk, es=9.0).to_dict()
        == risk.to_dict() | {"es": 9.0}
        != risk.to_dict()
    )
    with pytest.raises(dataclasses.FrozenInstanceError):
        risk.es = 9.0
