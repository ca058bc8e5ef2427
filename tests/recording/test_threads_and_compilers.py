"""Recording lets no other thread in, and stays clear of subinterpreters and compilers."""

import sys

import pytest
from safety_support import MODES, functions, ran, same_either_way, warnings

# Plain Python never loses this race: nothing in `publish` gives up the GIL.
RACE = """
    import sys, threading, time
    def publish(box, ready):
        ready.set()
        sum(range(2_000_000))
        for name in range(6):
            if name % 2:
                box[name] = 0  #: name == 3
        box["value"] = 42
    def main():
        sys.setswitchinterval(30)
        box, ready, seen = {}, threading.Event(), []
        reader = threading.Thread(target=lambda: (ready.wait(), seen.append(box.get("value"))))
        reader.start()
        time.sleep(0.05)
        publish(box, ready)
        reader.join()
        print(seen)
"""


@pytest.mark.parametrize("mode", MODES)
def test_a_new_path_lets_no_other_thread_run(project, mode):
    project.write("race.py", RACE)
    assert same_either_way(project, "-c", "import race; race.main()", mode=mode).stdout == "[42]\n"
    assert project.function("publish").tested[0] == project.function("publish").total[0]


def test_a_threaded_program_that_is_killed_loses_nothing(project):
    project.write("app.py", functions("work"))
    start = "threading.Thread(target=time.sleep, args=[60]).start()"
    assert (
        project.run(
            f"import os, threading, time; {start}; import app; app.work(); os.kill(os.getpid(), 9)"
        )
        == -9
    )
    assert "work" in ran(project) and not {"torn", "damaged"} & warnings(project).keys()


needs_pool = pytest.mark.skipif(sys.version_info < (3, 14), reason="needs Python 3.14")
POOL = "from concurrent.futures import InterpreterPoolExecutor as Pool\n"


@needs_pool
def test_a_script_can_hand_its_function_to_a_subinterpreter(project):
    main = (
        "if __name__ == '__main__':\n    with Pool(1) as p:\n        print(p.submit(work).result())"
    )
    project.write("main.py", POOL + functions("work") + main)
    assert same_either_way(project, "main.py").stdout == "work\n"
    assert "work" in ran(project)


@needs_pool
def test_code_in_a_subinterpreter_counts_for_its_test(project):
    project.write("app.py", functions("work"))
    test = "import app, site\ndef test():\n    with Pool(1, '', site.addsitedir, ('.',)) as p:\n"
    project.write("test_a.py", f"{POOL}{test}        assert p.submit(app.work).result() == 'work'")
    assert project.pytest("--seedbug").returncode == 0
    assert {visit.test for visit in project.function("work").paths.values()} == {"test_a.py::test"}


# The places at which PyTorch reads a function, with nothing else of it.
TORCH = {
    "torch/_dynamo/convert_frame.py": "def _compile(code):\n    return code\n",
    "torch/_dynamo/variables/functions.py": """
        class UserFunctionVariable:
            def __init__(self, fn): self.fn = fn
            def get_code(self): return self.fn.__code__
    """,
    "torch/jit/frontend.py": "def parse_def(fn):\n    return fn.__name__\n",
}


def test_pytorch_sees_no_probes_and_what_it_compiles_is_named(project):
    for name, source in TORCH.items():
        project.write(f"../packages/{name}", source)
    project.write("app.py", functions("outer", "inner", "scripted", "plain"))
    code = """if True:
        from torch._dynamo import convert_frame
        from torch._dynamo.variables import functions
        from torch.jit import frontend
        import sys; sys.path.insert(0, ".")
        import app
        print(convert_frame._compile(app.outer.__code__).co_code)
        print(functions.UserFunctionVariable(app.inner).get_code().co_code)
        print(frontend.parse_def(app.scripted))
    """
    same_either_way(project, "-c", f"import sys; sys.path.append('../packages')\n{code}")
    named = {reason.split()[-1] for _, reason in project.result().not_measured}
    assert named == {"outer", "inner", "scripted"}


def test_a_function_under_the_script_decorator_is_not_said_never_to_run(project):
    project.write("app.py", "import torch\n@torch.jit.script\ndef bump(x):\n    return x + 1\n")
    project.run("pass")
    report = project.report()
    assert [item["reason"].split()[-1] for item in report["not_measured"]] == ["bump"]
    assert "bump" not in [path["name"] for path in report["missing"]]
