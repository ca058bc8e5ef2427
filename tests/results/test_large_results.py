"""A result saves memory by rebuilding paths on demand, and time by keeping the last figures."""

import pytest
from report_samples import SHOP, forget_last_report, shop_campaign

import seedbug
from seedbug.advice.adviser import Adviser
from seedbug.report.findings import Findings
from seedbug.results import coverage


def single_run(project):
    for path in (*SHOP.glob("shop/*.py"), *SHOP.glob("tests/**/*.py"), SHOP / "pyproject.toml"):
        project.write(path.relative_to(SHOP), path.read_bytes())
    assert project.pytest("--seedbug").returncode == 0


@pytest.mark.parametrize("record", [single_run, shop_campaign])
def test_saving_memory_changes_no_path_and_no_report(project, monkeypatch, record):
    record(project)
    forget_last_report(project)
    small = project.result()
    forget_last_report(project)
    monkeypatch.setattr(coverage, "_MOST_HELD", 0)
    large = project.result()
    assert any(not isinstance(function.paths, dict) for function in large.functions)
    for form in ("text", "json", "html"):
        assert seedbug.render(large, form) == seedbug.render(small, form)
    assert [dict(f.paths) for f in large.functions] == [f.paths for f in small.functions]
    assert [len(f.paths) for f in large.functions] == [len(f.paths) for f in small.functions]


def reports(project):
    result = project.result()
    return [seedbug.render(result, form) for form in ("text", "json")]


def test_kept_figures_and_advice_follow_every_change(project):
    single_run(project)
    tax = (project.root / "shop/tax.py").read_text()
    changes = [
        lambda: project.pytest("--seedbug", "-k", "not coupon"),
        lambda: project.pytest("--seedbug", "--seedbug-depth=2"),
        lambda: project.seedbug("infeasible", "add", Findings(project.result()).next(1)[0].id),
        lambda: project.write("shop/tax.py", "# Every line moves.\n" + tax),
        lambda: project.write("shop/tax.py", tax.replace("> 14", "> 15")),
        lambda: project.pytest("--seedbug"),
    ]
    before = reports(project)
    for change in changes:
        change()
        kept = reports(project)
        forget_last_report(project)
        assert before != kept == reports(project)
        before = kept


def test_an_unchanged_file_is_not_gone_through_again(project, monkeypatch):
    single_run(project)
    first = Findings(project.result()).next(5)
    monkeypatch.delattr(coverage, "slots_passed")
    monkeypatch.delattr(Adviser, "search")
    assert len(first) == 5 and Findings(project.result()).next(5) == first
