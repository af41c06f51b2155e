"""The subcommands `figures` and `studies`: which notebooks they run, what those must deliver, and results.json."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import nbformat

from ..numerics.notices import InputError
from . import changes, notebooks
from .runs import Run, check_names, require, run_all
from .staging import staged

SIMULATION, LOW_GAIN = "04_simulation", "05_low_gain_comparison"


class Expected(NamedTuple):
    """What a notebook must hand back, or the results would be a mix of this run's and an earlier one's."""

    parameters: Sequence[str] = ()
    findings: Sequence[str] = ()
    files: Sequence[str] = ()


def _pictures(*names: str) -> list[str]:
    return [f"{name}.{kind}" for name in names for kind in ("png", "pdf")]


def _with_data(*names: str) -> list[str]:
    return _pictures(*names) + [f"{name}.csv" for name in names]


BEAM = ["E", "d_kv", "d_v", "sensors", "profile_powers"]
DESIGN = [*BEAM, "n_design", "n_simulation", "q", "order", "alpha1", "alpha2", "weights"]
AT_SAMPLES = ["peak_error_at_samples", "late_error_at_samples", "peak_control_at_samples"]
# In the order of their start. The first has all of the experiment's parameters, so a wrong one is soon refused.
PAPER = {
    LOW_GAIN: Expected(
        [*DESIGN, "reference_corners", "low_gain", "low_gain_q"],
        ["low_gain_margin", "best_low_gain", "best_low_gain_margin"],
        _with_data("fig6_low_gain_output", "fig7_low_gain_controls"),
    ),
    "06_claims": Expected(
        files=["claims.md", *_pictures("published_eigenvalues", "published_curves", "published_rounding")]
    ),
    "03_controller_design": Expected(
        DESIGN,
        ["open_loop_margin", "open_loop_eigenvalues"],
        _with_data("fig1_eigenvalues") + _pictures("novelty_models"),
    ),
    SIMULATION: Expected(
        [*DESIGN, "reference_corners"],
        ["margin", "model_margin", "dimension", "order", *AT_SAMPLES],
        _with_data("fig2_output", "fig3_error", "fig4_controls", "fig5_deflection"),
    ),
    "02_galerkin_check": Expected(),
    "01_model": Expected(),
}
STUDIES = {
    "07_robustness": Expected(
        files=_pictures("robustness_noise", "robustness_tuned", "robustness_map", "robustness_cause")
    )
}


def figures(out: Path, settings: dict[str, Any]) -> None:
    if out.exists() and out.samefile(notebooks.FOLDER):
        raise InputError("The executed notebooks would replace their sources. Choose another --out.", "out")
    with staged(out, outdated=[changes.notice_file("figures")]) as folder:
        runs = _run("figures", PAPER, settings, folder)
        for name, run in runs.items():
            nbformat.write(run.notebook, folder / f"{name}.ipynb")
        (folder / "results.json").write_text(json.dumps(_results(runs, settings), indent=2) + "\n", encoding="utf-8")
        count = sum(path.is_file() for path in folder.iterdir())
    fast, slow = runs[SIMULATION], runs[LOW_GAIN]
    print(f"Margin of the reduced-order loop, on the PDE: {fast.findings['margin']:#.5g}{_whose(fast, runs)}")
    print(f"Margin of the low-gain loop, on the PDE: {slow.findings['low_gain_margin']:#.4g}{_whose(slow, runs)}")
    print(f"Wrote {count} files to {out}")


def studies(out: Path, settings: dict[str, Any]) -> None:
    with staged(out, outdated=[changes.notice_file("studies")]) as folder:
        _run("studies", STUDIES, settings, folder)
        count = sum(path.is_file() for path in folder.iterdir())
    print(f"Wrote {count} files to {out}")


def _run(command: str, expected: dict[str, Expected], settings: dict[str, Any], folder: Path) -> dict[str, Run]:
    """Run the notebooks, and give notice of changed values, of the figures that an edit reaches, and of instability."""
    sources = {name: notebooks.read(name) for name in expected}
    check_names(settings, sources)
    runs = run_all(sources, settings, folder)
    remarks = []
    for name, run in runs.items():
        used = run.parameters
        require(name, used, expected[name].parameters)
        require(name, run.findings, expected[name].findings)
        require(name, run.files, expected[name].files)
        if run.edits(settings):
            made = ", ".join(sorted({Path(file).stem for file in run.files}))
            remarks.append(f"The edits in {name} change {f'only these figures: {made}' if made else 'no figure'}.")
        remarks += [f"{name}: {verdict['sentence']}" for verdict in run.record["verdicts"] if not verdict["stable"]]
        if "n_simulation" in used and used["n_simulation"] < used["n_design"]:
            remarks.append(f"{name}: n_simulation is below n_design, so a coarser model stands for the beam.")
    lines = changes.describe({name: run.changes for name, run in runs.items()}, settings)
    lines += changes.of_defaults(next(iter(runs.values())).record)
    changes.give_notice(command, lines, folder, remarks)
    return runs


def _results(runs: dict[str, Run], settings: dict[str, Any]) -> dict[str, Any]:
    """The contents of results.json. A number stands beside `parameters` only if those values gave it."""
    parameters: dict[str, Any] = {}
    for run in *runs.values(), runs[LOW_GAIN], runs[SIMULATION]:  # the last prevails
        parameters |= run.parameters
    edits = {name: run.edits(settings) for name, run in runs.items()}
    results = {
        "format_version": 1,
        "parameters": parameters,
        "edited_in_notebooks": {name: values for name, values in edits.items() if values},
    }
    for name, run in runs.items():
        for key in PAPER[name].findings:
            finding = run.record["found"][key]
            agrees = all(run.parameters[each] == parameters[each] for each in finding["depends_on"])
            results[key] = finding["value"] if agrees else None
    results["notebooks"] = {
        name: {"parameters": run.parameters, "findings": run.findings, "files": run.files} for name, run in runs.items()
    }
    return results


def _whose(run: Run, runs: dict[str, Run]) -> str:
    """Words that give a run's own value of each parameter on which the notebooks differ, if they do."""
    others = [other.parameters for other in runs.values()]
    own = run.parameters.items()
    disputed = [f"{key}={value!r}" for key, value in own if any(other.get(key, value) != value for other in others)]
    return f"  ({run.name}, with {', '.join(disputed)})" if disputed else ""
