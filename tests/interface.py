"""Everything that a program can rely on: public names, their arguments, and the commands' flags.

`python -m tests.interface` prints it. Each release keeps a copy in `tests/released`.
"""

import dataclasses
import inspect
import json

import typer

import bayesgeo as bg
from bayesgeo.cli.main import app


def arguments(function):
    return [
        {
            "name": parameter.name,
            "kind": parameter.kind.name,
            "default": None if parameter.default is parameter.empty else repr(parameter.default),
        }
        for parameter in inspect.signature(function).parameters.values()
    ]


def members(name, thing):
    """Each name at or under this one, with its arguments if it can be called."""
    if inspect.ismodule(thing):
        inner = thing.__all__
    elif inspect.isclass(thing) and issubclass(thing, Exception):
        return {name: None} | {f"{name} is a {base.__name__}": None for base in thing.__mro__[1:]}
    elif inspect.isclass(thing):
        ours = [base for base in thing.__mro__ if base.__module__.startswith("bayesgeo")]
        inner = {key for base in ours for key in vars(base) if not key.startswith("_")}
    else:
        inner = []
    found = {name: arguments(thing) if callable(thing) else None}
    if inspect.isclass(thing) and dataclasses.is_dataclass(thing):
        found |= {f"{name}.{field.name}": None for field in dataclasses.fields(thing)}
    for key in sorted(inner):
        found |= members(f"{name}.{key}", getattr(thing, key))
    return found


def flags(command):
    return [
        {
            "spellings": [*flag.opts, *flag.secondary_opts],
            "positional": flag.param_type_name == "argument",
            "required": flag.required,
            "many": flag.multiple or flag.nargs == -1,
            "default": None if flag.required else str(flag.default),
        }
        for flag in command.params
    ]


def describe():
    root = typer.main.get_command(app)
    names = members("bg", bg)
    data = bg.datasets.observatories().select(region=(0, 20, 40, 55))
    source = bg.InternalKernel("core", radius=3000, rms=100)
    model = bg.Model(data, [source], noise=100, mean=bg.datasets.igrf())
    fit = model.fit(seed=0)
    for thing in (data, model, fit):
        kept = [key for key in vars(thing) if not key.startswith("_")]
        names |= {f"bg.{type(thing).__name__}.{key}": None for key in kept}
    results = members("Calibration", type(fit.calibration()))
    del results["Calibration"]  # users receive one, and never make one
    point = bg.points(50, 10)
    columns = {
        "summary": fit.summary(),
        "predict": fit.predict(point).variables,
        "draw": fit.draw(point, 2).variables,
        "separation": fit.separation().variables,
        "spectrum": fit.spectrum("core").variables,
        "loo": fit.loo().variables,
        "compare": bg.compare({"one": fit}),
        "idata": fit.idata.children,
    }
    results |= {f"{result}[{key}]": None for result, keys in columns.items() for key in keys}
    commands = {name: flags(command) for name, command in {"": root, **root.commands}.items()}
    return {"names": names | results, "commands": commands}


if __name__ == "__main__":
    parts = [
        f'"{part}": {{\n' + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in rows.items())
        for part, rows in describe().items()
    ]
    print("{" + "\n},\n".join(parts) + "\n}}")
