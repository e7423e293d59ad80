import multiprocessing
import os
import subprocess
import sys
import textwrap
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pyloglin.errors import DataError, EngineError
from rcompat.bridge.session import call, versions

AWKWARD = ["class", "if", "a b", "NA", "é", "日本", "it's", '"q"', "`b`", "\\", "stop('x')", ""]


def run(code, packages=(), **values):
    """Evaluate R code where an adapter would run."""
    text = f"function({', '.join(values)}) {{ {code} }}"
    home = call("environment", fun=call("get", x="opaque").value).value
    function = call("eval", expr=call("str2lang", s=text).value, envir=home).value
    return call("do.call", what=function, args=values, packages=packages)


def python(code, **environment):
    """Run a script in a process of its own, where a crash or a signal harms no other test."""
    prelude = "from rcompat.bridge.session import call\nfrom pyloglin.errors import EngineError\n"
    done = subprocess.run(
        [sys.executable, "-c", prelude + textwrap.dedent(code)],
        capture_output=True,
        text=True,
        timeout=120,
        env=os.environ | environment,
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.r
@pytest.mark.parametrize("shape", [(0,), (1,), (5,), (1, 1), (0, 3), (2, 3), (2, 3, 4)])
@pytest.mark.parametrize("dtype", [float, np.int64, bool])
def test_arrays_come_back_unchanged(shape, dtype):
    array = np.random.default_rng(1).integers(0, 9, shape).astype(dtype)
    array.flags.writeable = False
    np.testing.assert_array_equal(call("identity", x=array).value, array, strict=True)


@pytest.mark.r
def test_r_sees_the_same_cells():
    array = np.arange(48.0).reshape(2, 3, 8)[:, :, ::2]
    assert run("x[2, 1, 3]", x=array).value == array[1, 0, 2]
    assert run("matrix(1:6, 2)").value.tolist() == [[1, 3, 5], [2, 4, 6]]


@pytest.mark.r
def test_types_in_r():
    values = [None, True, 1, 1.5, "a", ["a", "b"], (1, 2), {"a": 1}, 2**31, -(2**31), 2**70]
    kinds = "NULL logical integer double character character list list double double double"
    assert run("vapply(x, typeof, '')", x=values).value == kinds.split()
    assert call("identity", x=np.array([2**40, 1])).value.tolist() == [2**40, 1]
    with pytest.raises(TypeError, match="set"):
        call("identity", x={1})


@pytest.mark.r
def test_nested_values_and_missing_ones():
    value = run("list(a = list(NULL, c('NA', NA)), b = c(1L, NA), c = NA, d = NA_real_)").value
    assert value["a"] == [None, ["NA", None]]
    np.testing.assert_array_equal(value["b"], [1, np.nan])
    assert np.isnan(value["c"]).all() and np.isnan(value["d"] + 1).all()


@pytest.mark.r
def test_opaque_values_return_to_r():
    model = run("list(fit = opaque(lm(y ~ 1)))", y=np.array([1.0, 5.0])).value["fit"]
    assert call("coef", object=model).value == pytest.approx([3])


@pytest.mark.r
@pytest.mark.parametrize("levels", [list("aAbBéZ1") + ["10", "2"], [10, 2, 1], AWKWARD])  # noqa: RUF005
def test_factors_keep_their_order_and_missing_codes(levels):
    values = pd.Categorical.from_codes([2, -1, 0], levels)
    seen = run("list(levels(x), as.integer(x), is.na(x), is.factor(x))", x=values).value
    assert seen[0] == [str(level) for level in levels]
    np.testing.assert_array_equal(seen[1], [3, np.nan, 1])
    assert seen[2].tolist() == [False, True, False] and seen[3]
    assert call("identity", x=values).value.codes.tolist() == [2, -1, 0]


@pytest.mark.r
def test_names_and_labels_are_data():
    named = {text: [text] for text in AWKWARD}
    assert call("identity", x=named).value == named
    assert call("nchar", x=["é", "日本"]).value.tolist() == [1, 2]
    with pytest.raises(DataError, match="NUL"):
        call("identity", x="a\0b")
    with pytest.raises(DataError, match="apart"):
        call("identity", x=pd.Categorical([1, "1"]))


@pytest.mark.r
def test_warnings_are_kept_and_nothing_is_printed(capfd):
    reply = run("print(1); message('m'); warning('one'); warning('two'); 7")
    assert (reply.value, reply.warnings) == (7, ("one", "two"))
    assert capfd.readouterr() == ("", "")


@pytest.mark.r
def test_an_error_leaves_r_usable():
    with pytest.raises(EngineError, match="no such cell"):
        run("stop(text)", text="no such cell")
    assert call("sqrt", x=9).value == 3


@pytest.mark.r
def test_a_missing_package_is_named():
    with pytest.raises(EngineError, match=r'install.packages\(c\("absent.pkg"\)\)'):
        call("sqrt", x=1, packages=["stats", "absent.pkg"])


@pytest.mark.r
def test_gnm_finds_its_terms():
    code = "set.seed(1); deviance(gnm(Freq ~ origin + destination + Mult(origin, destination),"
    code += "family = poisson, data = datasets::occupationalStatus))"
    assert run(code, packages=["gnm"]).value == pytest.approx(96.15, abs=0.005)


@pytest.mark.r
def test_versions():
    assert versions()["R"] == run("paste(R.version$major, R.version$minor, sep = '.')").value[0]


@pytest.mark.r
def test_threads_take_turns():
    def total(n):
        return call("sum", x=np.arange(n * 1000.0)).value[0]

    with ThreadPoolExecutor(4) as pool:
        totals = list(pool.map(total, range(100)))
    assert totals == [np.arange(n * 1000.0).sum() for n in range(100)]


@pytest.mark.r
def test_r_can_start_in_a_worker_thread():
    python("""
        from concurrent.futures import ThreadPoolExecutor
        with ThreadPoolExecutor(4) as pool:
            roots = list(pool.map(lambda x: call("sqrt", x=x * x).value[0], range(8)))
        assert roots == list(range(8)) and call("sqrt", x=4).value == 2
    """)


@pytest.mark.r
def test_the_users_session_is_left_as_found_and_cannot_interfere():
    python("""
        from rpy2.robjects import r
        state = '''list(as.list(globalenv(), all.names = TRUE, sorted = TRUE), options(), search(),
                        RNGkind(), sink.number())'''
        meddle = call("str2lang", s='''{
            set.seed(1); options(digits = 3, ours = 1); library(MASS)
            assign("kept", 0, globalenv()); assign("added", 1, globalenv())
            if (fail) stop("failed")
            c(runif(1), median(1:3), getOption("contrasts")[[1]] == "contr.treatment")
        }''').value
        call("sqrt", x=1, packages=["gnm", "MASS"])
        home = call("environment", fun=call("get", x="opaque").value).value
        for setup in ["kept <- 5", '''RNGkind("Wichmann-Hill"); set.seed(9)
                median <- function(x) -1; options(warn = 2, contrasts = rep("contr.sum", 2))''']:
            r(setup)
            before = r(state)
            for fail in (False, True):
                try:
                    value = call("eval", expr=meddle, envir={"fail": fail}, enclos=home,
                                 packages=["gnm"]).value
                    assert not fail and value.round(7).tolist() == [0.2655087, 2, 1], value
                except EngineError:
                    assert fail
                assert r["identical"](before, r(state))[0], (setup, fail)
    """)


@pytest.mark.r
def test_ctrl_c_stops_r_and_reaches_the_caller():
    done = python("""
        import os, signal, threading, time
        signal.signal(signal.SIGINT, signal.default_int_handler)
        for wait in ["while (Sys.time() < end) sqrt(2)", "Sys.sleep(20)"] * 2:
            code = call("str2lang", s="{end <- Sys.time() + 20; %s}" % wait).value
            threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
            started = time.monotonic()
            try:
                call("eval", expr=code)
            except KeyboardInterrupt:
                print(time.monotonic() - started < 10, call("sqrt", x=4).value[0])
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    """)
    assert (done.stdout, done.stderr) == ("True 2.0\n" * 4, "")


@pytest.mark.r
def test_a_forked_child_is_refused_and_spares_the_temporary_folder():
    done = python("""
        import os, sys
        (folder,) = call("tempdir").value
        if os.fork() == 0:
            try:
                call("runif", n=1)
            except EngineError as error:
                print(error)
            sys.exit()
        os.wait()
        assert os.path.isdir(folder) and call("sqrt", x=4).value == 2
    """)
    assert "spawn" in done.stdout


@pytest.mark.r
def test_a_spawned_child_has_an_r_of_its_own():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        theirs = pool.submit(call, "tempdir").result().value
    ours = call("tempdir").value
    assert theirs != ours and Path(ours[0]).is_dir()


NO_RPY2 = "import sys; sys.modules['rpy2'] = None"
ATTEMPT = """
try:
    call("sqrt", x=1)
except EngineError as error:
    print(error)
"""


def test_without_rpy2_the_error_says_what_to_install():
    assert "pyloglin doctor" in python(NO_RPY2 + ATTEMPT, PATH="", R_HOME="").stdout


@pytest.mark.skipif(sys.platform == "win32", reason="The stand-in for R is a shell script.")
@pytest.mark.parametrize(("version", "wanted"), [("4.2.2", "rpy2==3.5.17"), ("4.5.3", "rpy2")])
def test_the_rpy2_to_install_is_one_that_can_load_this_r(tmp_path, version, wanted):
    program = tmp_path / "R"
    program.write_text(f"#!/bin/sh\necho 'R version {version} (2022-10-31)'\n")
    program.chmod(0o755)
    said = python(NO_RPY2 + ATTEMPT, PATH=str(tmp_path), R_HOME="").stdout
    assert said.splitlines()[0].endswith(f"pip install --no-cache-dir {wanted}")


@pytest.mark.r
def test_without_r_the_error_says_what_to_install(tmp_path):
    assert "Install R" in python(ATTEMPT, PATH=str(tmp_path), R_HOME="").stdout


def test_an_rpy2_that_cannot_load_r_is_explained(tmp_path):
    (tmp_path / "rpy2").mkdir()
    (tmp_path / "rpy2" / "__init__.py").write_text("raise ImportError('R_getVar not found')")
    said = python(ATTEMPT, PYTHONPATH=str(tmp_path), R_HOME=str(tmp_path)).stdout
    assert "R_getVar" in said and "rpy2==3.5.17" in said


@pytest.mark.r
def test_starting_r_leaves_the_library_path_of_later_workers_alone():
    code = """
        import os, subprocess, sys
        from rcompat.bridge.session import versions
        versions()
        child = "import os, ssl; print(os.environ.get('LD_LIBRARY_PATH'))"
        subprocess.run([sys.executable, "-c", child], check=True)
    """
    command = [sys.executable, "-c", textwrap.dedent(code)]
    found = subprocess.run(command, capture_output=True, text=True, check=True)
    assert found.stdout.strip() == str(os.environ.get("LD_LIBRARY_PATH"))
