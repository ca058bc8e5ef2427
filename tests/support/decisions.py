"""Random decisions, and a brute-force oracle for masking MC/DC that shares no code with seedbug.

A decision is an operand's index, or ("and" | "or" | "not", decision, ...).
"""

import itertools

PYTHON = {"and": " and ", "or": " or ", "not": "not "}
C = {"and": " && ", "or": " || ", "not": "!"}


def random_decision(rng, size, first=0):
    """With the operands `first` to `first + size - 1`, each once and in order."""
    if size == 1:
        made = first
    else:
        cuts = sorted(rng.sample(range(1, size), min(size - 1, rng.choice([1, 1, 2]))))
        stretches = itertools.pairwise([0, *cuts, size])
        parts = [random_decision(rng, end - start, first + start) for start, end in stretches]
        made = (rng.choice(["and", "or"]), *parts)
    return ("not", made) if rng.random() < 0.2 else made


def spelled(decision, operand="v[{}]", words=PYTHON):
    if isinstance(decision, int):
        return operand.format(decision)
    parts = [spelled(part, operand, words) for part in decision[1:]]
    return (
        f"({words['not']}{parts[0]})"
        if decision[0] == "not"
        else f"({words[decision[0]].join(parts)})"
    )


def random_vectors(rng, size):
    return [[rng.random() < 0.5 for _ in range(size)] for _ in range(rng.randint(1, size + 2))]


def evaluate(decision, vector):
    """The outcome, and the operands that Python evaluates."""
    read = []

    class Reading:
        def __getitem__(self, index):
            read.append(index)
            return vector[index]

    return eval(spelled(decision), {"v": Reading()}), read


def deciding(decision, vector):
    """The (operand, value) pairs that one test shows.

    An evaluated operand decides if the operands that were skipped can be given values under which
    flipping it, and it alone, flips the outcome.
    """
    outcome, read = evaluate(decision, vector)
    skipped = [index for index in range(len(vector)) if index not in read]
    found = set()
    for filling in itertools.product([False, True], repeat=len(skipped)):
        filled = list(vector)
        for index, value in zip(skipped, filling, strict=True):
            filled[index] = value
        for index in read:
            flipped = [value != (at == index) for at, value in enumerate(filled)]
            if evaluate(decision, flipped)[0] != outcome:
                found.add((index, vector[index]))
    return found
