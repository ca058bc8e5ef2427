"""How well growth models predict, and whether their intervals are honest.

    python tests/benchmarks/growth.py WORKBOOK [held-out|simulated|speed|reference]...

WORKBOOK is example_failure_data_sets.xlsx from SFRAT. `reference` also compares with surpyval,
if that is installed.
"""

import json
import math
import os
import subprocess
import sys
import time
from collections import defaultdict

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import openpyxl
from scipy import stats

from seedbug.estimate.growth import MODELS, FailureTimes, analyse, fit_model, recommend
from seedbug.estimate.growth.data import first_part
from seedbug.estimate.growth.models import predict_found
from seedbug.tables.failures import Reading, read_failures

SHARES = {"1/2": 1 / 2, "2/3": 2 / 3}
CUTS = {"time": lambda data, share: data.until(data.end * share), "rows": first_part}


def sheet_names(workbook):
    book = openpyxl.load_workbook(workbook, read_only=True)
    book.close()
    return book.sheetnames


def sheets(workbook):
    return {
        name: read_failures(workbook, Reading(sheet=name)).data for name in sheet_names(workbook)
    }


def predictions(part, data):
    """Each method's (final count, low, high) from `part` alone, and the recommended answer."""
    growth, ahead = analyse(part), data.end - part.end

    def forecast(outlook):
        further = outlook.faults_within(ahead)
        return tuple(part.found + n for n in (further.value, further.low, further.high))

    results = {"recommended": forecast(growth.recommendation.outlook)}
    for model in growth.models:
        if model.fit.converged:
            bounds = forecast(model.outlook)[1:] if model.outlook else (None, None)
            results[model.fit.name] = (predict_found(model.fit, part, data), *bounds)
    # AIC is let choose even where the product would say "no evidence of growth".
    fits = [model.fit for model in growth.models if model.fit.aic is not None]
    if fits:
        final = results[min(fits, key=lambda fit: fit.aic).name][0]
        bounds = stats.poisson.interval(0.95, max(final - part.found, 1e-9))
        results["lowest AIC"] = (final, *(part.found + n for n in bounds))
    return results, growth.recommendation


def held_out(workbook):
    known = {}
    everything = sheets(workbook)
    for by, cut in CUTS.items():
        scores, answers = defaultdict(lambda: defaultdict(list)), []
        for name, data in everything.items():
            for label, share in SHARES.items():
                part = cut(data, share)
                if (name, part.end) not in known:
                    known[name, part.end] = predictions(part, data)
                results, answer = known[name, part.end]
                answers.append((answer, data.found - part.found))
                for method, result in results.items():
                    scores[method][label].append((data.found, *result, results["recommended"][0]))
        print(f"\nCut by {by}: median and mean error of the final count, and intervals that held")
        print("In brackets is the recommended method's median on the same sheets.")
        print("| Method | " + " | ".join(f"{s}: median | mean | held" for s in SHARES) + " |")
        for method in ("recommended", "lowest AIC", *MODELS):
            print(f"| {method} | " + " | ".join(summary(scores[method][s]) for s in SHARES) + " |")
        print_widths([case for s in SHARES for case in scores["recommended"][s]], answers)


def summary(cases):
    errors = [abs(final / truth - 1) for truth, final, *_ in cases]
    ours = [abs(recommended / truth - 1) for truth, *_, recommended in cases]
    held = [low <= truth <= high for truth, _, low, high, _ in cases if low is not None]
    share = f"{sum(held)}/{len(held)}" if held else f"no interval, {len(cases)} fits"
    return f"{np.median(errors):.1%} ({np.median(ours):.1%}) | {np.mean(errors):.1%} | {share}"


def print_widths(cases, answers):
    low, high = np.median([np.divide(case[2:4], case[0]) for case in cases], axis=0)
    print(f"Median interval: {low:.2f} to {high:.2f} times the final count.")
    given = [(answer, later) for answer, later in answers if not answer.reason]
    print(
        f"Remaining faults were estimated in {len(given)} of {len(answers)} cases: "
        f"{sum(a.high == math.inf for a, _ in given)} had no upper limit, and "
        f"{sum(a.high < later for a, later in given)} an upper limit below what was found later."
    )


def simulated(_workbook, trials=30):
    """Here the true remainder is known. Observation stops when 60% to 95% are expected found."""
    random = np.random.default_rng(2026)
    families = {
        "exponential": stats.expon(),
        "delayed S": stats.gamma(2),
        "Pareto, shape 1.5": stats.lomax(1.5),
        "lognormal (not among the curves)": stats.lognorm(1.5),
    }
    print("\n| Times to detection | Answered | Held | Median estimate/truth | Lowest AIC |")
    for name, family in families.items():
        held, ratios, rivals = [], [], []
        for _ in range(trials):
            times = np.sort(family.rvs(int(random.integers(100, 500)), random_state=random))
            end = family.ppf(random.uniform(0.6, 0.95))
            data, left = FailureTimes(times[times <= end], end), int((times > end).sum())
            answer = recommend(data)
            if answer.reason:
                continue
            held.append(answer.low <= left <= answer.high)
            ratios.append(answer.remaining / max(left, 1))
            fits = [fit for fit in (fit_model(model, data) for model in MODELS) if fit.total]
            fits = [fit for fit in fits if fit.aic is not None]
            rivals.append((min(fits, key=lambda fit: fit.aic).total - data.found) / max(left, 1))
        print(
            f"| {name} | {len(held)}/{trials} | {sum(held)} | {np.median(ratios):.2f} "
            f"| {np.median(rivals):.2f} |"
        )


def speed(workbook):
    walls, cpus, reasons = [], [], []
    for name in sheet_names(workbook):
        before, start = os.times(), time.perf_counter()
        command = [sys.executable, "-m", "seedbug", "growth", workbook, "--sheet", name]
        done = subprocess.run([*command, "--format", "json"], capture_output=True, check=True)
        walls.append(time.perf_counter() - start)
        cpus.append(sum(os.times()[2:4]) - sum(before[2:4]))
        if json.loads(done.stdout)["estimate"]["reason"]:
            reasons.append(name)
    print(f"\n{len(walls)} sheets; no evidence of growth in {', '.join(reasons)}.")
    for label, times in (("Wall", walls), ("CPU", cpus)):
        print(f"{label} time: median {np.median(times):.2f} s, slowest {max(times):.2f} s.")


def reference(workbook):
    everything = sheets(workbook)
    fit = fit_model("jelinski-moranda", everything["SYS1"])
    found = (fit.total, fit.parameters["k"], fit.log_likelihood)
    np.testing.assert_allclose(found, (141.903, 3.49665e-5, -973.267), rtol=2e-6)
    print("\nJelinski-Moranda on SYS1: m = {:.3f}, k = {:.5e}, ln L = {:.3f}".format(*found))
    try:
        from surpyval import recurrent
    except ImportError:
        print("surpyval is not installed.")
        return
    timed = [data for data in everything.values() if isinstance(data, FailureTimes)]
    for name, theirs in {
        "goel-okumoto": recurrent.GoelOkumoto,
        "delayed-s": recurrent.YamadaDelayedS,
        "inflection-s": recurrent.InflectionS,
        "jelinski-moranda": recurrent.JelinskiMoranda,
    }.items():
        gaps = np.array([gap for data in timed if (gap := compared(name, theirs, data))])
        print(
            f"{name}: {len(gaps)} sheets; totals within {np.abs(gaps[:, 0]).max():.1e} "
            f"(relative); our ln L less theirs {gaps[:, 1].min():.1e} to {gaps[:, 1].max():.1e}"
        )


def compared(name, theirs, data):
    """None where the models differ: surpyval lets inflection S take a negative ψ."""
    ours = fit_model(name, data)
    if not ours.converged or ours.note:
        return None
    other = theirs.fit(data.times)
    likelihood = other.log_likelihood() if callable(other.log_likelihood) else other.log_likelihood
    return ours.total / other.params[0] - 1, ours.log_likelihood - likelihood


PARTS = {"held-out": held_out, "simulated": simulated, "speed": speed, "reference": reference}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(PARTS):
        sys.exit(__doc__)
    for part in sys.argv[2:] or PARTS:
        PARTS[part](sys.argv[1])
