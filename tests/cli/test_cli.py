import json
import runpy
import shlex
import signal

import matplotlib.image
import pytest
from support import DISK, command, finish, launch

import maeig_fenicsx as maeig


@pytest.fixture
def run(capfd, monkeypatch):
    def call(line):
        handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        monkeypatch.setattr("sys.argv", ["maeig", *shlex.split(line)])
        with pytest.raises(SystemExit) as ending:
            runpy.run_module("maeig_fenicsx")
        for number, handler in handlers.items():
            signal.signal(number, handler or signal.SIG_DFL)
        return ending.value.code, *capfd.readouterr()

    return call


def test_json_is_alone_on_standard_output_even_with_an_unused_petsc_option():
    status, output, _ = command(
        "solve",
        "disk",
        "--json",
        ranks=2,
        env={"PETSC_OPTIONS": "-maeig_newton_ksp_converged_reason"},
    )
    result = json.loads(output)
    assert (status, result["ranks"], result["converged"]) == (0, 2, True)
    assert abs(result["eigenvalue"] - DISK) < result["error_estimate"] < 1e-6 * DISK
    assert result.keys() >= {
        "problem",
        "method",
        "dimension",
        "u_min",
        "volume",
        "iterations",
        "dofs",
    }
    assert result["seconds"].keys() == {"mesh", "compile", "solve"}


def test_the_summary_prints_only_right_digits(run):
    status, output, _ = run("solve disk --rtol 1e-3")
    printed = output.split()[2]
    assert status == 0
    assert abs(float(printed) - DISK) <= float(output.split()[5].rstrip(")"))


def test_no_convergence_is_status_3_with_the_best_value(run):
    status, output, errors = run("solve disk --method splitting --h 1/5 --max-steps 3 --json")
    assert (status, json.loads(output)["converged"]) == (3, False)
    assert json.loads(output)["eigenvalue"] > 0
    assert "did not converge" in errors


def test_the_schemes_flags_reach_it(run):
    output = run("solve disk --method steady --h 1/5 --tau 0.01 --epsilon 0.02 --c 1 --json")[1]
    expected = maeig.solve(
        "disk", method="steady", h=0.2, scheme=maeig.Scheme(tau=0.01, epsilon=0.02, c=1)
    )
    assert json.loads(output)["eigenvalue"] == pytest.approx(expected.eigenvalue, rel=1e-10)
    assert expected.eigenvalue > 1.1 * maeig.solve("disk", method="steady", h=0.2).eigenvalue


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required"),
        ("solve dsik", "Did you mean disk"),
        ("solve disk:-1", "positive"),
        ("solve disk:nan", "finite"),
        ("solve ellipse:1", "ellipse:A,B"),
        ("solve superellipse:0.5", "not convex"),
        ("solve ngon:2.5", "whole number"),
        ("solve ngon:1e9", "MAEIG_MAX_CORNERS"),
        ("solve 'polygon:0,0 1,0 0.2,0.2 0,1'", "corner 3"),
        ("solve disk --h 1e-6", "MAEIG_MAX_NEWTON_UNKNOWNS"),
        ("solve ball --h 1e-300 --method steady", "MAEIG_MAX_UNKNOWNS"),
        ("solve disk --h 5 --method steady", "no inside"),
        ("solve disk --h 1/0", "not a number"),
        ("solve disk --rtol nan", "finite"),
        ("solve disk --rtol 2", "below 1"),
        ("solve disk --degree 1", "from 2 to 12"),
        ("solve disk --max-steps 0", "at least 1"),
        ("solve disk --level 3", "no meaning"),
        ("solve disk --power 1", "power"),
        ("solve disk --problem power", "power"),
        ("solve disk --problem power --power 3", "at most the dimension"),
        ("solve disk --problem bratu", "needs a level"),
        ("solve disk --problem brattu", "Did you mean bratu"),
        ("solve disk --tau 0.1", "paper's scheme"),
        ("solve disk --method steady --rtol 1e-3 --order 1", "no error estimate"),
        ("solve disk --method steady --rtol 1e-3 --h 0.8", "too coarse"),
        ("solve disk --method steady --order 3", "from 1 to 2"),
        ("solve disk --method steady --tau 0", "greater than 0"),
        ("solve disk --order 2", "paper's scheme"),
        ("solve cube --method monotone --h 1e-3", "MAEIG_MAX_MONOTONE_NODES"),
        ("solve disk --method monotone --degree 3", "degree 1"),
        ("solve disk --problem bratu --level 1 --bounds", "only for eigen"),
        ("solve disk --gap 0", "greater than 0"),
        ("solve cone --method steady", "cylinder or cone"),
        ("solve prism:2", "at least 3"),
        ("solve disk --resume", "--out"),
        ("branch disk", "--to"),
        ("branch disk --to 5 --step 1e-9", "MAEIG_MAX_POINTS"),
        ("branch disk --to -1", "greater than 0"),
        ("plot nowhere", "no result.json"),
    ],
)
def test_bad_input_is_status_2_and_one_line(run, line, cause):
    status, output, errors = run(line)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert cause in errors


def test_bad_input_is_said_once_on_several_ranks(folder):
    # Open MPI's launcher adds its own words to any exit but 0, so the ranks write to a file.
    script = """import os, runpy
os.dup2(os.open("errors", os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
runpy.run_module("maeig_fenicsx", run_name="__main__")"""
    words, no_network = ("solve", "missing.msh", "--json"), {"OMPI_MCA_btl": "^tcp"}
    status, output, _ = finish(launch("-c", script, *words, ranks=3, cwd=folder, env=no_network))
    errors = (folder / "errors").read_text()
    assert (status, output, errors.count("\n")) == (2, "", 1)


def test_a_limit_can_be_raised(run, monkeypatch):
    for limit, status in (("4", 2), ("5", 0)):
        monkeypatch.setenv("MAEIG_MAX_CORNERS", limit)
        assert run("solve ngon:5 --rtol 1e-2")[0] == status
    assert json.loads(run("info --json")[1])["MAEIG_MAX_CORNERS"] == 5


def test_without_dolfinx_the_error_names_the_ways_to_get_it():
    code = "import sys; sys.modules['dolfinx'] = None; import maeig_fenicsx"
    errors = finish(launch("-c", code))[2]
    assert all(way in errors for way in ("[binary]", "conda", "docker"))


@pytest.mark.long
@pytest.mark.parametrize(
    ("line", "style", "names"),
    [
        (
            "solve ball --degree 3",
            "svg",
            {"history.svg", "cross_section.svg", "mesh.png", "slices.png"},
        ),
        (
            "branch ngon:3 --to 8 --step 4 --rtol 1e-2",
            "png",
            {
                f"{name}.png"
                for name in (
                    "bifurcation",
                    "history",
                    "cross_section",
                    "mesh",
                    "surface",
                    "contours",
                )
            },
        ),
    ],
)
def test_plot_draws_what_fits(run, folder, line, style, names):
    assert run(f"{line} --out '{folder}'")[0] == 0
    assert command("plot", folder, "--format", style, ranks=2)[0] == 0
    assert {path.name for path in folder.iterdir() if path.suffix in (".png", ".svg")} == names
    assert all(matplotlib.image.imread(path)[..., :3].std() > 0.02 for path in folder.glob("*.png"))
